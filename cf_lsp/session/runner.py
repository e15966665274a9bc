"""The event loop of a shared folder: events go to the session, and its effects are carried out."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from cf_lsp.chronofold.indexed import LARGE_TEXT
from cf_lsp.config.settings import Config
from cf_lsp.document.buffer import Buffer
from cf_lsp.folder.content import digest_of
from cf_lsp.folder.folder import Folder
from cf_lsp.history.documents import Document, Editor
from cf_lsp.history.rescue import rescue
from cf_lsp.mirror.context import History, list_copy
from cf_lsp.replica import drafts, views
from cf_lsp.replica import membership as memberships
from cf_lsp.replica.disk_rows import Request, Verb
from cf_lsp.replica.membership import LEADER_LOCK, CannotShare, Membership
from cf_lsp.replica.timing import TIMING
from cf_lsp.replication.presence import Presence
from cf_lsp.session import status
from cf_lsp.session.environment import Environment
from cf_lsp.session.events import Effects, Event, OthersWrote, TimerDue
from cf_lsp.session.git_standing import GitStanding
from cf_lsp.session.leader import Leader
from cf_lsp.session.own_relay import OwnRelay
from cf_lsp.session.questions import Questions
from cf_lsp.session.room_documents import RoomDocuments
from cf_lsp.session.session import Session
from cf_lsp.storage.errors import StoreBusy, StoreError
from cf_lsp.storage.liveness import Liveness
from cf_lsp.storage.locks import file_lock
from cf_lsp.system.change_stamp import ChangeStamp
from cf_lsp.system.disk import FileError

T = TypeVar("T")

_log = logging.getLogger(__name__)

_COMMITS_A_TIDYING, _BYTES_A_TIDYING = 60, 8 << 20


class RoomRunner:
    """Runs one process's session, and makes it the leader when no other process is.

    A turn follows each batch of events, each write to the store from anywhere, each deadline and
    each `check_files`. What fails to be stored stays in memory, and is tried again.
    """

    def __init__(
        self,
        membership: Membership,
        config: Config,
        editor: Editor,
        history: History,
        environment: Environment,
        *,
        new: bool = False,
        relay: OwnRelay | None = None,
    ) -> None:
        """A `new` membership starts with `take_stock`. Others learn of it when it has connected."""
        self.root = membership.root
        self.over = False
        """Set when the folder has left the room."""
        self.fault: Exception | None = None
        self.leader: Leader | None = None
        self._config, self._editor, self._history = config, editor, history
        self._said: set[str] = set()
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
        self.documents = RoomDocuments(self.session, config.name, editor, self.post)
        self.presence = Presence(self.session.pinned, config.name)
        self.questions = Questions(self.session.tables, editor, self.request)
        self._git = GitStanding(self.session, config.name, self.documents, editor, self.request)
        self._new, self._relay = new, relay
        self._environment = environment
        self._lock = file_lock(membership.place / LEADER_LOCK, 0)
        self._store_stamp = ChangeStamp.of_database(membership.database)
        self._membership_stamp = ChangeStamp(membership.file)
        self._ended = False
        self._turn_due = new  # so that none is scheduled before `take_stock`
        self._election_due = True
        self._turned = asyncio.Event()
        self._timer: asyncio.TimerHandle | None = None
        self._locked_since: float | None = None
        self._tidied_at = 0, 0
        self._tidying: asyncio.Future[None] | None = None
        self._wakeup = environment.listen_for_wakeups(lambda: self.post(OthersWrote()))
        self.session.store.on_pending = self._schedule_turn
        self.session.replica.in_background = self._in_background
        self.session.tables.processes.watchers.append(self._process_changed)
        self.session.tables.processes[self.liveness.process] = self._wakeup.port
        self._schedule_turn()

    async def take_stock(self) -> None:
        """Note what a new member's folder holds, and begin. Raises `CannotShare`."""
        self.session.take_stock(*await asyncio.to_thread(self.session.look_at_folder))
        await self.commit(durable=True)
        self._loop.call_soon(self._turn)

    def post(self, event: Event) -> None:
        """Hand an event to the session now. Its effects follow at the end of this turn."""
        self._guarded(self.session.handle, event)
        self._schedule_turn()

    def check_files(self) -> None:
        """Look for what changes with no event: the membership, and processes that were killed."""
        if not self._guarded(self._follow_membership):
            self._membership_stamp.forget()
        self._guarded(self._check_files)

    def try_commit(self) -> bool:
        """Commit now, unless the store is locked or failing. Return whether all is stored."""
        self._schedule_turn()
        return self._guarded(self.session.commit)

    async def commit(self, *, durable: bool = False) -> None:
        """Commit, waiting for the store's lock without holding up the loop. Raises `StoreError`."""
        deadline = self._loop.time() + TIMING.store_lock
        while True:
            try:
                self.session.commit()
            except StoreBusy:
                if self._loop.time() > deadline:
                    raise
                await asyncio.sleep(TIMING.retry_commit)
            else:
                break
        self._schedule_turn()
        if durable:
            await asyncio.to_thread(self.session.store.sync)

    async def until(self, done: Callable[[], object], patience: float | None = None) -> bool:
        """Wait for a condition, which is tested after each turn. Return whether it holds."""
        with suppress(TimeoutError):
            async with asyncio.timeout(patience):
                while not (done() or self.over or self._ended):
                    await self._turned.wait()
        return bool(done())

    async def prepare_for(self, document: Document) -> None:
        """Have threads load the room's copy of a large document that is about to be opened."""
        replica, path, buffer = self.session.replica, document.path, document.buffer
        if buffer.fold.contents.size() < LARGE_TEXT or not path or self.root not in path.parents:
            return
        file = replica.tree.paths.get(name := path.relative_to(self.root).as_posix())
        if views.lost(replica, name):
            return  # its editor may save at any moment, and has missed some of the room's text
        if file and replica.tree.binary.get(file) is False and self._guarded(replica.load, file):
            await self.until(lambda: file not in replica.loading)
            if shared := replica.loaded.get(file):
                await drafts.prepare_to_follow(shared, buffer.view.dialect)
        with suppress(FileError):
            if found := await asyncio.to_thread(Folder(self.root).read, name):
                await asyncio.to_thread(digest_of, found[0])  # which remembers it

    def request(self, verb: Verb, path: str) -> None:
        """Ask the leader process to do `verb` to `path`. Returns at once."""
        self.session.tables.requests[f"{verb} {path}"] = Request(verb, path)

    def report(self, error: Exception) -> None:
        """Tell the user of a failure, once."""
        if not isinstance(error, StoreError | FileError | CannotShare):
            _log.error("Failed to keep up with the room", exc_info=error)
        self.fault = error
        self._end_turn()
        if not self._new and str(error) not in self._said:
            self._said.add(str(error))
            self._editor.warn(f"The room is not in step: {error}. Editing goes on")

    async def end(self) -> None:
        """Commit what is left, and let another process lead."""
        self._ended = True
        self._end_turn()
        if self._timer is not None:
            self._timer.cancel()
        self.documents.end()
        if self.leader is not None:
            await self.leader.close()
        elif self._relay is not None:
            await self._relay.aclose()
        self.session.end()
        try:
            await self.commit(durable=True)
        except StoreError as error:
            if not self.over:
                self._editor.warn(f"Your latest edits were not kept for the room: {error}")
        if self._tidying is not None:
            await self._tidying
        self.session.store.close()
        self._lock.release()
        self.liveness.stop()
        self._wakeup.wake(self.session.tables.processes.values())
        await self._wakeup.close()

    def connection_state(self) -> str:
        return status.connection(self.session.tables, self.liveness)[0]

    def held_back(self) -> dict[str, str]:
        return status.held(self.session.tables)

    def status(self) -> dict[str, Any]:
        self.post(OthersWrote())
        self.try_commit()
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
            yours = list_copy(self.session.tables, path, rescue(self.root / path, text), "Yours")
        except FileError as error:
            yours = f"Yours could not be copied ({error}); your editor's undo has it"
        self._editor.warn(f"{path} now has the room's text. {yours}")

    def warn(self, message: str) -> None:
        self._editor.warn(message)

    def _schedule_turn(self) -> None:
        if not self._turn_due:
            self._turn_due = True
            self._loop.call_soon(self._turn)

    def _turn(self) -> None:
        self._guarded(lambda: self._carry_out(self._commit_turn()))
        self._end_turn()

    def _commit_turn(self) -> Effects:
        try:
            if self._election_due or not self.session.only_typed:
                self._advance()
            effects = self.session.finish_turn()
        finally:
            self._turn_due = False  # not before, or this turn's own writes would call for another
        self._locked_since = None
        return effects

    def _advance(self) -> None:
        session = self.session
        if self._election_due:
            self._try_to_lead()
        self._git.follow()
        session.advance()
        if self._new and session.uplink and session.uplink.caught_up and not session.uplink.closed:
            session.commit()
            self._new = not session.membership.try_publish()
            if self._new:
                self._set_timer(self._loop.time() + TIMING.retry_commit)
        if self.leader is not None:
            self.leader.prepare()

    def _carry_out(self, effects: Effects) -> None:
        if effects.send and self.leader is not None and self.leader.connection is not None:
            self.leader.connection.wake()
        for buffer in effects.deliver:
            self.moved(buffer)
        if effects.wake:
            self._wakeup.wake(effects.wake)
        if effects.deadline is not None:
            self._set_timer(effects.deadline)
        if effects.news:
            self.questions.ask_new()
            self._editor.room_changed()
            self._tidy()
        if self.session.has_work:
            self._schedule_turn()

    def _end_turn(self) -> None:
        self._turned.set()
        self._turned.clear()

    def _set_timer(self, when: float) -> None:
        """Keep one timer, for the earliest deadline. A turn that is early only sets it again."""
        if self._timer is None or when < self._timer.when():
            if self._timer is not None:
                self._timer.cancel()
            self._timer = self._loop.call_at(when, self._timer_due)

    def _timer_due(self) -> None:
        self._timer = None
        self.post(TimerDue())

    def _guarded(self, work: Callable[..., object], *given: object) -> bool:
        """Do some work, and return whether it was done. After a failure, another turn follows."""
        if self._ended or self.over:
            return False
        try:
            work(*given)
        except StoreBusy as error:
            now = self._loop.time()
            self._locked_since = now if self._locked_since is None else self._locked_since
            if now - self._locked_since > TIMING.store_lock:
                self.report(error)
            self._set_timer(now + TIMING.retry_commit)
        except Exception as error:
            self.report(error)
            self._set_timer(self._loop.time() + TIMING.retry_after_fault)
        else:
            return True
        return False

    def _in_background(
        self, work: Callable[[], T], done: Callable[[Callable[[], T]], None]
    ) -> None:
        def finish(future: asyncio.Future[T]) -> None:
            self._guarded(done, future.result)
            self.post(TimerDue())  # for all that has been waiting

        try:
            future = self._loop.run_in_executor(None, work)
        except RuntimeError as error:  # no thread can be started, and `done` must hear of that
            future = self._loop.create_future()
            future.set_exception(error)
        future.add_done_callback(finish)

    def _tidy(self) -> None:
        store, busy = self.session.store, self._tidying and not self._tidying.done()
        commits, size = store.commits - self._tidied_at[0], store.logged_bytes - self._tidied_at[1]
        if not busy and (commits >= _COMMITS_A_TIDYING or size >= _BYTES_A_TIDYING):
            self._tidied_at = store.commits, store.logged_bytes
            self._tidying = self._loop.run_in_executor(None, store.tidy)

    def _process_changed(self, _: str, port: int | None) -> None:
        if port is None:
            self._election_due = True
            self._schedule_turn()

    def _try_to_lead(self) -> None:
        if self.leader is None:
            with suppress(TimeoutError):
                self._lock.acquire()
                self.session.read_others()
                self.session.sweep(self.liveness.is_running)
                self.leader = Leader(
                    self, self._config, self._history, self._environment, self._relay
                )
        self._election_due = False

    def _follow_membership(self) -> None:
        if not self._new and self._membership_stamp.changed():
            old = self.session.membership
            if old.file.exists():
                self.session.follow(memberships.load(old.place) or old)
            else:
                self.over = True
                self._end_turn()

    def _check_files(self) -> None:
        session = self.session
        if self._store_stamp.changed():  # a wake-up can be lost
            self.post(OthersWrote())
        self._try_to_lead()
        if self.leader is not None:
            session.sweep(self.liveness.is_running)
        else:
            session.rules.refresh()
        self.documents.withdraw_ignored()
        self.post(TimerDue())
