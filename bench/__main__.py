"""Replay recorded keystrokes through the chronofold, Loro and pycrdt, in one run."""

import gc
import sys
from collections.abc import Callable
from pathlib import Path

import click
from rich.console import Console
from rich.markdown import Markdown
from rich.progress import track

from bench import replay, traces
from bench.replay import Result
from bench.traces import Trace

TARGET = 2.0
"""The most that an edit in plain Python may cost, as a multiple of Loro's."""


def _checked(run: Callable[[Trace], Result], trace: Trace) -> Result:
    gc.collect()
    result = run(trace)
    if result.text != trace.end:
        raise click.ClickException(f"{run.__name__} ends {trace.name} with the wrong text")
    return result


@click.command(help=__doc__)
@click.option(
    "--traces",
    "folder",
    required=True,
    envvar="CF_LSP_TRACES",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A checkout of github.com/josephg/editing-traces.",
)
@click.option("--rounds", default=5, type=click.IntRange(1), help="The best of these counts.")
def main(folder: Path, rounds: int) -> None:
    paths = traces.sequential(folder)
    if not paths:
        raise click.ClickException(f"there are no traces in {folder / 'sequential_traces'}")
    rows = [
        "| Trace | Edits | Ours, µs | Loro, µs | pycrdt, µs | Time vs Loro | Size vs Loro |",
        "| --- |" + " ---: |" * 6,
    ]
    missed = []
    for path in track(paths, "Replaying", console=Console(stderr=True), auto_refresh=False):
        trace = traces.load(path)
        # In turns, so that a busy moment does not fall on one side only.
        turns = [
            (_checked(replay.with_chronofold, trace), _checked(replay.with_loro, trace))
            for _ in range(rounds)
        ]
        ours, loro = (min(side, key=lambda r: r.seconds) for side in zip(*turns, strict=True))
        yjs = _checked(replay.with_pycrdt, traces.load(traces.ascii_copy(path)))
        edits, ratio = len(trace.patches), ours.seconds / loro.seconds
        times = " | ".join(f"{each.seconds / edits * 1e6:.2f}" for each in (ours, loro, yjs))
        size = len(ours.stored) / len(loro.stored)
        rows.append(f"| {trace.name} | {edits:,} | {times} | {ratio:.2f}x | {size:.2f}x |")
        if ratio > TARGET:
            missed.append(trace.name)
    if sys.stdout.isatty():
        Console().print(Markdown("\n".join(rows)))
    else:
        click.echo("\n".join(rows))
    if missed:
        raise click.ClickException(f"over {TARGET:g}x of Loro on {', '.join(missed)}")


main()
