"""Notes between the room, the open buffers, and the user's own store."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from cf_lsp.document.buffer import Buffer
from cf_lsp.document.note import Note
from cf_lsp.document.notebook import Notebook
from cf_lsp.mirror.context import History
from cf_lsp.replica.membership import Membership
from cf_lsp.replica.replica import Replica
from cf_lsp.room.messages import Noted
from cf_lsp.session.attachments import Attachments


class RoomNotes:
    """Posts this folder's notes to the room, and gives the room's to open buffers."""

    def __init__(
        self,
        membership: Membership,
        replica: Replica,
        attachments: Attachments,
        moved: Callable[[Buffer], None],
    ) -> None:
        self._membership = membership
        self._replica = replica
        self._attachments = attachments
        self._moved = moved
        self._seen: dict[Path, int] = {}
        self.waiting = False
        """Whether some stored notes are on files that are open, or are not in the room."""
        replica.on_note.append(self._noted_elsewhere)

    def noted(self, buffer: Buffer, note: Note) -> None:
        """Post a buffer's note that has changed."""
        attachment = self._attachments.get(buffer)
        if attachment is not None and (file := attachment.following) is not None:
            self._post(file.id, buffer.notebook, note)

    def post_stored(self, history: History, why_not: Callable[[str], str | None]) -> None:
        """Pass on what terminal commands have done to the notes of files that no editor has."""
        if not self._replica.writable:
            return
        root, tree = self._membership.root, self._replica.tree
        opened = {each.path for each in self._replica.tables.buffers.values()}
        changed = history.note_changes(root)
        for place, changes in changed.items() - self._seen.items():
            path = place.relative_to(root).as_posix()
            file = tree.paths.get(path)
            if file is not None and not (tree.binary[file] or path in opened or why_not(path)):
                self._seen[place] = changes
                self._post_notes(file, history.notes_of(place))
        self.waiting = bool(changed.items() - self._seen.items())

    def _post_notes(self, file: bytes, notes: list[Note]) -> None:
        known = self._replica.notes[file]
        new = [each for each in notes if each.id not in known and not self._is_private(each)]
        for note in [each for each in notes if each.id in known]:
            self._replica.post(Noted(file, replace(note, marks=known[note.id].marks, floor=0)))
        if new:
            # The store's marks are on another chronofold, so the text is found by its look.
            notebook = Notebook(self._replica.file(file).fold)
            for note in new:
                notebook.take(note)
            notebook.search()
            for note in notebook.notes.values():
                self._post(file, notebook, note)

    def _post(self, file: bytes, notebook: Notebook, note: Note) -> None:
        """Post a note with its marks on the room's characters. Others may quote private text."""
        marks = tuple(mark for mark in note.marks if notebook.has_characters_of(mark))
        if note.id in self._replica.notes[file] or (marks and not self._is_private(note)):
            self._replica.post(Noted(file, replace(note, marks=marks, floor=0)))

    def _is_private(self, note: Note) -> bool:
        membership = self._membership
        return note.deleted or (note.comments[0].time < membership.since and not membership.host)

    def _noted_elsewhere(self, file: bytes, note: Note) -> None:
        for attachment in self._attachments:
            notebook = attachment.buffer.notebook
            if (
                attachment.file
                and attachment.file.id == file
                and notebook.notes.get(note.id) != note
            ):
                notebook.take(note)
                self._moved(attachment.buffer)
