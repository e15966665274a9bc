"""Named timers, of which each runs at most once at a time."""

import asyncio
from collections.abc import Callable


class Timers:
    """A set of timers on the running loop, by name."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._running: dict[str, asyncio.TimerHandle] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._running

    def start(self, name: str, seconds: float, action: Callable[[], None]) -> None:
        """Start a timer, unless one of that name is running."""
        if name not in self._running:
            self._running[name] = self._loop.call_later(seconds, self._ring, name, action)

    def stop(self, name: str) -> None:
        if timer := self._running.pop(name, None):
            timer.cancel()

    def stop_all(self) -> None:
        for name in list(self._running):
            self.stop(name)

    def _ring(self, name: str, action: Callable[[], None]) -> None:
        del self._running[name]
        action()
