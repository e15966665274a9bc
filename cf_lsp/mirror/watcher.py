"""Hearing of changes on disk. Each folder is watched apart, so ignored ones cost nothing."""

import asyncio
import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

_log = logging.getLogger(__name__)

_STEP_MS = 20
_LONGEST_BATCH_MS = 100


class Watcher:
    def __init__(self, root: Path, folders: set[str], heard: Callable[[list[str]], None]) -> None:
        """`heard` gets an empty list once the watch has begun, since it missed what came before."""
        self.folders = folders
        self.failed = False
        self._root = root
        self._heard = heard
        self._loop = asyncio.get_running_loop()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join()

    def _run(self) -> None:
        import watchfiles  # slow to load

        begun = False
        try:
            for changes in watchfiles.watch(
                *(self._root / each for each in self.folders),
                watch_filter=None,
                debounce=_LONGEST_BATCH_MS,
                step=_STEP_MS,
                stop_event=self._stop,
                rust_timeout=_LONGEST_BATCH_MS,
                yield_on_timeout=True,
                recursive=False,
                ignore_permission_denied=True,
            ):
                inside = [Path(path) for _, path in changes if self._root in Path(path).parents]
                if not begun:
                    begun = True
                    self._tell([])
                if inside:
                    self._tell([each.relative_to(self._root).as_posix() for each in inside])
        except (OSError, RuntimeError, ValueError) as error:
            # A folder that has just gone, a name that is not Unicode, or too many watches.
            _log.info("Cannot watch %s: %s", self._root, error)
            self.failed = True
            self._tell([])

    def _tell(self, paths: list[str]) -> None:
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._heard, paths)
