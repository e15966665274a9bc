"""A buffer's diagnostics and notes as LSP's JSON, made in steps so that requests get a turn."""

import json
from collections.abc import Generator, Iterator
from itertools import islice
from typing import Any, NamedTuple

from cf_lsp.chronofold.units import Position
from cf_lsp.document.buffer import Buffer
from cf_lsp.document.change import Range
from cf_lsp.document.diagnostics import Placed
from cf_lsp.document.layout import Layout
from cf_lsp.document.line_index import LineIndex
from cf_lsp.document.overlay import plain
from cf_lsp.server import wire

_FEW = 200
"""So many diagnostics are listed in one step."""
_A_STEP = 50
"""Of more, so many make a step, which takes about a millisecond."""


class DiagnosticList(NamedTuple):
    """What an editor is sent for one file."""

    json: str
    """An array."""
    starts: list[Position]


EMPTY = DiagnosticList("[]", [])

Steps = Generator[None, None, DiagnosticList]


def listing(buffer: Buffer) -> Steps:
    """Begin to list them, for the text that the editor has reported.

    All that can change is read before this returns. The buffer may be edited between the steps.
    """
    view, diagnostics = buffer.view, buffer.diagnostics
    notes = [
        (at := view.range(extent), wire.note_json(note, at, outdated=outdated))
        for note, extent, outdated in buffer.notebook.spots(view.lag)
        if not (note.resolved or view.dialect.marks_echo)
    ]
    if sum(map(len, diagnostics.by_origin.values())) <= _FEW:
        placed = list(diagnostics.place(view))
        ranges = view.ranges([each.extent for each in placed])
        return _in_one_step(_items(placed, ranges) + notes)
    text, size = view.text(), view.lag.size()
    many = diagnostics.place_by(Layout(view.lag.spans(0, size)).offsets, size)
    lines = LineIndex(plain(text.read(0, text.size())), view.dialect)
    return _in_short_steps(many, lines, notes)


def finished(steps: Steps) -> DiagnosticList:
    """Take all the steps at once."""
    while (found := advanced(steps)) is None:
        pass
    return found


def advanced(steps: Steps) -> DiagnosticList | None:
    """Take one step. Return the list if that was the last."""
    try:
        next(steps)
    except StopIteration as end:
        found: DiagnosticList = end.value
        return found
    return None


_Item = tuple[Range, dict[str, Any]]


def _items(placed: list[Placed], ranges: list[Range]) -> list[_Item]:
    return [(at, wire.diagnostic_json(each, at)) for each, at in zip(placed, ranges, strict=True)]


def _in_one_step(items: list[_Item]) -> Steps:
    yield from ()
    return DiagnosticList(f"[{_encoded(items)}]", [at[0] for at, _ in items])


def _in_short_steps(placed: Iterator[Placed], lines: LineIndex, notes: list[_Item]) -> Steps:
    """Encode each batch at once, which leaves the garbage collector little to visit."""
    yield
    while lines.read_more():
        yield
    parts: list[str] = []
    starts: list[Position] = []
    while batch := list(islice(placed, _A_STEP)):
        ranges = [lines.range(each.extent) for each in batch]
        parts.append(_encoded(_items(batch, ranges)))
        starts += [at[0] for at in ranges]
        yield
    if notes:
        parts.append(_encoded(notes))
    found = DiagnosticList(f"[{','.join(parts)}]", starts + [at[0] for at, _ in notes])
    yield  # sending it is a step of its own
    return found


def _encoded(items: list[_Item]) -> str:
    """Return the elements of a JSON array, without its brackets."""
    return json.dumps([item for _, item in items], separators=(",", ":"))[1:-1]
