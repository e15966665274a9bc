"""One editor's open documents: the handlers for opening, changing, saving and closing them."""

import asyncio
import logging
from collections.abc import Callable
from functools import partial
from typing import Any
from urllib.parse import unquote

from lsprotocol import types

from cf_lsp.config.settings import Config
from cf_lsp.document.delivery import Offer
from cf_lsp.history.documents import Document
from cf_lsp.server import wire
from cf_lsp.server.checks import Checks
from cf_lsp.server.edit_sender import EditSender
from cf_lsp.server.editors import Profile
from cf_lsp.server.opening_queue import OpeningQueue
from cf_lsp.server.people import People
from cf_lsp.server.progress import Progress
from cf_lsp.server.protocol import Protocol
from cf_lsp.server.publisher import NOTHING_PULLED, Publisher
from cf_lsp.server.request_gate import Message, RequestGate
from cf_lsp.server.status_item import StatusItem
from cf_lsp.server.timers import Timers
from cf_lsp.server.wire import BadParams, required
from cf_lsp.system.uris import real_path
from cf_lsp.workspace.workspace import Workspace

_log = logging.getLogger(__name__)

MAX_CHARACTERS = 32_000_000

_TOO_LONG = f"it has more than {MAX_CHARACTERS:,} characters"
_WHOLE_TEXTS_WORTH_TELLING = 5
_DELIVERY_SECONDS = 2.0
_ECHO_SECONDS = 0.25
_CHANGES_SECONDS = 0.005
"""What only follows the text hears of a burst of changes once, after those are on their way."""
_STATUS_SECONDS = 0.1
"""Changes to the room are gathered for this long before the status is worked out again."""


