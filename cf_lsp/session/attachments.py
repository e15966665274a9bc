"""The buffers that one editor has open in a shared folder, and which files they follow."""

from collections.abc import Callable, Iterator
from typing import Protocol

from cf_lsp.document.authors import new_author
from cf_lsp.document.buffer import Buffer
from cf_lsp.document.epoch import start_epoch
from cf_lsp.folder.content import text_in
from cf_lsp.folder.folder import Folder
from cf_lsp.folder.rules import ONLY_HERE
from cf_lsp.replica import views
from cf_lsp.replica.buffer_rows import OpenBuffer
from cf_lsp.replica.disk_rows import DiskState, Kept, Request, Verb
from cf_lsp.replica.file import SharedFile
from cf_lsp.replica.membership import Membership
from cf_lsp.replica.replica import Replica
from cf_lsp.replica.timing import TIMING
from cf_lsp.replica.tree import RETIRED
from cf_lsp.session.attachment import Attachment, Event, Phase
from cf_lsp.session.editor_identity import new_key, own_lost_view
from cf_lsp.session.file_choice import awaits_move, file_for, is_displaced
from cf_lsp.session.last_known import note_adopting
from cf_lsp.session.late_opening import LateOpening
from cf_lsp.session.opening import Opening, take_in
from cf_lsp.session.recent_views import SaveWord
from cf_lsp.session.saves import Saves
from cf_lsp.system.disk import Saved


class Listener(Protocol):
    """Whoever passes a buffer's edits, and news of its text, on to the editor."""

    def moved(self, buffer: Buffer) -> None:
        """The buffer may have something to offer to its editor."""

    def displaced(self, path: str, text: str) -> None:
        """The room's text is about to replace this one, which is not in the room's history."""


