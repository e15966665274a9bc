"""Figures beside their peers', and how they are shown."""

import sys
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

import click
from rich.console import Console
from rich.markdown import Markdown
from rich.progress import track

T = TypeVar("T")

_SCALES = {"µs": 1e6, "ms": 1e3, "s": 1.0, "B": 1.0, "KB": 1e-3, "MB": 1e-6, "%": 100.0}


class Row(NamedTuple):
    """One of our figures beside a peer's, and the ratio that it must stay within."""

    work: str
    ours: float
    beside: str
    theirs: float
    unit: str
    """How the two figures, which are seconds or bytes, are shown."""
    target: float | None
    """The greatest ratio that passes."""

    @property
    def ratio(self) -> float:
        return self.ours / self.theirs

    @property
    def missed(self) -> bool:
        return self.target is not None and self.ratio > self.target


class Ratio(NamedTuple):
    """A row without its two figures, as the plot and the summary need it."""

    work: str
    beside: str
    value: float
    target: float | None
    missed: bool


class Table(NamedTuple):
    """Figures that have no peer to stand beside."""

    heads: list[str]
    cells: list[list[str]]
    labels: int
    """How many of the first columns are words."""
    missed: str = ""
    """The target that they miss, if any."""


Results = Sequence[Row | Table]


def check(what: str, text: str, expected: str) -> None:
    if text != expected:
        raise click.ClickException(f"{what} ends with the wrong text")


def tracked(items: Sequence[T], what: str) -> Iterable[T]:
    return track(items, what, console=Console(stderr=True), auto_refresh=False, transient=True)


def markdown(results: Results) -> str:
    """Return the tables, and then all the rows as one more."""
    tables = [each for each in results if isinstance(each, Table)]
    if cells := [_cells(each) for each in results if isinstance(each, Row)]:
        tables.append(Table(["Work", "Beside", "Ours", "Theirs", "Ratio", "Target"], cells, 2))
    return "\n".join(map(_markdown, tables))


def show(text: str) -> None:
    """Print Markdown, drawn if it goes to a terminal."""
    if sys.stdout.isatty():
        Console().print(Markdown(text))
    else:
        click.echo(text)


def _cells(row: Row) -> list[str]:
    return [
        row.work,
        row.beside,
        _figure(row.ours, row.unit),
        _figure(row.theirs, row.unit),
        f"{row.ratio:.{4 if row.ratio < 0.01 else 3 if row.ratio < 0.1 else 2}f}x",
        f"{row.target:g}x{', missed' if row.missed else ''}" if row.target else "",
    ]


def _markdown(table: Table) -> str:
    rule = ["---"] * table.labels + ["---:"] * (len(table.heads) - table.labels)
    return "".join(f"| {' | '.join(line)} |\n" for line in (table.heads, rule, *table.cells))


def _figure(value: float, unit: str) -> str:
    value *= _SCALES[unit]
    return f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2}f} {unit}"
