"""Shares, joins, moves and leaves a room, for an editor and for the terminal alike."""

from __future__ import annotations

import asyncio
import secrets
from collections.abc import Callable, Iterator
from contextlib import AsyncExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

from cf_lsp.config.settings import Config
from cf_lsp.history.documents import Document, Documents, Editor
from cf_lsp.replica import membership as memberships
from cf_lsp.replica.disk_rows import Verb
from cf_lsp.replica.membership import CannotShare, Membership
from cf_lsp.replica.timing import TIMING
from cf_lsp.room.invite import Invite
from cf_lsp.room.sanction import new_invite
from cf_lsp.session.arrival import Report, arrive, drain, hosted
from cf_lsp.session.environment import Environment
from cf_lsp.session.own_relay import OwnRelay, with_free_port
from cf_lsp.session.reach import Reach
from cf_lsp.storage.errors import StoreError
from cf_lsp.system.disk import FileError

if TYPE_CHECKING:
    from cf_lsp.git.pull import Pull
    from cf_lsp.mirror.context import History
    from cf_lsp.session.runner import RoomRunner

_IN_ANOTHER = "already in another room: leave it first"


def _silent(_: str, __: int, ___: int) -> None:
    pass


class Resolved(NamedTuple):
    """What an answer has settled."""

    paths: list[str]
    message: str | None = None
    """Set if it has chosen a git branch's text."""


