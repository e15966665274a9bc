"""When linters run, and on which text."""

import asyncio
from collections import defaultdict
from functools import partial
from pathlib import Path

from cf_lsp.checks import file_names, reading
from cf_lsp.checks.folders import folder_for
from cf_lsp.checks.reading import Reading
from cf_lsp.checks.result import Result
from cf_lsp.checks.run import Run
from cf_lsp.checks.runner import Runner, Surroundings
from cf_lsp.config.checkers import Linter
from cf_lsp.document.diagnostics import Origin
from cf_lsp.document.spelling import without_surrogates
from cf_lsp.history.documents import Document
from cf_lsp.system import disk
from cf_lsp.system.disk import Saved
from cf_lsp.system.moments import now

_FAILED = "failed run"
"""In the scope of results that only add to those of the last complete run."""


class FileLinting(Runner):
    """Runs a linter for each file, on the buffer's text or on the saved one."""

    def __init__(self, linter: Linter, around: Surroundings) -> None:
        super().__init__(linter, around)
        self._run = Run(linter, around.project)

    def open(self, document: Document, path: Path) -> None:
        self.repeat(document, partial(self._check, document, path))

    def changed(self, document: Document) -> None:
        if self._run.linter.on == "change":
            self.wake(document)

    def saved(self, document: Document) -> None:
        self.wake(document)
        if self._run.linter.follows_imports:
            self.wake_all()

    async def _check(self, document: Document, path: Path) -> None:
        linter, buffer = self._run.linter, document.buffer
        folder = folder_for(linter, path, self.around.root) or path.parent
        async with self.turn(path) as counts:
            if linter.reads == "stdin":
                checked_text, view = buffer.diagnostics.moment()(), buffer.view
                # With the final newline that the editor will save.
                spelled = view.spelling.read(0, len(checked_text.text))
                spelled += view.phantom if spelled else ""
                saved = Saved(without_surrogates(spelled).removeprefix("\ufeff"))
                stdin = saved.spelled.encode()
            elif read := reading.read(path, self.around.documents):
                saved, checked_text, stdin = read.saved, read.snapshots[document], b""
            else:
                return
            results, complete, complaint = await self._run.on_file(folder, path, stdin)
            counts.append(len(results))
        if complaint is not None:
            self.fail(complaint)
        located = await asyncio.to_thread(reading.located_in, checked_text, saved, results)
        whole, part = Origin(linter.name), Origin(linter.name, _FAILED)
        if complete and part in buffer.diagnostics.by_origin:
            self.around.board.hide(document, part)
        self.around.board.show(document, whole if complete else part, checked_text, located)


class ProjectLinting(Runner):
    """A run for each project, with results for any of its files.

    A tool is taken to have read each file as it was when the run began. Open files are read then.
    Others are read afterwards, and if one has changed meanwhile, its results wait for the next run.
    """

    def __init__(self, linter: Linter, around: Surroundings) -> None:
        super().__init__(linter, around)
        self._run = Run(linter, around.project)
        self._folders: dict[Document, Path] = {}
        self._changed_in_a_run: set[Path] = set()
        self._running: dict[Path, dict[Path, Reading | None]] = {}
        self._began: dict[Path, int] = {}

    def open(self, document: Document, path: Path) -> None:
        for running, read in self._running.items():
            if path not in read and disk.changed_at(path) <= self._began[running]:
                read[path] = reading.read(path, self.around.documents)
        folder = folder_for(self.checker, path, self.around.root)
        if folder is None:
            markers = " or ".join(self._run.linter.markers)
            self.around.ledger.failed(self.checker.name, f"found no {markers} above {path}")
        else:
            self._folders[document] = folder
            self.repeat(folder, partial(self._check, folder))
            if folder in self._began and disk.changed_at(path) > self._began[folder]:
                self.wake(folder)

    def saved(self, document: Document) -> None:
        if document not in self._folders and document.path is not None:
            self.open(document, document.path)
        self.wake(self._folders.get(document))
        for origin in self.around.board.reports[document.path] if document.path else ():
            if origin.source == self.checker.name:
                self.wake(Path(origin.scope.removeprefix(_FAILED)))

    def close(self, document: Document) -> None:
        self._folders.pop(document, None)

    async def _check(self, folder: Path) -> None:
        documents, board = self.around.documents, self.around.board
        async with self.turn(folder) as counts:
            paths = {each.path for each in documents if each.path} | self._changed_in_a_run
            read = {path: reading.read(path, documents) for path in paths}
            self._running[folder], self._began[folder] = read, (began := now())
            try:
                results, complete, complaint = await self._run.on_project(folder)
            finally:
                del self._running[folder]
            counts.append(len(results))
        if complaint is not None:
            self.fail(complaint)
        by_file = await asyncio.to_thread(self._by_file, folder, results)
        origin = part = Origin(self.checker.name, f"{_FAILED}{folder}")
        if complete:
            origin = Origin(self.checker.name, str(folder))
            for path in board.paths(part):
                board.post(path, part, None)
        for path in board.paths(origin) - by_file.keys():
            board.post(path, origin, None)
        for path, found in by_file.items():
            seen = read.get(path) or reading.read(path, documents)
            if path not in read and disk.changed_at(path) > began:
                self._changed_in_a_run.add(path)
                self.wake(folder)
            elif seen is not None:
                board.post(path, origin, await seen.report(found), seen.snapshots)

    def _by_file(self, folder: Path, results: list[Result]) -> dict[Path, list[Result]]:
        files = file_names.on_disk({each.path for each in results}, folder)
        by_file = defaultdict(list)
        for each in results:
            path = files.get(each.path)
            if path is not None and (folder in path.parents or self.around.root in path.parents):
                by_file[path].append(each)
        return by_file
