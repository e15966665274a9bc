"""`$/progress` for work that takes long."""

import asyncio
import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from lsprotocol import types

from cf_lsp.server.protocol import Protocol
from cf_lsp.server.wire import optional

_LONG_SECONDS = 1.0
_SHARE_OF_A_STEP = 0.7
"""How much of the rest of the bar a step fills. How many more steps will come is not known."""


class Progress:
    """Shows work in the editor once it has taken a second, if the editor agrees to that."""

    def __init__(self, protocol: Protocol, *, supported: bool) -> None:
        self._protocol = protocol
        self._supported = supported
        self._numbers = itertools.count(1)
        self._tasks: dict[str | None, asyncio.Task[object]] = {}
        """By token, those whose progress has a button to cancel them."""
        protocol.direct[types.WINDOW_WORK_DONE_PROGRESS_CANCEL] = self._cancel

    @contextmanager
    def during(
        self, title: str, message: str, *, cancellable: bool = False
    ) -> Iterator[Callable[[str, int, int], None]]:
        """Give what to call with a step's name, how much of it is done, and how much there is.

        If `cancellable`, the user can cancel the command that is running in this task.
        """
        token, state = f"cf-lsp/{next(self._numbers)}", "waiting"
        step, start, percentage = "", 0, 0

        def tell(**value: object) -> None:
            self._protocol.tell(types.PROGRESS, {"token": token, "value": value})

        def begin(_: object) -> None:
            nonlocal state
            if state == "waiting":
                state = "begun"
                more = {"cancellable": True, "percentage": 0} if cancellable else {}
                tell(kind="begin", title=title, message=message, **more)

        def report(what: str, done: int, total: int) -> None:
            nonlocal step, start, percentage
            if state == "begun" and total:
                # LSP wants a percentage that never falls.
                start = start if what == step else percentage
                reached = int(start + (100 - start) * _SHARE_OF_A_STEP * min(done / total, 1))
                if what != step or reached > percentage:
                    step, percentage = what, max(reached, percentage)
                    tell(kind="report", message=what, percentage=percentage)

        def create() -> None:
            if self._supported:  # a token that the editor refuses must not be used
                method = types.WINDOW_WORK_DONE_PROGRESS_CREATE
                self._protocol.ask(method, {"token": token}, begin, refused=lambda: None)

        if cancellable and (task := asyncio.current_task()):
            self._tasks[token] = task
        timer = asyncio.get_running_loop().call_later(_LONG_SECONDS, create)
        try:
            yield report
        finally:
            timer.cancel()
            self._tasks.pop(token, None)
            if state == "begun":
                tell(kind="end")
            state = "over"

    def _cancel(self, params: object) -> None:
        if task := self._tasks.get(optional(params, "token", str)):
            self._protocol.cancel(task)
