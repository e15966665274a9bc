"""Going into a room and out of it."""

import asyncio
import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cf_lsp.relay.service import relay
from cf_lsp.room.invite import Invite
from cf_lsp.workspace.config import Config
from cf_lsp.workspace.documents import Documents
from cf_lsp.workspace.stay import Editor, Stay

_FIRST_UPLOAD_SECONDS = 10.0


class InARoom(Exception):  # noqa: N818 - names the state that forbids the command
    def __init__(self) -> None:
        super().__init__("already in another room: leave it first")


class Sharing:
    def __init__(
        self,
        root: Path | None,
        config: Config,
        documents: Documents,
        editor: Editor,
        changed: Callable[[], None],
    ) -> None:
        self.stay: Stay | None = None
        self._root = root
        self._config = config
        self._documents = documents
        self._editor = editor
        self._changed = changed
        self._changing_rooms = asyncio.Lock()

    async def share(self, relay_url: str | None) -> Invite:
        """Start a room, or give the invite of the one that this is in."""
        async with self._changing_rooms:
            named = relay_url and Invite.new(relay_url)
            if self.stay is not None:
                if named and named.relay != self.stay.invite.relay:
                    raise InARoom
                return self.stay.invite
            async with contextlib.AsyncExitStack() as resources:
                url = relay_url or self._config.relay
                url = url or await resources.enter_async_context(relay(self._config.listen, None))
                stay = await self._enter(Invite.new(url), host=True)
                stay.resources = resources.pop_all()
            # The host's texts must be in the log before anyone has the invite, or they could lose.
            await stay.posted_all(_FIRST_UPLOAD_SECONDS)
            return stay.invite

    async def join(self, invite: Invite) -> None:
        async with self._changing_rooms:
            if self.stay is None:
                await self._enter(invite, host=False)
            elif self.stay.invite != invite:
                raise InARoom

    async def leave(self) -> None:
        async with self._changing_rooms:
            stay, self.stay = self.stay, None
            self._changed()
            if stay is not None and await stay.end():
                self._editor.warn("Left while offline: your latest edits did not reach the room")

    def status(self) -> dict[str, Any]:
        return {"state": "alone"} if self.stay is None else self.stay.status()

    async def _enter(self, invite: Invite, *, host: bool) -> Stay:
        stay = self.stay = Stay(invite, self._config.name, self._root, self._editor, host=host)
        try:
            for document in self._documents:
                stay.add(document)
            self._changed()
            await stay.enter()
        except BaseException:
            self.stay = None
            self._changed()
            await stay.end()
            raise
        return stay
