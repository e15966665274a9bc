"""Undo of one person's own edits, whatever others have done around and inside them since."""

from typing import NamedTuple

from cf_lsp.chronofold.indexed import Stamp
from cf_lsp.chronofold.rangemap import RangeMap
from cf_lsp.document.epoch import Epoch

BURST_SECONDS = 1.0
"""A longer pause starts a new step, in an editor that does not say where its steps begin."""

_MOST_KEPT = 1000

_Burst = list[tuple[int, int]]
"""Stretches of the log, each as the versions before and after it."""


class KeptSteps(NamedTuple):
    """Undo and redo steps by timestamp, so that they outlive a buffer that is reloaded."""

    epoch: bytes
    done: list[list[Stamp]]
    undone: list[list[Stamp]]


class Undo:
    """The undo and redo stacks of one person's edits to one buffer."""

    def __init__(self, fold: Epoch) -> None:
        self._fold = fold
        self._done: list[_Burst] = []
        self._undone: list[_Burst] = []
        self._typed_at: float | None = None
        self._numbered: int | None = None
        """The editor's number for the step of the last edit, if it gave one."""

    def typed(self, since: int, until: int, now: float | None, step: int | None = None) -> None:
        """Record the user's ops between two versions. With no time, they are a step alone."""
        if since == until:
            return
        self._undone.clear()
        if now is None or self._typed_at is None:
            begins = True
        else:
            begins = (
                now - self._typed_at > BURST_SECONDS if step is None else step != self._numbered
            )
        if begins:
            self._done.append([])
        self._numbered = step
        burst, self._typed_at = self._done[-1], now
        if burst and burst[-1][1] == since:
            since = burst.pop()[0]
        burst.append((since, until))

    def kept(self) -> KeptSteps:
        def stamps(burst: _Burst) -> list[Stamp]:
            return [each for a, b in burst for each in self._fold.stamps((a + 1, b - a))]

        done, undone = (
            list(map(stamps, each[-_MOST_KEPT:])) for each in (self._done, self._undone)
        )
        return KeptSteps(self._fold.key, done, undone)

    def resume(self, kept: KeptSteps) -> None:
        """Start with an earlier buffer's steps, if they are of this epoch."""

        def burst(stamps: list[Stamp]) -> _Burst:
            spans = [span for stamp in stamps for span in self._fold.ops_of(stamp)]
            return [(index - 1, index - 1 + length) for index, length in spans]

        if kept.epoch == self._fold.key:
            self._done, self._undone = list(map(burst, kept.done)), list(map(burst, kept.undone))

    def undo(self) -> bool:
        return self._step(self._done, self._undone)

    def redo(self) -> bool:
        return self._step(self._undone, self._done)

    def _step(self, source: list[_Burst], target: list[_Burst]) -> bool:
        """Revert the last burst of which anything is left to revert."""
        self._typed_at, before = None, self._fold.version
        while source and self._fold.version == before:
            if not self._revert(source.pop()) and self._numbered is not None:
                # A command that left the text as it was is still a step to the editor's user.
                target.append([])
                return True
        if self._fold.version > before:
            target.append([(before, self._fold.version)])
        return self._fold.version > before

    def _revert(self, burst: _Burst) -> bool:
        """Return whether the burst itself changed the text, whatever others have done since."""
        fold, lineage = self._fold, self._fold.lineage
        net: RangeMap[bool] = RangeMap()
        for since, until in burst:
            for (index, length), born in fold.effects(since, until):
                typed_here = [] if born else list(net.ranges(index, index + length))
                net.assign(index, index + length, born)
                for start, stop, _ in typed_here:
                    net.assign(start, stop, None)
        if fold.rewrites is not None:
            fold.rewrites.correct_undo(net, burst)
        for start, stop, born in list(net.ranges()):
            for part, alive in list(lineage.parts((start, stop - start))):
                if born:
                    for index in alive:
                        fold.delete((index, part[1]))
                elif not alive:
                    lineage.restore(part)
        return bool(net)
