"""What the mirror can decide to do. `inbound` and `outbound` carry these out.

Each is safe to repeat after a crash, since the next observation starts from the stored state.
"""

from dataclasses import dataclass

from cf_lsp.mirror.observation import Agreed, Base, Content, GitWord
from cf_lsp.replica.buffer_rows import SaveClaim
from cf_lsp.replica.disk_rows import DiskState
from cf_lsp.system.disk import Saved


@dataclass(frozen=True)
class Action:
    """Something to do about a path."""

    path: str


@dataclass(frozen=True)
class Wait(Action):
    """Decide again when something else has happened."""


@dataclass(frozen=True)
class WaitForRivals(Wait):
    """Decide again when the other files that are changing now have been read."""


@dataclass(frozen=True)
class OnFile(Action):
    """Something to do about a file that has, or is to get, an agreed state."""

    agreed: Agreed


# These change only what the mirror has stored.


@dataclass(frozen=True)
class Skip(Action):
    """List a path as not kept in step, or with no reason take it off that list."""

    why: str | None
    tell: bool = False


@dataclass(frozen=True)
class KeepPrivate(Action):
    """Leave a file in this folder, and remember how to know it under another name."""

    content: Content


@dataclass(frozen=True)
class KeepOut(OnFile):
    """Stop mirroring a file that is ignored now and has changed since."""


@dataclass(frozen=True)
class Record(OnFile):
    """Store another agreed state, and look again."""

    state: DiskState


@dataclass(frozen=True)
class Forget(OnFile):
    """Drop the agreed state, so that the room's file is written afresh."""

    because: str | None = None
    """For the user, after the path."""


@dataclass(frozen=True)
class Hold(OnFile):
    """Keep a change or a deletion from the room, and the room's changes from the file."""

    content: Content | None
    why: str
    ask: bool = True


@dataclass(frozen=True)
class DropClaims(OnFile):
    """Forget editors' claims of saves that the disk no longer has."""


# These change the room.


@dataclass(frozen=True)
class Add(Action):
    """Share a new file."""

    content: Content
    earlier_texts: tuple[str, ...] = ()
    """In the commits that have just brought it, the latest first."""


@dataclass(frozen=True)
class Agree(OnFile):
    """Note that the disk already has a view of the room's file."""

    content: Content
    view: str
    saved: Saved | None


@dataclass(frozen=True)
class TakeSave(OnFile):
    """Note which view an editor has saved. Its characters are in the room already."""

    content: Content
    claim: SaveClaim


@dataclass(frozen=True)
class TakeEdit(OnFile):
    """Make ops of what another program has changed."""

    content: Content
    base: Base
    git: GitWord
    stale: bool = False
    """The base is older than the agreed state, so the user is told what stays."""


@dataclass(frozen=True)
class SendMode(OnFile):
    """Tell the room that the executable bit has changed."""

    content: Content


@dataclass(frozen=True)
class Rename(OnFile):
    """Give a file this path in the room, where it is on disk already. A deleted one comes back."""


@dataclass(frozen=True)
class Delete(OnFile):
    """Delete a file for everyone."""


# These change the disk, or need a copy first.


@dataclass(frozen=True)
class Overrule(OnFile):
    """Keep a copy of the disk's content, and mark it to be replaced by the room's."""

    content: Content
    because: str | None
    first_view: bool = False
    """The room's file has only just been made from a buffer of this content."""


@dataclass(frozen=True)
class Remove(Action):
    """Take a file off the disk, keeping a copy."""

    agreed: Agreed | None
    content: Content
    because: str | None


@dataclass(frozen=True)
class HandOver(OnFile):
    """Let another file of the room take over a deleted one's content, to write over it."""

    content: Content
    heir: bytes


@dataclass(frozen=True)
class Move(OnFile):
    """Move a file on disk to where the room has it."""

    to: str
    park: bool = False
    """It is in the way of a move, perhaps its own, and so first gets a temporary name."""


@dataclass(frozen=True)
class SetMode(OnFile):
    """Give a file the room's executable bit."""

    executable: bool


@dataclass(frozen=True)
class Write(Action):
    """Write the room's content, as a new file or over exactly this one."""

    file: bytes
    over: Content | None = None
