"""LSP's JSON to the project's types and back, for the messages that skip pygls."""

from typing import Any, TypeVar

from lsprotocol import types

from cf_lsp.chronofold.units import Position
from cf_lsp.document.change import Change, Range, range_json, resolve
from cf_lsp.document.delivery import Offer
from cf_lsp.document.diagnostics import Placed
from cf_lsp.document.finding import Severity
from cf_lsp.document.mark import Extent
from cf_lsp.document.note import Note
from cf_lsp.document.view import View

T = TypeVar("T")

_NAMES: dict[type, str] = {
    str: "a string",
    int: "an integer",
    list: "a list",
    dict: "an object",
    bool: "true or false",
}


class BadParams(ValueError):  # noqa: N818 - reads as the thing it reports, like InvalidOp
    """A message's parameters are missing or wrong. The text says which, for the user."""


def required(table: object, key: str, kind: type[T]) -> T:
    value = table.get(key) if isinstance(table, dict) else None
    if type(value) is not kind:
        raise BadParams(f"`{key}` must be {_NAMES[kind]}")
    return value


def optional(table: object, key: str, kind: type[T]) -> T | None:
    if isinstance(table, dict) and table.get(key) is not None:
        return required(table, key, kind)
    return None


def uri_in(params: object) -> str:
    return required(required(params, "textDocument", dict), "uri", str)


def changes_in(params: object) -> list[Change]:
    """Read a `didChange`'s changes. All are checked first, so a bad event changes nothing."""
    return [
        Change(range_in(each), required(each, "text", str))
        for each in required(params, "contentChanges", list)
    ]


def range_in(table: object) -> Range | None:
    found = optional(table, "range", dict)
    return None if found is None else (position_in(found, "start"), position_in(found, "end"))


def edits_json(offer: Offer) -> list[dict[str, Any]]:
    return [{"range": range_json(at), "newText": text} for at, text in offer.edits if at]


def edit_json(uri: str, offer: Offer, *, plain_too: bool = False) -> dict[str, Any]:
    edits = edits_json(offer)
    document = {"textDocument": {"uri": uri, "version": offer.version}, "edits": edits}
    edit = {"documentChanges": [document], **({"changes": {uri: edits}} if plain_too else {})}
    return {"label": "cf-lsp", "edit": edit}


def extent_of(view: View, at: types.Range | Range, *, whole_lines: bool = False) -> Extent:
    if isinstance(at, types.Range):
        at = Position(at.start.line, at.start.character), Position(at.end.line, at.end.character)
    if whole_lines:
        at = Position(at[0].line, 0), Position(at[1].line, 1 << 31)
    start, stop, _ = resolve(Change(at, "."), view.text(), view.dialect)
    return min(start, view.lag.size()), min(stop, view.lag.size())


def diagnostic_json(placed: Placed, at: Range) -> dict[str, Any]:
    severity, message, code, url, tags = placed.anchored.remark
    found: dict[str, Any] = {"range": range_json(at), "severity": severity.value}
    found["source"], found["message"] = placed.origin.label, message
    if code:
        found["code"] = code
    # Not a collaborator's link, and none that an editor would take for a command.
    if url.startswith(("https://", "http://")) and placed.origin.person is None:
        found["codeDescription"] = {"href": url}
    if tags:
        found["tags"] = tags
    return found


def note_json(note: Note, at: Range, *, outdated: bool) -> dict[str, Any]:
    first, *replies = note.shown
    message = f"{first.author}{' (outdated)' if outdated else ''}: {first.text:.1000}"
    if replies:
        message += f" [{len(replies)} {'reply' if len(replies) == 1 else 'replies'}]"
    hint = {"range": range_json(at), "severity": Severity.HINT.value, "source": "note"}
    return {**hint, "message": message, "data": {"note": note.id}}


def command_json(title: str, name: str, argument: object) -> dict[str, Any]:
    return {"title": title, "command": f"chronofold.{name}", "arguments": [argument]}


def one_line(text: str, width: int) -> str:
    words = " ".join(text.split())
    return words if len(words) <= width else words[: width - 1] + "…"


def position_in(table: object, key: str) -> Position:
    found = required(table, key, dict)
    line, column = required(found, "line", int), required(found, "character", int)
    if line < 0 or column < 0:
        raise BadParams(f"`{key}` is negative")
    return Position(line, column)
