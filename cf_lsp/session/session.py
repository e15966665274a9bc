"""One process's part in a shared folder. It has no sockets, threads or timers.

Every process has a replica and its editor's buffers. One at a time is the leader, which also
mirrors the disk and talks to the relay. `events` describes how a session is driven.
"""

from collections.abc import Callable
from typing import Protocol

from cf_lsp.document.buffer import Buffer
from cf_lsp.folder.folder import Folder
from cf_lsp.folder.rules import ONLY_HERE, WAS_IGNORED, Rules
from cf_lsp.folder.survey import TOO_MUCH, Survey, survey
from cf_lsp.folder.watcher import Watcher
from cf_lsp.mirror.context import Commit, History, MirrorContext
from cf_lsp.mirror.mirror import Mirror
from cf_lsp.replica import views
from cf_lsp.replica.conflicts import Conflicts
from cf_lsp.replica.disk_rows import Kept
from cf_lsp.replica.membership import CannotShare, Membership
from cf_lsp.replica.replica import Replica
from cf_lsp.replica.timing import TIMING
from cf_lsp.replica.tree import folders_of
from cf_lsp.replication.pinned import Pinned
from cf_lsp.replication.uplink import Uplink
from cf_lsp.session import attachments as attachments
from cf_lsp.session.events import (
    DiskChanged,
    Effects,
    Event,
    FrameReceived,
    NotesStored,
    OthersWrote,
    Saved,
    TimerDue,
    Typed,
)
from cf_lsp.session.recent_views import SaveWord
from cf_lsp.session.room_notes import RoomNotes
from cf_lsp.storage.room_store import RoomStore

_MOST_LOADED = 500


class Listener(attachments.Listener, Protocol):
    """Whoever shows a session's buffers and messages to the user."""

    def warn(self, message: str) -> None: ...


