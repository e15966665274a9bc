"""Answering what terminal commands ask about this editor's buffers. See `turns/editors.py`."""

import asyncio
import base64
import logging
from contextlib import suppress
from typing import Any

from cf_lsp.chronofold import InvalidOp
from cf_lsp.chronofold.indexed import Stamp
from cf_lsp.document.lineage import Link
from cf_lsp.history.documents import Document
from cf_lsp.server.sync import Sync
from cf_lsp.storage import editor_requests
from cf_lsp.storage.database import Database
from cf_lsp.storage.errors import StoreError

_log = logging.getLogger(__name__)


class TurnRequests:
    """Gives buffers the ops of a revert, and says which stored version each buffer has."""

    def __init__(self, sync: Sync) -> None:
        self._sync = sync
        self._history = sync.workspace.history
        self._last = 0
        self._tasks: set[asyncio.Task[None]] = set()
        sync.workspace.on_file_check.append(self.look)

    def look(self, store_changed: bool = True) -> None:
        """Begin to answer the requests that are new."""
        if not store_changed or not any(each.recorder for each in self._sync.workspace.documents):
            return
        with suppress(StoreError), self._history.database.reading() as db:
            waiting = editor_requests.waiting(db, self._history.open_files.process, self._last)
            for number, request in waiting:
                self._last = number
                task = asyncio.create_task(self._answer(number, request))
                self._tasks.add(task)
                task.add_done_callback(self._tasks.discard)

    async def _answer(self, number: int, request: Any) -> None:
        workspace, buffers, refused = self._sync.workspace, [], []
        try:
            edited = []
            for edit in request["edits"]:
                if document := workspace.documents.exactly(edit["uri"]):
                    edited.append(document)
                    refused += [] if self._merge(document, edit) else [edit["uri"]]
            await asyncio.gather(*map(self._sync.in_step, edited))
            for document in workspace.documents:
                if document.recorder and (stored := await document.recorder.version()):
                    buffers.append([document.uri, *stored])
        except Exception:
            _log.exception("Failed to answer a command")

        def write(database: Database) -> None:
            with database.writing(durable=False) as db:
                editor_requests.put_answer(db, number, {"buffers": buffers, "refused": refused})

        self._history.writer.tell(write)

    def _merge(self, document: Document, edit: Any) -> bool:
        """Take in ops as if from a peer. Return False if they do not fit the buffer's history."""
        buffer, fold = document.buffer, document.buffer.fold
        if fold.key.hex() != edit["epoch"] or buffer.adopting:
            return False
        try:
            fold.merge(base64.b64decode(edit["update"]))
        except InvalidOp:
            return False
        for original, copy in edit["links"]:
            fold.lineage.add(Link(Stamp(*original), Stamp(*copy)))
        if document.recorder is not None:
            document.recorder.follow_revert(*edit["disk"])
        buffer.notebook.search()
        self._sync.moved(document)
        return True
