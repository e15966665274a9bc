"""Keeping a watcher on the folders that the mirror cares about."""

import asyncio
from collections.abc import Callable
from pathlib import Path

from cf_lsp.mirror.mirror import Mirror
from cf_lsp.mirror.watcher import Watcher
from cf_lsp.replica.timing import TIMING
from cf_lsp.session.environment import Environment


class FolderWatch:
    """Starts a new watcher when the mirror's folders have changed, or the last one has failed."""

    def __init__(
        self, environment: Environment, root: Path, heard: Callable[[list[str]], None]
    ) -> None:
        self._environment, self._root, self._heard = environment, root, heard
        self._loop = asyncio.get_running_loop()
        self._watcher: Watcher | None = None
        self._started_at = 0.0

    def follow(self, mirror: Mirror) -> None:
        """Call after each turn of the session."""
        old, folders = self._watcher, mirror.folders
        failed = old is not None and old.failed
        mirror.survey_seconds = TIMING.unwatched_survey if failed else TIMING.survey
        if old is not None and old.folders is not folders and old.folders == folders:
            old.folders = folders  # so that the next turn need not compare them
        again = failed and self._loop.time() - self._started_at > TIMING.retry_relay
        if folders and (old is None or old.folders is not folders or again):
            self._watcher = self._environment.watch(self._root, folders, self._heard)
            self._started_at = self._loop.time()
            if old is not None:
                self._loop.run_in_executor(None, old.close)

    async def close(self) -> None:
        if self._watcher is not None:
            await asyncio.to_thread(self._watcher.close)
