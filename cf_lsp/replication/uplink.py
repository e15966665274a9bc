"""Between the folder's log and the relay's: uploads, downloads and checkpoints. No sockets."""

import random
from collections import deque
from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from typing import TypeVar

from cf_lsp.replica.compaction import Compactor
from cf_lsp.replica.drafts import replay_ahead
from cf_lsp.replica.file import SharedFile
from cf_lsp.replica.membership import Membership
from cf_lsp.replica.relay_rows import RoomCursor
from cf_lsp.replica.replica import Replica
from cf_lsp.replica.timing import TIMING
from cf_lsp.replication.backlog import Backlog, Step
from cf_lsp.replication.reconcile import RelayLog, comparing, reconcile
from cf_lsp.replication.repair import Repair
from cf_lsp.room import envelope, messages
from cf_lsp.room.channel import Channel, Parcel
from cf_lsp.room.envelope import MOST_MESSAGES, TooNew
from cf_lsp.room.frames import Cursor, Welcome
from cf_lsp.room.messages import KINDS, BadMessage, Closed, Message, Ops, Sanction, Snapshot, Sum
from cf_lsp.room.sanction import sanction, vouches_for
from cf_lsp.storage.room_store import Row

T = TypeVar("T")

_BUNDLE = 256 << 10
_MOST_SEALED_AT_ONCE, _SEALED_TOGETHER = 64 << 10, 4 << 20
_MOST_MERGED_AT_ONCE = 16 << 10
"""Merging a message of more bytes takes over about 20 ms, so a thread does it."""
_ENTRY_COST, _MESSAGE_COST = 800, 300
"""A newcomer takes as long over each as over this many bytes."""
_LEAST_DEBT = 250_000
_DEBT_STEP = 25_000
"""The debt is stored in steps, which spares most keystrokes a write."""
_URGENT = 3
"""At this multiple of what is worth a checkpoint, one is made without waiting for a pause."""


class Phase(Enum):
    """How far a connection has come with the log that the relay had at the welcome."""

    READING = auto()
    READ = auto()
    """All of it has been read, and is still to be compared with the folder's log."""
    RECONCILED = auto()
    """That is done, and its result is still to be committed."""
    CAUGHT_UP = auto()


_NEXT = {
    Phase.READING: Phase.READ,
    Phase.READ: Phase.RECONCILED,
    Phase.RECONCILED: Phase.CAUGHT_UP,
}
"""A welcome leads back to `READING` from any phase."""


