"""A session on the event loop: its timers, and its turn as the leader."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from cf_lsp.config.settings import Config
from cf_lsp.document.buffer import Buffer
from cf_lsp.history.documents import Editor
from cf_lsp.history.rescue import rescue
from cf_lsp.mirror.context import History
from cf_lsp.replica import membership as memberships
from cf_lsp.replica.disk_rows import Request, Verb
from cf_lsp.replica.membership import LEADER_LOCK, CannotShare, Membership
from cf_lsp.replication.presence import Presence
from cf_lsp.session import status
from cf_lsp.session.leader import Leader
from cf_lsp.session.own_relay import OwnRelay
from cf_lsp.session.room_documents import RoomDocuments
from cf_lsp.session.session import Session
from cf_lsp.session.wakeup import Wakeup
from cf_lsp.storage.errors import StoreError
from cf_lsp.storage.liveness import Liveness
from cf_lsp.storage.locks import file_lock
from cf_lsp.system.disk import FileError

_log = logging.getLogger(__name__)

_BUSY_TICK = 0.04
_IDLE_TICK = 0.2
_SWEEP_SECONDS = 0.5
_COMMITS_A_TIDYING = 60
"""Well before SQLite would do it by itself, which holds up a keystroke for two syncs."""


class RoomRunner:
    def __init__(
        self,
        membership: Membership,
        config: Config,
        editor: Editor,
        history: History,
        *,
        new: bool = False,
        relay: OwnRelay | None = None,
    ) -> None:
        """Other processes learn of a new one once it has reached its room."""
        self.root = membership.root
        self.over = False
        """Set when the folder has left the room."""
        self.fault: Exception | None = None
        self.liveness = Liveness(membership.place)
        self.liveness.start()
        self._loop = asyncio.get_running_loop()
        try:
            self.session = Session(
                membership, config.name, self.liveness.process, self, self._loop.time, new=new
            )
            self.session.sweep(self.liveness.is_running)
        except BaseException:
            self.liveness.stop()
            raise
        self.leader: Leader | None = None
        self._new, self._relay = new, relay
        self._config, self._editor, self._history = config, editor, history
        self._lock = file_lock(membership.place / LEADER_LOCK, 0)
        self.documents = RoomDocuments(self.session, config.name, editor, self.sync_soon)
        self.presence = Presence(self.session.pinned, config.name)
        self._wakeup = Wakeup(self.sync_soon)
        self.session.tables.processes[self.liveness.process] = self._wakeup.port
        self.session.tables.disk.watchers.append(self._record_changed)
        self.held: set[str] = set()
        self._questions_due = True
        self._said: set[str] = set()
        self._sync_due = self._ended = False
        self._swept_at, self._serial, self._rung_at = -1.0, -1, 0
        self._stamp = 0, 0
        self._tidied_at = 0
        self._tidying: asyncio.Future[None] | None = None
        self._timer = self._loop.call_later(0, self._tick)

    async def until(self, done: Callable[[], object], patience: float | None = None) -> bool:
        deadline = None if patience is None else self._loop.time() + patience
        while not done():
            if self.over or self._ended or (deadline and self._loop.time() > deadline):
                return False
            await asyncio.sleep(0.005)
        return True

    def step(self, *, hurry: bool = False) -> bool:
        """True if there is more to do at once."""
        session = self.session
        self._follow_membership()
        if self.over:
            return False
        more = session.step(hurry=hurry)
        if self.leader is not None:
            self.leader.step()
        self._put_questions()
        self._sync()
        self._tidy()
        return more

    def sync_soon(self) -> None:
        if not self._sync_due:
            self._sync_due = True
            self._loop.call_soon(self._guarded, self._sync)

    def request(self, verb: Verb, path: str) -> None:
        """Of the leader, whichever process that is."""
        self.session.tables.requests[f"{verb} {path}"] = Request(verb, path)
        self.sync_soon()

    async def end(self) -> None:
        self._ended = True
        self._timer.cancel()
        self.documents.end()
        if self.leader is not None:
            await self.leader.close()
        elif self._relay is not None:
            await self._relay.aclose()
        try:
            self.session.end()
        except StoreError as error:
            if not self.over:
                self._editor.warn(f"Your latest edits were not kept for the room: {error}")
        if self._tidying is not None:
            await self._tidying
        self.session.store.close()
        self._lock.release()
        self.liveness.stop()
        self._wakeup.ring(self.session.tables.processes.values())
        await self._wakeup.close()

    def line(self) -> str:
        return str(status.line(self.session.tables, self.liveness)["state"])

    def held_back(self) -> dict[str, str]:
        return status.held(self.session.tables)

    def status(self) -> dict[str, Any]:
        self.session.sync()
        report = status.of(self.session.membership, self.session.replica, self.liveness)
        listed = {each["uri"] for each in report["skipped"]}
        report["skipped"] += [
            {"uri": document.uri, "reason": why}
            for document, why in self.documents.skipped.items()
            if document.uri not in listed
        ]
        return report

    # What the session tells.

    def moved(self, buffer: Buffer) -> None:
        self.documents.moved(buffer)

    def displaced(self, path: str, text: str) -> None:
        try:
            yours = f"Yours is kept in {rescue(self.root / path, text)}"
        except FileError as error:
            yours = f"Yours could not be copied ({error}); your editor's undo has it"
        self._editor.warn(f"{path} now has the room's text. {yours}")

    def warn(self, message: str) -> None:
        self._editor.warn(message)

    def _tick(self) -> None:
        more = self._guarded(self.step)
        self._timer.cancel()
        if not self._ended:
            self._timer = self._loop.call_later(0 if more else self._pause(), self._tick)

    def _pause(self) -> float:
        session = self.session
        if session.mirror is not None and session.mirror.waiting:
            return _BUSY_TICK
        return _IDLE_TICK if session.entered and session.attachments.at_rest else _BUSY_TICK

    def _guarded(self, work: Callable[[], object]) -> object:
        """What failed to be stored stays in memory, and is tried again."""
        try:
            return None if self._ended or self.over else work()
        except Exception as error:
            if not isinstance(error, StoreError | FileError | CannotShare):
                _log.exception("Failed to keep up with the room")
            self.fault = error
            if not self._new and str(error) not in self._said:
                self._said.add(str(error))
                self._editor.warn(f"The room is not in step: {error}. Editing goes on")
            return None

    def _sync(self) -> None:
        session, self._sync_due = self.session, False
        if self.leader is not None:
            self.leader.wake()
        session.sync()
        if session.store.commits != self._rung_at:
            self._rung_at = session.store.commits
            self._wakeup.ring(session.tables.processes.values())
        if session.store.pending:
            self.sync_soon()
        soon = self._loop.time() + (_BUSY_TICK if session.entered else 0)
        serial = session.replica.tree.serial
        on_change = serial != self._serial or self._pause() < _IDLE_TICK or session.tables.requests
        if on_change and self._timer.when() > soon + _BUSY_TICK / 2:
            self._serial = serial
            self._timer.cancel()
            self._timer = self._loop.call_at(soon, self._tick)

    def _tidy(self) -> None:
        store, busy = self.session.store, self._tidying and not self._tidying.done()
        if not busy and store.commits - self._tidied_at >= _COMMITS_A_TIDYING:
            self._tidied_at = store.commits
            self._tidying = self._loop.run_in_executor(None, store.tidy)

    def _follow_membership(self) -> None:
        session, now = self.session, self._loop.time()
        if self._new and session.uplink and session.uplink.caught_up and not session.uplink.closed:
            session.sync(durable=True)
            session.membership.publish()
            self._new = False
        if self.leader is None:
            with suppress(TimeoutError):
                self._lock.acquire()
                session.sweep(self.liveness.is_running)
                self.leader = Leader(
                    session, self._config, self._history, self.sync_soon, self._relay
                )
        if now - self._swept_at >= _SWEEP_SECONDS:
            self._swept_at = now
            if self.leader is not None:
                session.sweep(self.liveness.is_running)
            else:
                session.rules.changed_files()
            self.documents.withdraw_ignored()
        if not self._new:
            self._reread_membership()

    def _reread_membership(self) -> None:
        old = self.session.membership
        try:
            found = old.file.stat()
        except FileNotFoundError:
            self.over = True
            return
        if self._stamp != (stamp := (found.st_mtime_ns, found.st_ino)):
            self.session.follow(memberships.load(old.place) or old)
            self._stamp = stamp

    def _record_changed(self, *_: object) -> None:
        self._questions_due = True

    def _put_questions(self) -> None:
        if not self._questions_due:
            return
        self._questions_due, held = False, self.held_back()
        new, self.held = sorted(held.keys() - self.held), set(held)
        if new:
            what = ", ".join(new[:3]) + f" and {len(new) - 3:,} more" * (len(new) > 3)

            def answer(verb: Verb) -> None:
                for path in new:
                    self.request(verb, path)

            self._editor.ask(
                f"Held back {what}: {held[new[0]]}",
                {
                    "Get the room's version back": partial(answer, Verb.ROOM),
                    "Send my change": partial(answer, Verb.MINE),
                },
                "Run `cf-lsp resolve room` to get the room's version back, or "
                "`cf-lsp resolve mine` to send your change",
            )
