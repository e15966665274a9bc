"""Diagnostics in files that the editor does not have open, placed on the text that the disk has."""

import asyncio
from pathlib import Path
from typing import NamedTuple

from cf_lsp.checks.board import Board, Report
from cf_lsp.checks.reading import read_any
from cf_lsp.document.authors import BASE
from cf_lsp.document.buffer import Buffer
from cf_lsp.document.diagnostics import Origin
from cf_lsp.document.epoch import start_epoch
from cf_lsp.document.notebook import Notebook
from cf_lsp.history.documents import Documents
from cf_lsp.server.diagnostic_list import EMPTY, DiagnosticList, finished, listing
from cf_lsp.server.editors import Profile
from cf_lsp.server.protocol import Protocol
from cf_lsp.server.publisher import push
from cf_lsp.system import disk


class _Shown(NamedTuple):
    """The diagnostics that the editor has for one file, and the URI that they came under."""

    uri: str
    diagnostics: DiagnosticList


class ClosedFiles:
    """Publishes diagnostics for closed files, and again whenever one changes on disk."""

    def __init__(self, protocol: Protocol, documents: Documents, profile: Profile) -> None:
        self._protocol = protocol
        self._documents = documents
        self._dialect = profile.dialect
        self._uri = profile.uri_of
        self._shown: dict[Path, _Shown] = {}
        self._stamps: dict[Path, int] = {}

    def stale(self, path: Path) -> None:
        self._stamps[path] = -1

    def opened(self, path: Path, uri: str) -> bool:
        """Forget a file. Return True if the editor has diagnostics that its buffer must replace."""
        shown = self._shown.pop(path, None)
        if shown is not None and shown.uri != uri:
            push(self._protocol, shown.uri, EMPTY)
        return shown is not None

    async def refresh(self, board: Board) -> None:
        for path, stamp in list(self._stamps.items()):
            if self._documents.at(path) or not (board.reports[path] or path in self._shown):
                del self._stamps[path]
            elif stamp != (changed := disk.changed_at(path)):
                self._stamps[path] = changed
                found = await asyncio.to_thread(self._placed, path, dict(board.reports[path]))
                if not self._documents.at(path):
                    self._show(path, found)

    def _placed(self, path: Path, reports: dict[Origin, Report]) -> DiagnosticList:
        """Place reports on a file's text. It touches nothing shared, so a thread can do it."""
        if not (saved := reports and read_any(path)):
            return EMPTY
        buffer = Buffer(saved.spelled, 0, self._dialect, Notebook(start_epoch(saved.text, BASE)))
        for origin, report in reports.items():
            snapshot = buffer.diagnostics.snapshot_of(report.text)
            buffer.diagnostics.replace(origin, snapshot.address(report.anchored))
        return finished(listing(buffer))

    def _show(self, path: Path, found: DiagnosticList) -> None:
        old = self._shown.pop(path, _Shown(self._uri(path), EMPTY))
        if found != EMPTY:
            self._shown[path] = _Shown(old.uri, found)
        if found != old.diagnostics:
            push(self._protocol, old.uri, found)
