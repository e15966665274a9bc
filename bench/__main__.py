"""Measure cf-lsp beside its peers in one run, on recorded keystrokes."""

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
    plot,
    publishing,
    relay,
    replay,
    serving,
    traces,
    turns,
)
from bench.report import Missed, Row, show_rows
from cf_lsp.chronofold.indexed import COMPILED

_PARTS: dict[str, Callable[[list[Path], int], list[Row]]] = {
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
@click.option("--rounds", default=5, type=click.IntRange(1), help="The best of these counts.")
@click.option("--plot", "picture", type=click.Path(path_type=Path), help="Draw the table here.")
def main(parts: tuple[str, ...], folder: Path, rounds: int, picture: Path | None) -> None:
    paths = traces.sequential(folder)
    if not paths:
        raise click.ClickException(f"there are no traces in {folder / 'sequential_traces'}")
    if not COMPILED:
        click.echo("The core is plain Python here. `make bench` compiles it.", err=True)
    rows, missed = list[Row](), list[str]()
    for part in parts or _PARTS:
        try:
            rows += _PARTS[part](paths, rounds)
        except Missed as error:
            missed.append(str(error))
    if rows:
        show_rows(rows)
    if picture is not None:
        plot.save(rows, picture)
    missed += [row.work for row in rows if row.missed]
    if missed:
        raise click.ClickException(f"missed: {'; '.join(missed)}")


main()
