"""Finding text that two changes of one file both insert, since it is one insertion that came twice.

That happens when an editor's typing also reaches the disk in a save that nobody has heard of, and
one of the two has been changed since. With `f(x)` typed and saved, a formatter's `f( x )` has the
same insertion. `f(y)` has not: where each side has something else, they are different texts.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from cf_lsp.chronofold import Splice
from cf_lsp.document.diff import cuts_word, diff_of_typing, squeezed

_LETTER = re.compile(r"\w")
_TELLING = 3
"""In bytes of UTF-8. A shorter text may be in both by chance."""


class Same(NamedTuple):
    """A stretch of characters that two texts have, with its offset in each."""

    ours: int
    theirs: int
    size: int


def same_insertions(
    old: str, ours: str, theirs: str, inserted: list[tuple[int, int]], *, least_lines: int = 1
) -> list[Same]:
    """The parts of their insertions, which are ranges of `theirs`, that `ours` has in that place.

    `old` is the text that both were made from. What it has already says nothing.
    """
    splices = diff_of_typing(ours, theirs, sure=False, related=True)
    kept, different = _compared(ours, splices)
    known, found = squeezed(old), []
    for start, stop in inserted:
        if any(first < stop and start < last for first, last in different):
            continue
        parts = list(_within(kept, start, stop))
        texts = [ours[each.ours : each.ours + each.size] for each in parts]
        telling = [
            line
            for each in parts
            for line in map(squeezed, _whole_words(ours, theirs, each).split("\n"))
            if _LETTER.search(line) and len(line.encode(errors="replace")) >= _TELLING
            if line not in known
        ]
        mostly = 2 * sum(map(len, telling)) >= len(squeezed("".join(texts)))
        if mostly and len(telling) >= least_lines:
            found += parts
    return found


def _compared(ours: str, splices: list[Splice]) -> tuple[list[Same], list[tuple[int, int]]]:
    """What splices keep of a text, and the ranges of their result that stand for other words."""
    kept, different, at, shift = [], [], 0, 0
    for offset, delete, text in splices:
        kept.append(Same(at, at + shift, offset - at))
        if text.strip() and ours[offset : offset + delete].strip():
            different.append((offset + shift, offset + shift + len(text)))
        at, shift = offset + delete, shift + len(text) - delete
    return [*kept, Same(at, at + shift, len(ours) - at)], different


def _within(kept: list[Same], start: int, stop: int) -> Iterator[Same]:
    for ours, theirs, size in kept:
        first, last = max(theirs, start), min(theirs + size, stop)
        if first < last:
            yield Same(ours + first - theirs, first, last - first)


def _whole_words(ours: str, theirs: str, part: Same) -> str:
    """A part's text, without the pieces at its ends of words that go on in either text."""

    def is_cut(at: int) -> bool:
        return cuts_word(ours, part.ours + at) or cuts_word(theirs, part.theirs + at)

    start, stop = 0, part.size
    while start < stop and is_cut(start):
        start += 1
    while start < stop and is_cut(stop):
        stop -= 1
    return ours[part.ours + start : part.ours + stop]
