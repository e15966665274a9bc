"""The state that the mirror's steps share, and the messages that they give the user."""

import shlex
from collections import defaultdict, deque
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Protocol

from cf_lsp.document.note import Note
from cf_lsp.folder.folder import Folder
from cf_lsp.folder.rules import WAS_IGNORED, Rules
from cf_lsp.git.gate import Gate
from cf_lsp.mirror.agenda import Agenda
from cf_lsp.mirror.disk_state import Departed, DiskStates
from cf_lsp.mirror.versions import Versions
from cf_lsp.replica.buffer_rows import OpenBuffer, SaveClaim
from cf_lsp.replica.disk_rows import Kept
from cf_lsp.replica.membership import Membership
from cf_lsp.replica.replica import Replica
from cf_lsp.replica.tables import Tables
from cf_lsp.storage.database import Database
from cf_lsp.system.disk import Saved

_SAID_ONE_BY_ONE = 3
_COPIES_LISTED = 1000
_SAVES_KEPT = 8


class History(Protocol):
    """The user's own store, which knows files by their paths."""

    def moved(self, old: Path, new: Path) -> None: ...

    def remember(self, path: Path, saved: Saved) -> None: ...

    def write(self, job: Callable[[Database], object], paths: list[Path]) -> None:
        """Run a job on these files' histories, on another thread."""

    def keep_note(self, path: Path, note: Note) -> None: ...

    def note_changes(self, folder: Path) -> dict[Path, int]:
        """For each file with notes, a count that rises whenever they change."""

    def notes_of(self, path: Path) -> list[Note]: ...


class Commit(Protocol):
    """Stores what the replica and the tables have pending."""

    def __call__(self, *, durable: bool = False) -> Awaitable[None]: ...


def list_copy(tables: Tables, path: str, copy: Path, whose: str = "A copy") -> str:
    """List a copy of what was taken from a path, and give the sentences that tell the user."""
    copies = tables.copies
    del copies[path]
    copies[path] = str(copy)
    if len(copies) > _COPIES_LISTED:
        del copies[next(iter(copies.items()))[0]]
    command = f"cf-lsp resolve copy {shlex.quote(path)}"
    return f"To bring back what it had, run `{command}`. {whose} is kept in {copy}"


class MirrorContext:
    """One folder's replica, tables, rules and disk, as the mirror uses them."""

    def __init__(
        self,
        membership: Membership,
        replica: Replica,
        rules: Rules,
        history: History,
        clock: Callable[[], float],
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
        self.git = Gate(membership.root, replica, clock, host=membership.host)
        self.records = DiskStates(self.tables.disk)
        self.departed = Departed(self.tables.departed, clock())
        self.versions = Versions(replica, clock())
        self.agenda = Agenda()
        self.saved_by_peers: set[bytes] = set()
        """The open files that a peer has saved, until this disk has the room's text."""
        self.saved_views: defaultdict[bytes, deque[str]] = defaultdict(
            lambda: deque(maxlen=_SAVES_KEPT)
        )
        """Of each file, all that editors have saved since it was last read."""
        self.skipped = self.tables.skipped
        self._clock = clock
        self._news: defaultdict[str, list[str]] = defaultdict(list)

    @property
    def now(self) -> float:
        return self._clock()

    @property
    def entered(self) -> bool:
        return bool(self.tables.entered.get())

    def buffers(self, path: str) -> list[OpenBuffer]:
        """The buffers of a path that editors in this folder have open."""
        return [each for each in self.tables.buffers.values() if each.path == path]

    def claims(self, file: bytes, path: str) -> dict[str, SaveClaim]:
        """Editors' claims to have saved a file at a path, by attachment."""
        claims = self.tables.saves.items()
        return {key: each for key, each in claims if (each.file, each.path) == (file, path)}

    def look_again(self, path: str) -> None:
        """Have a path read and decided on in the next round."""
        self.agenda.notice(path, self.now)

    def moved(self, file: bytes, old: str, new: str) -> None:
        """Note a move on this disk. An editor may yet open a buffer under the old name."""
        self.history.moved(self.folder.root / old, self.folder.root / new)
        self.tables.former_files[old] = file

    def keep_out(self, file: bytes, path: str) -> None:
        """Stop mirroring a file that is ignored now, and may come to hold what is private."""
        self.records.put(file, None)
        self.tables.kept[path] = Kept(WAS_IGNORED)
        del self.skipped[path]
        self.skip(path, WAS_IGNORED, tell=True)

    def learn_rules(self, file: Path) -> None:
        """Take in an ignore file that has changed here."""
        if self.rules.learn(file):
            for path, shared in list(self.records.by_path.items()):
                if self.rules.why(path, mirrored=True) and self.rules.was_ignored(path):
                    self.keep_out(shared, path)

    def skip(self, path: str, why: object, *, tell: bool = False) -> None:
        """List a path as not kept in step."""
        if tell and self.skipped.get(path) != str(why):
            self.tell("are not kept in step", f"{path:.300} is not kept in step: {why}")
        self.skipped[path] = str(why)

    def tell(self, many: str, message: str) -> None:
        """Queue a message for the user. `many` says the same of a number of files."""
        self._news[many].append(message)

    def speak(self) -> None:
        """Give the queued messages, and of many alike only the first few."""
        notices = self.replica.notices
        for many, said in self._news.items():
            for message in said[:_SAID_ONE_BY_ONE]:
                notices.everywhere(message)
            if rest := len(said[_SAID_ONE_BY_ONE:]):
                notices.everywhere(f"{rest:,} more {many}: `cf-lsp status` lists them")
        self._news.clear()
