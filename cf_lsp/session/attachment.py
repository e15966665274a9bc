"""One buffer's part in a shared folder: its phases, and the table of its transitions."""

from dataclasses import dataclass, field
from enum import Enum, auto

from cf_lsp.document.buffer import Buffer
from cf_lsp.replica.file import SharedFile
from cf_lsp.session.opening import Opening
from cf_lsp.session.saves import Saves
from cf_lsp.system.disk import Saved
from cf_lsp.system.file_stat import Stat


class Phase(Enum):
    """How a buffer stands to the room's files."""

    BACKLOG = auto()
    """It opened with other text than its file, so typing that it saved may be on its way."""
    WAITING = auto()
    """It follows no file: there is none, or the mirror has not taken in the disk's."""
    ADOPTING = auto()
    """Its editor is being brought to a file's text, within the buffer's own chronofold."""
    FOLLOWING = auto()
    """Its typing goes into the file, and it gets the room's."""
    RELOADED = auto()
    """Its editor has read in a change on disk. It gets no edits until the room has that too."""
    PARTING = auto()
    """Another file has its path now, and it is moving to a chronofold of its own again."""


class Event(Enum):
    """What can happen to an attached buffer."""

    BACKLOG_ENDED = auto()
    FILE_FOUND = auto()
    ADOPTED = auto()
    RELOADED = auto()
    RELOAD_TAKEN_IN = auto()
    FILE_REPLACED = auto()


TRANSITIONS: dict[Phase, dict[Event, Phase]] = {
    Phase.BACKLOG: {Event.BACKLOG_ENDED: Phase.WAITING},
    Phase.WAITING: {Event.FILE_FOUND: Phase.ADOPTING},
    Phase.ADOPTING: {Event.ADOPTED: Phase.FOLLOWING},
    Phase.FOLLOWING: {Event.RELOADED: Phase.RELOADED, Event.FILE_REPLACED: Phase.PARTING},
    Phase.RELOADED: {Event.RELOAD_TAKEN_IN: Phase.FOLLOWING, Event.FILE_REPLACED: Phase.PARTING},
    Phase.PARTING: {Event.ADOPTED: Phase.WAITING},
}


@dataclass(eq=False)
class Attachment:
    """A buffer, for as long as it is open in a shared folder."""

    key: str
    path: str
    buffer: Buffer
    saves: Saves
    opening: Opening
    since: int
    """While it follows no file, the version from which its typing counts."""
    phase: Phase = Phase.WAITING
    file: SharedFile | None = None
    """From `ADOPTING` to `PARTING`."""
    read_as: Saved | None = None
    """The file, if the text that the buffer has at `since` was on disk."""
    read_from: Stat | None = None
    """The status of the file that the buffer was opened from, if it had that text."""
    backlog_until: float = 0.0
    saving_until: float | None = None
    """Its editor has begun a save, and would ask about a file that changed meanwhile."""
    private: bool = False
    """Its file is one that only this folder has, so none of its text is for the room."""
    unrelated: set[bytes] = field(default_factory=set)
    """Files that its path once had, and that its text is not from."""

    @property
    def following(self) -> SharedFile | None:
        """The file whose chronofold the buffer has."""
        return self.file if self.file and self.buffer.fold is self.file.fold else None

    def pass_on(self, event: Event) -> None:
        """Go to the next phase. Raises `KeyError` for an event that this one does not allow."""
        self.phase = TRANSITIONS[self.phase][event]

    def catch_up(self, now: float) -> Phase:
        """Take the events that come from the buffer itself or from time, and give the phase."""
        if self.saving_until is not None and now >= self.saving_until:
            self.saving_until = None
        if self.phase is Phase.BACKLOG and now >= self.backlog_until:
            self.pass_on(Event.BACKLOG_ENDED)
        if self.phase is Phase.ADOPTING and not self.buffer.adopting:
            self.pass_on(Event.ADOPTED)
        if self.phase is Phase.FOLLOWING and self.buffer.delivery.reloaded:
            self.pass_on(Event.RELOADED)
        return self.phase