class Sync:
    """Ties one editor's messages to its workspace, and is that workspace's `Editor`."""

    def __init__(self, protocol: Protocol, profile: Profile, config: Config) -> None:
        self.workspace = Workspace(profile.root, config, profile.dialect, self)
        self.progress = Progress(protocol, supported=profile.shows_progress)
        self.checks = Checks(protocol, self.workspace, profile, self.progress, self.noted)
        self.people = People(protocol, self.workspace, profile)
        self._status = StatusItem(protocol, self.workspace) if profile.is_plugin else None
        self._protocol = protocol
        self._has_buttons = profile.shows_buttons
        self._refresh = self._refresh_soon if profile.refreshes_diagnostics else None
        self._timers = Timers()
        self._begun = False
        self._senders: dict[Document, EditSender] = {}
        self._publishers: dict[Document, Publisher] = {}
        self._closed_in_flight: dict[str, EditSender] = {}
        self._checked: dict[Document, int] = {}
        self._changed: dict[Document, None] = {}
        """Those that `_follow_changes` is yet to deal with, in order."""
        self._declined: set[str] = set()
        self._whole_texts: int | None = 0
        """How many changes in a room were whole texts. None once the editor has sent a range."""
        self.gate = RequestGate(self.workspace.documents.find, self._dispatch)
        self.opening = OpeningQueue(self.gate.receive)
        protocol.route = self._route
        protocol.direct |= {
            types.TEXT_DOCUMENT_DID_OPEN: self._did_open,
            types.TEXT_DOCUMENT_DID_CHANGE: self._did_change,
            types.TEXT_DOCUMENT_DID_SAVE: self._did_save,
            types.TEXT_DOCUMENT_DID_CLOSE: self._did_close,
            types.WORKSPACE_DID_RENAME_FILES: self._did_rename,
            "chronofold/saved": self._plugin_saved,
        }

    def document(self, uri: str) -> Document:
        document = self.workspace.documents.find(uri)
        if document is None:
            why = f"is left alone: {_TOO_LONG}" if uri in self._declined else "is not open"
            raise BadParams(f"{uri:.300} {why}")
        return document

    def writable(self, uri: str) -> Document:
        document = self.document(uri)
        if not document.buffer.delivery.writable:
            raise BadParams("this buffer is read-only in its room")
        return document

    async def in_step(self, document: Document) -> None:
        """Wait until the editor has the head's text, but not for ever."""
        loop, buffer = asyncio.get_running_loop(), document.buffer
        deadline = loop.time() + _DELIVERY_SECONDS
        while (buffer.view.lag.hunks() or not buffer.delivery.idle) and loop.time() < deadline:
            if self._owes_only_echo(document):
                # eglot reports no change, and is frozen, until its own request is answered.
                deadline = min(deadline, loop.time() + _ECHO_SECONDS)
            await asyncio.sleep(0.005)

    def _owes_only_echo(self, document: Document) -> bool:
        """Whether an editor with no plugin has said that it applied an edit, and nothing since."""
        delivery, sender = document.buffer.delivery, self._senders.get(document)
        answered = sender is not None and sender.unanswered is None
        return answered and not (
            delivery.idle or delivery.holding or delivery.view.dialect.marks_echo
        )

    def pull(self, params: object, answer: Callable[[str], None]) -> None:
        document = self.workspace.documents.find(wire.uri_in(params))
        if document is None:
            answer(NOTHING_PULLED)
        else:
            self._publishers[document].pull(wire.optional(params, "previousResultId", str), answer)

    def begin(self) -> None:
        """Start checking and reporting. A server may say nothing before `initialized`."""
        self._begun = True
        self.checks.begin()
        self.look()

    def look(self) -> None:
        """Tell the editor what has changed of the room's people and status."""
        self.people.look()
        if self._status is not None:
            self._status.look()

    async def end(self) -> None:
        self._begun = False
        self._timers.stop_all()
        self.people.end()
        for document in self.workspace.documents:
            self._close(document, by_user=False)
        await self.checks.end()
        await self.workspace.end()

    def edited(self, document: Document) -> None:
        """Commit an edit that a command has made to a document, and send it to the editor."""
        if document in self._senders:
            self._senders[document].changed()

    def room_changed(self) -> None:
        if self._begun:
            self._timers.start("look", _STATUS_SECONDS, self.look)

    def moved(self, document: Document) -> None:
        if document in self._senders:
            self._senders[document].deliver()

    def noted(self, document: Document) -> None:
        if document in self._publishers:
            self._publishers[document].soon()

    def warn(self, message: str) -> None:
        self._protocol.show(types.MessageType.Warning, message)

    def inform(self, message: str) -> None:
        self._protocol.show(types.MessageType.Info, message)

    def ask(self, question: str, answers: dict[str, Callable[[], None]], otherwise: str) -> None:
        def answered(choice: Any) -> None:
            title = choice.get("title") if isinstance(choice, dict) else None
            if isinstance(title, str) and title in answers:
                answers[title]()
            else:
                self.warn(f"{question}. {otherwise}")

        if self._has_buttons:
            self._protocol.offer(question, list(answers), answered)
        else:
            answered(None)

    def _route(self, message: Message) -> None:
        """A notification can only have to wait behind something else."""
        if "id" in message or self.opening.loading or self.gate.queues:
            self.opening.receive(message)
        else:
            self._protocol.dispatch(message)

    def _dispatch(self, message: Message) -> None:
        """What waited at the gate behind a `didOpen` has to wait for that document, too."""
        if not self.opening.hold_if_loading(message):
            self._protocol.dispatch(message)

    def _did_open(self, params: object) -> None:
        item = required(params, "textDocument", dict)
        uri, text = required(item, "uri", str), required(item, "text", str)
        version = required(item, "version", int)
        if reopened := self.workspace.documents.exactly(uri):
            self._close(reopened)
        self._declined.discard(uri)
        if len(text) > MAX_CHARACTERS:
            self._decline(uri)
            return
        self._begun = True
        self.checks.begin()
        former = self._closed_in_flight.pop(uri, None)
        language, unanswered = (
            str(item.get("languageId", "")),
            former.unanswered if former else None,
        )
        self.opening.hold(
            uri, asyncio.create_task(self._open(uri, text, version, language, unanswered))
        )

    async def _open(
        self, uri: str, text: str, version: int, language: str, unanswered: Offer | None
    ) -> None:
        try:
            document = await self.workspace.load(uri, text, version, language)
            if unanswered is not None:
                # Neovim starts again at version 0, so it will apply that edit to the new buffer.
                document.buffer.delivery.misapplied.expect(unanswered.edits, after_typing=False)
            self._opened(document)
        except Exception as error:
            _log.exception("Failed to open %s", uri)
            self._protocol.show(types.MessageType.Error, f"failed to open {uri:.300}: {error!r}")

    def _opened(self, document: Document) -> None:
        on_change = partial(self._on_change, document)
        committed = partial(self.workspace.commit_edits, document)
        self._senders[document] = EditSender(document, self._protocol, on_change, committed)
        self._publishers[document] = Publisher(document, self._protocol, on_change, self._refresh)
        self._checked[document] = document.buffer.version
        self.checks.open(document)
        self.workspace.open(document)
        self._publishers[document].moved()
        self.look()

    def _did_change(self, params: object) -> None:
        item = required(params, "textDocument", dict)
        if (uri := required(item, "uri", str)) in self._declined:
            return
        document = self.document(uri)
        version, changes = required(item, "version", int), wire.changes_in(params)
        for change in changes:
            if len(change.text) > MAX_CHARACTERS:
                self._decline(uri, document)
                return
        document.buffer.delivery.change(version, changes, wire.optional(params, "undoStep", int))
        if replaced := [at for at, text in changes if at and text and at[0] != at[1]]:
            self._publishers[document].replaced(replaced)
        self._senders[document].heard()
        if self._whole_texts is not None and changes:
            self._notice_full_sync(whole=all(change.range is None for change in changes))
        if document.buffer.view.lag.size() > MAX_CHARACTERS:
            self._decline(uri, document)

    def _did_save(self, params: object) -> None:
        if (uri := wire.uri_in(params)) in self._declined:
            return
        document = self.document(uri)
        text = params.get("text") if isinstance(params, dict) else None
        self.workspace.saved(document, text if isinstance(text, str) else None)
        self._follow_changes()
        self.checks.checking.saved(document)

    def _plugin_saved(self, params: object) -> None:
        if document := self.workspace.documents.find(required(params, "uri", str)):
            self.workspace.saved_version(document, required(params, "version", int))

    def _did_close(self, params: object) -> None:
        self._declined.discard(uri := wire.uri_in(params))
        if document := self.workspace.documents.find(uri):
            self._close(document)

    def _did_rename(self, params: object) -> None:
        for each in required(params, "files", list):
            old, new = (real_path(required(each, key, str)) for key in ("oldUri", "newUri"))
            if old and new:
                self.workspace.renamed(old, new)

    def _decline(self, uri: str, document: Document | None = None) -> None:
        if document is not None:
            self._close(document, by_user=False)
        self._declined.add(uri)
        name = unquote(uri.rpartition("/")[2])
        self.warn(f"{name:.300} gets no history, notes, checks or sharing: {_TOO_LONG}")

    def _close(self, document: Document, *, by_user: bool = True) -> None:
        sender = self._senders.pop(document)
        sender.close()
        if sender.unanswered is not None:
            self._closed_in_flight[document.uri] = sender
        self._publishers.pop(document).close()
        del self._checked[document]
        self._changed.pop(document, None)
        self.checks.close(document)
        self.people.closed(document)
        self.workspace.close(document, by_user=by_user)

    def _on_change(self, document: Document) -> None:
        self.workspace.edited(document)
        self._changed[document] = None
        self._timers.start("changed", _CHANGES_SECONDS, self._follow_changes)

    def _follow_changes(self) -> None:
        """Tell the cursors, the diagnostics and the checkers of the documents that have changed."""
        changed, self._changed = self._changed, {}
        for document in changed:
            self.people.on_change(document)
            self._publishers[document].moved()
            if self._checked[document] != (version := document.buffer.version):
                self._checked[document] = version
                self.checks.checking.changed(document)

    def _refresh_soon(self) -> None:
        method, refused = types.WORKSPACE_DIAGNOSTIC_REFRESH, self._refresh_refused
        ask = partial(self._protocol.ask, method, None, lambda _: None, refused)
        self._timers.start("refresh", 0.02, ask)

    def _refresh_refused(self) -> None:
        self._refresh = None
        for publisher in self._publishers.values():
            publisher.always_push()

    def _notice_full_sync(self, *, whole: bool) -> None:
        if self._whole_texts is None or not whole:
            self._whole_texts = None
        elif self.workspace.sharing.runner is not None:
            self._whole_texts += 1
            if self._whole_texts == _WHOLE_TEXTS_WORTH_TELLING:
                self.warn(
                    "This editor sends whole texts instead of changes. Turn on incremental sync, "
                    "or typing at the same moment as others may double their text"
                )
