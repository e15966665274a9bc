"""Measure cf-lsp beside its peers in one run, on recorded keystrokes."""

import asyncio
import gc
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

import click
from rich.console import Console
from rich.markdown import Markdown
from rich.progress import track

from bench import diagnostics, joining, relay, replay, traces
from bench.replay import Result
from bench.traces import Trace

T = TypeVar("T")

_EDIT_TARGET = 2.0
"""The most that an edit in plain Python may cost, as a multiple of Loro's."""
_DELAYS = [50, 500, 5000]
_MANY = 5000
_KEYSTROKE_TARGET = 2.0
_CLONE_TARGET = 10.0
_HISTORY_TARGET = 2.0


def _checked(run: Callable[[Trace], Result], trace: Trace) -> Result:
    gc.collect()
    result = run(trace)
    if result.text != trace.end:
        raise click.ClickException(f"{run.__name__} ends {trace.name} with the wrong text")
    return result


def _tracked(items: Sequence[T], what: str) -> Iterable[T]:
    return track(items, what, console=Console(stderr=True), auto_refresh=False, transient=True)


def _print(heads: list[str], rows: list[list[str]]) -> None:
    lines = [heads, ["---", *["---:"] * (len(heads) - 1)], *rows]
    table = "\n".join(f"| {' | '.join(line)} |" for line in lines) + "\n"
    if sys.stdout.isatty():
        Console().print(Markdown(table))
    else:
        click.echo(table)


def _edits(paths: list[Path], rounds: int) -> list[str]:
    """Each part prints its table, and gives the targets that were missed."""
    rows, missed = [], []
    for path in _tracked(paths, "Replaying"):
        trace = traces.load(path)
        # In turns, so that a busy moment does not fall on one side only.
        turns = [
            (_checked(replay.with_chronofold, trace), _checked(replay.with_loro, trace))
            for _ in range(rounds)
        ]
        ours, loro = (min(side, key=lambda r: r.seconds) for side in zip(*turns, strict=True))
        yjs = _checked(replay.with_pycrdt, traces.load(traces.ascii_copy(path)))
        edits, ratio = len(trace.patches), ours.seconds / loro.seconds
        times = [f"{each.seconds / edits * 1e6:.2f}" for each in (ours, loro, yjs)]
        size = len(ours.stored) / len(loro.stored)
        rows.append([trace.name, f"{edits:,}", *times, f"{ratio:.2f}x", f"{size:.2f}x"])
        if ratio > _EDIT_TARGET:
            missed.append(f"over {_EDIT_TARGET:g}x of Loro on {trace.name}")
    heads = ["Ours, µs", "Loro, µs", "pycrdt, µs", "Time vs Loro", "Size vs Loro"]
    _print(["Trace", "Edits", *heads], rows)
    return missed


def _diagnostics(paths: list[Path], rounds: int) -> list[str]:
    path = next((each for each in paths if each.name.startswith("rustcode.")), paths[0])
    trace, rows, missed = traces.load(path), [], []
    for delay, tally in asyncio.run(diagnostics.placement(trace, _DELAYS)).items():
        shares = [
            f"{count / max(tally.surviving, 1):.2%}" for count in (tally.ours, tally.unmapped)
        ]
        rows.append([f"{delay:,}", f"{tally.surviving:,}", *shares])
        if tally.ours < tally.surviving:
            missed.append(f"{tally.surviving - tally.ours} misplaced, {delay} edits late")
    _print([f"Edits late, on {trace.name}", "Surviving", "Ours", "Unmapped"], rows)
    none, many, publishing = min(
        asyncio.run(diagnostics.costs(trace.end, _MANY)) for _ in _tracked(range(rounds), "Typing")
    )
    heads = ["Keystroke with none, µs", f"With {_MANY:,}, µs", "Ratio", f"Sending {_MANY:,}, ms"]
    figures = [f"{none * 1e6:.0f}", f"{many * 1e6:.0f}", f"{many / none:.2f}x"]
    _print(heads, [[*figures, f"{publishing * 1e3:.0f}"]])
    return missed + ["diagnostics slow down a keystroke"] * (many / none > _KEYSTROKE_TARGET)


def _joins(paths: list[Path], rounds: int) -> list[str]:
    path = next((each for each in paths if each.name.startswith("automerge-paper.")), paths[0])
    trace, texts = traces.load(path), [traces.load(each).end for each in paths]
    project = f"{joining.FILES:,} files, {joining.BYTES // 10**6} MB"
    measured = [
        (project, "git clone --no-local", *joining.project(texts, rounds), _CLONE_TARGET),
        (
            f"{trace.name}, {len(trace.patches):,} edits",
            "joining its bare text",
            *asyncio.run(joining.history(trace, rounds)),
            _HISTORY_TARGET,
        ),
    ]
    rows = [
        [a, f"{ours:.2f}", b, f"{peer:.2f}", f"{ours / peer:.2f}x"]
        for a, b, ours, peer, _ in measured
    ]
    _print(["Joining", "Seconds", "Beside", "Seconds", "Ratio"], rows)
    return [
        f"{a} takes over {most:g}x of {b}"
        for a, b, ours, peer, most in measured
        if ours > most * peer
    ]


def _relay(paths: list[Path], rounds: int) -> list[str]:
    relay.report()
    return []


_PARTS = {"edits": _edits, "diagnostics": _diagnostics, "joins": _joins, "relay": _relay}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(_PARTS)))
@click.option(
    "--traces",
    "folder",
    required=True,
    envvar="CF_LSP_TRACES",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A checkout of github.com/josephg/editing-traces.",
)
@click.option("--rounds", default=5, type=click.IntRange(1), help="The best of these counts.")
def main(parts: tuple[str, ...], folder: Path, rounds: int) -> None:
    paths = traces.sequential(folder)
    if not paths:
        raise click.ClickException(f"there are no traces in {folder / 'sequential_traces'}")
    missed = [each for part in parts or _PARTS for each in _PARTS[part](paths, rounds)]
    if missed:
        raise click.ClickException("; ".join(missed))


main()
