"""Showing what `cf-lsp import` has put into the store."""

import asyncio
import os
from pathlib import Path

from cf_lsp.checks.board import Board, Report
from cf_lsp.document import anchored_json
from cf_lsp.document.authors import BASE
from cf_lsp.document.diagnostics import Origin
from cf_lsp.history.documents import Documents
from cf_lsp.history.service import HistoryService
from cf_lsp.storage import imports, revisions
from cf_lsp.storage.errors import StoreError

_Key = tuple[int, str, int, bytes]


class ImportedResults:
    """Keeps the imported results that an editor shows equal to those in the store."""

    def __init__(
        self, history: HistoryService, root: Path | None, documents: Documents, board: Board
    ) -> None:
        self._database = history.database
        self._complain = history.complain
        self._root = root
        self._documents = documents
        self._board = board
        self._shown: dict[_Key, Origin | None] = {}

    async def refresh(self) -> None:
        try:
            with self._database.reading() as db:
                listed = imports.listed(db)
            for key in self._shown.keys() - listed:
                if origin := self._shown.pop(key):
                    self._board.post(_path(key), origin, None)
            for key in listed - self._shown.keys():
                if self._root in _path(key).parents or self._documents.at(_path(key)):
                    self._show(key)
                    await asyncio.sleep(0)
        except StoreError as error:
            self._complain(error)

    def _show(self, key: _Key) -> None:
        self._shown[key] = None
        with self._database.reading() as db:
            row = imports.get(db, *key[:2])
            if row is None:
                return
            fold, _ = revisions.replay(db, row.document, row.version, BASE)
            with revisions.checked(row.document):
                report = Report(fold.text(), anchored_json.loads(row.findings), fold.version)
        origin = self._shown[key] = Origin(row.label, "imported")
        self._board.post(_path(key), origin, report)


def _path(key: _Key) -> Path:
    return Path(os.fsdecode(key[3]))