class Sharing:
    """A workspace's commands on its folder's room. It starts and ends the `RoomRunner`."""

    def __init__(
        self,
        root: Path | None,
        config: Config,
        documents: Documents,
        editor: Editor,
        history: History,
        environment: Environment,
        changed: Callable[[], None],
    ) -> None:
        self.runner: RoomRunner | None = None
        self._root = root
        self._config = config
        self._documents = documents
        self._editor = editor
        self._history = history
        self._environment = environment
        self._changed = changed
        self._changing_rooms = asyncio.Lock()
        self._ending: asyncio.Task[None] | None = None
        self._complaints: set[str] = set()
        self._undoable: WeakKeyDictionary[asyncio.Task[Any], Callable[[], bool]]
        self._undoable = WeakKeyDictionary()
        """For each task in `share` or `join`, whether cancelling it would leave nothing behind."""

    def look(self, opening: Document | None = None) -> None:
        """Take part if the folder is in a room, and stop if it has left."""
        if self._changing_rooms.locked() or (self._ending and not self._ending.done()):
            return
        if self.runner is not None and self.runner.over:
            self._ending = asyncio.create_task(self._end())
            self._editor.warn(f"{self.runner.root} has left its room")
        elif self.runner is None:
            try:
                self._resume(opening)
            except (StoreError, FileError, OSError) as error:
                if str(error) not in self._complaints:
                    self._complaints.add(str(error))
                    self._editor.warn(f"This folder is in a room, but cannot take part: {error}")

    async def share(self, reach: Reach | None, report: Report = _silent) -> Invite:
        """Start a room, or give the present room's invite. Another `reach` moves that room."""
        self._undoable_while(lambda: True)
        async with self._changing_rooms:
            self._undoable_while(lambda: False)
            if (runner := await self._present()) is None:
                self._undoable_while(lambda: True)
                return await self._start(reach or Reach.configured(self._config), report)
            old = runner.session.membership
            if reach and not old.host and reach.relay != old.invite.relay:
                raise CannotShare(f"{_IN_ANOTHER}. Only its host can move a room")
            new = _moved(old, reach) if reach else old
            if new != old:
                await self._move(runner, new, report)
            else:
                fault = await hosted(runner) if old.listen else None
                if fault and old.tunnel:
                    raise CannotShare(fault)
                await arrive(runner, report, must_connect=False)
            return runner.session.membership.invite

    async def join(self, invite: Invite, report: Report = _silent) -> None:
        self._undoable_while(lambda: True)
        async with self._changing_rooms:
            self._undoable_while(lambda: False)
            if (runner := await self._present()) is None:
                # Once it knows the room, it writes files.
                self._undoable_while(lambda: not (self.runner and self.runner.session.may_mirror))
                with _removed_on_failure(self._root):
                    await self._enter(self._membership(invite), report, None)
                return
            old = runner.session.membership
            if old.invite.project != invite.project:
                raise CannotShare(_IN_ANOTHER)
            if any(each.key == invite.key for each in old.former):
                raise CannotShare("this invite has been rotated away")
            if invite in (old.invite, old.invite.read_only()):
                await arrive(runner, report, must_connect=False)
                return
            former = (*old.former, old.invite) if old.invite.key != invite.key else old.former
            await self._switch(runner, replace(old, invite=invite), report)
            replace(old, invite=invite, former=former).save()

    async def rotate(self, report: Report = _silent) -> Invite:
        async with self._changing_rooms:
            runner = await self._required()
            if runner.session.membership.tunnel:
                await hosted(runner)  # which may change the address
            old = runner.session.membership
            new = old.rotated()
            await drain(runner)
            new.save()
            runner.check_files()
            await arrive(runner, report, must_connect=False)
            await self._close_former(runner, old.invite)
            return runner.session.membership.invite

    async def resolve(self, verb: str, path: Path | None) -> Resolved:
        """Answer for conflicts and for changes that are held back, and give their paths."""
        runner = await self._required()
        inside = _inside(runner, path or runner.root)
        tables = runner.session.tables
        held = [p for p in runner.held_back() if Path(p).is_relative_to(inside or ".")]
        if answered := runner.session.conflicts.answer(Verb(verb), inside):
            await runner.commit()
            if verb == Verb.COPY:
                return Resolved(answered)
        if verb == Verb.MINE and not held:
            spared = [tables.disk[file].path for file in tables.spared if file in tables.disk]
            held = [p for p in spared if Path(p).is_relative_to(inside or ".")]
        if verb == Verb.MINE and tables.aside.get() and not runner.session.replica.writable:
            raise CannotShare("your invite is read-only")
        if verb == Verb.COPY:
            if inside not in tables.copies:
                raise CannotShare("name a file that `cf-lsp status` lists a copy of")
            if not runner.session.replica.writable:
                raise CannotShare(f"your invite is read-only. The copy is {tables.copies[inside]}")
            held = [inside]
        before, was_aside = tables.standing.get(), tables.aside.get()
        await self._ask(runner, Verb(verb), inside)
        held += [each for each in answered if each not in held]
        now = tables.standing.get()
        if now is None or not (was_aside or (before and before.branch != now.branch)):
            return Resolved(held)
        if verb == Verb.MINE:
            return Resolved(held, f"The room now has the text of {now.branch}")
        return Resolved(held, f"The branch {now.branch} now has the room's text")

    async def pull(self, *, may_prompt: bool = False) -> Pull:
        """Fast-forward the git branch under the room's text."""
        from cf_lsp.session.pulling import pull  # slow to load

        return await pull(await self._required(), may_prompt=may_prompt)

    async def add(self, path: Path) -> None:
        runner = await self._required()
        if not runner.session.replica.writable:
            raise CannotShare("your invite is read-only")
        inside, rules, folder = _inside(runner, path), runner.session.rules, path.is_dir()
        await asyncio.to_thread(rules.consult, *(([], [inside]) if folder else ([inside], [])))
        if inside and (why := rules.why_not_added(inside, folder=folder)):
            raise CannotShare(f"{inside} cannot be shared: {why}")
        await self._ask(runner, Verb.ADD, inside)
        runner.documents.reconsider()

    async def leave(self) -> None:
        async with self._changing_rooms:
            runner = None
            with suppress(StoreError, FileError):  # damage must not keep anyone in a room
                runner = await self._present()
            place = runner.session.membership.place if runner else self._place(None)
            if runner is not None and await drain(runner):
                self._editor.warn("Left while offline: your latest edits did not reach the room")
            if place is not None:
                memberships.dissolve(place)
                await self._end()
                await asyncio.to_thread(memberships.erase, place)

    async def end(self) -> None:
        """Stop taking part. The folder stays in its room."""
        if self._ending is not None:
            await self._ending
        if self.runner is not None and not self._changing_rooms.locked():
            await drain(self.runner)
        await self._end()

    def may_cancel(self, task: asyncio.Task[Any]) -> bool:
        """Whether a task is in a `share` or `join` that can still be undone in full."""
        return task in self._undoable and self._undoable[task]()

    def _undoable_while(self, condition: Callable[[], bool]) -> None:
        if task := asyncio.current_task():
            self._undoable[task] = condition

    def status(self) -> dict[str, Any]:
        self.look()
        return (
            {"state": "alone"} if self.runner is None or self.runner.over else self.runner.status()
        )

    def _place(self, opening: Document | None) -> Path | None:
        paths = [self._root, *(each.path for each in ([opening] if opening else self._documents))]
        return memberships.place_around(*filter(None, paths))

    def _resume(self, opening: Document | None = None) -> None:
        place = self._place(opening)
        if membership := place and memberships.load(place):
            self._begin(self._runner_for(membership))

    def _runner_for(
        self, membership: Membership, *, new: bool = False, relay: OwnRelay | None = None
    ) -> RoomRunner:
        from cf_lsp.session.runner import RoomRunner  # slow to load, and most folders have no room

        return RoomRunner(
            membership,
            self._config,
            self._editor,
            self._history,
            self._environment,
            new=new,
            relay=relay,
        )

    def _begin(self, runner: RoomRunner) -> None:
        self.runner = runner
        self._changed()
        for document in self._documents:
            runner.documents.add(document, early=True)

    async def _begin_anew(self, new: Membership, relay: OwnRelay | None) -> RoomRunner:
        runner = self._runner_for(new, new=True, relay=relay)
        try:
            await runner.take_stock()
        except BaseException:
            await runner.end()
            raise
        self._begin(runner)
        return runner

    async def _present(self) -> RoomRunner | None:
        if self._ending is not None:
            await self._ending
        if self.runner is not None and not self.runner.session.membership.file.exists():
            await self._end()
        if self.runner is None:
            self._resume()
        elif stored := memberships.load(self.runner.session.membership.place):
            self.runner.session.follow(stored)  # another process may have just changed it
        return self.runner

    async def _required(self) -> RoomRunner:
        if (runner := await self._present()) is None:
            raise CannotShare("this folder is not in a room")
        return runner

    def _membership(self, invite: Invite, host_key: bytes = b"") -> Membership:
        folders = (each.path.parent for each in self._documents if each.path and not each.private)
        if (root := self._root or next(folders, None)) is None:
            raise CannotShare("open a folder or a file first")
        return Membership.new(root, invite, host_key, open_only=self._root is None)

    async def _start(self, reach: Reach, report: Report) -> Invite:
        host_key = secrets.token_bytes(32)
        new = self._membership(new_invite(reach.relay or "localhost", host_key), host_key)
        async with AsyncExitStack() as undo:
            undo.callback(_erase_unpublished, new)
            relay = None
            if reach.relay is None:
                relay = OwnRelay(replace(new, listen=reach.listen, tunnel=reach.tunnel))
                undo.push_async_callback(relay.aclose)
                new = await relay.open()
            await self._enter(new, report, relay)
            undo.pop_all()
        return new.invite

    async def _move(self, runner: RoomRunner, new: Membership, report: Report) -> None:
        """Take the room to another address. The folder's log fills the relay there."""
        old = runner.session.membership
        await drain(runner)
        await self._switch(runner, new, report)
        if new.invite.key != old.invite.key:
            replace(runner.session.membership, former=(*old.former, old.invite)).save()
            await self._close_former(runner, old.invite)

    async def _close_former(self, runner: RoomRunner, invite: Invite) -> None:
        """Give the leader a moment to tell those in a former room that it is closed."""
        told = runner.session.tables.close_notices
        await runner.until(lambda: invite.key in told, TIMING.goodbye)

    async def _enter(self, new: Membership, report: Report, relay: OwnRelay | None) -> None:
        try:
            runner = await self._begin_anew(new, relay)
            await arrive(runner, report, must_connect=True)
        except BaseException as error:
            self._undoable_while(lambda: False)  # cleaning up is not to be interrupted
            if new.host and isinstance(error, asyncio.CancelledError):
                memberships.dissolve(new.place)  # nobody has got the invite
            await self._end()
            _erase_unpublished(new)
            raise

    async def _switch(self, runner: RoomRunner, new: Membership, report: Report) -> None:
        old = runner.session.membership
        new.save()
        try:
            runner.check_files()
            if new.listen and (fault := await hosted(runner)):
                raise CannotShare(fault)
            await arrive(runner, report, must_connect=True)
        except BaseException:
            old.save()
            raise

    async def _ask(self, runner: RoomRunner, verb: Verb, path: str) -> None:
        runner.request(verb, path)
        if not await runner.until(lambda: not runner.session.tables.requests, TIMING.answer):
            raise CannotShare("the process that keeps this folder does not answer")
        if aside := runner.session.tables.aside.get():
            raise CannotShare(f"this folder stands aside: {aside}")

    async def _end(self) -> None:
        runner, self.runner = self.runner, None
        if runner is not None:
            await runner.end()
            self._editor.room_changed()