class Attachments:
    """Takes each of one process's buffers through its phases, and tells the mirror of it."""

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
        self._host, self._maker = membership.host, membership.mark
        self._folder = Folder(membership.root)
        self._replica = replica
        self._tables = replica.tables
        self._listener = listener
        self._process = process
        self._clock = clock
        self._attachments: dict[Buffer, Attachment] = {}
        self._changed: set[Attachment] = set()
        self._edited: set[bytes] = set()
        replica.on_edit.append(lambda file: self._edited.add(file))

    def __iter__(self) -> Iterator[Attachment]:
        return iter(list(self._attachments.values()))

    @property
    def attached(self) -> bool:
        """Whether each buffer that has a file in the room is on its way to that file's text."""
        paths, binary = self._replica.tree.paths, self._replica.tree.binary
        return all(s.file or s.path not in paths or binary[paths[s.path]] for s in self)

    def deadline(self) -> float | None:
        """When `step` is next due, if a buffer is waiting for time to pass."""
        waiting = any(
            each.saves.seen != each.saves.digest
            or each.phase in (Phase.BACKLOG, Phase.RELOADED)
            or each.saving_until is not None
            for each in self._attachments.values()
        )
        return self._clock() + TIMING.unsettled_buffer if waiting else None

    def get(self, buffer: Buffer) -> Attachment | None:
        return self._attachments.get(buffer)

    def attach(self, path: str, buffer: Buffer, *, early: bool, foreign: bool = False) -> None:
        """Take a buffer in.

        `early`: it was open before this process took part. `foreign`: on another git branch.
        """
        key = new_key(buffer.view.dialect.process_id)
        saves = Saves(key, path, buffer, self._folder, self._replica, self._clock)
        opening = Opening.JOINING if foreign or (early and not self._host) else Opening.USUAL
        joining = opening is Opening.JOINING and not self._tables.entered.get()
        if joining and buffer.fold.contents.size():
            self._tables.kept.setdefault(path, Kept(ONLY_HERE))
        attachment = self._attachments[buffer] = Attachment(
            key, path, buffer, saves, opening, buffer.version
        )
        attachment.read_as = saves.holding(buffer.fold.text())
        attachment.read_from = saves.first_stat if attachment.read_as else None
        # One that was open before differs for a known reason, and its next save must be known too.
        just_read = not early and not views.lost(self._replica, path)
        if just_read and saves.data is not None and attachment.read_as is None:
            attachment.phase, attachment.backlog_until = (
                Phase.BACKLOG,
                self._clock() + TIMING.backlog,
            )
        self._settle(attachment)
        if attachment.file is None and attachment.read_as is not None:
            views.note_waiting(self._replica, key, path, buffer.text_since(attachment.since))

    def detach(self, buffer: Buffer, *, post: bool = True) -> None:
        """Let a buffer go. Without `post`, the room does not get the ops that it has just made."""
        if (attachment := self._attachments.pop(buffer, None)) is None:
            return
        self._changed.discard(attachment)
        if attachment.file is not None and post:
            self._replica.flush(attachment.file)
        elif attachment.file is not None:
            self._replica.discard(attachment.file.id)
        if (file := attachment.following) is not None and post:
            attachment.saves.close()
            has = file.named(buffer.view.lag.whole())
            views.note_closed(self._replica, attachment.key, attachment.path, file, has)
        else:
            del self._tables.views[attachment.key]
        del self._tables.buffers[attachment.key]
        if attachment.file and not views.is_followed(self._replica, attachment.file.id):
            del self._tables.outside_edits[attachment.file.id]
        attachment.saves.follow(None)
        buffer.delivery.reloaded = False

    def release(self, buffer: Buffer, *, post: bool = True) -> None:
        """Detach a buffer that stays open, and give it an epoch of its own again."""
        attachment = self._attachments.get(buffer)
        self.detach(buffer, post=post)
        if attachment is not None and attachment.file is not None:
            buffer.adopt(start_epoch(buffer.fold.text(), new_author()), "leave")

    def part(self, buffer: Buffer) -> None:
        """Detach a buffer without the ops that it has just made, and leave its editor's text."""
        attachment = self._attachments.get(buffer)
        self.detach(buffer, post=False)
        if attachment is not None and attachment.file is not None:
            buffer.part()

    def edited(self, buffer: Buffer) -> None:
        """Call after anything that may have changed a buffer or its view."""
        if (attachment := self._attachments.get(buffer)) is None:
            return
        if attachment.file is not None:
            self._post_typing(attachment, attachment.file)
        phase = attachment.catch_up(self._clock())
        if phase in (Phase.FOLLOWING, Phase.RELOADED):
            attachment.saves.on_change()
            self._changed.add(attachment)
            if phase is Phase.RELOADED or attachment.saves.has_word:
                self._look(attachment)
        else:
            if phase is Phase.BACKLOG:
                self._look(attachment)
            attachment.saves.on_change()
            self._settle(attachment)

    def will_save(self, buffer: Buffer) -> bool:
        """Keep peers' saves off a buffer's file. Return whether saving over it loses nothing."""
        if (attachment := self._attachments.get(buffer)) is None:
            return False
        attachment.saving_until = self._clock() + TIMING.own_save
        self._declare(attachment)
        record = self._tables.disk.get(attachment.file.id) if attachment.file else None
        return attachment.saves.is_merged() and not (record and record.intent)

    def saved(self, buffer: Buffer, word: SaveWord) -> None:
        """Take an editor's word that it has saved a buffer."""
        if (attachment := self._attachments.get(buffer)) is not None:
            attachment.saves.saved(word)
            attachment.saving_until = None
            self._look(attachment)

    def step(self) -> None:
        """Look at each buffer's file, and move the buffer on if it can be."""
        for attachment in self:
            self._look(attachment)
            self._settle(attachment)

    def note_views(self) -> None:
        """Store what each editor has. Call before each commit, until `views_stored`."""
        for attachment in list(self._changed):
            file, buffer = attachment.following, attachment.buffer
            if file is not None and not buffer.delivery.reloaded:
                views.note_open(
                    self._replica, attachment.key, attachment.path, file, buffer.view.lag
                )

    def views_stored(self) -> None:
        """Take note that the views were committed, at the position in the log that they name."""
        self._changed.clear()

    def take_deliverable(self) -> list[Buffer]:
        """The buffers that have got edits since the last call, which their editor lacks."""
        edited, self._edited = self._edited, set()
        return [
            each.buffer
            for each in (self if edited else ())
            if each.file is not None and each.file.id in edited and _is_behind(each.buffer)
        ]

    def has_uncommitted_edits(self, buffer: Buffer) -> bool:
        """Whether its editor must get no edit yet. One that the log lacked would double."""
        attachment = self._attachments.get(buffer)
        if attachment is None or attachment.file is None:
            return False
        self._replica.flush(attachment.file)
        if not (_is_behind(buffer) and self._replica.store.has_queued(attachment.file.id)):
            return False
        self._edited.add(attachment.file.id)  # so that it is delivered to after the commit
        return True

    def is_settling(self, buffer: Buffer) -> bool:
        """Whether its editor must get no edit yet, since the text may have two rewrites blended."""
        attachment = self._attachments.get(buffer)
        return bool(
            attachment and attachment.file and self._replica.is_settling(attachment.file.id)
        )

    def _post_typing(self, attachment: Attachment, file: SharedFile) -> None:
        """A file that is open at its path is its editor's to save and to record in the history."""
        record = self._tables.disk.get(file.id)
        if record is None or record.path != attachment.path:
            self._replica.flush(file)
        elif self._replica.post_news(file):
            self._edited.add(file.id)

    def _look(self, attachment: Attachment) -> None:
        buffer, saves, seen = attachment.buffer, attachment.saves, attachment.saves.seen
        phase = attachment.catch_up(self._clock())
        saves.look()
        unread = saves.seen != seen or phase is Phase.BACKLOG
        typed = attachment.file is None and attachment.since != buffer.version and unread
        if typed and (found := saves.holding(buffer.fold.text())):
            # Its typing so far enters the room from the disk.
            attachment.since, attachment.read_as = buffer.version, found
            views.note_waiting(self._replica, attachment.key, attachment.path, buffer.fold.text())
        if phase is Phase.RELOADED and not saves.awaits_mirror():
            attachment.pass_on(Event.RELOAD_TAKEN_IN)
            buffer.delivery.reloaded = False
            self._listener.moved(buffer)
        self._declare(attachment)

    def _declare(self, attachment: Attachment) -> None:
        if self._attachments.get(attachment.buffer) is attachment:
            file, dialect = attachment.file, attachment.buffer.view.dialect
            following = attachment.following is not None
            self._tables.buffers[attachment.key] = OpenBuffer(
                *(self._process, attachment.path, file.id if file else None, attachment.saves.seen),
                minds_creation=dialect.whole_lines,  # as Vim's family does
                takes_saves=dialect.marks_echo and attachment.saving_until is None and following,
            )

    def _settle(self, attachment: Attachment) -> None:
        """Have a buffer follow the file that the room has at its path."""
        replica, buffer = self._replica, attachment.buffer
        if buffer.adopting:
            return
        file = attachment.file
        if file and attachment.catch_up(self._clock()) is not Phase.PARTING:
            outdated = replica.loaded.get(file.id) is not file
            if outdated or is_displaced(replica, attachment, file.id):
                attachment.pass_on(Event.FILE_REPLACED)
                attachment.saves.part()
                buffer.delivery.reloaded = False
                buffer.adopt(start_epoch(buffer.fold.text(), new_author()), "leave")
                self._listener.moved(buffer)
        # One that is closed while it parts stops adopting, but still has the file's chronofold.
        if file and attachment.phase is Phase.PARTING and attachment.following is None:
            self._parted(attachment, file)
        started = self.founding or self._tables.entered.get()
        if started and attachment.catch_up(self._clock()) is Phase.WAITING:
            self._find_file(attachment)
        self._declare(attachment)

    def _parted(self, attachment: Attachment, file: SharedFile) -> None:
        replica, buffer = self._replica, attachment.buffer
        replica.flush(file)
        retired = replica.tree.listings[file.id].gone == RETIRED
        attachment.pass_on(Event.ADOPTED)
        attachment.saves.follow(None)
        attachment.opening = Opening.JOINING if retired else Opening.SWITCHING
        attachment.file, attachment.since, attachment.read_as = None, buffer.version, None
        attachment.read_from = None
        views.note_waiting(replica, attachment.key, attachment.path, buffer.fold.text())

    def _find_file(self, attachment: Attachment) -> None:
        replica = self._replica
        if attachment.path not in replica.tree.paths:
            attachment.private = attachment.path in self._tables.kept
        if awaits_move(replica, attachment):
            return
        wanted = file_for(replica, attachment)
        if wanted is None and (made := self._create(attachment)):
            # Not waiting for the disk: a save that has just made the file there is this text.
            self._follow(attachment, replica.file(made))
        elif wanted and not replica.tree.binary[wanted] and self._may_follow(attachment, wanted):
            self._follow(attachment, replica.file(wanted))

    def _create(self, attachment: Attachment) -> bytes | None:
        """Add a buffer's text as a new file, unless it is empty or was read from the disk."""
        on_disk, size = attachment.saves.data is not None, attachment.buffer.fold.contents.size()
        if attachment.path in self._tables.kept or not self._replica.writable:
            return None
        lost = views.lost(self._replica, attachment.path).values()
        was_read = attachment.saves.has_had_file or any(v.text and not v.awaits for v in lost)
        if (on_disk or size) if self.founding else (size and not was_read):
            return self._replica.add(
                attachment.path, attachment.buffer.text_since(attachment.since), self._maker
            )
        return None

    def _is_disk_taken_in(self, attachment: Attachment, record: DiskState | None) -> bool:
        """Whether the room has the disk's text, in the encoding that the editor has read it in."""
        saves, requests = attachment.saves, self._tables.requests
        self._look(attachment)
        if self.founding or (attachment.path in self._tables.skipped and not attachment.private):
            return True
        if not saves.is_taken_in(record) or attachment.key in requests:
            return False
        found = attachment.read_as
        if record and record.encoding and found and found.legacy not in (None, record.encoding):
            guess = saves.data and text_in(saves.data, record.encoding)
            if guess and guess.text != found.text and saves.holding(found.text):
                requests[attachment.key] = Request(Verb.DECODE, attachment.path, found.legacy)
                attachment.read_as = Saved(found.spelled)
                return False
        return True

    def _may_follow(self, attachment: Attachment, file: bytes) -> bool:
        record = self._tables.disk.get(file)
        there = record.path if record else self._replica.tree.where.get(file)
        is_due = there != attachment.path or self._is_disk_taken_in(attachment, record)
        # After a crash it waits for no thread, or a save meanwhile would undo what it has missed.
        is_back = bool(views.lost(self._replica, attachment.path))
        return is_due and (is_back or self._replica.is_at_hand(file))

    def _follow(self, attachment: Attachment, file: SharedFile) -> None:
        replica, buffer, saves = self._replica, attachment.buffer, attachment.saves
        record = self._tables.disk.get(file.id)
        since = attachment.since if replica.writable and not attachment.private else buffer.version
        if attachment.private:
            attachment.opening, attachment.private = Opening.JOINING, False
            self._tables.kept.pop(attachment.path, None)
        text = buffer.text_since(since)
        read = attachment.read_as if since == attachment.since else None
        # If its history has given it a new epoch meanwhile, the text includes what was typed.
        from_disk = read is not None and (buffer.is_in_epoch(since) or read.text == text)
        before = file.head()
        if not take_in(
            replica,
            file,
            record,
            attachment.path,
            text,
            attachment.opening,
            from_disk=from_disk,
            on_disk=saves.data is not None,
            own=own_lost_view(replica, attachment.key, attachment.path),
        ):
            self._listener.displaced(attachment.path, text)
        note_adopting(replica, attachment.key, attachment.path, file, text)
        attachment.pass_on(Event.FILE_FOUND)
        attachment.file = file
        saves.follow(file)
        may_be_late = attachment.opening is Opening.USUAL and replica.writable and not from_disk
        if may_be_late and saves.data and record and record.digest == saves.digest:
            saves.late_opening = LateOpening(replica, file, buffer, saves.data, before)
        buffer.adopt(file.fold, "room", since, writable=self._replica.writable)
        self._replica.flush(file)
        for note in self._replica.notes[file.id].values():
            buffer.notebook.take(note)
        self._listener.moved(buffer)


def _is_behind(buffer: Buffer) -> bool:
    return buffer.adopting or bool(buffer.view.lag.hunks())
