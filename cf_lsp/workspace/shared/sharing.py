"""Going into a room and out of it, for an editor and for the terminal alike."""

from __future__ import annotations

import asyncio
import secrets
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from cf_lsp.room.invite import Invite, relay_url
from cf_lsp.room.sanction import new_invite
from cf_lsp.storage.errors import StoreError
from cf_lsp.workspace.config import Config
from cf_lsp.workspace.disk import FileError
from cf_lsp.workspace.documents import Document, Documents, Editor
from cf_lsp.workspace.shared import membership as memberships
from cf_lsp.workspace.shared.arrival import Report, arrive, drain
from cf_lsp.workspace.shared.membership import CannotShare, Membership
from cf_lsp.workspace.shared.own_relay import own_relay

if TYPE_CHECKING:
    from cf_lsp.workspace.shared.mirror.ground import History
    from cf_lsp.workspace.shared.stay import Stay

_IN_ANOTHER = "already in another room: leave it first"
_ANSWER_SECONDS = 10.0


def _silent(_: str, __: int, ___: int) -> None:
    pass


class Sharing:
    def __init__(
        self,
        root: Path | None,
        config: Config,
        documents: Documents,
        editor: Editor,
        history: History,
        changed: Callable[[], None],
    ) -> None:
        self.stay: Stay | None = None
        self._root = root
        self._config = config
        self._documents = documents
        self._editor = editor
        self._history = history
        self._changed = changed
        self._changing_rooms = asyncio.Lock()
        self._ending: asyncio.Task[None] | None = None
        self._complaints: set[str] = set()

    def look(self, opening: Document | None = None) -> None:
        """Take part if the folder is in a room, and stop if it has left."""
        if self._changing_rooms.locked() or (self._ending and not self._ending.done()):
            return
        if self.stay is not None and self.stay.over:
            self._ending = asyncio.create_task(self._end())
            self._editor.warn(f"{self.stay.root} has left its room")
        elif self.stay is None:
            try:
                self._resume(opening)
            except (StoreError, FileError, OSError) as error:
                if str(error) not in self._complaints:
                    self._complaints.add(str(error))
                    self._editor.warn(f"This folder is in a room, but cannot take part: {error}")

    async def share(self, relay: str | None, report: Report = _silent) -> Invite:
        """Start a room, or give the invite of the one that the folder is in."""
        named = relay and relay_url(relay)
        async with self._changing_rooms:
            if stay := await self._present():
                if named and named != stay.session.membership.invite.relay:
                    raise CannotShare(_IN_ANOTHER)
                await arrive(stay, report, must_connect=False)
                return stay.session.membership.invite
            url = named or self._config.relay
            host_key = secrets.token_bytes(32)
            new = self._membership(new_invite(url or "localhost", host_key), host_key)
            async with AsyncExitStack() as undo:
                undo.callback(_erase_unpublished, new)
                resources = None
                if url is None:
                    resources = await undo.enter_async_context(AsyncExitStack())
                    url = await own_relay(new, self._config.listen, resources)
                    listen = self._config.listen._replace(port=urlsplit(url).port or 0)
                    new = replace(new, invite=new_invite(url, host_key), listen=listen)
                await self._enter(new, report, resources)
                undo.pop_all()
            return new.invite

    async def join(self, invite: Invite, report: Report = _silent) -> None:
        async with self._changing_rooms:
            if (stay := await self._present()) is None:
                await self._enter(self._membership(invite), report, None)
                return
            old = stay.session.membership
            if old.invite.project != invite.project:
                raise CannotShare(_IN_ANOTHER)
            if any(each.key == invite.key for each in old.former):
                raise CannotShare("this invite has been rotated away")
            if invite in (old.invite, old.invite.read_only()):
                await arrive(stay, report, must_connect=False)
                return
            former = (*old.former, old.invite) if old.invite.key != invite.key else old.former
            await self._switch(stay, replace(old, invite=invite), report)
            replace(old, invite=invite, former=former).save()

    async def rotate(self, report: Report = _silent) -> Invite:
        async with self._changing_rooms:
            stay = await self._required()
            old = stay.session.membership
            new = old.rotated()
            await drain(stay)
            new.save()
            stay.step()
            await arrive(stay, report, must_connect=False)
            told = stay.session.facts["farewell"]
            await stay.until(lambda: old.invite.key.hex() in told, 2.0)
            return new.invite

    async def resolve(self, verb: str, path: Path | None) -> list[str]:
        """Answer for the changes that are held back, and say which those were."""
        stay = await self._required()
        inside = _inside(stay, path or stay.root)
        held = [p for p in stay.held_back() if Path(p).is_relative_to(inside or ".")]
        await self._ask(stay, verb, inside)
        return held

    async def add(self, path: Path) -> None:
        stay = await self._required()
        if not stay.session.replica.writable:
            raise CannotShare("your invite is read-only")
        await self._ask(stay, "add", _inside(stay, path))
        stay.attendance.reconsider()

    async def leave(self) -> None:
        async with self._changing_rooms:
            stay = None
            with suppress(StoreError, FileError):  # damage must not keep anyone in a room
                stay = await self._present()
            place = stay.session.membership.place if stay else self._place(None)
            if stay is not None and await drain(stay):
                self._editor.warn("Left while offline: your latest edits did not reach the room")
            if place is not None:
                memberships.dissolve(place)
                await self._end()
                await asyncio.to_thread(memberships.erase, place)

    async def end(self) -> None:
        """Stop taking part. The folder stays in its room."""
        if self._ending is not None:
            await self._ending
        if self.stay is not None and not self._changing_rooms.locked():
            await drain(self.stay)
        await self._end()

    def status(self) -> dict[str, Any]:
        self.look()
        return {"state": "alone"} if self.stay is None or self.stay.over else self.stay.status()

    def _place(self, opening: Document | None) -> Path | None:
        paths = [self._root, *(each.path for each in ([opening] if opening else self._documents))]
        return memberships.place_around(*filter(None, paths))

    def _resume(self, opening: Document | None = None) -> None:
        place = self._place(opening)
        if membership := place and memberships.load(place):
            self._begin(self._stay_in(membership))

    def _stay_in(
        self, membership: Membership, *, new: bool = False, relay: AsyncExitStack | None = None
    ) -> Stay:
        from cf_lsp.workspace.shared.stay import Stay  # slow to load, and most folders have no room

        return Stay(membership, self._config, self._editor, self._history, new=new, relay=relay)

    def _begin(self, stay: Stay) -> None:
        self.stay = stay
        self._changed()
        for document in self._documents:
            stay.attendance.add(document, early=True)

    async def _present(self) -> Stay | None:
        if self._ending is not None:
            await self._ending
        if self.stay is not None and not self.stay.session.membership.file.exists():
            await self._end()
        if self.stay is None:
            self._resume()
        return self.stay

    async def _required(self) -> Stay:
        if (stay := await self._present()) is None:
            raise CannotShare("this folder is not in a room")
        return stay

    def _membership(self, invite: Invite, host_key: bytes = b"") -> Membership:
        folders = (each.path.parent for each in self._documents if each.path and not each.private)
        if (root := self._root or next(folders, None)) is None:
            raise CannotShare("open a folder or a file first")
        return Membership.new(root, invite, host_key, open_only=self._root is None)

    async def _enter(self, new: Membership, report: Report, relay: AsyncExitStack | None) -> None:
        try:
            stay = self._stay_in(new, new=True, relay=relay)
            self._begin(stay)
            await arrive(stay, report, must_connect=True)
        except BaseException:
            await self._end()
            _erase_unpublished(new)
            raise

    async def _switch(self, stay: Stay, new: Membership, report: Report) -> None:
        old = stay.session.membership
        new.save()
        try:
            stay.step()
            await arrive(stay, report, must_connect=True)
        except BaseException:
            old.save()
            raise

    async def _ask(self, stay: Stay, verb: str, path: str) -> None:
        stay.request(verb, path)
        if not await stay.until(lambda: not stay.session.facts["request"], _ANSWER_SECONDS):
            raise CannotShare("the process that keeps this folder does not answer")

    async def _end(self) -> None:
        stay, self.stay = self.stay, None
        if stay is not None:
            await stay.end()


def _erase_unpublished(membership: Membership) -> None:
    if not membership.file.exists():
        memberships.erase(membership.place)


def _inside(stay: Stay, path: Path) -> str:
    if not path.is_relative_to(stay.root):
        raise CannotShare(f"{path} is outside {stay.root}")
    return "" if path == stay.root else path.relative_to(stay.root).as_posix()