def _moved(old: Membership, reach: Reach) -> Membership:
    """Return a membership as it would be with another reach. Port 0 keeps the present port."""
    if reach.relay == old.invite.relay:
        return old
    if reach.relay:
        new = replace(old, listen=None, tunnel=()).at(reach.relay)
    else:
        port = reach.listen.port or (old.listen.port if old.listen else 0)
        new = replace(
            old, listen=with_free_port(reach.listen._replace(port=port)), tunnel=reach.tunnel
        )
    if old.listen or set(old.invite.relay.split(",")) & set((reach.relay or "").split(",")):
        return new
    # The old relay goes on running. With new keys its room is closed, so nobody works on there.
    relay = new.listen.url() if new.listen else new.invite.relay
    return replace(new, invite=new_invite(relay, old.host_key))


@contextmanager
def _removed_on_failure(folder: Path | None) -> Iterator[None]:
    """If the block fails, remove the folder and those above it that it made and left empty."""
    made = [each for each in (folder, *folder.parents) if not each.exists()] if folder else []
    try:
        yield
    except BaseException:
        with suppress(OSError):
            if memberships.place_around(*made[:1]) is None:
                for each in made:
                    each.rmdir()
        raise


def _erase_unpublished(membership: Membership) -> None:
    if not membership.file.exists():
        memberships.erase(membership.place)


def _inside(runner: RoomRunner, path: Path) -> str:
    if not path.is_relative_to(runner.root):
        raise CannotShare(f"{path} is outside {runner.root}")
    return "" if path == runner.root else path.relative_to(runner.root).as_posix()
