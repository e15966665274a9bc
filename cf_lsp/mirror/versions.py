"""The versions that a file has lately had on this disk, one of which a program may write back.

They are stored as steps: what each write by the room, and each save by an editor, changed. What
other programs change is no step, so one of them may undo another's work as it always could.
"""

import asyncio
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from functools import partial
from itertools import islice, takewhile
from typing import NamedTuple

from cf_lsp.chronofold.indexed import Span
from cf_lsp.document.external_edit import distance
from cf_lsp.document.lag import Lag
from cf_lsp.document.spans import common, without
from cf_lsp.document.traces import shows_trace
from cf_lsp.replica import drafts
from cf_lsp.replica.disk_rows import Arrival
from cf_lsp.replica.file import SharedFile
from cf_lsp.replica.replica import Replica
from cf_lsp.replica.timing import TIMING

_MOST_TEXTS = 8


class _Step(NamedTuple):
    """Where an arrival is stored, and its time by the loop's clock."""

    time: float
    slot: int
    file: bytes


class Versions:
    """The recent steps of every file."""

    def __init__(self, replica: Replica, now: float) -> None:
        self._replica = replica
        self._table = replica.tables.arrivals
        ahead = now - time.time()
        stored = (_Step(each.time + ahead, slot, each.file) for slot, each in self._table.items())
        self._steps = deque(sorted(stored))
        self._of: defaultdict[bytes, deque[_Step]] = defaultdict(deque)
        for step in self._steps:
            self._of[step.file].append(step)
        self._gone: dict[bytes, tuple[str, float]] = {}
        """The oldest first."""
        self._free = [n for n in range(max(self._table, default=0)) if n not in self._table]

    def note(self, file: SharedFile, old: str, new: str, now: float, *, saved: bool) -> None:
        """Add the step from one view to another."""
        before, after = file.found(old), file.found(new)
        inserted, deleted = without(after, before), without(before, after)
        if inserted or deleted:
            step = _Step(now, self._free.pop() if self._free else len(self._table), file.id)
            own = saved and not self._replica.others_wrote(file, inserted)
            changes = file.named(inserted), file.named(deleted)
            self._table[step.slot] = Arrival(file.id, time.time(), *changes, own)
            self._steps.append(step)
            self._of[file.id].append(step)

    def note_gone(self, file: bytes, view: str, now: float) -> None:
        """Keep the last view of a file that has left the disk, since an edit may bring it back."""
        self._gone.pop(file, None)
        self._gone[file] = view, now

    def note_back(self, file: SharedFile, view: str, now: float) -> None:
        """Add the step to the view with which a file that had gone has been written again."""
        self.note(file, self._gone.pop(file.id)[0], view, now, saved=False)

    def has_gone(self, file: bytes) -> bool:
        return file in self._gone

    def has_steps(self, file: bytes) -> bool:
        return file in self._of

    def texts(self, file: SharedFile, view: str) -> Iterator[str]:
        """The texts before a view that a program may still write back, the newest first."""
        spans = file.found(view)
        for step in islice(reversed(self._of.get(file.id, deque())), _MOST_TEXTS):
            spans = _undone(file, spans, self._table[step.slot])
            yield file.read(spans)

    async def start_of(self, file: SharedFile, view: str, text: str) -> list[Span] | None:
        """Find the newest version of which a text shows a trace, unless that is the disk's last.

        Going back exactly to a text from before one's own saves is taken as meant, and so is
        undoing a second time what has been spared, unless the text has other changes too: a
        program that goes on working from its old copy has still not seen what it lacks.
        """
        spans = had = file.found(view)
        later = last = file.read(had)
        own, passed = True, []
        for step in list(self._of.get(file.id, ()))[::-1]:
            arrival = self._table[step.slot]
            undone = await drafts.worked_out(file, partial(_undone, view=spans, arrival=arrival))
            earlier = file.read(undone)
            if later == text or await asyncio.to_thread(shows_trace, earlier, later, text):
                break
            passed.append(spans)
            spans, later, own = undone, earlier, own and arrival.own
        if passed[1:] and later != text and await asyncio.to_thread(shows_trace, later, last, text):
            # Steps that change each other's words can each leave no trace, and together leave one.
            spans = await _nearest(file, [spans, *reversed(passed)], text)
        if own and later == text:
            return None
        if later == text and (spared := self._replica.tables.spared.get(file.id)):
            inserted, deleted = file.found(spared.inserted), file.found(spared.deleted)
            spans = _changed(file, spans, common(inserted, had), without(deleted, had))
        return None if file.read(spans) == last else spans

    def expire(self, written_at: float) -> None:
        """Drop the steps that are too old for a text that a program has written at this time."""
        oldest = written_at - TIMING.versions
        for file in list(takewhile(lambda each: self._gone[each][1] < oldest, self._gone)):
            del self._gone[file]
        while self._steps and self._steps[0].time < oldest:
            # A tool may write back what it read at any time since its turn began.
            made = self._table[self._steps[0].slot].time * 1000
            if any(turn.began <= made for turn in self._replica.tables.open_turns.values()):
                break
            step = self._steps.popleft()
            del self._table[step.slot]
            self._free.append(step.slot)
            self._of[step.file].popleft()
            if not self._of[step.file]:
                del self._of[step.file]


async def _nearest(file: SharedFile, views: list[list[Span]], text: str) -> list[Span]:
    """The first of the views that a text differs least from."""
    sizes = [await asyncio.to_thread(distance, file.read(each), text) for each in views]
    return views[sizes.index(min(sizes))]


def _undone(file: SharedFile, view: list[Span], arrival: Arrival) -> list[Span]:
    return _changed(file, view, file.found(arrival.deleted), file.found(arrival.inserted))


def _changed(file: SharedFile, view: list[Span], more: list[Span], less: list[Span]) -> list[Span]:
    """A view with some characters added and others left out."""
    kept = without(view, less)
    return Lag.having(file.fold, kept + without(more, kept)).whole()
