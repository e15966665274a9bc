"""When linters run. A run is never thrown away because the text has changed under it."""

import asyncio
import functools
import logging
from collections.abc import Callable
from fnmatch import fnmatchcase
from pathlib import Path

from cf_lsp.checks import gnu, process
from cf_lsp.checks.process import CheckError
from cf_lsp.document.diagnostics import Finding, Snapshot
from cf_lsp.document.spelling import without_surrogates
from cf_lsp.workspace.config import Linter
from cf_lsp.workspace.documents import Document

_log = logging.getLogger(__name__)

_GATHER_SECONDS = 0.2
"""From the first change to the run. Later changes do not put it off, so typing cannot starve it."""
_AT_ONCE = 8


class Linting:
    def __init__(
        self,
        linters: list[Linter],
        root: Path | None,
        found: Callable[[Document], None],
        warn: Callable[[str], None],
    ) -> None:
        self._linters = linters
        self._root = root
        self._found = found
        self._warn = warn
        self._watchers: dict[Document, list[tuple[asyncio.Event, asyncio.Task[None]]]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._slots = asyncio.Semaphore(_AT_ONCE)
        self._reported: set[tuple[str, str]] = set()

    def open(self, document: Document) -> None:
        path, watchers = document.path, self._watchers.setdefault(document, [])
        for linter in self._linters:
            if path is not None and any(self._matches(path, each) for each in linter.files):
                due = asyncio.Event()
                task = asyncio.create_task(self._watch(linter, document, path, due))
                watchers.append((due, task))
                self._tasks.add(task)
                task.add_done_callback(self._tasks.discard)

    def changed(self, document: Document) -> None:
        for due, _ in self._watchers[document]:
            due.set()

    def close(self, document: Document) -> None:
        for _, task in self._watchers.pop(document):
            task.cancel()

    async def stopped(self) -> None:
        """Wait for the processes of closed documents to be gone."""
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _matches(self, path: Path, pattern: str) -> bool:
        """A pattern with a slash is for the path within the folder; one without, for the name."""
        if "/" not in pattern:
            return fnmatchcase(path.name, pattern)
        inside = self._root is not None and self._root in path.parents
        name = (path.relative_to(self._root or "") if inside else path).as_posix()
        return fnmatchcase(name, pattern) or fnmatchcase(name, pattern.replace("**/", ""))

    async def _watch(
        self, linter: Linter, document: Document, path: Path, due: asyncio.Event
    ) -> None:
        buffer = document.buffer
        while True:
            try:
                async with self._slots:
                    due.clear()
                    snapshot = buffer.diagnostics.snapshot(buffer.view)
                    findings = await self._run(linter, path, snapshot)
                buffer.diagnostics.replace(linter.name, snapshot, findings)
                self._found(document)
            except CheckError as error:
                if (linter.name, error.kind) not in self._reported:
                    self._reported.add((linter.name, error.kind))
                    self._warn(f"Linter {linter.name!r} {error}")
            except Exception:
                _log.exception("Linter %r failed", linter.name)
            await due.wait()
            await asyncio.sleep(_GATHER_SECONDS)

    async def _run(self, linter: Linter, path: Path, snapshot: Snapshot) -> list[Finding]:
        folder = next((each for each in (self._root, path.parent) if each and each.is_dir()), None)

        @functools.cache
        def is_elsewhere(name: str) -> bool:
            # Linters have many names for standard input, and none of them is another file.
            try:
                named = (folder or Path()) / name
                return named.is_file() and named.resolve() != path
            except (OSError, ValueError):
                return False

        command = [part.replace("{file}", str(path)) for part in linter.command]
        stdin = without_surrogates(snapshot.spelled).encode()
        output = await process.run(command, stdin, folder, linter.timeout)
        return gnu.parse(output, snapshot.text, is_elsewhere)
