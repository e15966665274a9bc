"""What happens to a session, and what it wants done in return.

`Session.handle` takes each event at once. After the events of one turn of the event loop,
`Session.finish_turn` commits, and only then gives the effects. That is the one way out: an editor,
a peer or another process learns of a change only through an effect.
"""

from dataclasses import dataclass
from typing import NamedTuple

from cf_lsp.document.buffer import Buffer


@dataclass(frozen=True, slots=True)
class Typed:
    """A buffer's text or view may have changed, by typing, undo, a fix or an editor's answer."""

    buffer: Buffer


@dataclass(frozen=True, slots=True)
class Saved:
    """An editor says that it has saved a buffer, and perhaps which text or version."""

    buffer: Buffer
    text: str | None = None
    version: int | None = None


@dataclass(frozen=True, slots=True)
class DiskChanged:
    """The watcher has seen these paths change. With none, it may have missed any change."""

    paths: list[str]


@dataclass(frozen=True, slots=True)
class FrameReceived:
    """The channel has taken a frame from the relay, or has lost its connection."""


@dataclass(frozen=True, slots=True)
class OthersWrote:
    """Another process has committed to the folder's store, or has seen an open file change."""


@dataclass(frozen=True, slots=True)
class NotesStored:
    """The history store has changed, perhaps by a terminal command for notes."""


@dataclass(frozen=True, slots=True)
class TimerDue:
    """The deadline in the last effects has come, or it is time to check the open files."""


Event = Typed | Saved | DiskChanged | FrameReceived | OthersWrote | NotesStored | TimerDue


class Effects(NamedTuple):
    """What is to be done after a commit."""

    deliver: list[Buffer]
    """The buffers that have edits for their editor."""
    send: bool
    """Whether the connection may have something for the relay."""
    wake: list[int]
    """The ports of the folder's other processes, if they have something to read."""
    news: bool
    """Whether anything was stored or read that a status item might show."""
    deadline: float | None
    """When the session next wants `TimerDue`, by the loop's clock."""
