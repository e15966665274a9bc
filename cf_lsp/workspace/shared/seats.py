"""The buffers that one editor has open in a shared folder, and which files they follow."""

import secrets
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

from cf_lsp.document.authors import new_author
from cf_lsp.document.buffer import Buffer
from cf_lsp.document.epoch import start_epoch
from cf_lsp.workspace.disk import Saved
from cf_lsp.workspace.shared import views
from cf_lsp.workspace.shared.file import SharedFile
from cf_lsp.workspace.shared.membership import Membership
from cf_lsp.workspace.shared.mirror.content import text_in
from cf_lsp.workspace.shared.mirror.folder import Folder
from cf_lsp.workspace.shared.mirror.records import Record, record_of
from cf_lsp.workspace.shared.mirror.rules import ONLY_HERE
from cf_lsp.workspace.shared.opening import Opening, former_files, is_text_of, take_in
from cf_lsp.workspace.shared.replica import Replica
from cf_lsp.workspace.shared.saves import Saves
from cf_lsp.workspace.shared.tree import RETIRED

_BACKLOG_SECONDS = 0.3
"""A buffer that opens with other text than its file may have been saved since, with typing that
the server has not read yet. It waits this long for that, or the typing would count twice."""


class Listener(Protocol):
    def moved(self, buffer: Buffer) -> None:
        """The buffer may have something to offer to its editor."""

    def displaced(self, path: str, text: str) -> None:
        """The room's text is about to replace this one, which is not in the room's history."""


@dataclass(eq=False)
class Seat:
    key: str
    path: str
    buffer: Buffer
    saves: Saves
    opening: Opening
    since: int
    """While it follows no file, the version from which its typing counts."""
    file: SharedFile | None = None
    parting: bool = False
    """It is on its way out of its file, and then follows the one that has its path now."""
    read_as: Saved | None = None
    """The file, if the text that the buffer has at `since` was on disk."""
    backlog_until: float = 0.0
    private: bool = False
    """Its file is one that only this folder has, so none of its text is for the room."""
    unrelated: set[bytes] = field(default_factory=set)
    """Files that its path once had, and that its text is not from."""

    @property
    def following(self) -> SharedFile | None:
        return self.file if self.file and self.buffer.fold is self.file.fold else None


