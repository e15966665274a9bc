"""The subjectively ordered log: every op's value and ref, by log index."""

from array import array
from bisect import bisect_right
from collections.abc import Callable, Iterator
from typing import Final

from cf_lsp.chronofold.op import BACKWARD, FORWARD, ROOT, TEXT
from cf_lsp.chronofold.values import NO_VALUE, Values

IDLE: Final = 4
"""Added to the kind of tombstones whose refs were dead already.

So each deleted character has exactly one tombstone that killed it, and the text at a version
follows from indices alone.
"""

KINDS: Final = (TEXT, FORWARD, BACKWARD, FORWARD | IDLE, BACKWARD | IDLE)

Runs = tuple["array[int]", "array[int]", bytearray]
"""The starts, refs and kinds of runs."""


class Log:
    """Refs are a sparse co-structure: one entry for the head of each run, the rest implied."""

    def __init__(self) -> None:
        self.length = ROOT
        self.values = Values(NO_VALUE * 2)  # indices start at 1, with the root
        self.starts = array("i", [ROOT])
        self.refs = array("i", [ROOT])
        self.kinds = bytearray([TEXT])
        self._kind = TEXT  # the last of `kinds`, which is slower to read
        self._stored = 0  # the runs before this log index are still packed
        self._unpack: Callable[[], Runs] | None = None

    def resume(self, length: int, last: tuple[int, int, int], unpack: Callable[[], Runs]) -> None:
        """Go on from a stored log's last run. The earlier ones are unpacked when first read."""
        self.length = length
        self.starts[0], self.refs[0], self.kinds[0] = last
        self._kind = last[2]
        self._stored, self._unpack = last[0], unpack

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
        self.values.append(NO_VALUE if length == 1 else NO_VALUE * length)
        self.length += length

    def _extend_tombstones(self, ref: int, length: int, kind: int) -> bool:
        last = self._kind
        if last == TEXT or (last | kind) & IDLE:
            return False
        logged = self.length + 1 - self.starts[-1]
        step = ref - self.refs[-1]
        if step == logged:
            return last == FORWARD and kind == FORWARD
        backward = (logged == 1 or last == BACKWARD) and (length == 1 or kind == BACKWARD)
        if step == -logged and backward:
            self.kinds[-1] = self._kind = BACKWARD
            return True
        return False

    def _start_run(self, ref: int, kind: int) -> None:
        self.starts.append(self.length + 1)
        self.refs.append(ref)
        self.kinds.append(kind)
        self._kind = kind

    def runs(self, start: int, stop: int) -> Iterator[tuple[int, int, int, int]]:
        """Yield (index, length, ref, kind) for the ops from `start` up to `stop`."""
        run = self._run_at(start)
        starts, refs, kinds = self.starts, self.refs, self.kinds
        while start < stop:
            skip = start - starts[run]
            ref, kind = refs[run], kinds[run]
            if kind & FORWARD:
                ref += skip
            elif kind & BACKWARD:
                ref -= skip
            elif skip:
                ref = start - 1
            run += 1
            end = min(starts[run], stop) if run < len(starts) else stop
            yield start, end - start, ref, kind
            start = end

    def is_tombstone(self, index: int) -> bool:
        run = self._run_at(index)
        return self.kinds[run] != TEXT

    def _run_at(self, index: int) -> int:
        if index >= self.starts[-1]:
            return len(self.kinds) - 1
        if index < self._stored:
            self.all_runs()
        return bisect_right(self.starts, index) - 1

    def ref(self, index: int) -> int:
        return next(self.runs(index, index + 1))[2]


def lowest_ref(ref: int, length: int, kind: int) -> int:
    """Where the characters that a run of tombstones deletes begin."""
    return ref - length + 1 if kind & BACKWARD else ref
