"""What the relay remembers of one connection."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from cf_lsp.room.frames import Cause, Challenge, Frame, Refusal

_MOST_WAITING = 4 << 20
_MOST_RUNS = 1 << 14


@dataclass(eq=False)
class Client:
    """One connection's rights, its place in the log, and what it is still to be sent."""

    id: bytes
    challenge: Challenge
    wake: Callable[[], None]
    """Says that there is something to send, or that the client may no longer be `congested`."""
    writer: bool = False
    welcomed: bool = False
    cursor: int = 0
    """The last entry that was sent whole."""
    part: int = 0
    """How many pieces of the next one were sent."""
    waiting: int = 0
    """The weight of its frames that await a commit."""
    notices: list[Frame] = field(default_factory=list)
    own: deque[range] = field(default_factory=deque)
    """Its entries that are stored, and whose Acks are not yet sent."""
    refusal: Refusal | None = None
    """From this on, nothing that it has sent or will send is written."""
    dropped: bool = False
    """It gets no more Acks, because one that it was owed may have been left out."""
    finished: bool = False
    """There will be nothing more to send."""

    @property
    def congested(self) -> bool:
        """Whether to stop reading from it, because storage or its own reading lags."""
        return not self.refusal and (self.waiting > _MOST_WAITING or len(self.own) > _MOST_RUNS)

    def wrote(self, sequence: int) -> None:
        if self.dropped:
            return
        follows = self.own and self.own[-1].stop == sequence
        self.own.append(range(self.own.pop().start if follows else sequence, sequence + 1))

    def acknowledge(self) -> int:
        run = self.own.popleft()
        if len(run) > 1:
            self.own.appendleft(run[1:])
        self.cursor = run.start
        return run.start

    def refuse(self, cause: Cause, message: str) -> None:
        self.refusal = self.refusal or Refusal(cause, message)
        self.wake()

    def drop(self, cause: Cause, message: str) -> None:
        """Refuse it without first sending the Acks that it is owed."""
        self.dropped = True
        self.own.clear()
        self.refuse(cause, message)
