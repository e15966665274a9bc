"""Notes as JSON, in the store, in a room and in an export. docs/formats.md gives the layout."""

import json
import re
from typing import Any, TypeVar

from cf_lsp.chronofold.indexed import Stamp
from cf_lsp.document.mark import Mark
from cf_lsp.document.note import BadNote, Comment, Note

VERSION = 1
_ID = re.compile(r"[0-9a-f]{12}")
_MOST = {"time": 1 << 46}  # the year 4199

Row = TypeVar("Row", Comment, Mark)


def dumps(note: Note, **more: str) -> str:
    """Write a note as one line of ASCII."""
    body = {
        "id": note.id,
        "comments": [each._asdict() for each in note.comments],
        "marks": [each._asdict() for each in note.marks],
        "toggles": note.toggles,
        "floor": note.floor,
    }
    return json.dumps({"version": VERSION, **more, **body}, separators=(",", ":"))


def loads(data: str | bytes) -> tuple[Note, dict[str, Any]]:
    """Read a note. Return it with the JSON object that it came from."""
    try:
        table = json.loads(data)
    except (ValueError, RecursionError):
        raise BadNote("it is not JSON") from None
    if _field(table, "version", int) > VERSION:
        raise BadNote("it comes from a newer cf-lsp: upgrade this one")
    note = Note(
        _field(table, "id", str),
        tuple(_row(Comment, each) for each in _field(table, "comments", list)),
        tuple(_row(Mark, each) for each in _field(table, "marks", list)),
        _field(table, "toggles", int),
        _field(table, "floor", int),
    )
    note = note.merged(note)
    if not all(_ID.fullmatch(each) for each in [note.id, *(c.id for c in note.comments)]):
        raise BadNote("an id is not 12 hexadecimal digits")
    if not note.deleted and (
        note.comments[0].id != note.id or not note.comments[0].text or not note.marks
    ):
        raise BadNote("it lacks its first comment or its place")
    return note, table


def _row(kind: type[Row], table: object) -> Row:
    values: list[Any] = [
        _stamps(_field(table, key, list)) if key == "stamps" else _field(table, key, hint)
        for key, hint in kind.__annotations__.items()
    ]
    return kind(*values)


def _stamps(rows: list[Any]) -> tuple[Stamp, ...]:
    if not all(isinstance(row, list) and list(map(type, row)) == [str, int, int] for row in rows):
        raise BadNote("`stamps` is not a list of [author, index, length]")
    return tuple(Stamp(*row) for row in rows)


def _field(table: object, key: str, kind: type) -> Any:
    value: Any = table.get(key) if isinstance(table, dict) else None
    in_range = not isinstance(value, int) or 0 <= value < _MOST.get(key, 1 << 53)
    if type(value) is not kind or not in_range:
        raise BadNote(f"`{key}` is missing or wrong")
    return value
