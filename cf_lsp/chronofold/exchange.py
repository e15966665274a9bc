"""The insulation layer: ops leave by gaining timestamps, and enter by losing them."""

from bisect import bisect_right
from collections.abc import Iterator

from cf_lsp.chronofold.log import IDLE, Log, lowest_ref
from cf_lsp.chronofold.op import (
    BACKWARD,
    FORWARD,
    MAX_AUTHOR,
    MAX_OPS,
    TEXT,
    InvalidOp,
    Run,
    part_of,
)
from cf_lsp.chronofold.timestamps import Timestamps
from cf_lsp.chronofold.weave import Weave


class Exchange:
    def __init__(self, log: Log, stamps: Timestamps, weave: Weave) -> None:
        self._log = log
        self._stamps = stamps
        self._weave = weave

    def outgoing(self, start: int, stop: int) -> Iterator[Run]:
        """The ops from log index `start` up to `stop`, cut wherever an author or shift changes."""
        stamps = self._stamps
        for index, left, ref, logged_kind in self._log.runs(start, stop):
            kind = logged_kind & ~IDLE
            while left:
                length = min(left, stamps.span_around(index)[1] - index)
                if kind == FORWARD:
                    length = min(length, stamps.span_around(ref)[1] - ref)
                elif kind == BACKWARD:
                    length = min(length, ref + 1 - stamps.span_around(ref)[0])
                andx, author = stamps.timestamp(index)
                ref_andx, ref_author = stamps.timestamp(ref)
                text = self._log.values.read(index, length) if kind == TEXT else ""
                sent = FORWARD if kind == BACKWARD and length == 1 else kind
                yield Run(author, andx, ref_author, ref_andx, sent, length, text)
                index += length
                left -= length
                if kind == TEXT:
                    ref = index - 1
                else:
                    ref += length if kind == FORWARD else -length

    def take_in(self, runs: list[Run]) -> None:
        """Add the ops that are new. All are checked first, so `InvalidOp` changes nothing."""
        for run in self._admit(runs):
            self._stamps.begin(self._log.length + 1, run.andx, run.author)
            if run.kind == TEXT:
                self._insert(self._stamps.find(run.ref_andx, run.ref_author)[0], run.text)
            else:
                self._delete(run)

    def tombstone(self, index: int, length: int, kind: int) -> None:
        """Delete a range of log indices, logging the tombstones in the direction of `kind`."""
        parts = self._weave.kill(index, length)
        if kind == BACKWARD:
            parts.reverse()
        for start, size, alive in parts:
            ref = start + size - 1 if kind == BACKWARD else start
            self._log.append_tombstones(ref, size, kind if alive else kind | IDLE)

    def _insert(self, ref: int, text: str) -> None:
        log, weave = self._log, self._weave
        if log.is_tombstone(ref):
            unwoven = [ref]
            while not weave.holds(unwoven[-1]):
                unwoven.append(log.ref(unwoven[-1]))
            for place in range(len(unwoven) - 1, 0, -1):
                weave.integrate(unwoven[place], unwoven[place - 1], -1, self._stamps)
        weave.integrate(ref, log.length + 1, len(text), self._stamps)
        log.append_text(ref, text)

    def _delete(self, run: Run) -> None:
        # Neighbours in their author's log need not be neighbours in this one.
        andx = lowest_ref(run.ref_andx, run.length, run.kind)
        stop = andx + run.length
        ranges: list[tuple[int, int]] = []
        while andx < stop:
            index, known = self._stamps.find(andx, run.ref_author)
            ranges.append((index, min(known, stop - andx)))
            andx += known
        if run.kind == BACKWARD:
            ranges.reverse()
        for index, length in ranges:
            self.tombstone(index, length, run.kind)

    def _admit(self, runs: list[Run]) -> list[Run]:
        """The new part of each run, checked against the axioms of the Replicated Causal Tree."""
        admitted: list[Run] = []
        staged: dict[str, list[int]] = {}  # each author's admitted andxs: start, stop, start, ...
        version = self._log.length
        for whole in runs:
            if not 0 < len(whole.author) <= MAX_AUTHOR:
                raise InvalidOp(f"an author's id has 1 to {MAX_AUTHOR} characters")
            last = self._stamps.last_andx(whole.author)
            known = self._count_known(whole) if whole.andx <= last else 0
            if known == whole.length:
                continue
            run = part_of(whole, known, whole.length - known) if known else whole
            bounds = staged.setdefault(run.author, [])
            if bounds:
                last = bounds[-1] - 1
            if run.andx <= last:
                raise _invalid(run, f"is not above its author's last index, {last}")
            self._check_refs(run, staged)
            if run.andx <= run.ref_andx:
                raise _invalid(run, f"is not above its ref's index, {run.ref_andx}")
            if run.andx > version + 1:
                raise _invalid(run, f"is beyond a log of {version} ops: earlier ops are missing")
            version += run.length
            if version > MAX_OPS:
                raise _invalid(run, f"would make the log longer than {MAX_OPS} ops")
            bounds.append(run.andx)
            bounds.append(run.andx + run.length)
            admitted.append(run)
        return admitted

    def _count_known(self, run: Run) -> int:
        """How many of a run's first ops are here already. They must be the same ops."""
        done = 0
        while done < run.length:
            index, known = self._stamps.find(run.andx + done, run.author)
            if not known:
                break
            for mine in self.outgoing(index, index + min(known, run.length - done)):
                if mine != part_of(run, done, mine.length):
                    raise _invalid(mine, "is already known, with other content")
                done += mine.length
        return done

    def _check_refs(self, run: Run, staged: dict[str, list[int]]) -> None:
        andx = lowest_ref(run.ref_andx, run.length, run.kind)
        stop = andx + (1 if run.kind == TEXT else run.length)
        while andx < stop:
            known = self._stamps.find(andx, run.ref_author)[1]
            if known:
                andx += known
                continue
            bounds = staged.get(run.ref_author, [])
            place = bisect_right(bounds, andx)
            if place % 2 == 0:
                raise _invalid(run, f"has an unknown ref, {(andx, run.ref_author)!r:.300}")
            andx = bounds[place]


def _invalid(run: Run, reason: str) -> InvalidOp:
    return InvalidOp(f"op {(run.andx, run.author)!r} {reason}")
