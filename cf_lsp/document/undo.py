"""Undo of one person's own edits, whatever others have done around and inside them since."""

from cf_lsp.chronofold.rangemap import RangeMap
from cf_lsp.document.epoch import Epoch

BURST_SECONDS = 1.0
"""A longer pause starts a new burst."""

_Burst = list[tuple[int, int]]
"""Stretches of the log, each as the versions before and after it."""


class Undo:
    """The undo and redo stacks of one person's edits to one buffer."""

    def __init__(self, fold: Epoch) -> None:
        self._fold = fold
        self._done: list[_Burst] = []
        self._undone: list[_Burst] = []
        self._typed_at: float | None = None

    def typed(self, since: int, until: int, now: float | None) -> None:
        """Record the user's ops between two versions. With no time, they are a step alone."""
        if since == until:
            return
        self._undone.clear()
        if now is None or self._typed_at is None or now - self._typed_at > BURST_SECONDS:
            self._done.append([])
        burst, self._typed_at = self._done[-1], now
        if burst and burst[-1][1] == since:
            since = burst.pop()[0]
        burst.append((since, until))

    def undo(self) -> bool:
        return self._step(self._done, self._undone)

    def redo(self) -> bool:
        return self._step(self._undone, self._done)

    def _step(self, source: list[_Burst], target: list[_Burst]) -> bool:
        """Revert the last burst of which anything is left to revert."""
        self._typed_at, before = None, self._fold.version
        while source and self._fold.version == before:
            self._revert(source.pop())
        if self._fold.version > before:
            target.append([(before, self._fold.version)])
        return self._fold.version > before

    def _revert(self, burst: _Burst) -> None:
        fold, lineage = self._fold, self._fold.lineage
        net: RangeMap[bool] = RangeMap()
        for since, until in burst:
            for (index, length), born in fold.effects(since, until):
                typed_here = [] if born else list(net.ranges(index, index + length))
                net.assign(index, index + length, born)
                for start, stop, _ in typed_here:
                    net.assign(start, stop, None)
        for start, stop, born in list(net.ranges()):
            for part, alive in list(lineage.parts((start, stop - start))):
                if born:
                    for index in alive:
                        fold.delete((index, part[1]))
                elif not alive:
                    lineage.restore(part)
