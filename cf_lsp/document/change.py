"""An editor's change, and what it means in offsets."""

import re
from typing import NamedTuple

from cf_lsp.chronofold.units import LF, UTF16, Position, offset_at
from cf_lsp.document.dialect import Dialect
from cf_lsp.document.overlay import Replacement, Text

SURROGATE_PAIR = re.compile("[\ud800-\udbff][\udc00-\udfff]")
_SECOND_HALF = re.compile("[\n\udc00-\udfff]")

Range = tuple[Position, Position]


class Change(NamedTuple):
    """One LSP content change: a range, and the text that replaces it."""

    range: Range | None
    """None for the whole text."""
    text: str


def range_json(at: Range) -> dict[str, dict[str, int]]:
    (line, column), (end_line, end_column) = at
    return {
        "start": {"line": line, "character": column},
        "end": {"line": end_line, "character": end_column},
    }


def resolve(change: Change, text: Text, dialect: Dialect) -> Replacement:
    """A change as whole characters.

    A CRLF and a surrogate pair are each one character in two halves. A change that cuts one in
    two, or brings two halves together, grows to cover it.
    """
    if change.range is None:
        return Replacement(0, text.size(), change.text)
    first, last = sorted(change.range)
    start, cuts_start = _locate(first, text, dialect)
    stop, cuts_stop = (start, cuts_start) if first == last else _locate(last, text, dialect)
    spelled = change.text
    if cuts_start:
        spelled = _halves(text.read(start, start + 1))[0] + spelled
    if cuts_stop:
        spelled += _halves(text.read(stop, stop + 1))[1]
        stop += 1
    opening = spelled or text.read(stop, stop + 1)
    if start and _SECOND_HALF.match(opening):
        before = text.read(start - 1, start)
        if _is_one(before, opening[0], dialect):
            start, spelled = start - 1, before + spelled
    if spelled and (spelled[-1] == "\r" or "\ud800" <= spelled[-1] <= "\udbff"):
        after = text.read(stop, stop + 1)
        if _is_one(spelled[-1], after, dialect):
            stop, spelled = stop + 1, spelled + after
    if dialect.columns is UTF16 and not spelled.isascii():
        spelled = SURROGATE_PAIR.sub(_joined, spelled)
    return Replacement(start, stop, spelled)


def _locate(position: Position, text: Text, dialect: Dialect) -> tuple[int, bool]:
    """A position's offset, and whether it lies between the halves of the character there."""
    offset, beyond = offset_at(text, position, dialect.breaks, dialect.columns)
    if not beyond:
        return offset, False
    character = text.read(offset, offset + 1)
    if character == "\r\n":
        return offset, dialect.breaks is LF
    return offset, dialect.columns is UTF16 and character > "\uffff"


def _halves(character: str) -> str:
    if character == "\r\n":
        return character
    high, low = divmod(ord(character) - 0x10000, 0x400)
    return chr(0xD800 + high) + chr(0xDC00 + low)


def _is_one(first: str, second: str, dialect: Dialect) -> bool:
    both = first + second
    return both == "\r\n" or (dialect.columns is UTF16 and bool(SURROGATE_PAIR.fullmatch(both)))


def _joined(pair: re.Match[str]) -> str:
    return pair[0].encode("utf-16", "surrogatepass").decode("utf-16")
