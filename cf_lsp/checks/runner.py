"""What all checkers have in common: the events that they get, and how their runs are paced."""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Hashable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from cf_lsp.checks.board import Board
from cf_lsp.checks.ledger import Ledger
from cf_lsp.checks.process import CheckError
from cf_lsp.config.checkers import Checker, Linter
from cf_lsp.history.documents import Document, Documents

_log = logging.getLogger(__name__)

GATHER_SECONDS = 0.2
"""From the first change to the run. Later changes do not put it off, so typing cannot starve it."""
_AT_ONCE = 8
_OF_ONE_CHECKER = 4


class Editor(Protocol):
    """What checkers need of the editor."""

    def warn(self, message: str) -> None: ...

    def progress(self, title: str, about: str) -> contextlib.AbstractContextManager[object]:
        """Shows that work goes on, if it takes long."""


@dataclass
class Surroundings:
    """What all of one editor's checkers share."""

    root: Path | None
    documents: Documents
    board: Board
    ledger: Ledger
    editor: Editor
    project: Path | None = None
    """The folder of the project, if it is trusted."""
    slots: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(_AT_ONCE))


class Runner:
    """Paces one checker's runs. None is thrown away because the text has changed under it."""

    def __init__(self, checker: Checker, around: Surroundings) -> None:
        self.checker = checker
        self.around = around
        self._slots = asyncio.Semaphore(_OF_ONE_CHECKER)
        self._due: dict[Hashable, tuple[asyncio.Event, asyncio.Task[None]]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._reported: set[str] = set()

    def open(self, document: Document, path: Path) -> None:
        """Start to check a document. This and the next three get only the checker's own."""

    def changed(self, document: Document) -> None:
        pass

    def saved(self, document: Document) -> None:
        pass

    def close(self, document: Document) -> None:
        self.forget(document)

    async def stop(self) -> None:
        """End all runs. Their processes are gone when this returns."""
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    def repeat(self, key: Hashable, check: Callable[[], Awaitable[None]]) -> None:
        """Check now, and again after each `wake`."""
        if key not in self._due:
            due = asyncio.Event()
            self._due[key] = due, self.spawn(self._repeat(due, check))

    def wake(self, key: Hashable) -> None:
        if key in self._due:
            self._due[key][0].set()

    def wake_all(self) -> None:
        for due, _ in self._due.values():
            due.set()

    def forget(self, key: Hashable) -> None:
        if key in self._due:
            self._due.pop(key)[1].cancel()

    @contextlib.asynccontextmanager
    async def turn(self, subject: Path) -> AsyncIterator[list[int]]:
        """Wait for a free slot, and record the run. It puts its number of results in the list."""
        around, counts = self.around, list[int]()
        async with self._slots, around.slots:
            around.ledger.began(self.checker.name, subject)
            began = time.monotonic()
            with around.editor.progress(self.checker.name, subject.name):
                yield counts
        around.ledger.ran(self.checker.name, subject, time.monotonic() - began, sum(counts))

    def fail(self, error: CheckError) -> None:
        """Record a failure, and tell the user once for each kind."""
        self.around.ledger.failed(self.checker.name, error.cause)
        if error.kind not in self._reported:
            self._reported.add(error.kind)
            kind = "Linter" if isinstance(self.checker, Linter) else "Language server"
            self.around.editor.warn(f"{kind} {self.checker.name!r} {error}")

    async def _repeat(self, due: asyncio.Event, check: Callable[[], Awaitable[None]]) -> None:
        while True:
            due.clear()
            try:
                await check()
            except CheckError as error:
                self.fail(error)
            except Exception:
                _log.exception("Checker %r failed", self.checker.name)
            await due.wait()
            await asyncio.sleep(GATHER_SECONDS)
