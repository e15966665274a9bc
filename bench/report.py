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


class Missed(Exception):  # noqa: N818 - names what happened to the target
    """A target that is no ratio. The other parts still run."""


def check(what: str, text: str, expected: str) -> None:
    if text != expected:
        raise click.ClickException(f"{what} ends with the wrong text")


def tracked(items: Sequence[T], what: str) -> Iterable[T]:
    return track(items, what, console=Console(stderr=True), auto_refresh=False, transient=True)


def show_rows(rows: list[Row]) -> None:
    cells = [
        [
            row.work,
            row.beside,
            _figure(row.ours, row.unit),
            _figure(row.theirs, row.unit),
            f"{row.ratio:.{3 if row.ratio < 0.1 else 2}f}x",
            f"{row.target:g}x{', missed' if row.missed else ''}" if row.target else "",
        ]
        for row in rows
    ]
    show(["Work", "Beside", "Ours", "Theirs", "Ratio", "Target"], cells, labels=2)


def show(heads: list[str], rows: list[list[str]], labels: int = 1) -> None:
    """As Markdown, unless it goes to a terminal."""
    rule = ["---"] * labels + ["---:"] * (len(heads) - labels)
    table = "\n".join(f"| {' | '.join(line)} |" for line in (heads, rule, *rows)) + "\n"
    if sys.stdout.isatty():
        Console().print(Markdown(table))
    else:
        click.echo(table)


def _figure(value: float, unit: str) -> str:
    value *= _SCALES[unit]
    return f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2}f} {unit}"
