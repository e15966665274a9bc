"""Weaving a whole log in a few passes, which for many runs is far quicker than one run at a time.

The log is cut around each insert, after its ref, and around what each delete deletes. Nothing
then happens inside a segment, so a segment can stand for all its ops. Segments are taken in the
order of their timestamps, and each goes straight after its parent: a parent is older than its
children, and the newest sibling comes first.

    "abc" is typed, then "x" after "a", and then "c" is deleted.
    Segments:  root | a | b | c | x | tombstone
    Weave:     root, a, x, b, c (dead)
"""

from array import array
from typing import Final

from mypy_extensions import i64, mypyc_attr

from cf_lsp.chronofold.columns import Filling
from cf_lsp.chronofold.log import lowest_ref
from cf_lsp.chronofold.op import ROOT, TEXT, Run

Parts = list[tuple[int, int, bool]]
"""The refs of a run of tombstones, in ascending stretches: log index, length, and if it lived."""

_TOMBSTONES: Final = 0
_ALIVE: Final = 1
_DEAD: Final = 2

# For each byte, how many of its bits are set, and which is the lowest of those.
_COUNTS: Final = bytes([byte.bit_count() for byte in range(256)])
_LOWEST: Final = bytes([max((byte & -byte).bit_length() - 1, 0) for byte in range(256)])


class Woven:
    """A log's weave: its pieces in order, its seams, and the deletes that found something dead."""

    def __init__(self) -> None:
        self.starts = array("I")
        self.lengths: list[int] = []
        self.seams: set[int] = set()
        self.late: list[tuple[int, Parts]] = []
        """Each with the place of its run among all the runs."""


@mypyc_attr(acyclic=True)
class _Segment:
    """Ops that lie side by side both in the log and in the weave, and share one state."""

    def __init__(self, number: i64, start: i64) -> None:
        self.number = number
        self.start = start
        self.stop = start
        self.state: i64 = _TOMBSTONES
        self.stamp = 0
        """The timestamp of its first op, as one number."""
        # Numbers of other segments. The root's is 0, which also ends the weave.
        self.parent: i64 = 0
        self.following: i64 = 0


class _Segments:
    """The log in segments. With a bit for each cut, they are ordered and found with no search."""

    def __init__(self, runs: list[Run], stop: int) -> None:
        self._cuts = _cuts(runs, stop)
        self.all: list[_Segment] = []
        """In log order, and last an empty one."""
        # How many cuts lie before each block of 32 bytes, and before each byte within its block.
        self._before_block: list[int] = []
        self._before_byte = b""
        self._make_segments(self._cuts)

    def number(self, cut: i64) -> i64:
        """Return the number of the segment that begins at a cut."""
        byte: i64 = self._cuts[cut >> 3]
        in_byte: i64 = _COUNTS[byte & (1 << (cut & 7)) - 1]
        in_block: i64 = self._before_byte[cut >> 3]
        return self._before_block[cut >> 8] + in_block + in_byte

    def _make_segments(self, cuts: bytes) -> None:
        segments, last, before_byte = self.all, _Segment(0, 0), bytearray(len(cuts))
        for block in range(0, len(cuts), 32):
            before = len(segments)
            self._before_block.append(before)
            for place in range(i64(block), min(block + 32, len(cuts))):
                byte: i64 = cuts[place]
                if byte:
                    before_byte[place] = len(segments) - before
                while byte:
                    segment = _Segment(len(segments), 8 * place + _LOWEST[byte])
                    segments.append(segment)
                    last.stop, last = segment.start, segment
                    byte &= byte - 1
        self._before_byte = bytes(before_byte)  # which compiled code reads without a call


def _cuts(runs: list[Run], stop: int) -> bytes:
    """Return a bit for each log index, which is set where a segment begins."""
    cuts = bytearray(stop // 8 + 1)
    for index in (ROOT, ROOT + 1, stop):
        _set(cuts, index)
    for run in runs:
        if run.kind == TEXT:
            _set(cuts, run.index)
            _set(cuts, run.index + run.length)
            _set(cuts, run.ref + 1)
        else:
            lowest = lowest_ref(run.ref, run.length, run.kind)
            _set(cuts, lowest)
            _set(cuts, lowest + run.length)
    return bytes(cuts)


def _set(bits: bytearray, index: i64) -> None:
    byte: i64 = bits[index >> 3]
    bits[index >> 3] = byte | 1 << (index & 7)


def rebuild(runs: list[Run], authors: list[str]) -> Woven | None:
    """Weave a whole log, given its authors in order.

    Return None if text hangs under a tombstone, which no splice causes.
    """
    found, woven = _Segments(runs, runs[-1].index + runs[-1].length), Woven()
    segments = found.all
    segments[0].state = _DEAD
    ranks = {author: rank for rank, author in enumerate(authors)}
    texts: list[_Segment] = []
    author, rank = "", 0
    for place, run in enumerate(runs):
        if run.kind != TEXT:
            _kill(found, run, place, woven)
            continue
        parent = found.number(run.ref + 1) - 1
        if segments[parent].state == _TOMBSTONES:
            return None
        if run.author != author:
            author, rank = run.author, ranks[run.author]
        segment = segments[found.number(run.index)]
        while segment.start < run.index + run.length:
            segment.state, segment.parent = _ALIVE, parent
            if len(authors) == 1:  # whose log is in the order of timestamps already
                _link(segment, segments[parent])
            else:
                segment.stamp = (run.andx + segment.start - run.index) * len(authors) + rank
                texts.append(segment)
            parent, segment = segment.number, segments[segment.number + 1]
    texts.sort(key=lambda each: each.stamp)
    for segment in texts:
        _link(segment, segments[segment.parent])
    _join(segments, woven)
    return woven


def _link(segment: _Segment, parent: _Segment) -> None:
    segment.following, parent.following = parent.following, segment.number


def _kill(found: _Segments, run: Run, place: int, woven: Woven) -> None:
    """Mark the refs of a run of tombstones as dead."""
    segments, lowest = found.all, lowest_ref(run.ref, run.length, run.kind)
    first, stop = found.number(lowest), found.number(lowest + run.length)
    for number in range(first, stop):
        if segments[number].state != _ALIVE:
            woven.late.append((place, _parts(segments[first:stop])))
            break
    for number in range(first, stop):
        if segments[number].state == _ALIVE:
            segments[number].state = _DEAD


def _parts(segments: list[_Segment]) -> Parts:
    parts: Parts = []
    for segment in segments:
        start, alive = segment.start, segment.state == _ALIVE
        if parts and parts[-1][2] == alive:
            start = parts.pop()[0]
        parts.append((start, segment.stop - start, alive))
    return parts


def _join(segments: list[_Segment], woven: Woven) -> None:
    """Walk the weave, and make one piece of segments that continue each other."""
    starts = Filling(len(segments))
    lengths = woven.lengths
    number, start = 0, ROOT
    while True:
        segment = segments[number]
        following = segments[segment.following]
        adjacent = segment.stop == following.start
        if adjacent and following.parent != number:
            woven.seams.add(following.start)
        if not (adjacent and following.parent == number and following.state == segment.state):
            starts.add(start)
            length = segment.stop - start
            lengths.append(length if segment.state == _ALIVE else -length)
            start = following.start
        number = segment.following
        if not number:
            break
    woven.starts = starts.column()