class Session:
    """Takes events, changes the replica, commits, and says what is to be done next."""

    def __init__(
        self,
        membership: Membership,
        name: str,
        process: str,
        listener: Listener,
        clock: Callable[[], float],
        *,
        new: bool = False,
    ) -> None:
        self.membership = membership
        self.process = process
        self.store = RoomStore(membership.database, create=new)
        self.replica = Replica(self.store, name, writable=membership.invite.writable)
        self.tables, self.notices = self.replica.tables, self.replica.notices
        self.rules = Rules(membership.root, self.tables)
        self.attachments = attachments.Attachments(
            membership, self.replica, listener, process, clock
        )
        self.notes = RoomNotes(membership, self.replica, self.attachments, listener.moved)
        self.pinned = Pinned(self.tables.pins, process)
        self.conflicts = Conflicts(self.replica, membership.root, process)
        self.uplink: Uplink | None = None
        self.mirror: Mirror | None = None
        self._history: History | None = None
        self._clock = clock
        self._unloaded_at = clock()
        self._ignored_since: dict[Buffer, float] = {}
        self._unbridge: Callable[[], None] = lambda: None
        self._attachments_due = self._notes_due = True
        self._kinds: set[type[Event]] = set()
        """Of the events in this turn."""
        self._others_due = False
        self._reported = self._shown = 0, 0
        """The store's counts of commits and of reads, at the last turn and at the last news."""
        self._watch_for_work()
        self.notices.listen(listener.warn)

    @property
    def entered(self) -> bool:
        """Whether the folder has been in step with the room once."""
        return bool(self.tables.entered.get())

    @property
    def may_mirror(self) -> bool:
        """Whether the folder has entered, or now knows the room that it is to be compared with."""
        return self.entered or bool(
            self.uplink and self.uplink.caught_up and self.membership.file.exists()
        )

    @property
    def has_work(self) -> bool:
        """Whether another turn is due at once."""
        return self.store.pending or self._attachments_due

    @property
    def only_typed(self) -> bool:
        """Whether this turn has only typing to commit and send, and so can skip `advance`."""
        return self._kinds == {Typed} and not self._attachments_due

    def handle(self, event: Event) -> None:
        self._kinds.add(type(event))
        match event:
            case Typed(buffer):
                self.attachments.edited(buffer)
            case Saved(buffer, text, version):
                self.attachments.saved(buffer, SaveWord(text, version))
            case FrameReceived():
                if self.uplink is not None:
                    self.uplink.catch_up()
            case DiskChanged(paths):
                self._disk_changed(paths)
            case OthersWrote():
                self._attachments_due = True
                self.read_others()
            case NotesStored():
                self._notes_due = True
            case TimerDue():
                self._attachments_due = True

    def advance(self) -> None:
        """Do what the events of this turn have made due."""
        if self.uplink is not None:
            self.uplink.catch_up()
        self.replica.settle()
        if self._attachments_due:
            self._attachments_due = False
            self.attachments.founding = self.attachments.founding and not self.entered
            self.attachments.step()
        if self.uplink is not None and self.mirror is not None:
            self.uplink.step()
        if self._notes_due and self._history is not None and self.entered:
            self._notes_due = False
            self.notes.post_stored(self._history, self.why_not_shared)
        crowded = len(self.replica.loaded) > _MOST_LOADED
        if crowded or self._clock() - self._unloaded_at > TIMING.unload:
            self._unloaded_at = self._clock()
            in_use = {each.file.id for each in self.attachments if each.file}
            self.replica.unload(in_use, recent_too=crowded)

    def finish_turn(self) -> Effects:
        """Commit, and give the effects. If the commit fails there are none."""
        only_typed = self.only_typed
        self._kinds.clear()
        self.commit()
        store, (commits, heard) = self.store, self._reported
        wake = store.commits != commits or self._others_due
        self._reported, self._others_due = (store.commits, store.heard), False
        send = self._reported != (commits, heard)
        deadlines, news = [self.attachments.deadline()], False
        if not only_typed:  # the relay's answer, or the next check of the files, is soon enough
            deadlines.append(self.uplink.deadline() if self.uplink else None)
            news, self._shown = self._shown != self._reported, self._reported
        others = [port for each, port in self.tables.processes.items() if each != self.process]
        if self.uplink is not None and self.uplink.may_send:
            send, self.uplink.may_send = True, False
        return Effects(
            deliver=self.attachments.take_deliverable(),
            wake=others if wake else [],
            send=send,
            news=news,
            deadline=min((each for each in deadlines if each is not None), default=None),
        )

    def commit(self) -> None:
        """Store all that is pending, with what each editor has. With nothing, do nothing."""
        if self.store.pending and len(self.tables.processes) > 1:
            self.read_others()  # a view is stored as a position in the log, so learn its end
        if self.replica.unsettled:
            self.replica.settle()
        self.attachments.note_views()
        expected = self.store.end
        if self.store.pending:
            self.replica.sync()
        if self.store.position == expected:
            self.attachments.views_stored()
        else:  # another process wrote first, so the views name too early a position
            self.attachments.note_views()

    def read_others(self) -> None:
        """Take in what other processes have committed."""
        self.replica.sync(write=False)

    def look_at_folder(self) -> tuple[Survey, int | None]:
        """Walk a folder that is about to enter a room, and give its identity. For a thread."""
        folder = Folder(self.membership.root)
        found = Survey() if self.membership.open_only else survey(folder, self.rules)
        return found, folder.identity()

    def take_stock(self, found: Survey, identity: int | None) -> None:
        """Store what is in the folder before any peer has had a say."""
        if found.too_much and self.membership.host:
            raise CannotShare(f"{TOO_MUCH}: list what to leave out in .chronofoldignore")
        self.rules.freeze(entered=False)
        for path, stat in () if self.membership.host else found.files.items():
            self.tables.kept[path] = Kept(ONLY_HERE, stat.mark)
        self.tables.folder_identity.set(identity)

    def start_uplink(self, token: str) -> Uplink:
        """Begin to talk to the relay as the leader, or begin again with another invite."""
        self._unbridge()
        if self.uplink is not None:
            self.uplink.close()
        self.conflicts.take_over()
        uplink = self.uplink = Uplink(self.replica, self.membership, self._clock, token)
        self._unbridge = self.pinned.bridge(uplink.channel.pins, self.membership.invite)
        return uplink

    def start_mirror(self, history: History, commit: Commit, watcher: Watcher) -> Mirror:
        """Make the leader's mirror, for the caller to run."""
        context = MirrorContext(
            self.membership, self.replica, self.rules, history, self._clock, commit
        )
        self._history, self.mirror = history, Mirror(context, watcher)
        self.attachments.founding = self.membership.host and not self.entered
        self.attachments.step()
        return self.mirror

    def follow(self, membership: Membership) -> None:
        """Go on with a membership whose invite may have changed, and so the right to write."""
        replica, self.membership = self.replica, membership
        if replica.writable != membership.invite.writable:
            replica.unload(set(), recent_too=True)
            replica.writable = membership.invite.writable

    def why_not_shared(self, path: str) -> str | None:
        file = self.replica.tree.paths.get(path)
        return self.rules.why(path, mirrored=bool(file and file in self.tables.disk))

    def newly_ignored(self) -> list[tuple[Buffer, str]]:
        """The buffers whose files have been ignored for long enough to leave, and why."""
        now, reasons = (
            self._clock(),
            {s.buffer: self.why_not_shared(s.path) for s in self.attachments},
        )
        self._ignored_since = {b: self._ignored_since.get(b, now) for b in reasons if reasons[b]}
        return [
            (buffer, why)
            for buffer, why in reasons.items()
            if why
            and (why == WAS_IGNORED or now - self._ignored_since[buffer] > TIMING.newly_ignored)
        ]

    def sweep(self, is_running: Callable[[str], bool]) -> None:
        """Clear away what dead processes have left. Their buffers' views stay."""
        tables = self.tables
        for process in tables.processes:
            if process != self.process and not is_running(process):
                self._remove(process)
                if len(tables.processes) == 1:
                    self.store.drop_deleted_facts()

    def end(self) -> None:
        """Take this process out of the tables. Its buffers have been detached."""
        self._remove(self.process)

    def _watch_for_work(self) -> None:
        """Have buffers and notes looked at after any change that they may be waiting for."""

        def make_due(*_: object) -> None:
            self._attachments_due = True

        def retry_notes(*_: object) -> None:
            self._notes_due = self._notes_due or self.notes.waiting

        tables = self.tables
        for table in (
            tables.disk,
            tables.requests,
            tables.skipped,
            tables.kept,
            tables.outside_edits,
        ):
            table.watchers.append(make_due)
        tables.entered.watch(make_due)
        tables.buffers.watchers.append(retry_notes)
        self.replica.tree.on_change += make_due, retry_notes

    def _disk_changed(self, paths: list[str]) -> None:
        if self.mirror is not None and paths:
            self.mirror.notice(paths)
        elif self.mirror is not None:
            self.mirror.survey_soon()
        opened = [each.path for each in self.tables.buffers.values()]
        affected = {name for path in opened for name in (path, *folders_of(path))}
        if not paths or not affected.isdisjoint(paths):
            self._attachments_due = self._others_due = True

    def _remove(self, process: str) -> None:
        tables = self.tables
        del tables.processes[process]
        for slot in tables.pins:
            if slot.startswith(process):
                del tables.pins[slot]
        for attachment, buffer in list(tables.buffers.items()):
            if buffer.process == process:
                views.note_lost(self.replica, attachment)
                del tables.buffers[attachment]
