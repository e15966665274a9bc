"""One editor's open documents: the handlers for opening, changing, saving and closing them."""

from pathlib import Path

from lsprotocol import types

from cf_lsp.checks.linting import Linting
from cf_lsp.document.dialect import Dialect
from cf_lsp.server import wire
from cf_lsp.server.courier import Courier
from cf_lsp.server.protocol import Protocol
from cf_lsp.server.wire import BadParams, required
from cf_lsp.workspace.config import Config
from cf_lsp.workspace.documents import Document
from cf_lsp.workspace.uris import real_path
from cf_lsp.workspace.workspace import Workspace

_WHOLE_TEXTS_WORTH_TELLING = 5


class Sync:
    def __init__(
        self, protocol: Protocol, root: Path | None, config: Config, dialect: Dialect
    ) -> None:
        self.workspace = Workspace(root, config, dialect, self)
        self._protocol = protocol
        self._couriers: dict[Document, Courier] = {}
        self._closed_in_flight: dict[str, Courier] = {}
        self._linted: dict[Document, int] = {}
        self._linting = Linting(config.linters, root, self.noted, self.warn)
        self._whole_texts: int | None = 0
        """How many changes in a room were whole texts. None once the editor has sent a range."""
        protocol.direct |= {
            types.TEXT_DOCUMENT_DID_OPEN: self._did_open,
            types.TEXT_DOCUMENT_DID_CHANGE: self._did_change,
            types.TEXT_DOCUMENT_DID_SAVE: self._did_save,
            types.TEXT_DOCUMENT_DID_CLOSE: self._did_close,
            types.WORKSPACE_DID_RENAME_FILES: self._did_rename,
        }

    def document(self, uri: str) -> Document:
        document = self.workspace.documents.find(uri)
        if document is None:
            raise BadParams(f"{uri:.300} is not open")
        return document

    async def end(self) -> None:
        for document in self.workspace.documents:
            self._close(document, by_user=False)
        await self.workspace.end()
        await self._linting.stopped()

    def moved(self, document: Document) -> None:
        if document in self._couriers:
            self._couriers[document].deliver()

    def noted(self, document: Document) -> None:
        if document in self._couriers:
            self._couriers[document].publish_soon()

    def warn(self, message: str) -> None:
        self._protocol.show(types.MessageType.Warning, message)

    def _did_open(self, params: object) -> None:
        item = required(params, "textDocument", dict)
        uri, text = required(item, "uri", str), required(item, "text", str)
        version = required(item, "version", int)
        if reopened := self.workspace.documents.exactly(uri):
            self._close(reopened)
        document = self.workspace.load(uri, text, version)
        former = self._closed_in_flight.pop(uri, None)
        if former is not None and former.unanswered is not None:
            # Neovim starts again at version 0, so it will apply that edit to the new buffer.
            document.buffer.delivery.strays.expect(former.unanswered.edits, after_typing=False)
        self._couriers[document] = Courier(document, self._protocol, lambda: self._stir(document))
        self._linted[document] = document.buffer.version
        self._linting.open(document)
        self.workspace.open(document)
        if document.buffer.notebook.notes:
            self.noted(document)

    def _did_change(self, params: object) -> None:
        item = required(params, "textDocument", dict)
        document = self.document(required(item, "uri", str))
        version, changes = required(item, "version", int), wire.changes_in(params)
        document.buffer.delivery.change(version, changes)
        self._couriers[document].heard()
        if self._whole_texts is not None and changes:
            self._notice_full_sync(whole=all(change.range is None for change in changes))

    def _did_save(self, params: object) -> None:
        document = self.document(wire.uri_in(params))
        self.workspace.saved(document)
        self._linting.changed(document)

    def _did_close(self, params: object) -> None:
        if document := self.workspace.documents.find(wire.uri_in(params)):
            self._close(document)

    def _did_rename(self, params: object) -> None:
        for each in required(params, "files", list):
            old, new = (real_path(required(each, key, str)) for key in ("oldUri", "newUri"))
            if old and new:
                self.workspace.archive.moved(old, new)

    def _close(self, document: Document, *, by_user: bool = True) -> None:
        courier = self._couriers.pop(document)
        courier.close()
        if courier.unanswered is not None:
            self._closed_in_flight[document.uri] = courier
        del self._linted[document]
        self._linting.close(document)
        self.workspace.close(document, by_user=by_user)

    def _stir(self, document: Document) -> None:
        self.workspace.edited(document)
        if self._linted[document] != document.buffer.version:
            self._linted[document] = document.buffer.version
            self._linting.changed(document)

    def _notice_full_sync(self, *, whole: bool) -> None:
        if self._whole_texts is None or not whole:
            self._whole_texts = None
        elif self.workspace.sharing.stay is not None:
            self._whole_texts += 1
            if self._whole_texts == _WHOLE_TEXTS_WORTH_TELLING:
                self.warn(
                    "This editor sends whole texts instead of changes. Turn on incremental sync, "
                    "or typing at the same moment as others may double their text"
                )
