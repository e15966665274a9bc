"""All that the mirror decides from, as plain values.

For each path that may have changed there are five sources: the state that was last agreed, the
disk, the room, the editors' word and git's word. `observer` fills them in for `decide`.
"""

from collections.abc import Mapping
from enum import Enum, auto
from typing import NamedTuple

from cf_lsp.chronofold import Splice
from cf_lsp.replica.buffer_rows import SaveClaim
from cf_lsp.replica.disk_rows import DiskState, Verb
from cf_lsp.system.disk import Saved
from cf_lsp.system.file_stat import Stat


class Agreed(NamedTuple):
    """A file of the room, and what it was when it was last seen on this disk."""

    file: bytes
    state: DiskState


class Content(NamedTuple):
    """A file as it was read."""

    data: bytes
    stat: Stat
    digest: str
    saved: Saved | None
    """Its text. None for a binary file."""
    secret: str | None = None
    """Why that text must not be shared."""


class Presence(Enum):
    """What a look at a path has found."""

    THERE = auto()
    SETTLING = auto()
    """It is being written, or was not looked at."""
    MISSING = auto()
    """There is no file. One that has only just gone may come back, as in an editor's save."""
    AWAY = auto()
    """Its file has been missing for long enough to count as moved."""
    GONE = auto()
    """Its file has been missing for long enough to count as deleted."""
    IGNORED = auto()
    UNUSABLE = auto()
    """It is a link, too large or unreadable, or has an unsafe name."""


ABSENT = (Presence.MISSING, Presence.AWAY, Presence.GONE)


class OnDisk(NamedTuple):
    """What the disk has at a path."""

    presence: Presence
    content: Content | None = None
    stat: Stat | None = None
    why: str | None = None
    """Why it is ignored or unusable."""
    exists: bool = False
    """Whether anything at all has this name, for one that is ignored or unusable."""


class InRoom(NamedTuple):
    """What the room has of one file."""

    path: str | None
    """None if it is deleted."""
    binary: bool = False
    executable: bool = False
    ahead: bool = False
    """Whether its text has changed since the agreed state."""
    by_others: bool = False
    """Whether any of it came from elsewhere. Only filled in where a row needs it."""
    last_path: str | None = None
    """Where it is, or was when it was deleted."""

    saved_by_peer: bool = False
    """Whether a peer has saved it since this disk last had the room's text."""


class EditorsWord(NamedTuple):
    """What this folder's editors say of a path."""

    is_open: bool = False
    undecided: bool = False
    """A buffer has not yet said whether the present content is its save."""
    save: SaveClaim | None = None
    """The claim that the present content is a buffer's save."""
    follows: frozenset[bytes] = frozenset()
    """The files that buffers of this path follow, or did when they were saved or lost."""
    minds_creation: bool = False
    """An editor would refuse to save if the file appeared under its buffer."""
    takes_saves: bool = False
    """Every buffer's editor lets the file be written without a question."""
    may_return: bool = False
    """A buffer was open when its server died, and its editor may still have it."""


class GitWord(NamedTuple):
    """What git says of one path's change."""

    wrote: bool = False
    """The file is as git checked it out, or git has removed it."""
    goes_back: bool = False
    """Git made the change, other than by moving on from a commit that had the old text."""
    has_run: bool = False
    """Git has written its index since the change."""
    earlier_texts: tuple[str, ...] = ()
    """In the commits that git has just moved through, the latest first."""
    from_commit: bool = False
    """The old text is that of the commit before those."""
    withheld: str | None = None
    """Why the change is this person's own, whoever wrote the text, as after a stash."""
    unfinished: bool = False
    """It may be the first half of a switch to another branch."""
    outdated: bool = False
    """Git has put the commit's version back on its way to somewhere else and back."""
    stays_home: bool = False
    """It is a new file that was made on another branch."""

    @property
    def is_decisive(self) -> bool:
        """Whether this word alone settles what becomes of the path."""
        return bool(self.withheld or self.unfinished or self.outdated or self.stays_home)


class Base(NamedTuple):
    """A view that a file's new text may have been made from, and the change from it."""

    view: str
    text: str
    """The new text, without what the disk had that is not the room's."""
    splices: list[Splice]
    distance: int
    contested: bool = False
    """It replaces words that the room has just changed, and its writer may not have seen."""


class Comparison(NamedTuple):
    """How a path's content relates to what is known of its file."""

    agreed: Base | None = None
    """From the agreed state. None if the disk had another text altogether."""
    editors: Base | None = None
    """From a view that an editor had and may have saved, if that is nearer."""
    earlier: Base | None = None
    """From an earlier version on this disk, if the text shows no trace of the later ones."""
    removes_others: bool = False
    """Whether the change from the agreed state deletes text that others wrote."""
    matches: tuple[str, Saved | None] | None = None
    """For a path with no agreed state: the view of the room's file that it is, and as what text."""
    is_related: bool = False
    """Whether it is an edit of the room's file, and not another text in its place."""
    is_under_old_name: bool = False
    """It has mostly the text of a renamed file, which a buffer of this path follows or did."""


class Source(NamedTuple):
    """A file that has turned up at another path."""

    agreed: Agreed
    certain: bool = False
    """An editor or the room has said so."""


class AtPath(NamedTuple):
    """All that is known of one path."""

    path: str
    disk: OnDisk
    agreed: Agreed | None = None
    room_file: bytes | None = None
    editors: EditorsWord = EditorsWord()
    git: GitWord = GitWord()
    comparison: Comparison = Comparison()
    source: Source | None = None
    answer: Verb | None = None
    """What the user has just said about it."""
    private: bool = False
    """Its file is one that only this folder has."""
    barred: str | None = None
    """Why a new file at this path is not shared."""
    has_rivals: bool = False
    """Other files are changing and have not been read yet, so its file may be any of them."""
    paused: bool = False
    """It has just been written or closed, or a write has just failed."""


class FolderWord(NamedTuple):
    """What holds for the whole folder."""

    writable: bool = True
    entered: bool = True
    host: bool = False
    open_only: bool = False
    files: int = 0
    """How many files have an agreed state."""
    hidden_files: int = 0
    """How many of them are, or are within, a name at the top that starts with a dot."""
    replaced: bool = False
    """The folder itself is another one than before."""
    unread: bool = False
    """More paths have changed than this observation has."""


class Observation(NamedTuple):
    """The changed paths, with all others that bear on them."""

    paths: Mapping[str, AtPath]
    files: Mapping[bytes, InRoom]
    folder: FolderWord = FolderWord()
