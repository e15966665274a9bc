"""Marks: where a note was at one moment, by address and by the look of its surroundings.

The addresses find it for as long as its characters live. The rest recognises that text when it
comes back as new characters. Surroundings are kept as hashes, so a mark gives away only its quote.
"""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate, islice
from typing import NamedTuple

from cf_lsp.chronofold.indexed import Stamp
from cf_lsp.document.diff import cuts_word, squeezed
from cf_lsp.document.digest import digest

_WORD = re.compile(r"\w+")
_LINE = re.compile(r"\S(?:.*\S)?")
_CONTEXT = 24
_DISTINCTIVE = 60
"""A quote this long, without white space, does not turn up again by chance."""
_TELLING = 16
"""Nor does one this long, beside the same text as before."""
_MOST_RIVALS = 10_000

Extent = tuple[int, int]
"""A start and a stop, as offsets."""


class Mark(NamedTuple):
    """Where a note was at one moment: its characters, its quote and its surroundings."""

    serial: int
    """Higher than that of every mark that its maker knew of."""
    epoch: str
    stamps: tuple[Stamp, ...]
    quote: str
    whole: str
    """The digest of the whole text."""
    offset: int
    line: int
    before: str
    after: str
    rivals: int
    """In how many other places the quote stood."""
    twins: int
    """How many of those had the same surroundings."""

    def unaddressed(self) -> "Mark":
        return self._replace(epoch="", stamps=())


class SearchableText:
    """A text, prepared for describing and recognising places in it."""

    def __init__(self, text: str) -> None:
        self.text = text

    def mark(self, extent: Extent, serial: int, epoch: bytes, stamps: list[Stamp]) -> Mark:
        start, stop = extent
        quote = self.text[start:stop]
        key, at = squeezed(quote), len(squeezed(self.text[:start]))
        around = self._around(at, len(key))
        rivals = [each for each in self._occurrences(key) if each != at]
        twins = sum(self._around(each, len(key)) == around for each in rivals)
        twins += len(rivals) >= _MOST_RIVALS - 1
        where = self._digest, start, self.text.count("\n", 0, start)
        before, after = (digest(each, 4) for each in around)
        return Mark(
            serial, epoch.hex(), tuple(stamps), quote, *where, before, after, len(rivals), twins
        )

    def widened(self, extent: Extent) -> Extent:
        """Widen an empty extent to the word there, else the line, else the next character."""
        text, (start, stop) = self.text, extent
        if start < stop:
            return extent
        first = text.rfind("\n", 0, start) + 1
        last = (text.find("\n", start) + 1 or len(text) + 1) - 1
        for pattern in (_WORD, _LINE):
            for found in pattern.finditer(text, first, last):
                if pattern is _LINE or found.start() <= start <= found.end():
                    return found.span()
        return (start, start + 1) if start < len(text) else (max(start - 1, 0), start)

    def find(self, marks: Sequence[Mark]) -> Extent | None:
        """Find a note by a mark made in this very text, or else by the first mark's looks."""
        for mark in marks:
            quote, at = mark.quote, mark.offset
            if quote and mark.whole == self._digest and self.text.startswith(quote, at):
                return at, at + len(quote)
        return self._recognise(marks[0])

    def _recognise(self, mark: Mark) -> Extent | None:
        """The one place that can only be the marked text, if there is one."""
        key = squeezed(mark.quote)
        places = [] if mark.twins else list(self._occurrences(key))
        sides = mark.before, mark.after
        sure = [
            at for at in places if tuple(digest(s, 4) for s in self._around(at, len(key))) == sides
        ]
        if len(sure) == 1:
            return self.extent(sure[0], mark.quote)
        if len(places) == 1 and not mark.rivals and self._is_telling(places[0], len(key), mark):
            extent = self.extent(places[0], mark.quote)
            if not any(cuts_word(self.text, end) for end in extent):
                return extent
        return None

    def _is_telling(self, at: int, length: int, mark: Mark) -> bool:
        """Whether enough speaks for the only place that has the quote."""
        # A side is shorter where the text ended, and more may have been typed beyond it since.
        (before, after), lengths = self._around(at, length), range(_CONTEXT + 1)
        kept = [n for n in lengths if digest(before[::-1][:n][::-1], 4) == mark.before][:1]
        kept += [n for n in lengths if digest(after[:n], 4) == mark.after][:1]
        if len(kept) == 2 and any(kept):
            return True
        return length >= (_TELLING if _CONTEXT in kept else _DISTINCTIVE)

    def extent(self, at: int, quote: str) -> Extent:
        """Where a quote lies, given its offset without white space."""
        start, stop = self._offset(at), self._offset(at + len(squeezed(quote)) - 1) + 1
        padded = start - (len(quote) - len(quote.lstrip()))
        if padded >= 0 and self.text.startswith(quote, padded):
            return padded, padded + len(quote)
        return start, stop

    def _occurrences(self, key: str) -> Iterator[int]:
        def all_of_them(at: int = -1) -> Iterator[int]:
            while key and (at := self._squeezed.find(key, at + 1)) >= 0:
                yield at

        return islice(all_of_them(), _MOST_RIVALS)

    def _around(self, at: int, length: int) -> tuple[str, str]:
        text, stop = self._squeezed, at + length
        return text[max(at - _CONTEXT, 0) : at], text[stop : stop + _CONTEXT]

    def _offset(self, at: int) -> int:
        starts, counts = self._words
        word = bisect_right(counts, at) - 1
        return starts[word] + at - counts[word]

    @cached_property
    def _digest(self) -> str:
        return digest(self.text, 8)

    @cached_property
    def _squeezed(self) -> str:
        return squeezed(self.text)

    @cached_property
    def _words(self) -> tuple[list[int], list[int]]:
        starts = [found.start() for found in re.finditer(r"\S+", self.text)]
        return starts, [0, *accumulate(map(len, self.text.split()))]
