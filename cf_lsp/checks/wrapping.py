"""Keeping another language server running for its diagnostics."""

import asyncio
import logging
import time
from functools import partial
from pathlib import Path

from cf_lsp.checks import process
from cf_lsp.checks.child import child
from cf_lsp.checks.conversation import Conversation
from cf_lsp.checks.folders import folder_for
from cf_lsp.checks.process import CheckError
from cf_lsp.checks.runner import Runner, Surroundings
from cf_lsp.config.checkers import Server
from cf_lsp.history.documents import Document

_log = logging.getLogger(__name__)

_FIRST_PAUSE = 0.25
_LONGEST_PAUSE = 60.0
"""A child that lived this long starts again from the first pause."""


class Wrapping(Runner):
    """Runs a language server from the first file that it is for, and restarts it if it fails."""

    def __init__(self, server: Server, around: Surroundings) -> None:
        super().__init__(server, around)
        self._server = server
        self._open: dict[Document, Path] = {}
        self._started = False
        self._talk: Conversation | None = None

    def open(self, document: Document, path: Path) -> None:
        self._open[document] = path
        if not self._started:
            self._started = True
            self.around.ledger.began(self._server.name, path)
            folder = self._server.project or self.around.root
            self.spawn(self._keep_running(folder or folder_for(self._server, path, None) or path))
        elif self._talk is not None:
            self.repeat(document, partial(self._talk.check, document, path))

    def changed(self, document: Document) -> None:
        self.wake(document)

    def saved(self, document: Document) -> None:
        if self._talk is not None:
            self._talk.saved(document)
            self.wake_all()

    def close(self, document: Document) -> None:
        self.forget(document)
        del self._open[document]
        if self._talk is not None:
            self._talk.close(document)

    async def _keep_running(self, folder: Path) -> None:
        pause = _FIRST_PAUSE
        while True:
            began = time.monotonic()
            try:
                await self._converse(folder)
            except CheckError as error:
                self.fail(error)
            except Exception:
                _log.exception("Language server %r failed", self._server.name)
            pause = _FIRST_PAUSE if time.monotonic() - began > _LONGEST_PAUSE else pause
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)

    async def _converse(self, folder: Path) -> None:
        server, talk = self._server, Conversation(self._server, folder, self)
        program = process.find(server.command[0], folder, self.around.project)
        async with child([program, *server.command[1:]], folder, server.timeout, talk.handle) as it:
            await talk.begin(it)
            self._talk = talk
            try:
                for document, path in self._open.items():
                    self.repeat(document, partial(talk.check, document, path))
                raise await asyncio.shield(it.ended)
            finally:
                self._talk = None
                for document in self._open:
                    self.forget(document)
