"""Measure cf-lsp beside its peers in one run, on recorded keystrokes."""

import time
import traceback
from collections.abc import Callable
from pathlib import Path

import click

from bench import (
    bulk,
    checkout,
    diagnostics,
    exchange,
    folders,
    growth,
    joining,
    latency,
    loading,
    memory,
    pages,
    plot,
    publishing,
    relay,
    replay,
    serving,
    traces,
    turns,
    waits,
)
from bench.report import Ratio, Results, Row, markdown, show
from cf_lsp.chronofold.indexed import COMPILED

_PARTS: dict[str, Callable[[list[Path], int], Results]] = {
    "edits": replay.edits,
    "merges": exchange.keystrokes,
    "bulk": bulk.histories,
    "sizes": replay.sizes,
    "loads": loading.loads,
    "memory": memory.footprints,
    "keystrokes": serving.keystrokes,
    "latency": latency.delays,
    "start": serving.starts,
    "growth": growth.growth,
    "folders": folders.beside_git,
    "idle": folders.idle,
    "files": folders.growth,
    "turns": turns.beside_git,
    "checkout": checkout.beside_no_room,
    "joins": joining.joins,
    "diagnostics": diagnostics.late_and_many,
    "publishing": publishing.waits,
    "waits": waits.waits,
    "relay": relay.crowd,
}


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
@click.option("--rounds", default=3, type=click.IntRange(1), help="The best of these counts.")
@click.option("--plot", "picture", type=click.Path(path_type=Path), help="Draw the table here.")
@click.option("--write", is_flag=True, help="Put the figures into the docs and the README.")
def main(
    parts: tuple[str, ...], folder: Path, rounds: int, picture: Path | None, *, write: bool
) -> None:
    paths = traces.sequential(folder)
    if not paths:
        raise click.ClickException(f"there are no traces in {folder / 'sequential_traces'}")
    if not COMPILED:
        click.echo("The core is plain Python here. `make bench` compiles it.", err=True)
    rows, faults = list[Row](), list[str]()
    for part in parts or _PARTS:
        began = time.monotonic()
        try:
            results = _PARTS[part](paths, rounds)
        except Exception as error:  # The other parts still run.
            traceback.print_exc()
            faults.append(f"{part} failed: {error}")
            continue
        click.echo(f"The part {part} took {time.monotonic() - began:.0f} s.", err=True)
        show(markdown(results))
        rows += [each for each in results if isinstance(each, Row)]
        missed = [each for each in results if each.missed]
        faults += [f"missed: {x.work if isinstance(x, Row) else x.missed}" for x in missed]
        if write:
            pages.put(part, markdown(results))
    if picture is not None:
        plot.save([Ratio(r.work, r.beside, r.ratio, r.target, r.missed) for r in rows], picture)
    if write:
        _summarise()
    if faults:
        raise click.ClickException("; ".join(faults))


def _summarise() -> None:
    ratios = pages.ratios()
    pages.put("summary", pages.summary(ratios))
    pages.put("misses", pages.misses(ratios))
    plot.save(ratios, pages.PLOT)


main()
