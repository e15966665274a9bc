"""The phases of a mirrored file, and the one table of how it passes between them.

A phase is not stored as such. It is read from the fields of the file's `DiskState`, and `after`
is the only code that sets those fields.
"""

from enum import Enum, auto

from cf_lsp.replica.disk_rows import DiskState


class Phase(Enum):
    """How the content that was last seen on disk stands to the room."""

    IN_STEP = auto()
    """It is a view of the room's file, perhaps an old one."""
    OVERRULED = auto()
    """It is not the room's, and is to be replaced."""
    WRITING = auto()
    """It was in step, and a write has begun that may or may not have happened."""
    REPLACING = auto()
    """The same for one that was overruled."""
    HELD = auto()
    """The disk has since got a change that must not be sent. Nothing is written."""
    ASKING = auto()
    """The same for a change that is sent if the user says so."""


class Event(Enum):
    """What can happen to a mirrored file."""

    AGREED = auto()
    """The disk's content is known as a view: it was saved, taken in or written."""
    OVERRULED = auto()
    HELD = auto()
    ASKED = auto()
    WRITE_BEGAN = auto()
    WRITE_FAILED = auto()


_WHEN_READ = {
    Event.AGREED: Phase.IN_STEP,
    Event.OVERRULED: Phase.OVERRULED,
    Event.HELD: Phase.HELD,
    Event.ASKED: Phase.ASKING,
}
TRANSITIONS: dict[Phase, dict[Event, Phase]] = {
    Phase.IN_STEP: _WHEN_READ | {Event.WRITE_BEGAN: Phase.WRITING},
    Phase.OVERRULED: _WHEN_READ | {Event.WRITE_BEGAN: Phase.REPLACING},
    Phase.WRITING: {Event.AGREED: Phase.IN_STEP, Event.WRITE_FAILED: Phase.IN_STEP},
    Phase.REPLACING: {Event.AGREED: Phase.IN_STEP, Event.WRITE_FAILED: Phase.OVERRULED},
    Phase.HELD: _WHEN_READ,
    Phase.ASKING: _WHEN_READ,
}


def phase_of(state: DiskState) -> Phase:
    if state.held is not None:
        return Phase.ASKING if state.question else Phase.HELD
    if state.intent:
        return Phase.REPLACING if state.stale else Phase.WRITING
    return Phase.OVERRULED if state.stale else Phase.IN_STEP


def after(state: DiskState, event: Event, digest: str = "", detail: str = "") -> DiskState:
    """Give the state after an event. Raises `KeyError` for one that its phase does not allow.

    `digest` is of the content that is held or being written, and is empty for a held deletion.
    `detail` is the question that is asked, or the view that is being written.
    """
    phase = TRANSITIONS[phase_of(state)][event]
    return state._replace(
        stale=phase in (Phase.OVERRULED, Phase.REPLACING),
        held=digest if phase in (Phase.HELD, Phase.ASKING) else None,
        question=detail if phase is Phase.ASKING else None,
        intent=(digest, detail) if phase in (Phase.WRITING, Phase.REPLACING) else None,
    )
