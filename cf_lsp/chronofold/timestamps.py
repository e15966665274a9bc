"""The translation between log indices and timestamps: the paper's ndx and its inverse."""

from array import array
from bisect import bisect_right

from cf_lsp.chronofold.log import Log
from cf_lsp.chronofold.op import ROOT, ROOT_AUTHOR, Timestamp
from cf_lsp.chronofold.packing import disagreeing


class _Spans:
    """One author's spans, in the order of that author's indices."""

    def __init__(self, number: int, copies: int) -> None:
        self.number = number
        self.copies = copies
        """How often the log had been copied when this was made. A later copy shares it."""
        self.andxs = array("i")
        self.spans = array("i")


class Timestamps:
    """Authors and shifts as range maps over the log.

    A span is a stretch of the log with one author and one shift (log index minus author's index).
    The last span is open: it reaches the end of the log, so typing on adds nothing here.
    """

    def __init__(self, log: Log) -> None:
        self._log = log
        self.names: list[str] = []
        self.starts = array("i")
        self.authors = array("i")
        self.shifts = array("i")
        self._by_author: dict[str, _Spans] = {}
        self._copies = 0
        self.begin(ROOT, ROOT, ROOT_AUTHOR)

    def copy(self, log: Log) -> "Timestamps":
        """Copy these for a copy of the log. The two share an author's spans until they differ."""
        other = Timestamps(log)
        other.names, other.starts = self.names[:], self.starts[:]
        other.authors, other.shifts = self.authors[:], self.shifts[:]
        other._by_author = self._by_author.copy()
        other._copies = self._copies = self._copies + 1
        return other

    def resume(
        self, names: list[str], starts: "array[int]", authors: "array[int]", shifts: "array[int]"
    ) -> None:
        """Take on the stored spans, of which the first is the root's."""
        if not len(starts) == len(authors) == len(shifts):
            raise disagreeing()
        for span in range(1, len(starts)):
            index, andx = starts[span], starts[span] - shifts[span]
            if not (
                starts[span - 1] < index <= self._log.length
                and 0 < andx <= index
                and 0 <= authors[span] < len(names)
            ):
                raise disagreeing()
            self.begin(index, andx, names[authors[span]])

    def begin(self, index: int, andx: int, author: str) -> None:
        """Say that the ops from log index `index` on are `author`'s, counting from `andx`."""
        own = self._by_author.get(author)
        if own is None:
            own = self._by_author[author] = _Spans(len(self.names), self._copies)
            self.names.append(author)
        elif self.authors[-1] == own.number and self.shifts[-1] == index - andx:
            return
        elif own.copies != self._copies:
            shared = own
            own = self._by_author[author] = _Spans(shared.number, self._copies)
            own.andxs, own.spans = shared.andxs[:], shared.spans[:]
        own.andxs.append(andx)
        own.spans.append(len(self.starts))
        self.starts.append(index)
        self.authors.append(own.number)
        self.shifts.append(index - andx)

    def timestamp(self, index: int) -> Timestamp:
        span = bisect_right(self.starts, index) - 1
        return index - self.shifts[span], self.names[self.authors[span]]

    def span_around(self, index: int) -> tuple[int, int, int, str]:
        """Return the start, stop, shift and author of the span that holds a log index."""
        span = bisect_right(self.starts, index) - 1
        start, author = self.starts[span], self.names[self.authors[span]]
        return start, self._stop(span), self.shifts[span], author

    def find(self, andx: int, author: str) -> tuple[int, int]:
        """A timestamp's log index and how many ops its span has from there; (0, 0) if unknown."""
        own = self._by_author.get(author)
        if own is not None:
            andxs = own.andxs
            place = len(andxs) - 1 if andx >= andxs[-1] else bisect_right(andxs, andx) - 1
            if place >= 0:
                span = own.spans[place]
                index = andx + self.shifts[span]
                stop = self._stop(span)
                if index < stop:
                    return index, stop - index
        return 0, 0

    def last_andx(self, author: str) -> int:
        """The author's index of that author's newest op here, or 0."""
        own = self._by_author.get(author)
        if own is None:
            return 0
        span = own.spans[-1]
        return self._stop(span) - 1 - self.shifts[span]

    def vector(self) -> dict[str, int]:
        """Return `last_andx` for each author."""
        stops, shifts = self.starts[1:], self.shifts
        stops.append(self._log.length + 1)
        return {
            author: stops[own.spans[-1]] - 1 - shifts[own.spans[-1]]
            for author, own in self._by_author.items()
        }

    def joined(self, stretches: list[tuple[int, int]]) -> list[tuple[str, int, int]]:
        """Return stretches of the log as (author, author's index, length), in as few as can be."""
        starts = self.starts
        found: list[tuple[str, int, int]] = []
        last_author, last_start, last_stop = -1, 0, 0
        for index, length in stretches:
            stop, span = index + length, bisect_right(starts, index)
            while index < stop:
                end = starts[span] if span < len(starts) and starts[span] < stop else stop
                author, andx = self.authors[span - 1], index - self.shifts[span - 1]
                if author == last_author and andx == last_stop:
                    found.pop()
                else:
                    last_author, last_start = author, andx
                last_stop = andx + end - index
                found.append((self.names[author], last_start, last_stop - last_start))
                index, span = end, span + 1
        return found

    def authors_of(self, stretches: list[tuple[int, int]]) -> set[str]:
        """Return who made the ops in some stretches of the log, each an index and a length."""
        starts = self.starts
        numbers: set[int] = set()
        for index, length in stretches:
            if length > 0:
                first = bisect_right(starts, index) - 1
                numbers.update(self.authors[first : bisect_right(starts, index + length - 1)])
        return {self.names[number] for number in numbers}

    def _stop(self, span: int) -> int:
        return self.starts[span + 1] if span + 1 < len(self.starts) else self._log.length + 1
