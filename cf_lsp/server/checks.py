"""Checkers in the server: what starts them, and where their results go."""

from __future__ import annotations

import asyncio
import contextlib
import logging
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from lsprotocol import types

from cf_lsp.checks.board import Board, Report
from cf_lsp.checks.checking import Checking
from cf_lsp.checks.imported import ImportedResults
from cf_lsp.checks.ledger import Ledger
from cf_lsp.checks.runner import Surroundings
from cf_lsp.document.anchored import Anchored
from cf_lsp.document.checked_text import EpochMap, of_text
from cf_lsp.document.epoch import Epoch
from cf_lsp.history.documents import Document
from cf_lsp.server.closed_files import ClosedFiles
from cf_lsp.server.editors import Profile
from cf_lsp.server.progress import Progress
from cf_lsp.server.protocol import Protocol
from cf_lsp.workspace.workspace import Workspace

if TYPE_CHECKING:
    from cf_lsp.session.results import Offer
    from cf_lsp.session.runner import RoomRunner

_log = logging.getLogger(__name__)


class Checks:
    """Runs one editor's checkers, and keeps their results in step with the store and the room."""

    def __init__(
        self,
        protocol: Protocol,
        workspace: Workspace,
        profile: Profile,
        progress: Progress,
        publish: Callable[[Document], None],
    ) -> None:
        documents, root = workspace.documents, profile.root
        self._protocol = protocol
        self._workspace = workspace
        self._publish = publish
        self._board = Board(documents, self._found, self._found_in_closed)
        self._ledger = Ledger(root)
        self._closed = ClosedFiles(protocol, documents, profile)
        self._imported = ImportedResults(workspace.history, root, documents, self._board)
        self._progress = progress
        self._due = asyncio.Event()
        self._imports_due = True
        workspace.on_file_check.append(self._files_checked)
        self._task: asyncio.Task[None] | None = None
        around = Surroundings(root, documents, self._board, self._ledger, self)
        self.checking = Checking(around, profile.options)
        protocol.direct[types.WORKSPACE_DID_CHANGE_CONFIGURATION] = self._did_configure

    def begin(self) -> None:
        """Start the checkers. Not before `initialized`, until which a server may say nothing."""
        if self._task is None:
            self.follow_settings()
            self._task = asyncio.create_task(self._keep_up())

    def open(self, document: Document) -> None:
        self.checking.open(document)
        self._imports_due = True
        if document.path and self._closed.opened(document.path, document.uri):
            self._publish(document)

    def close(self, document: Document) -> None:
        self.checking.close(document)
        if document.path is not None:
            self._found_in_closed(document.path)

    def follow_settings(self) -> None:
        for problem in self.checking.refresh():
            self._protocol.show(types.MessageType.Error, problem)

    async def end(self) -> None:
        if self._task is not None:
            self._task.cancel()
        await self.checking.end()

    def warn(self, message: str) -> None:
        self._protocol.show(types.MessageType.Warning, message)

    def progress(self, title: str, about: str) -> contextlib.AbstractContextManager[object]:
        return self._progress.during(title, about)

    def _did_configure(self, params: object) -> None:
        settings = params.get("settings") if isinstance(params, dict) else None
        if isinstance(settings, dict) and "chronofold" in settings:
            self.checking.configure(settings["chronofold"])
            self.follow_settings()

    def _found(self, document: Document) -> None:
        self._publish(document)
        if self._workspace.sharing.runner is not None:
            self._due.set()

    def _found_in_closed(self, path: Path) -> None:
        self._closed.stale(path)
        self._due.set()

    def _files_checked(self, store_changed: bool) -> None:
        self._imports_due = self._imports_due or store_changed
        self._due.set()

    async def _keep_up(self) -> None:
        """With the settings, the store, the disk and the room, which change without notice."""
        while True:
            self._due.clear()
            try:
                self.follow_settings()
                if self._imports_due:
                    self._imports_due = False
                    await self._imported.refresh()
                await self._closed.refresh(self._board)
                if runner := self._workspace.sharing.runner:
                    runner.documents.offer_results(self._offers(runner))
                if self._ledger.unsaved:
                    await asyncio.to_thread(self._ledger.save)
            except Exception:
                _log.exception("Failed to keep up with the checkers")
            await self._due.wait()

    def _offers(self, runner: RoomRunner) -> Iterator[Offer]:
        """This peer's own results on the room's files, whether or not they are open here."""
        replica = runner.session.replica
        following = {
            attachment.file.id: attachment.buffer
            for attachment in runner.session.attachments
            if attachment.file and attachment.following
        }
        for buffer in following.values():
            for origin, anchored in buffer.diagnostics.by_origin.items():
                if origin.person is None:
                    yield origin, buffer.fold, anchored, anchored.copy
        for path, reports in list(self._board.reports.items()):
            inside = reports and path.is_relative_to(runner.root)
            file = (
                replica.tree.paths.get(path.relative_to(runner.root).as_posix()) if inside else None
            )
            if file is not None and file not in following and not replica.tree.binary[file]:
                fold = replica.file(file).fold
                for origin, report in reports.items():
                    yield origin, fold, report, partial(_on, fold, report)


def _on(fold: Epoch, report: Report) -> list[Anchored]:
    return of_text(fold, report.text, None, EpochMap()).address(report.anchored)
