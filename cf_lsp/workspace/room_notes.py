"""The notes that a room knows of, and which of this peer's it may be told."""

from collections import defaultdict
from dataclasses import replace

from cf_lsp.document.note import Note
from cf_lsp.document.notebook import Notebook


class RoomNotes:
    def __init__(self) -> None:
        self.by_path: defaultdict[str, dict[str, Note]] = defaultdict(dict)

    def take(self, path: str, note: Note) -> Note | None:
        """The merged note, if there was anything new in this one."""
        old = self.by_path[path].get(note.id)
        new = self.by_path[path][note.id] = note if old is None else old.merged(note)
        return None if new == old else new

    def publish(self, path: str, note: Note, notebook: Notebook, *, private: bool) -> Note | None:
        """What to tell the room of a note, if anything.

        Only marks on the room's own characters go, since others may quote text that it never had.
        """
        marks = tuple(mark for mark in note.marks if notebook.has_characters_of(mark))
        if note.id not in self.by_path[path] and (private or not marks):
            return None
        return self.take(path, replace(note, marks=marks, floor=0))
