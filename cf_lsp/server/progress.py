"""`$/progress` for work that takes long."""

import asyncio
import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from lsprotocol import types

from cf_lsp.server.protocol import Protocol

_LONG_SECONDS = 1.0


class Progress:
    def __init__(self, protocol: Protocol, *, supported: bool) -> None:
        self._protocol = protocol
        self._supported = supported
        self._numbers = itertools.count(1)

    @contextmanager
    def during(self, title: str, message: str) -> Iterator[Callable[[str, int, int], None]]:
        """Gives what to call with a step's name, how much of it is done, and how much there is."""
        last = "", 0
        token, states = f"cf-lsp/{next(self._numbers)}", ["waiting"]

        def tell(**value: object) -> None:
            self._protocol.tell(types.PROGRESS, {"token": token, "value": value})

        def begin(_: object) -> None:
            if states[-1] == "waiting":
                states.append("begun")
                tell(kind="begin", title=title, message=message)

        def report(what: str, done: int, total: int) -> None:
            nonlocal last
            if states[-1] == "begun" and total and last != (now := (what, 100 * done // total)):
                last = now
                tell(kind="report", message=what, percentage=now[1])

        def create() -> None:
            if self._supported:
                self._protocol.ask(types.WINDOW_WORK_DONE_PROGRESS_CREATE, {"token": token}, begin)

        timer = asyncio.get_running_loop().call_later(_LONG_SECONDS, create)
        try:
            yield report
        finally:
            timer.cancel()
            if states[-1] == "begun":
                tell(kind="end")
            states.append("over")
