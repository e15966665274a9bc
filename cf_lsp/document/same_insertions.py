"""Finding text that two changes of one file both insert, since it is one insertion that came twice.

That happens when an editor's typing also reaches the disk in a save that nobody has heard of, and
one of the two has been changed since. With `f(x)` typed and saved, a formatter's `f( x )` has the
same insertion. `f(y)` and `not f(x)` may be another writer's own lines, and a line that stands
twice does less harm than one that is lost. So they count only if several insertions or lines agree.
"""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from enum import Enum, auto
from operator import attrgetter
from typing import NamedTuple

from cf_lsp.chronofold import Splice
from cf_lsp.document.diff import cuts_word, diff_of_typing, squeezed

_LETTER = re.compile(r"\w")
_TELLING = 3
"""In bytes of UTF-8. A shorter text may be in both by chance."""
_SEVERAL = 3
_LONGEST_WORD = 100


class Same(NamedTuple):
    """A stretch of characters that two texts have, with its offset in each."""

    ours: int
    theirs: int
    size: int


class _Likeness(Enum):
    """How our text compares with one of their insertions."""

    EQUAL = auto()
    """Apart from white space, and from whole lines that one side has more."""
    EXTENDED = auto()
    """One has something more within a line, or each has lines of its own."""
    DIFFERENT = auto()
    """Each has something else at one place."""


class _Difference(NamedTuple):
    """A range of their text, and the range that ours has there."""

    start: int
    stop: int
    our_start: int
    our_stop: int


def same_insertions(
    old: str,
    ours: str,
    theirs: str,
    inserted: list[tuple[int, int]],
    *,
    least_lines: int = 1,
    goes_on: bool = False,
) -> list[Same]:
    """The parts of their insertions, which are ranges of `theirs`, that `ours` has in that place.

    `old` is the text that both were made from. What it has already says nothing.
    `goes_on`: ours has probably gone on from theirs, so even one insertion may have been added to.
    """
    kept, differences = _compared(ours, diff_of_typing(ours, theirs, sure=False, related=True))
    known = squeezed(old)
    found: dict[_Likeness, list[list[Same]]] = {each: [] for each in _Likeness}
    alike_lines = 0
    for start, stop in inserted:
        parts = list(_within(kept, start, stop))
        if _count_telling_lines(known, ours, theirs, parts) >= least_lines:
            likeness = _likeness(ours, theirs, differences, start, stop)
            found[likeness].append(parts)
            if likeness is not _Likeness.DIFFERENT:
                alike_lines += _count_lines(theirs, parts)
    equal, extended, different = found.values()
    alike = equal + extended
    several_agree = len(equal) > 1 or max(len(alike), alike_lines) >= _SEVERAL
    if several_agree and len(alike) > len(different):
        same = alike + different
    else:
        same = alike if goes_on else equal
    return sorted(each for parts in same for each in parts)


def _compared(ours: str, splices: list[Splice]) -> tuple[list[Same], list[_Difference]]:
    """What splices keep of a text, and what they change."""
    kept, differences, at, shift = [], [], 0, 0
    for offset, delete, text in splices:
        kept.append(Same(at, at + shift, offset - at))
        start = offset + shift
        differences.append(_Difference(start, start + len(text), offset, offset + delete))
        at, shift = offset + delete, shift + len(text) - delete
    return [*kept, Same(at, at + shift, len(ours) - at)], differences


def _within(kept: list[Same], start: int, stop: int) -> Iterator[Same]:
    since = bisect_left(kept, start, key=lambda each: each.theirs + each.size)
    for ours, theirs, size in kept[since : bisect_left(kept, stop, key=attrgetter("theirs"))]:
        first, last = max(theirs, start), min(theirs + size, stop)
        if first < last:
            yield Same(ours + first - theirs, first, last - first)


def _likeness(
    ours: str, theirs: str, differences: list[_Difference], start: int, stop: int
) -> _Likeness:
    we_have_more = they_have_more = within_line = False
    since = bisect_left(differences, start, key=attrgetter("stop"))
    for each in differences[since : bisect_right(differences, stop, key=attrgetter("start"))]:
        first, last = max(each.start, start), min(each.stop, stop)
        mine, other = ours[each.our_start : each.our_stop].strip(), theirs[first:last].strip()
        if mine and other:
            return _Likeness.DIFFERENT
        we_have_more, they_have_more = we_have_more or bool(mine), they_have_more or bool(other)
        if other:
            within_line = within_line or any(_joins_line(theirs, first, last))
        elif mine:
            left, right = _joins_line(ours, each.our_start, each.our_stop)
            within_line = within_line or (left and start < first) or (right and last < stop)
    is_extended = within_line or (we_have_more and they_have_more)
    return _Likeness.EXTENDED if is_extended else _Likeness.EQUAL


def _joins_line(text: str, start: int, stop: int) -> tuple[bool, bool]:
    """Whether a range's first word has others before it on its line, and its last one behind it."""
    part = text[start:stop]
    start, stop = start + len(part) - len(part.lstrip()), start + len(part.rstrip())
    before, end = text[text.rfind("\n", 0, start) + 1 : start], text.find("\n", stop)
    return bool(before.strip()), bool(text[stop : len(text) if end < 0 else end].strip())


def _count_telling_lines(known: str, ours: str, theirs: str, parts: list[Same]) -> int:
    """How many lines of the parts are new words, or none if those are not most of their text."""
    telling = [
        line
        for each in parts
        for line in map(squeezed, _whole_words(ours, theirs, each).split("\n"))
        if _LETTER.search(line) and len(line.encode(errors="replace")) >= _TELLING
        if line not in known
    ]
    size = sum(len(squeezed(ours[each.ours : each.ours + each.size])) for each in parts)
    return len(telling) if 2 * sum(map(len, telling)) >= size else 0


def _count_lines(theirs: str, parts: list[Same]) -> int:
    shared = "".join(theirs[each.theirs : each.theirs + each.size] for each in parts)
    return sum(bool(_LETTER.search(line)) for line in shared.split("\n"))


def _whole_words(ours: str, theirs: str, part: Same) -> str:
    """A part's text, without the pieces at its ends of words that differ between the texts."""

    def is_cut(at: int) -> bool:
        return cuts_word(ours, part.ours + at) or cuts_word(theirs, part.theirs + at)

    def is_same(at: int) -> bool:
        return min(part.ours, part.theirs) + at >= 0 and (
            ours[part.ours + at : part.ours + at + 1]
            == theirs[part.theirs + at : part.theirs + at + 1]
        )

    start, stop = 0, part.size
    while start > -_LONGEST_WORD and is_cut(start) and is_same(start - 1):
        start -= 1
    while stop < part.size + _LONGEST_WORD and is_cut(stop) and is_same(stop):
        stop += 1
    while start < stop and is_cut(start):
        start += 1
    while start < stop and is_cut(stop):
        stop -= 1
    return ours[part.ours + start : part.ours + stop]
