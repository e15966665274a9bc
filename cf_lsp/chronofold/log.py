"""The subjectively ordered log: every op's value and ref, by log index."""

from array import array
from bisect import bisect_right
from collections.abc import Callable, Iterator
from typing import Final

from mypy_extensions import i64

from cf_lsp.chronofold.columns import Filling, append, append_byte
from cf_lsp.chronofold.op import BACKWARD, FORWARD, ROOT, TEXT, Run
from cf_lsp.chronofold.packing import encoded
from cf_lsp.chronofold.values import NO_VALUE, Values

IDLE: Final = 4
"""Added to the kind of tombstones whose refs were dead already.

So each deleted character has exactly one tombstone that killed it, and the text at a version
follows from indices alone.
"""

KINDS: Final = (TEXT, FORWARD, BACKWARD, FORWARD | IDLE, BACKWARD | IDLE)

_BATCH: Final = 256
_SHORT_GAPS: Final = [NO_VALUE * length for length in range(64)]

Runs = tuple["array[int]", "array[int]", bytearray]
"""The starts, refs and kinds of runs."""


class Log:
    """One replica's ops in its own order. Only the first op of each run has its ref stored."""

    def __init__(self) -> None:
        self.length = ROOT
        self.values = Values(NO_VALUE * 2)  # indices start at 1, with the root
        self.starts = array("I", [ROOT])
        self.refs = array("I", [ROOT])
        self.kinds = bytearray([TEXT])
        # The last run again, since the arrays are slower to read.
        self._start, self._ref, self._kind = ROOT, ROOT, TEXT
        self._stored = 0  # the runs before this log index are still packed
        self._unpack: Callable[[], Runs] | None = None

    def resume(self, length: int, last: tuple[int, int, int], unpack: Callable[[], Runs]) -> None:
        """Go on from a stored log's last run. The earlier ones are unpacked when first read."""
        self.length = length
        self.starts[0], self.refs[0], self.kinds[0] = last
        self._start, self._ref, self._kind = last
        self._stored, self._unpack = last[0], unpack

    def copy(self) -> "Log":
        other = Log()
        starts, refs, kinds = self.all_runs()
        other.starts, other.refs, other.kinds = starts[:], refs[:], kinds[:]
        other.length, other.values = self.length, self.values.copy()
        other._start, other._ref, other._kind = self._start, self._ref, self._kind
        return other

    def all_runs(self) -> Runs:
        if self._unpack is not None:
            starts, refs, kinds = self._unpack()
            self.starts, self.refs = starts + self.starts, refs + self.refs
            self.kinds = kinds + self.kinds
            self._stored, self._unpack = 0, None
        return self.starts, self.refs, self.kinds

    def append_text(self, ref: int, text: str) -> None:
        if ref != self.length or self._kind != TEXT:
            self._start_run(ref, TEXT)
        self.values.append(text)
        self.length += len(text)

    def append_tombstones(self, ref: int, length: int, kind: int) -> None:
        """Log tombstones whose refs count from `ref` in the direction of `kind`."""
        if length == 1:
            kind = kind & IDLE | FORWARD
        if not self._extend_tombstones(ref, length, kind):
            self._start_run(ref, kind)
        self.values.append(_no_values(length))
        self.length += length

    def extend(self, runs: list[Run], first: int, stop: int) -> None:
        """Log `runs[first:stop]`, which are admitted and delete nothing that is dead."""
        if first == stop:
            return
        starts, refs = Filling(stop - first), Filling(stop - first)
        kinds = bytearray(stop - first)
        # A few hundred at a time, so that their strings stay in the CPU's cache.
        for batch in range(first, stop, _BATCH):
            values: list[str] = []
            for number in range(batch, min(batch + _BATCH, stop)):
                run = runs[number]
                starts.add(run.index)
                refs.add(run.ref)
                kinds[number - first] = run.kind
                values.append(run.text if run.kind == TEXT else _no_values(run.length))
            self.values.append("".join(values))
        self.starts += starts.column()
        self.refs += refs.column()
        self.kinds += kinds
        last = runs[stop - 1]
        self._start, self._ref, self._kind = last.index, last.ref, last.kind
        self.length = last.index + last.length - 1

    def _extend_tombstones(self, ref: int, length: int, kind: int) -> bool:
        last = self._kind
        if last == TEXT or (last | kind) & IDLE:
            return False
        logged = self.length + 1 - self._start
        step = ref - self._ref
        if step == logged:
            return last == FORWARD and kind == FORWARD
        backward = (logged == 1 or last == BACKWARD) and (length == 1 or kind == BACKWARD)
        if step == -logged and backward:
            self.kinds[-1] = self._kind = BACKWARD
            return True
        return False

    def _start_run(self, ref: int, kind: int) -> None:
        append(self.starts, self.length + 1)
        append(self.refs, ref)
        append_byte(self.kinds, kind)
        self._start, self._ref, self._kind = self.length + 1, ref, kind

    def runs(self, start: int, stop: int) -> Iterator[tuple[int, int, int, int]]:
        """Yield (index, length, ref, kind) for the ops from `start` up to `stop`."""
        run = self._run_at(start)
        starts, kinds = self.starts, self.kinds
        while start < stop:
            end = min(starts[run + 1], stop) if run + 1 < len(kinds) else stop
            yield start, end - start, self._ref_in(run, start), kinds[run]
            start, run = end, run + 1

    def columns(self, start: int, stop: int) -> tuple["array[int]", "array[int]", bytes]:
        """Return the ends, refs and kinds of the runs that `runs` yields. Quicker for many."""
        first = self._run_at(start)
        after = self._run_at(stop - 1) + 1
        ends, refs = self.starts[first + 1 : after], self.refs[first:after]
        ends.append(stop)
        refs[0] = self._ref_in(first, start)
        return ends, refs, bytes(self.kinds[first:after])

    def inserted(self, start: int, stop: int, tombstones: int) -> bytes:
        """Return as UTF-8 the characters of the ops from `start` up to `stop`."""
        if tombstones == stop - start:
            return b""
        data, left_out = self.values.without_gaps(start, stop - start)
        if left_out == tombstones:
            return data
        # Someone has inserted the character that fills the gaps.
        runs = [run for run in self.runs(start, stop) if run[3] == TEXT]
        return encoded("".join([self.values.read(run[0], run[1]) for run in runs]))

    def is_tombstone(self, index: int) -> bool:
        run = self._run_at(index)
        return self.kinds[run] != TEXT

    def has_tombstones(self, start: int, stop: int) -> bool:
        """Whether any of the ops from `start` up to `stop`, of which there are some, deletes."""
        first = self._run_at(start)
        after = self._run_at(stop - 1) + 1
        return self.kinds.count(TEXT, first, after) < after - first

    def _run_at(self, index: int) -> int:
        if index >= self._start:
            return len(self.kinds) - 1
        if index < self._stored:
            self.all_runs()
        return bisect_right(self.starts, index) - 1

    def ref(self, index: int) -> int:
        return self._ref_in(self._run_at(index), index)

    def _ref_in(self, run: int, index: int) -> int:
        skip, ref, kind = index - self.starts[run], self.refs[run], self.kinds[run]
        if kind == TEXT:
            return index - 1 if skip else ref
        return ref + skip if kind & FORWARD else ref - skip


def _no_values(length: i64) -> str:
    return _SHORT_GAPS[length] if length < len(_SHORT_GAPS) else NO_VALUE * length


def lowest_ref(ref: int, length: int, kind: int) -> int:
    """Where the characters that a run of tombstones deletes begin."""
    return ref - length + 1 if kind & BACKWARD else ref
