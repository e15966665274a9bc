"""What one editor works on: its documents, and the room that they are in, if any."""

import asyncio
import contextlib
from pathlib import Path
from typing import Any

from cf_lsp.document.buffer import Buffer
from cf_lsp.document.dialect import Dialect
from cf_lsp.relay.service import relay
from cf_lsp.room.invite import Invite
from cf_lsp.workspace.config import Config
from cf_lsp.workspace.documents import Document, Documents, new_author
from cf_lsp.workspace.stay import Editor, Stay
from cf_lsp.workspace.uris import real_path

_FIRST_UPLOAD_SECONDS = 10.0


class InARoom(Exception):  # noqa: N818 - names the state that forbids the command
    def __init__(self) -> None:
        super().__init__("already in another room: leave it first")


class Workspace:
    def __init__(self, root: Path | None, config: Config, dialect: Dialect, editor: Editor) -> None:
        self.root = root
        self.config = config
        self.documents = Documents()
        self._dialect = dialect
        self._editor = editor
        self._author = new_author()
        self._stay: Stay | None = None
        self._changing_rooms = asyncio.Lock()

    @property
    def in_room(self) -> bool:
        return self._stay is not None

    def load(self, uri: str, text: str, version: int) -> Document:
        path = real_path(uri)
        empty = len(text) <= 2 and _is_empty(path)
        buffer = Buffer(text, version, self._dialect, self._author, empty_file=empty)
        return Document(uri, path, buffer)

    def open(self, document: Document) -> None:
        self.documents.add(document)
        if self._stay is not None:
            self._stay.add(document)

    def edited(self, document: Document) -> None:
        if self._stay is not None:
            self._stay.session.edited(document.buffer)

    def saved(self, document: Document) -> None:
        if self._stay is not None:
            self._stay.session.saved(document.buffer)

    def close(self, document: Document) -> None:
        document.buffer.close()
        if self._stay is not None:
            self._stay.remove(document)
        self.documents.remove(document)

    async def share(self, relay_url: str | None) -> Invite:
        """Start a room, or give the invite of the one that this is in."""
        async with self._changing_rooms:
            named = relay_url and Invite.new(relay_url)
            if self._stay is not None:
                if named and named.relay != self._stay.invite.relay:
                    raise InARoom
                return self._stay.invite
            async with contextlib.AsyncExitStack() as resources:
                url = relay_url or self.config.relay
                url = url or await resources.enter_async_context(relay(self.config.listen, None))
                stay = await self._enter(Invite.new(url), host=True)
                stay.resources = resources.pop_all()
            # The host's texts must be in the log before anyone has the invite, or they could lose.
            await stay.posted_all(_FIRST_UPLOAD_SECONDS)
            return stay.invite

    async def join(self, invite: Invite) -> None:
        async with self._changing_rooms:
            if self._stay is None:
                await self._enter(invite, host=False)
            elif self._stay.invite != invite:
                raise InARoom

    async def leave(self) -> None:
        async with self._changing_rooms:
            stay, self._stay = self._stay, None
            if stay is not None and await stay.end():
                self._editor.warn("Left while offline: your latest edits did not reach the room")

    def status(self) -> dict[str, Any]:
        return {"state": "alone"} if self._stay is None else self._stay.status()

    async def _enter(self, invite: Invite, *, host: bool) -> Stay:
        stay = self._stay = Stay(invite, self.config.name, self.root, self._editor, host=host)
        try:
            for document in self.documents:
                stay.add(document)
            await stay.enter()
        except BaseException:
            self._stay = None
            await stay.end()
            raise
        return stay


def _is_empty(path: Path | None) -> bool:
    try:
        return path is None or path.stat().st_size == 0
    except OSError:
        return True
