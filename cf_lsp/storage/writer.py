"""The thread that writes to the store, so that typing never waits for the disk."""

import logging
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from cf_lsp.storage.database import Database
from cf_lsp.storage.errors import SetAside, StoreError

_log = logging.getLogger(__name__)

T = TypeVar("T")

_RETRY_SECONDS = 1.0


class _Job(NamedTuple):
    """A write to run, and the future of whoever waits for it."""

    run: Callable[[Database], Any]
    answer: Future[Any] | None


class Writer:
    """Runs writes to the store in order, on a thread of its own.

    While the store fails they are kept for later, unless someone is waiting for them.
    """

    def __init__(self, folder: Path, complain: Callable[[StoreError], None]) -> None:
        """`complain` is called from the thread."""
        self._database = Database(folder)
        self._complain = complain
        self._jobs: deque[_Job] = deque()
        self._changed = threading.Condition()
        self._failing = False
        self._closing = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def tell(self, run: Callable[[Database], object]) -> None:
        with self._changed:
            self._jobs.append(_Job(run, None))
            if not self._failing:
                self._changed.notify_all()

    def ask(self, run: Callable[[Database], T]) -> Future[T]:
        answer: Future[T] = Future()
        answer.set_running_or_notify_cancel()
        with self._changed:
            self._jobs.append(_Job(run, answer))
            self._changed.notify_all()
        return answer

    def wait(self, seconds: float) -> None:
        """Block until all is written, the store fails, or the time is up."""
        with self._changed:
            self._changed.wait_for(lambda: not self._jobs or self._failing, seconds)

    def close(self, seconds: float) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        self._thread.join(seconds)

    def _run(self) -> None:
        while job := self._next():
            try:
                result = job.run(self._database)
            except SetAside as error:
                self._complain(error)
            except StoreError as error:
                self._fail(error)
            except Exception as error:
                _log.exception("A write to the store failed")
                self._finish(job, None, error)
            else:
                self._finish(job, result, None)
        self._database.close()

    def _next(self) -> _Job | None:
        with self._changed:
            self._changed.wait_for(lambda: self._jobs or self._closing)
            return self._jobs[0] if self._jobs else None

    def _finish(self, job: _Job, result: object, error: Exception | None) -> None:
        if job.answer is not None and error is not None:
            job.answer.set_exception(error)
        elif job.answer is not None:
            job.answer.set_result(result)
        with self._changed:
            self._jobs.popleft()
            self._failing = False
            self._changed.notify_all()

    def _fail(self, error: StoreError) -> None:
        self._complain(error)
        with self._changed:
            for job in self._jobs:
                if job.answer is not None:
                    job.answer.set_exception(error)
            self._jobs = deque(each for each in self._jobs if not each.answer and not self._closing)
            self._failing = True
            self._changed.notify_all()
            if self._jobs:
                self._changed.wait(_RETRY_SECONDS)