class Seats:
    def __init__(
        self,
        membership: Membership,
        replica: Replica,
        listener: Listener,
        process: str,
        clock: Callable[[], float],
    ) -> None:
        self.founding = False
        """Whether the room is being made from this folder, so that buffers go before the disk."""
        self._host = membership.host
        self._folder = Folder(membership.root)
        self._replica = replica
        self._facts = replica.store.facts
        self._listener = listener
        self._process = process
        self._clock = clock
        self._seats: dict[Buffer, Seat] = {}
        self._stirred: set[Seat] = set()
        self._edited: set[bytes] = set()
        replica.on_edit.append(lambda file: self._edited.add(file))

    def __iter__(self) -> Iterator[Seat]:
        return iter(list(self._seats.values()))

    @property
    def attached(self) -> bool:
        """Whether each buffer that has a file in the room is on its way to that file's text."""
        paths, binary = self._replica.tree.paths, self._replica.tree.binary
        return all(s.file or s.path not in paths or binary[paths[s.path]] for s in self)

    @property
    def at_rest(self) -> bool:
        return all(s.saves.seen == s.saves.digest and not s.buffer.delivery.reloaded for s in self)

    def get(self, buffer: Buffer) -> Seat | None:
        return self._seats.get(buffer)

    def attach(self, path: str, buffer: Buffer, *, early: bool) -> None:
        """`early`: it was open before this process took part."""
        key = secrets.token_hex(8)
        saves = Saves(key, path, buffer, self._folder, self._facts, self._clock)
        opening = Opening.JOINING if early and not self._host else Opening.USUAL
        joining = opening is Opening.JOINING and "entered" not in self._facts["state"]
        if joining and buffer.fold.contents.size():
            self._facts["kept"].setdefault(path, {"why": ONLY_HERE})
        seat = self._seats[buffer] = Seat(key, path, buffer, saves, opening, buffer.version)
        seat.read_as = saves.holding(buffer.fold.text())
        # One that was open before differs for a known reason, and its next save must be known too.
        just_read = not early and not views.lost(self._replica, path)
        if just_read and saves.data is not None and seat.read_as is None:
            seat.backlog_until = self._clock() + _BACKLOG_SECONDS
        self._settle(seat)
        if seat.file is None and seat.read_as is not None:
            views.note_waiting(self._replica, key, path, buffer.text_since(seat.since))

    def detach(self, buffer: Buffer, *, post: bool = True) -> None:
        """Without `post`, the room does not get the ops that the buffer has just made."""
        if (seat := self._seats.pop(buffer, None)) is None:
            return
        self._stirred.discard(seat)
        if seat.file is not None and post:
            self._replica.flush(seat.file)
        elif seat.file is not None:
            self._replica.discard(seat.file.id)
        if (file := seat.following) is not None and post:
            seat.saves.look()
            has = file.named(buffer.view.lag.whole())
            views.note_closed(self._replica, seat.key, seat.path, file, has)
        else:
            del self._facts["view"][seat.key]
        del self._facts["buffer"][seat.key]
        seat.saves.follow(None)
        buffer.delivery.reloaded = False

    def release(self, buffer: Buffer, *, post: bool = True) -> None:
        """Detach a buffer that stays open, and give it an epoch of its own again."""
        seat = self._seats.get(buffer)
        self.detach(buffer, post=post)
        if seat is not None and seat.file is not None:
            buffer.adopt(start_epoch(buffer.fold.text(), new_author()), "leave")

    def edited(self, buffer: Buffer) -> None:
        """Call after anything that may have changed a buffer or its view."""
        if (seat := self._seats.get(buffer)) is None:
            return
        if seat.file is not None:
            self._replica.flush(seat.file)
        if seat.following is not None and not seat.parting:
            seat.saves.stirred()
            self._stirred.add(seat)
            if buffer.delivery.reloaded:
                self._look(seat)
        else:
            if self._may_have_backlog(seat):
                self._look(seat)
            self._settle(seat)

    def saved(self, buffer: Buffer) -> None:
        if (seat := self._seats.get(buffer)) is not None:
            self._look(seat, saved=True)

    def step(self) -> None:
        for seat in self:
            self._look(seat)
            self._settle(seat)

    def note_views(self) -> None:
        """Call just before a commit."""
        stirred, self._stirred = self._stirred, set()
        for seat in stirred:
            if (file := seat.following) is not None and not seat.buffer.delivery.reloaded:
                views.note_open(self._replica, seat.key, seat.path, file, seat.buffer.view.lag)

    def deliver(self) -> None:
        """Call just after a commit. An edit that an editor had and the log lacked would double."""
        edited, self._edited = self._edited, set()
        for seat in self if edited else ():
            if seat.file is not None and seat.file.id in edited and seat.buffer.view.lag.hunks():
                self._listener.moved(seat.buffer)

    def _look(self, seat: Seat, *, saved: bool = False) -> None:
        buffer, saves, seen = seat.buffer, seat.saves, seat.saves.seen
        saves.look(saved=saved)
        unread = saves.seen != seen or self._may_have_backlog(seat)
        typed = seat.file is None and seat.since != buffer.version and unread
        if typed and (found := saves.holding(buffer.fold.text())):
            seat.since, seat.read_as = buffer.version, found  # its typing enters from the disk
            views.note_waiting(self._replica, seat.key, seat.path, buffer.fold.text())
        if buffer.delivery.reloaded and not saves.awaits_mirror():
            buffer.delivery.reloaded = False
            self._listener.moved(buffer)
        if self._seats.get(buffer) is seat:
            self._declare(seat)

    def _declare(self, seat: Seat) -> None:
        self._facts["buffer"][seat.key] = {
            "process": self._process,
            "path": seat.path,
            "file": seat.file and seat.file.id.hex(),
            "seen": seat.saves.seen,
        }

    def _settle(self, seat: Seat) -> None:
        replica, buffer = self._replica, seat.buffer
        if buffer.adopting:
            return
        wanted = replica.tree.paths.get(seat.path)
        if seat.file is not None and not seat.parting:
            outdated = replica.loaded.get(seat.file.id) is not seat.file
            if outdated or wanted not in (None, seat.file.id):
                seat.parting = True
                seat.saves.follow(None)
                buffer.adopt(start_epoch(buffer.fold.text(), new_author()), "leave")
                self._listener.moved(buffer)
        if seat.file is not None and seat.parting and not buffer.adopting:
            replica.flush(seat.file)
            retired = replica.tree.listings[seat.file.id].gone == RETIRED
            seat.opening = Opening.JOINING if retired else Opening.SWITCHING
            seat.file, seat.parting, seat.since = None, False, buffer.version
            seat.read_as = None
            views.note_waiting(self._replica, seat.key, seat.path, buffer.fold.text())
        if seat.file is None and (self.founding or "entered" in self._facts["state"]):
            if wanted is None:
                seat.private = seat.path in self._facts["kept"]
            wanted = wanted or self._former(seat)
            if wanted is None and (made := self._create(seat)):
                # Not waiting for the disk: a save that has just made the file there is this text.
                self._follow(seat, replica.file(made))
            elif wanted and not replica.tree.binary[wanted] and self._may_follow(seat, wanted):
                self._follow(seat, replica.file(wanted))
        if self._seats.get(buffer) is seat:
            self._declare(seat)

    def _former(self, seat: Seat) -> bytes | None:
        for file in () if seat.private else former_files(self._replica, seat.path):
            if file not in seat.unrelated:
                if is_text_of(self._replica, file, seat.path, seat.buffer.text_since(seat.since)):
                    return file
                seat.unrelated.add(file)
        return None

    def _create(self, seat: Seat) -> bytes | None:
        """A file that is on disk is for the mirror to add. An empty buffer is no file yet."""
        on_disk, size = seat.saves.data is not None, seat.buffer.fold.contents.size()
        if seat.path in self._facts["kept"] or not self._replica.writable:
            return None
        if (on_disk or size) if self.founding else (size and not on_disk):
            return self._replica.add(seat.path, seat.buffer.text_since(seat.since))
        return None

    def _is_disk_taken_in(self, seat: Seat, record: Record | None) -> bool:
        """And in the encoding that the editor has read it in, where the mirror had to guess."""
        saves, requests = seat.saves, self._facts["request"]
        self._look(seat)
        if self.founding or (seat.path in self._facts["skipped"] and not seat.private):
            return True
        if not saves.is_taken_in(record) or seat.key in requests:
            return False
        found = seat.read_as
        if record and record.encoding and found and found.legacy not in (None, record.encoding):
            guess = saves.data and text_in(saves.data, record.encoding)
            if guess and guess.text != found.text and saves.holding(found.text):
                requests[seat.key] = {"do": "decode", "path": seat.path, "encoding": found.legacy}
                seat.read_as = Saved(found.spelled)
                return False
        return True

    def _may_have_backlog(self, seat: Seat) -> bool:
        return self._clock() < seat.backlog_until

    def _may_follow(self, seat: Seat, file: bytes) -> bool:
        if self._may_have_backlog(seat):
            return False
        record = record_of(self._facts["record"], file)
        there = record.path if record else self._replica.tree.where.get(file)
        return there != seat.path or self._is_disk_taken_in(seat, record)

    def _follow(self, seat: Seat, file: SharedFile) -> None:
        replica, buffer, saves = self._replica, seat.buffer, seat.saves
        record = record_of(self._facts["record"], file.id)
        since = seat.since if replica.writable and not seat.private else buffer.version
        if seat.private:
            seat.opening, seat.private = Opening.JOINING, False
            self._facts["kept"].pop(seat.path, None)
        text = buffer.text_since(since)
        from_disk = seat.read_as is not None and since == seat.since
        if not take_in(replica, file, record, seat.path, text, seat.opening, from_disk=from_disk):
            self._listener.displaced(seat.path, text)
        views.note_waiting(replica, seat.key, seat.path, text)
        seat.file = file
        saves.follow(file)
        buffer.adopt(file.fold, "room", since, writable=self._replica.writable)
        self._replica.flush(file)
        for note in self._replica.notes[file.id].values():
            buffer.notebook.take(note)
        self._listener.moved(buffer)
