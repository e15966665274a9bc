"""A session with its I/O: the connection, the embedded relay, and the user's folder."""

import asyncio
from collections.abc import Callable, Iterable, Iterator
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Any, Protocol

from cf_lsp.document.authors import new_author
from cf_lsp.document.buffer import Buffer
from cf_lsp.room.connection import Connection
from cf_lsp.room.invite import Invite
from cf_lsp.room.messages import Member
from cf_lsp.workspace.documents import Document
from cf_lsp.workspace.rescue import rescue
from cf_lsp.workspace.room_results import Offer, RoomResults
from cf_lsp.workspace.session import Session

MAX_SHARED = 16_000_000
"""The most characters in a buffer when it joins a room. As UTF-8, that fits in one frame."""

_GOODBYE_SECONDS = 2.0


class Editor(Protocol):
    def moved(self, document: Document) -> None:
        """The document may have something to offer."""

    def noted(self, document: Document) -> None:
        """Its notes or its diagnostics have changed."""

    def warn(self, message: str) -> None: ...


class Stay:
    def __init__(
        self, invite: Invite, name: str, root: Path | None, editor: Editor, *, host: bool
    ) -> None:
        self.invite = invite
        self.session = Session(invite, Member(new_author(), name), self, host=host)
        self.resources = AsyncExitStack()
        """What to close after the connection."""
        self.warn: Callable[[str], None] = editor.warn
        self.root = root
        self._editor = editor
        self._documents: dict[Buffer, Document] = {}
        self._skipped: dict[Document, str] = {}
        self._results = RoomResults(self.session.channel.pins, name, self._results_changed)
        self._entered = asyncio.get_running_loop().create_future()
        self._connection = Connection(self.session.channel, editor.warn)

    async def enter(self) -> None:
        """Wait until the buffers follow the room. Raises `Unreachable`."""
        task = self._connection.task
        await asyncio.wait([self._entered, task], return_when=asyncio.FIRST_COMPLETED)
        if task.done() and not task.cancelled():
            task.result()

    async def posted_all(self, patience: float) -> None:
        await self._connection.drain(patience)

    async def end(self) -> int:
        """Leave, and say how many messages the relay never acknowledged."""
        self.session.end()
        for document in list(self._documents.values()):
            self.remove(document)
        await self._connection.drain(_GOODBYE_SECONDS)
        await self._connection.close()
        await self.resources.aclose()
        return self.session.channel.unsent

    def add(self, document: Document) -> None:
        if document.path is None:
            # With no message: editors open such buffers by themselves, all the time.
            self._skipped[document] = "it is not a file"
            return
        # An editor that names no folder shares the one that its first file is in.
        root = self.root = self.root or document.path.parent
        inside = root in document.path.parents
        path = document.path.relative_to(root).as_posix() if inside else ""
        reason = document.private if inside else f"it is outside {root}"
        if reason is None and document.buffer.fold.contents.size() > MAX_SHARED:
            reason = f"it has more than {MAX_SHARED:,} characters"
        if reason is None:
            self._documents[document.buffer] = document
            self.session.attach(path, document.buffer)
        else:
            self._skipped[document] = reason
            self._editor.warn(f"{document.path.name} is not shared: {reason}")

    def remove(self, document: Document) -> None:
        self.session.detach(document.buffer)
        self._documents.pop(document.buffer, None)
        self._skipped.pop(document, None)
        if self._results.hide(document.buffer):
            self._editor.noted(document)

    def withdraw(self, document: Document, why: str) -> None:
        """It has become private. The room does not get the edit that made it so."""
        if document.buffer in self._documents:
            self.session.withdraw(document.buffer)
            self.remove(document)
            self._skipped[document] = why

    def edited(self, document: Document) -> None:
        buffer = document.buffer
        self.session.edited(buffer)
        if self.session.follows(buffer) and self._results.show(
            self.session.path_of(buffer), buffer
        ):
            self._editor.noted(document)

    def following(self) -> Iterator[tuple[str, Buffer]]:
        for buffer in filter(self.session.follows, self._documents):
            if not buffer.adopting:
                yield self.session.path_of(buffer), buffer

    def offer_results(self, offers: Iterable[Offer]) -> None:
        if self.invite.writable:
            self._results.offer(offers)
            self._connection.wake()

    def status(self) -> dict[str, Any]:
        channel = self.session.channel
        return {
            "state": "connected" if channel.connected else "offline",
            "relay": self.invite.relay,
            "readOnly": not self.invite.writable,
            "unsent": channel.unsent,
            "people": sorted(set(self.session.names.values())),
            "files": sorted(self.session.files),
            "skipped": [{"uri": each.uri, "reason": why} for each, why in self._skipped.items()],
        }

    def _results_changed(self, path: str) -> None:
        for name, buffer in list(self.following()):
            if name == path:
                self.edited(self._documents[buffer])

    # What the session tells.

    def moved(self, buffer: Buffer) -> None:
        self._editor.moved(self._documents[buffer])

    def displaced(self, path: str, text: str) -> None:
        try:
            yours = f"Yours is kept in {rescue((self.root or Path()) / path, text)}"
        except OSError as error:
            yours = f"Yours could not be copied ({error}); your editor's undo has it"
        self._editor.warn(f"{path} now has the room's text. {yours}")

    def posted(self) -> None:
        self._connection.wake()

    def entered(self) -> None:
        self._entered.set_result(None)