class Uplink:
    """The leader's side of a channel: what it reads goes to the replica, and what is unsent out."""

    def __init__(
        self,
        replica: Replica,
        membership: Membership,
        clock: Callable[[], float],
        token: str = "",
    ) -> None:
        invite, self._host_key = membership.invite, membership.host_key
        self.channel = Channel(invite, self, host=membership.host, token=token)
        self.repair = Repair(replica)
        self._backlog, self._compactor = Backlog(replica), Compactor(replica)
        self._phase = Phase.READING
        self.progress = 0, 0
        self.may_send = False
        """Set when there may be something to send that no commit has brought."""
        self._replica, self._store = replica, replica.store
        self._tables = replica.tables
        self._notices = replica.notices
        self._invite = invite
        self._clock = clock
        self._head = self._start = 0
        self._cursor = Cursor()
        self._trim_due = False
        self._theirs: RelayLog | None = None
        """Only while the relay's log is being read from its start."""
        self._offered = 0
        self._sealing: list[list[Row]] = []
        """The bundles that a thread is sealing. Later rows wait for them."""
        self._ready: deque[Parcel] = deque()
        """What it has sealed, until the channel has room."""
        self._debt = self._tables.debt.get() or 0
        """What the entries since the last checkpoint cost a newcomer."""
        self._worth = _LEAST_DEBT
        self._compaction_due = False
        self._active_at = clock()
        self._pause = random.uniform(TIMING.least_checkpoint_pause, TIMING.most_checkpoint_pause)
        self._checkpoint: tuple[int, int, int] | None = None
        """The position that it has reached, the one that it ends at, and the sequence it covers."""
        self._may_resume = not self._tables.must_reread.get()
        self._saw_newer_format = False
        """Something in the room is from a newer cf-lsp, and must outlast this one's checkpoints."""
        self._made_space = False
        self._unsanctioned = False

    @property
    def closed(self) -> str | None:
        """Why the room is not used."""
        if self._tables.closed_room.get() == self._invite.key:
            return "the host has rotated the invite: join with the new one"
        return "this invite does not come from the room's host" if self._unsanctioned else None

    @property
    def caught_up(self) -> bool:
        return self._phase is Phase.CAUGHT_UP

    def close(self) -> None:
        """Take in no more, since another uplink is about to begin."""
        self.repair.close()
        self._backlog.clear()

    def catch_up(self) -> None:
        """Take in what has waited for a thread, and go through the phases that need a commit.

        If the store is locked, call this again.
        """
        self._finish_reading()
        self._backlog.go_on()
        self._finish_reading()

    def _finish_reading(self) -> None:
        if self._phase is Phase.READ and not self._backlog.is_waiting:
            self._replica.sync()
            self._compare_ahead()
        if self._phase is Phase.READ and not self._backlog.is_waiting:
            self._reconcile()
            self._phase = _NEXT[self._phase]
            self._store_cursor()
        if self._phase is Phase.RECONCILED:
            self._replica.sync(durable=self._trim_due)
            if self._trim_due:
                self.channel.trim(self._head)
            self._phase, self._may_resume = _NEXT[self._phase], True
            self.channel.was_full = self._trim_due = False
            self.may_send = True

    def deadline(self) -> float | None:
        """When `step` is next due, for a checksum or for a checkpoint in a pause."""
        may = self.caught_up and self.channel.connected and self._checkpoint is None
        pause_ends = self._active_at + self._pause
        wanted = self._debt >= self._worth or self._compaction_due
        deadlines = [pause_ends] if may and wanted and pause_ends > self._clock() else []
        return min([*deadlines, *self.repair.deadlines()], default=None)

    def step(self) -> None:
        """Send checksums, and compact the log, if it is time to."""
        now = self._clock()
        self.repair.step(now)
        if not (self.caught_up and self.channel.connected) or self._checkpoint is not None:
            return
        if self._made_space and not self._store.count_unsent():
            self._made_space = False
        paused = now - self._active_at >= self._pause
        wanted = self._debt >= self._worth * (1 if paused else _URGENT)
        if (wanted or (paused and self._compaction_due)) and not self._replica.loading:
            if self._store.pending:
                self._replica.sync()
            if not self._store.count_unsent() and self._compact():
                self._checkpoint = 0, self._store.position, self._cursor.sequence
                self.may_send = True

    # What the channel asks and tells.

    def cursor(self) -> Cursor | None:
        stored = self._tables.cursor.get()
        if stored is None or stored.room != self._invite.key:
            return None
        resumable = self._may_resume and not self.repair.wants_reread
        return stored.cursor if resumable else Cursor()

    def welcomed(self, welcome: Welcome) -> None:
        self._phase, self._offered, self._checkpoint = Phase.READING, 0, None
        self._sealing, self._ready = [], deque()
        self._backlog.clear()
        self._trim_due = False
        if not self.channel.was_full:  # the last connection may have dropped with its trim
            self._made_space = False
        self._start, self._head = welcome.start, welcome.head
        newcomer = self._tables.cursor.get() is None
        self._theirs = None if welcome.resumed else RelayLog(self._replica, newcomer=newcomer)
        if not welcome.resumed:
            self._debt, self.repair.wants_reread = 0, False

    def read(self, payload: bytes) -> None:
        self._backlog.add(partial(self._read, payload))

    def reached(self, cursor: Cursor) -> None:
        self.may_send = True
        self._backlog.add(partial(self._reach, cursor))

    def _read(self, payload: bytes) -> None:
        checkpoint = envelope.is_checkpoint(payload)
        if checkpoint:
            self._debt, self._compaction_due = 0, True
        else:
            self._count(len(payload))
        if self.closed or (checkpoint and self._theirs is None):
            return
        steps: list[Step] = []
        for data in self._checked(envelope.unseal, self._invite, payload) or ():
            self._debt += 0 if checkpoint else _MESSAGE_COST
            if (message := self._checked(messages.decode, data)) is not None:
                forks: list[SharedFile] = []
                if len(data) > _MOST_MERGED_AT_ONCE and isinstance(message, Ops | Snapshot):
                    steps.append(partial(self._merge_ahead, message, data, forks.append))
                steps.append(partial(self._take, message, data, forks))
        self._backlog.put_first(steps)

    def _merge_ahead(
        self, message: Ops | Snapshot, data: bytes, then: Callable[[SharedFile], None]
    ) -> None:
        """Have a thread merge a large message into a fork of its file, if that is loaded."""
        if self._theirs is None and (file := self._replica.loaded.get(message.file)):
            self._backlog.wait_for(partial(replay_ahead, file.fork(), [(message, data)]), then)

    def _compare_ahead(self) -> None:
        """Have a thread do the long part of reconciling. Later entries wait for it."""
        if (theirs := self._theirs) is not None and theirs.compared is None:
            work = comparing(self._replica, theirs)
            theirs.compared = {}
            if work is not None:
                self._backlog.wait_for(work, theirs.compared.update)

    def _reach(self, cursor: Cursor) -> None:
        self._cursor = cursor
        if self._phase is Phase.READING:
            self.progress = cursor.sequence - self._start, self._head - self._start
            if cursor.sequence >= self._head:
                self._phase = _NEXT[self._phase]
        self._store_cursor()

    def parcel(self) -> Parcel | None:
        waits = self._theirs is not None or (self.channel.was_full and not self.caught_up)
        waits = waits or self._phase is Phase.RECONCILED or self._store.has_replacements
        if waits or self._sealing or self.closed or not self._replica.writable:
            return None
        if self._ready:
            return self._ready.popleft()
        if not (rows := self._next_bundle(self._offered)):
            return self._next_of_checkpoint()
        if sum(len(row.message) for row in rows) > _MOST_SEALED_AT_ONCE:
            self._seal_in_background(rows)
            return self.parcel()
        self._offered = rows[-1].position
        return self._parcel_of(rows)

    def _next_bundle(self, after: int) -> list[Row]:
        if after >= self._store.position:
            return []
        return self._store.rows(after, _BUNDLE, MOST_MESSAGES, unsent=True)

    def _parcel_of(self, rows: list[Row]) -> Parcel:
        payload = self._sealed(rows, checkpoint=False)
        cost = len(payload) + len(rows) * _MESSAGE_COST
        edited = [row.file for row in rows if row.file and row.message[0] == KINDS[Ops]]
        return Parcel(payload, partial(self._acknowledged, rows[-1].position, cost, edited))

    def _seal_in_background(self, first: list[Row]) -> None:
        """Seal a bundle and the next few in a thread, where that can use another core."""
        bundles, size = list[list[Row]](), 0
        while first and size < _SEALED_TOGETHER:
            bundles.append(first)
            size += sum(len(row.message) for row in first)
            first = self._next_bundle(first[-1].position)

        def done(result: Callable[[], list[Parcel]]) -> None:
            if self._sealing is bundles:  # or else another connection has begun
                self._sealing, self.may_send = [], True
                self._ready += result()
                self._offered = bundles[-1][-1].position

        self._sealing = bundles
        self._replica.in_background(lambda: list(map(self._parcel_of, bundles)), done)

    def _store_cursor(self) -> None:
        if self._theirs is None and not self._unsanctioned:
            self._tables.cursor.set(RoomCursor(self._invite.key, self._cursor))
            self._tables.debt.set(self._debt - self._debt % _DEBT_STEP)

    def _reconcile(self) -> None:
        replica, theirs = self._replica, self._theirs
        if theirs is not None:
            # A folder that was in another room would hand this one its whole history.
            been_in_one = self._tables.cursor.get() is not None
            moving = not self._host_key and been_in_one and self.cursor() is None
            given = (each for each, _ in theirs.said if isinstance(each, Sanction))
            self._unsanctioned = moving and not any(vouches_for(s, self._invite) for s in given)
        if theirs is not None and not self.closed:
            self._give_up_on(reconcile(replica, theirs))
            if self._host_key:
                replica.post(sanction(self._invite, self._host_key))
            self._tables.must_reread.set(self._saw_newer_format or None)
        elif self.channel.was_full and not self._made_space and not self._saw_newer_format:
            # A checkpoint would not fit. So empty the log, and fill it as if it had been lost.
            self._give_up_on(reconcile(replica, RelayLog(replica, newcomer=False)))
            self._made_space = self._trim_due = True
            self._head, self._debt = self._cursor.sequence, 0
        self._theirs = None

    def _checked(self, decode: Callable[..., T], *given: object) -> T | None:
        try:
            found = decode(*given)
        except BadMessage as error:
            self._notices.once("payload", f"Skipped something that was sent to the room: {error}")
            if not isinstance(error, TooNew):
                return None
            found = None
        if found is None:
            self._saw_newer_format = True
            self._tables.must_reread.set(True)
        return found

    def _take(self, message: Message, data: bytes, forks: list[SharedFile]) -> None:
        match message:
            case Closed(by):
                self._tables.closed_room.set(self._invite.key)
                self._notices.everywhere(
                    f"{by:.100} has rotated the invite, so sharing has stopped. Your edits are "
                    "kept, and merge when you join with the new one"
                )
            case Sum() as theirs:
                if self._theirs is None:
                    self.repair.check(theirs)
            case _ if self.closed:
                pass
            case _ if self._theirs is not None:
                self._theirs.add(message, data)
            case _:
                self._replica.receive_all([(message, data)], *forks)

    def _acknowledged(self, position: int, size: int, edited: list[bytes]) -> None:
        self._store.mark_sent(position)
        self._count(size)
        for file in edited:
            self.repair.uploaded(file, self._clock())

    def _count(self, size: int) -> None:
        self._debt += size + _ENTRY_COST
        self._active_at = self._clock()

    def _compact(self) -> bool:
        """Compact the folder's log. Return True if the relay's is long enough for a checkpoint."""
        if (oversized := self._compactor.compact()) is None:
            return False
        self._give_up_on(oversized)
        self._worth = max(_LEAST_DEBT, 2 * sum(size for _, size in self._store.sizes().values()))
        self._compaction_due = False
        if oversized or not self._replica.writable or self._tables.must_reread.get():
            self._debt = 0
        return self._debt >= self._worth and not self._store.count_unsent()

    def _next_of_checkpoint(self) -> Parcel | None:
        if self._checkpoint is None or self._checkpoint[0] >= self._checkpoint[1]:
            return None
        reached, end, covered = self._checkpoint
        rows = self._store.rows(reached, _BUNDLE, MOST_MESSAGES, unsent=False)
        rows = [row for row in rows if row.position <= end]
        self._checkpoint = rows[-1].position if rows else end, end, covered
        last = self._checkpoint[0] >= end

        def acknowledged() -> None:
            if last:
                self.channel.trim(covered)
                self._checkpoint, self._debt = None, 0

        return Parcel(self._sealed(rows, checkpoint=True), acknowledged)

    def _sealed(self, rows: list[Row], *, checkpoint: bool) -> bytes:
        return envelope.seal(self._invite, [row.message for row in rows], checkpoint=checkpoint)

    def _give_up_on(self, oversized: list[bytes]) -> None:
        for file in oversized:
            self.repair.retire(file, "has too long a history to send")
