"""Rooms over LSP."""

from collections.abc import Callable
from typing import Any

from cf_lsp.room.invite import Invite
from cf_lsp.server.sync import Sync
from cf_lsp.server.wire import optional, required


class Rooms:
    def __init__(self, sync: Sync, *, versioned_edits: bool) -> None:
        self._sync = sync
        self._sharing = sync.workspace.sharing
        self._versioned_edits = versioned_edits
        self.commands: dict[str, Callable[[object], Any]] = {
            "chronofold.share": self._share,
            "chronofold.join": self._join,
            "chronofold.leave": lambda _: self._sharing.leave(),
            "chronofold.status": lambda _: self._sharing.status(),
        }

    async def _share(self, argument: object) -> dict[str, str | None]:
        invite = await self._sharing.share(optional(argument, "relay", str))
        self._check_editor()
        return {
            "invite": str(invite) if invite.writable else None,
            "readOnlyInvite": str(invite.read_only()),
        }

    async def _join(self, argument: object) -> None:
        await self._sharing.join(Invite.parse(required(argument, "invite", str)))
        self._check_editor()

    def _check_editor(self) -> None:
        if not self._versioned_edits:
            self._sync.warn(
                "This editor does not announce versioned edits (documentChanges). If it lacks "
                "them, typing at the same moment as others may misplace or double their text"
            )
