"""A command's short part in its folder's room, beside the processes that run it."""

import base64
import secrets
import socket
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from cf_lsp.chronofold import InvalidOp
from cf_lsp.chronofold.indexed import Stamp
from cf_lsp.document.lineage import Link
from cf_lsp.mirror.turn_credit import credit
from cf_lsp.replica import membership as memberships
from cf_lsp.replica.disk_rows import DiskState
from cf_lsp.replica.membership import Membership
from cf_lsp.replica.replica import Replica
from cf_lsp.replica.timing import TIMING
from cf_lsp.replica.turn_rows import head_of
from cf_lsp.room import messages
from cf_lsp.room.messages import Ops
from cf_lsp.storage.database import Database
from cf_lsp.storage.errors import StoreBusy
from cf_lsp.storage.liveness import Liveness
from cf_lsp.storage.room_store import RoomStore
from cf_lsp.storage.turns import Turn
from cf_lsp.system.disk import FileError
from cf_lsp.turns import room_history

_PAUSE_SECONDS = 0.005


class Room:
    """A replica of a shared folder's state, which asks the leader for what needs the disk."""

    def __init__(self, membership: Membership, store: RoomStore, database: Database) -> None:
        self.root = membership.root
        self.replica = Replica(store, "", writable=membership.invite.writable)
        self._tables, self._database = self.replica.tables, database
        self._liveness = Liveness(membership.place)
        self._states: dict[str, DiskState] = {}
        self._states_at = -1

    @property
    def is_live(self) -> bool:
        """Whether a process is keeping this folder's disk and the room in step."""
        said = self._tables.connection.get()
        running = said is not None and self._liveness.is_running(said.process)
        return running and bool(self._tables.entered.get()) and not self._tables.aside.get()

    def take_in_disk(self) -> bool:
        """Have the mirror take in all that is on disk. Return False if it does not answer."""
        return self._ask(flush=True)

    def announce(self, begun: list[Turn]) -> None:
        """Tell the mirror which turns are open, and wait until it knows."""
        table = self._tables.open_turns
        for turn in table.keys() - {each.id for each in begun}:
            del table[turn]
        table.update({each.id: each for each in begun})
        if table.pending and self.is_live:
            self._ask(flush=False)
        self._commit()

    def post_head(self, turn: Turn) -> None:
        """Send a turn's last time and message, if the room knows of it."""
        if turn.id in self.replica.turns.heads:
            self.replica.post(head_of(turn))

    def has_dealt_with(self, path: str) -> bool:
        """Tell whether what is at a path is the mirror's own doing, or has been taken in by it."""
        state = self._by_path().get(path)
        try:
            found = (self.root / path).lstat()
        except OSError:
            return state is None and path in self._ever_listed
        if state is None or state.stat is None or state.held is not None:
            return False
        return (state.stat.modified, state.stat.size) == (found.st_mtime_ns, found.st_size)

    def text_file_at(self, path: str) -> bytes | None:
        """Give the shared text file that is mirrored at a path."""
        file = self.replica.tree.paths.get(path)
        mirrored = (
            file in self._tables.disk and self._tables.disk[file].held is None if file else False
        )
        return file if file and mirrored and not self.replica.tree.binary[file] else None

    def store_history(self, files: Iterable[bytes], *, open_too: bool = False) -> None:
        news = room_history.gather(self.replica, files, {})
        if not self.is_live:  # so a file's history may have gone on without the room
            news = [each for each in news if not each.is_alive or self.has_dealt_with(each.path)]
        room_history.store(self._database, self.root, news, self.replica.names, open_too=open_too)

    def store_history_at(self, path: Path) -> None:
        """Bring the history of a shared file up to the room's, or of a folder's changed files."""
        tree, inside = self.replica.tree, self.root if self.root.is_relative_to(path) else path
        files = {*tree.edited, *self.replica.turns.parts} & tree.listings.keys()
        files = {f for f in files if (self.root / tree.listings[f].path).is_relative_to(inside)}
        if inside != self.root and (
            file := self.text_file_at(path.relative_to(self.root).as_posix())
        ):
            files.add(file)
        self.store_history(files)

    def post_edit(self, turn: Turn, edit: Any) -> bool:
        """Send a revert's ops. Return False if they do not fit. Sending them twice does no harm."""
        replica, file = self.replica, bytes.fromhex(edit["epoch"])
        update = base64.b64decode(edit["update"])
        try:
            replica.replayed(file, replica.store.rows_of(file)).fold.merge(update)
        except InvalidOp:
            return False
        links = tuple(Link(Stamp(*one), Stamp(*other)) for one, other in edit["links"])
        credit(replica, turn, file, replica.tree.listings[file], [edit["author"]])
        replica.claim([edit["author"]])
        replica.receive(ops := Ops(file, links, update), messages.encode(ops), unsent=True)
        self._commit()
        return True

    @cached_property
    def _ever_listed(self) -> set[str]:
        listed = {listing.path for listing in self.replica.tree.listings.values()}
        return listed | set(self._tables.former_files)

    def _by_path(self) -> dict[str, DiskState]:
        if self._states_at != self.replica.store.heard:
            self._states = {state.path: state for state in self._tables.disk.values()}
            self._states_at = self.replica.store.heard
        return self._states

    def _ask(self, *, flush: bool) -> bool:
        table, key = self._tables.turn_requests, secrets.token_hex(6)
        table[key] = flush
        self._commit()
        deadline = time.monotonic() + TIMING.answer
        while key in table and time.monotonic() < deadline and self.is_live:
            time.sleep(_PAUSE_SECONDS)
            self.replica.sync(write=False)
        self.__dict__.pop("_ever_listed", None)
        return key not in table

    def _commit(self) -> None:
        if not self.replica.store.pending:
            return
        deadline = time.monotonic() + TIMING.store_lock
        while self.replica.store.pending:
            try:
                self.replica.sync()
            except StoreBusy:
                if time.monotonic() > deadline:
                    raise
                time.sleep(TIMING.retry_commit)
        # As `session.wakeup` does. Each process also looks at the store by itself, but later.
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for port in filter(None, self._tables.processes.values()):
                with suppress(OSError):
                    sender.sendto(b"\0", ("127.0.0.1", port))


@contextmanager
def room_around(path: Path, database: Database) -> Iterator[Room | None]:
    """Open the room of the shared folder that a path is in, if there is one."""
    try:
        membership = memberships.around(path)
    except FileError:
        membership = None
    if membership is None:
        yield None
        return
    with closing(RoomStore(membership.database)) as store:
        yield Room(membership, store, database)
