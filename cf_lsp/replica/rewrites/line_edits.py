"""Cutting a change into the lines that it touches, which are what two rewrites can contest."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from cf_lsp.chronofold import Splice


class Lines(NamedTuple):
    """A range of the old text, and the splices that change it."""

    start: int
    stop: int
    splices: list[Splice]
    adds_lines: bool
    """The one splice only puts whole lines between others. The range is then what surrounds it."""


def lines_of(old: str, splices: Iterable[Splice]) -> Iterator[Lines]:
    """Group ascending splices by the lines that they change. A range has no line end of its own."""
    pending: Lines | None = None
    for splice in splices:
        if _adds_lines(old, splice):
            yield Lines(*_surroundings(old, splice.offset), [splice], True)
            continue
        start, stop = _changed_lines(old, splice)
        if pending is not None and start < pending.stop:
            pending.splices.append(splice)
            pending = pending._replace(stop=max(stop, pending.stop))
        else:
            if pending is not None:
                yield pending
            pending = Lines(start, stop, [splice], False)
    if pending is not None:
        yield pending


def _starts_line(text: str, offset: int) -> bool:
    return offset == 0 or text[offset - 1] == "\n"


def _ends_line(text: str, offset: int) -> bool:
    return offset == len(text) or text[offset] == "\n"


def _adds_lines(old: str, splice: Splice) -> bool:
    at, delete, new = splice
    return not delete and (
        (new.endswith("\n") and _starts_line(old, at))
        or (new.startswith("\n") and _ends_line(old, at))
    )


def _surroundings(old: str, offset: int) -> tuple[int, int]:
    """Reach over the blank lines on both sides, since a diff may put new lines anywhere in them."""
    start = stop = offset
    while start and old[start - 1] == "\n":
        start -= 1
    while stop < len(old) and old[stop] == "\n":
        stop += 1
    return max(start - 1, 0), min(stop + 1, len(old))


def _changed_lines(old: str, splice: Splice) -> tuple[int, int]:
    start, delete, new = splice
    stop = start + delete
    if delete and not new:
        # Whole lines go, with the line end before them or the one after them.
        leading = old[start] == "\n" and _ends_line(old, stop)
        if leading or (_starts_line(old, start) and old[stop - 1] == "\n"):
            return start, stop
    first = old.rfind("\n", 0, start) + 1
    if delete and old[stop - 1] == "\n" and new.endswith("\n"):
        return first, stop
    last = found if (found := old.find("\n", stop)) >= 0 else len(old)
    if first < last:
        return first, last
    # An empty line has nothing but its line end, and the last one has only that before it.
    return (first, first + 1) if first < len(old) else (max(first - 1, 0), first)
