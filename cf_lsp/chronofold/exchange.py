"""Ops from other replicas, which enter by losing their timestamps. `outgoing` is the way out."""

from typing import Final

from cf_lsp.chronofold import tree
from cf_lsp.chronofold.admission import Admission
from cf_lsp.chronofold.log import IDLE, Log, lowest_ref
from cf_lsp.chronofold.op import BACKWARD, ROOT, ROOT_AUTHOR, TEXT, Run
from cf_lsp.chronofold.outgoing import as_runs
from cf_lsp.chronofold.rebuild import Parts, rebuild
from cf_lsp.chronofold.timestamps import Timestamps
from cf_lsp.chronofold.weave import Weave

# Weaving one run in costs about as much as rebuilding so many runs, or passing over so many ops.
_RUNS_REBUILT: Final = 4
_OPS_PASSED: Final = 2000

# Not Final, so that tests can have small updates rebuilt, compiled or not.
FEWEST_TO_REBUILD = 16


class Exchange:
    """A replica's way of taking in other replicas' ops."""

    def __init__(self, log: Log, stamps: Timestamps, weave: Weave) -> None:
        self._log = log
        self._stamps = stamps
        self._weave = weave

    def take_in(self, received: list[Run]) -> bool:
        """Add the ops that are new. All are checked first, so `InvalidOp` changes nothing.

        Return True if they were so many that the weave was rebuilt. The list is used up, or the
        garbage collector would visit each run for nothing.
        """
        admission = Admission(self._log, self._stamps)
        runs = admission.admit(received)
        received.clear()
        if self._rebuilding_is_quicker(runs) and self._rebuild(runs, admission.heads):
            return True
        for run in runs:
            self._stamps.begin(run.index, run.andx, run.author)
            if run.kind == TEXT:
                self._insert(run.ref, run.text)
            else:
                self.tombstone(lowest_ref(run.ref, run.length, run.kind), run.length, run.kind)
        return False

    def tombstone(self, index: int, length: int, kind: int) -> None:
        """Delete a range of log indices, logging the tombstones in the direction of `kind`."""
        self._log_tombstones(self._weave.kill(index, length), kind)

    def _log_tombstones(self, parts: Parts, kind: int) -> None:
        if kind == BACKWARD:
            parts.reverse()
        for start, size, alive in parts:
            ref = start + size - 1 if kind == BACKWARD else start
            self._log.append_tombstones(ref, size, kind if alive else kind | IDLE)

    def _rebuilding_is_quicker(self, runs: list[Run]) -> bool:
        if len(runs) < FEWEST_TO_REBUILD:
            return False
        if (runs[-1].index + runs[-1].length) // _OPS_PASSED > len(runs):
            return False
        here = len(self._log.all_runs()[2]) + len(self._stamps.starts)
        return here <= _RUNS_REBUILT * len(runs)

    def _rebuild(self, runs: list[Run], heads: list[Run]) -> bool:
        """Log new runs and weave the whole log afresh. Return False if that cannot be done."""
        log, stamps = self._log, self._stamps
        here = as_runs(log, stamps, ROOT + 1, log.length + 1)
        authors = {*stamps.names, *[run.author for run in heads]} - {ROOT_AUTHOR}
        woven = rebuild(here + runs if here else runs, sorted(authors))
        if woven is None:
            return False
        for run in heads:
            stamps.begin(run.index, run.andx, run.author)
        logged = 0
        for place, parts in woven.late:
            if (number := place - len(here)) >= 0:
                log.extend(runs, logged, number)
                self._log_tombstones(parts, runs[number].kind)
                logged = number + 1
        log.extend(runs, logged, len(runs))
        runs.clear()
        self._weave.replace(tree.leaves_of(woven.starts, woven.lengths), woven.seams)
        return True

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
