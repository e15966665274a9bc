"""One process's part in a shared folder. It has no sockets, threads or timers.

Every process has a replica and its editor's buffers. One at a time is the leader, which also
mirrors the disk and talks to the relay.
"""

from collections.abc import Callable
from typing import Protocol

from cf_lsp.document.buffer import Buffer
from cf_lsp.mirror.context import History, MirrorContext
from cf_lsp.mirror.folder import Folder
from cf_lsp.mirror.mirror import Mirror
from cf_lsp.mirror.rules import ONLY_HERE, WAS_IGNORED, Rules
from cf_lsp.mirror.survey import TOO_MUCH, survey
from cf_lsp.replica.disk_rows import Kept
from cf_lsp.replica.membership import CannotShare, Membership
from cf_lsp.replica.replica import Replica
from cf_lsp.replica.timing import TIMING
from cf_lsp.replication.pinned import Pinned
from cf_lsp.replication.uplink import Uplink
from cf_lsp.session import attachments as attachments
from cf_lsp.session.room_notes import RoomNotes
from cf_lsp.storage.room_store import RoomStore

_MOST_LOADED = 500


class Listener(attachments.Listener, Protocol):
    def warn(self, message: str) -> None: ...


class Session:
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
        self.uplink: Uplink | None = None
        self.mirror: Mirror | None = None
        self._history: History | None = None
        self._clock = clock
        self._unloaded_at = clock()
        self._ignored_since: dict[Buffer, float] = {}
        self._unbridge: Callable[[], None] = lambda: None
        self.notices.listen(listener.warn)
        self.tables.processes[process] = 0
        if new:
            self._take_stock()

    @property
    def entered(self) -> bool:
        """Whether the folder has been in step with the room once."""
        return bool(self.tables.entered.get())

    def keep(self, history: History, token: str = "") -> Uplink:
        """Become the leader, or go on as that with another invite."""
        self._unbridge()
        self.sync()
        self._history = history
        uplink = self.uplink = Uplink(self.replica, self.membership, self._clock, token)
        self._unbridge = self.pinned.bridge(uplink.channel.pins, self.membership.invite)
        return uplink

    def follow(self, membership: Membership) -> None:
        """The invite may have changed, and with it the right to write."""
        replica, self.membership = self.replica, membership
        if replica.writable != membership.invite.writable:
            replica.unload(set(), recent_too=True)
            replica.writable = membership.invite.writable

    def why_not_shared(self, path: str) -> str | None:
        file = self.replica.tree.paths.get(path)
        return self.rules.why(path, mirrored=bool(file and file in self.tables.disk))

    def newly_ignored(self) -> list[tuple[Buffer, str]]:
        """Not at once, since a peer who types `*.log` has all files ignored for a moment."""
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

    def sync(self, *, durable: bool = False) -> None:
        if len(self.tables.processes) > 1:
            self.replica.sync(write=False)
        self.attachments.note_views()
        self.replica.sync(durable=durable)
        self.attachments.deliver()

    def step(self, *, hurry: bool = False) -> bool:
        """Do what is due. True if there is more to do at once."""
        now, uplink, more = self._clock(), self.uplink, False
        self.replica.sync(write=False)
        if uplink and self._history and not self.mirror and (self.entered or self._is_caught_up()):
            self._start_mirror(self._history)
        self.attachments.step()
        if uplink is not None and self.mirror is not None:
            uplink.step()
            self.rules.admit(self.replica.tree)
            more = self.mirror.step(now, hurry=hurry)
            self.attachments.founding = self.attachments.founding and not self.entered
            self.attachments.step()
            if self._history is not None and self.entered:
                self.notes.poll(self._history, now, self.why_not_shared)
        crowded = len(self.replica.loaded) > _MOST_LOADED
        if crowded or now - self._unloaded_at > TIMING.unload:
            self._unloaded_at = now
            self.replica.unload({s.file.id for s in self.attachments if s.file}, recent_too=crowded)
        self.sync()
        return more

    def end(self) -> None:
        """Commit what is left. The buffers have been detached."""
        self._remove(self.process)
        self.sync(durable=True)

    def _take_stock(self) -> None:
        """Note what is here before any peer has had a say."""
        membership = self.membership
        folder = Folder(membership.root)
        found = survey(folder, self.rules) if not membership.open_only else None
        if found and found.too_much and membership.host:
            self.store.close()
            raise CannotShare(f"{TOO_MUCH}: list what to leave out in .chronofoldignore")
        self.rules.freeze(entered=False)
        for path, stat in found.files.items() if found and not membership.host else ():
            self.tables.kept[path] = Kept(ONLY_HERE, stat.mark)
        self.tables.folder_identity.set(folder.identity())

    def _is_caught_up(self) -> bool:
        return bool(self.uplink and self.uplink.caught_up) and self.membership.file.exists()

    def _start_mirror(self, history: History) -> None:
        context = MirrorContext(self.membership, self.replica, self.rules, history)
        self.mirror = Mirror(context, self._clock())
        self.attachments.founding = self.membership.host and not self.entered

    def _remove(self, process: str) -> None:
        tables = self.tables
        del tables.processes[process]
        for slot in tables.pins:
            if slot.startswith(process):
                del tables.pins[slot]
        for attachment, buffer in list(tables.buffers.items()):
            if buffer.process == process:
                del tables.buffers[attachment]
