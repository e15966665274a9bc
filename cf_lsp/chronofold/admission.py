"""The check of received ops against the axioms of the Replicated Causal Tree.

It changes nothing in the replica. It says which ops are new, and the log indices that they and
their refs will have.
"""

from bisect import bisect_right

from cf_lsp.chronofold.log import Log, lowest_ref
from cf_lsp.chronofold.op import BACKWARD, MAX_AUTHOR, MAX_OPS, TEXT, InvalidOp, Run, part_of
from cf_lsp.chronofold.outgoing import as_runs
from cf_lsp.chronofold.timestamps import Timestamps


class _Staged:
    """The spans of one author that have been admitted, and are not yet in the log."""

    def __init__(self) -> None:
        self.starts: list[int] = []
        self.stops: list[int] = []
        """Both in the author's indices."""
        self.shifts: list[int] = []


class Admission:
    """The check of one update, whose runs may refer to the runs before them."""

    def __init__(self, log: Log, stamps: Timestamps) -> None:
        self._log = log
        self._stamps = stamps
        self.heads: list[Run] = []
        """The admitted runs that begin a span."""
        self._admitted: list[Run] = []
        self._staged: dict[str, _Staged] = {}
        # The span of the runs just admitted. Most runs continue it, and most refs lie in it.
        self._author = ""
        self._start = self._stop = 0
        self._shift = log.length + 1

    def admit(self, runs: list[Run]) -> list[Run]:
        """Return the new ops as runs with `index` and `ref` set, or raise `InvalidOp`."""
        for run in runs:
            if run.andx == self._stop and run.author == self._author and self._admitted:
                self._add(run)
            else:
                self._begin_span(run)
        return self._admitted

    def _begin_span(self, run: Run) -> None:
        if not 0 < len(run.author) <= MAX_AUTHOR:
            raise InvalidOp(f"an author's id has 1 to {MAX_AUTHOR} characters")
        last = self._stamps.last_andx(run.author)
        if run.andx <= last:
            known = self._count_known(run)
            if known == run.length:
                return
            run = part_of(run, known, run.length - known)
        if self._admitted:
            self._stage_span()
            if run.author in self._staged:
                last = self._staged[run.author].stops[-1] - 1
        if run.andx <= last:
            raise _invalid(run, f"is not above its author's last index, {last}")
        self._shift += self._stop - run.andx
        self._author, self._start, self._stop = run.author, run.andx, run.andx
        self._add(run)
        self.heads.append(run)

    def _stage_span(self) -> None:
        staged = self._staged.get(self._author)
        if staged is None:
            staged = self._staged[self._author] = _Staged()
        staged.starts.append(self._start)
        staged.stops.append(self._stop)
        staged.shifts.append(self._shift)

    def _add(self, run: Run) -> None:
        """Admit a run whose ids continue the span."""
        run.index = run.andx + self._shift
        refs = 1 if run.kind == TEXT else run.length
        lowest = lowest_ref(run.ref_andx, run.length, run.kind)
        index, known = self._find(run, lowest)
        if known >= refs:
            run.ref = index + run.ref_andx - lowest
            self._admitted.append(run)
        else:
            self._admitted += self._cut_at_spans(run, lowest)
        if run.andx <= run.ref_andx:
            raise _invalid(run, f"is not above its ref's index, {run.ref_andx}")
        if run.andx > run.index:
            raise _invalid(run, f"is beyond a log of {run.index - 1} ops: earlier ops are missing")
        if run.index - 1 + run.length > MAX_OPS:
            raise _invalid(run, f"would make the log longer than {MAX_OPS} ops")
        self._stop += run.length

    def _cut_at_spans(self, run: Run, lowest: int) -> list[Run]:
        """Cut tombstones whose refs are neighbours in their author's log, but not in this one."""
        parts: list[Run] = []
        done, backward = 0, run.kind == BACKWARD
        while done < run.length:
            index, known = self._find(run, lowest + done)
            length = min(known, run.length - done)
            skip = run.length - done - length if backward else done
            part = part_of(run, skip, length)
            part.index, part.ref = run.index + skip, index + length - 1 if backward else index
            parts.append(part)
            done += length
        return parts[::-1] if backward else parts

    def _find(self, run: Run, andx: int) -> tuple[int, int]:
        """Return the log index of one of a run's refs, and how many ops its span has from there."""
        author = run.ref_author
        if self._start <= andx < self._stop and author == self._author:
            return andx + self._shift, self._stop - andx
        staged = self._staged.get(author)
        if staged is not None:
            span = bisect_right(staged.starts, andx) - 1
            if span >= 0 and andx < staged.stops[span]:
                return andx + staged.shifts[span], staged.stops[span] - andx
        index, known = self._stamps.find(andx, author)
        if not known:
            raise _invalid(run, f"has an unknown ref, {(andx, author)!r:.300}")
        return index, known

    def _count_known(self, run: Run) -> int:
        """Count a run's first ops that are here already. They must be the same ops."""
        done = 0
        while done < run.length:
            index, known = self._stamps.find(run.andx + done, run.author)
            if not known:
                break
            stop = index + min(known, run.length - done)
            for mine in as_runs(self._log, self._stamps, index, stop):
                if not mine.same_ops(part_of(run, done, mine.length)):
                    raise _invalid(mine, "is already known, with other content")
                done += mine.length
        return done


def _invalid(run: Run, reason: str) -> InvalidOp:
    return InvalidOp(f"op {(run.andx, run.author)!r} {reason}")
