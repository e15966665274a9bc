"""When the mirror looks at which path. Nothing here decides what becomes of it."""

import math
import time
from collections.abc import Callable, Iterable
from typing import NamedTuple

from sortedcontainers import SortedList

from cf_lsp.mirror.observation import Presence
from cf_lsp.replica.timing import TIMING
from cf_lsp.system.file_stat import Stat


class Sighting(NamedTuple):
    """A change at a path that has not been dealt with yet."""

    stat: Stat | None
    """None while there is no file."""
    since: float
    ripe: float
    """When it may be read, or for a missing file, when it counts as deleted."""
    first: float
    """When the file began to change."""
    noticed_ns: int
    """By the clock of the disk."""
    rivals_until: float = math.inf
    """It does not wait for files that began to change later, or a busy folder would hold it up."""


class Due(NamedTuple):
    """The paths of one round."""

    paths: list[str]
    heard: list[str]
    """Those that the watcher has named, which may be folders."""
    echoes: set[str]
    """Those that nothing else has named, which may be the mirror's own writes."""


class Agenda:
    """The paths that are due, with the time of each, and those that wait for something else."""

    def __init__(self) -> None:
        self.blocked: set[str] = set()
        """Paths that wait for an editor or for another path. They join every round."""
        self.sightings: dict[str, Sighting] = {}
        self.on_earlier: Callable[[], None] = lambda: None
        """Called when the next time has moved forward."""
        self._heard: set[str] = set()
        self._wanted: set[str] = set()
        self._due: dict[str, float] = {}
        self._timers = SortedList[tuple[float, str]]()
        self._paused: dict[str, float] = {}
        self._pause_ends = SortedList[tuple[float, str]]()

    def __len__(self) -> int:
        return len(self._due)

    @property
    def next_time(self) -> float | None:
        return self._timers[0][0] if self._timers else None

    def __contains__(self, path: str) -> bool:
        return path in self._due or path in self.blocked

    def notice(self, path: str, at: float, *, heard: bool = False) -> None:
        """Have a path looked at, no later than at this time. `heard` is for the watcher's."""
        (self._heard if heard else self._wanted).add(path)
        if (old := self._due.get(path)) is not None:
            if old <= at:
                return
            self._timers.remove((old, path))
        if not self._timers or at < self._timers[0][0]:
            self.on_earlier()
        self._due[path] = at
        self._timers.add((at, path))

    def take(self, now: float, most: int) -> Due:
        """Remove and give the paths that are due, with all that are blocked."""
        count = min(self._timers.bisect_right((now, "\U0010ffff")), most)
        paths = [path for _, path in self._timers[:count]]
        del self._timers[:count]
        for path in paths:
            del self._due[path]
        while self._pause_ends and self._pause_ends[0][0] <= now:
            end, path = self._pause_ends.pop(0)
            if self._paused.get(path) == end:
                del self._paused[path]
        heard = [path for path in paths if path in self._heard]
        echoes = set(heard) - self._wanted - self.blocked
        self._heard.difference_update(paths)
        self._wanted.difference_update(paths)
        blocked, self.blocked = self.blocked, set()
        return Due([*paths, *sorted(blocked.difference(paths))], heard, echoes)

    def first_unread(self, now: float) -> float:
        """When the oldest change of a file began that has not been dealt with, or else `now`."""
        return min((each.first for each in self.sightings.values() if each.stat), default=now)

    def give_up_waiting(self, now: float) -> None:
        """Count the files that are missing now as gone."""
        for path, sighting in self.sightings.items():
            if sighting.stat is None:
                self.sightings[path] = sighting._replace(ripe=now)

    def hurry(self, now: float) -> None:
        """Make every path due."""
        for path in [*self._due, *self.blocked]:
            self.notice(path, now)

    def pause(self, path: str, until: float) -> None:
        """Have nothing written to a path for a while."""
        if until > self._paused.get(path, 0):
            self._paused[path] = until
            self._pause_ends.add((until, path))

    def writable_at(self, path: str, now: float) -> float:
        return max(self._paused.get(path, now), now)

    def sight(self, path: str, stat: Stat | None, had: Stat | None, now: float) -> Presence:
        """Note a path's status, which is not the agreed one, and say how far it has settled."""
        old = self.sightings.get(path)
        if old is None or old.stat != stat:
            first = old.first if old and old.stat and stat else now
            if stat is None:
                ripe = now + TIMING.vanish
            elif stat.size:
                ripe = min(now + TIMING.settle, first + TIMING.restless)
            else:
                ripe = now + (TIMING.restless if had and had.size else TIMING.settle)
            old = self.sightings[path] = Sighting(stat, now, ripe, first, time.time_ns())
        if stat is not None:
            return Presence.THERE if now >= old.ripe else Presence.SETTLING
        if now >= old.ripe:
            return Presence.GONE
        return Presence.AWAY if now >= old.since + TIMING.rename else Presence.MISSING

    def wait(self, path: str, presence: Presence, began: float) -> None:
        """Keep a path for later that a round, which began at that time, could not finish."""
        times = [self._paused.get(path, began)]
        if sighting := self.sightings.get(path):
            times += [sighting.ripe, began if sighting.stat else sighting.since + TIMING.rename]
        if later := [each for each in times if each > began]:
            self.notice(path, min(later))
        elif presence is Presence.SETTLING:
            self.notice(path, began + TIMING.settle)
        if presence is not Presence.SETTLING and (sighting or not later):
            self.blocked.add(path)

    def wait_for_rivals(self, path: str, now: float) -> None:
        """Note that a path waits for the files that are changing now, and for no later ones."""
        if (sighting := self.sightings.get(path)) and now < sighting.rivals_until:
            self.sightings[path] = sighting._replace(rivals_until=now)

    def finish(self, paths: Iterable[str]) -> None:
        for path in paths:
            self.sightings.pop(path, None)
