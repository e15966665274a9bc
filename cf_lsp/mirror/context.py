"""What both directions of the mirror stand on."""

from collections import defaultdict
from pathlib import Path
from typing import Protocol

from cf_lsp.document.note import Note
from cf_lsp.history.rescue import rescue
from cf_lsp.mirror.disk_state import DiskStates
from cf_lsp.mirror.folder import Folder
from cf_lsp.mirror.git_signs import GitSigns
from cf_lsp.mirror.rules import WAS_IGNORED, Rules
from cf_lsp.replica.buffer_rows import OpenBuffer
from cf_lsp.replica.disk_rows import Kept
from cf_lsp.replica.membership import Membership
from cf_lsp.replica.replica import Replica
from cf_lsp.system.disk import Saved

_SAID_ONE_BY_ONE = 3
_COPIES_LISTED = 1000


class History(Protocol):
    """The user's own store, which knows files by their paths."""

    def moved(self, old: Path, new: Path) -> None: ...

    def remember(self, path: Path, saved: Saved) -> None: ...

    def keep_note(self, path: Path, note: Note) -> None: ...

    def note_changes(self, folder: Path) -> dict[Path, int]:
        """For each file with notes, a count that rises whenever they change."""

    def notes_of(self, path: Path) -> list[Note]: ...


class Commit(Protocol):
    """Stores all pending changes, waiting for the store's lock without holding up the loop."""

    async def __call__(self, *, durable: bool = False) -> None: ...


class MirrorContext:
    def __init__(
        self,
        membership: Membership,
        replica: Replica,
        rules: Rules,
        history: History,
        commit: Commit,
    ) -> None:
        self.membership = membership
        self.replica = replica
        self.tree = replica.tree
        self.tables = replica.tables
        self.rules = rules
        self.history = history
        self.commit = commit
        self.folder = Folder(membership.root)
        self.git = GitSigns(membership.root)
        self.records = DiskStates(self.tables.disk)
        self.skipped = self.tables.skipped
        self.unwritten: dict[bytes, None] = {}
        """The files whose disk may be behind the room."""
        self._notices = replica.notices
        self._news: defaultdict[str, list[str]] = defaultdict(list)

    @property
    def entered(self) -> bool:
        return bool(self.tables.entered.get())

    def buffers(self, path: str) -> list[OpenBuffer]:
        """Those that editors in this folder have open."""
        return [each for each in self.tables.buffers.values() if each.path == path]

    def moved(self, file: bytes, old: str, new: str) -> None:
        """On this disk. An editor may yet open a buffer under the old name."""
        self.history.moved(self.folder.root / old, self.folder.root / new)
        self.tables.former_files[old] = file

    def keep_out(self, file: bytes, path: str) -> None:
        """A shared file is ignored now, and may come to hold what is not for the room."""
        self.records.put(file, None)
        self.tables.kept[path] = Kept(WAS_IGNORED)
        self.skipped.pop(path, None)
        self.skip(path, WAS_IGNORED, tell=True)

    def learn_rules(self, file: Path) -> None:
        """An ignore file has changed here."""
        if self.rules.learn(file):
            for path, shared in list(self.records.by_path.items()):
                if self.rules.why(path, mirrored=True) and self.rules.was_ignored(path):
                    self.keep_out(shared, path)

    def skip(self, path: str, why: object, *, tell: bool = False) -> None:
        if tell and self.skipped.get(path) != str(why):
            self.tell("are not kept in step", f"{path:.300} is not kept in step: {why}")
        self.skipped[path] = str(why)

    def keep_copy(
        self, path: str, content: bytes | str, saved: Saved | None, what: str | None
    ) -> None:
        """Before a content is taken away. `what` happened is for the user. Raises `FileError`."""
        copy = rescue(self.folder.root / path, content)
        if saved is not None:
            self.history.remember(self.folder.root / path, saved)
        copies = self.tables.copies
        copies[path] = str(copy)
        for oldest in list(copies)[:-_COPIES_LISTED] if len(copies) > _COPIES_LISTED else ():
            del copies[oldest]
        if what:
            self.tell("were replaced or deleted", f"{path} {what}. A copy is kept in {copy}")

    def tell(self, many: str, message: str) -> None:
        """`many` says the same of a number of files."""
        self._news[many].append(message)

    def speak(self) -> None:
        for many, said in self._news.items():
            for message in said[:_SAID_ONE_BY_ONE]:
                self._notices.everywhere(message)
            if rest := len(said[_SAID_ONE_BY_ONE:]):
                self._notices.everywhere(f"{rest:,} more {many}: `cf-lsp status` lists them")
        self._news.clear()
