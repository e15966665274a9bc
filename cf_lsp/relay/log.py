"""What the relay needs of the place where it keeps rooms, be that SQLite or NATS JetStream."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

PIECE = 512 << 10
"""Payloads are stored and sent in pieces, so no reader makes the relay hold a whole one."""
_OVERHEAD = 32


class CannotServe(Exception):  # noqa: N818 - reads as the sentence it reports
    """A relay cannot start. The message says why."""


class StorageError(Exception):
    """The back end failed. What was being written may or may not be in the log."""


class FullError(StorageError):
    """The back end has no space for payloads, and has written none of them."""


class Piece(NamedTuple):
    """One stored part of a log entry's payload."""

    sequence: int
    part: int
    last: bool
    data: bytes


def cut(payload: bytes) -> Iterator[tuple[int, bool, bytes]]:
    """The part number, whether it is the last, and the data of each piece."""
    for part, start in enumerate(range(0, len(payload) or 1, PIECE)):
        yield part, start + PIECE >= len(payload), payload[start : start + PIECE]


def weight(length: int) -> int:
    """What a payload counts for in a room's size. Empty ones must fill a room too."""
    return length + _OVERHEAD


class Extent(NamedTuple):
    """Which entries a room's log holds, and how large they are."""

    base: int = 0
    """The entries up to this one were trimmed."""
    head: int = 0
    written: int = 0
    """The weight of the entries up to the head."""
    freed: int = 0
    """The weight of the entries up to the base."""

    @property
    def size(self) -> int:
        return self.written - self.freed


class Watcher(Protocol):
    """Hears what happens to a room at other relays."""

    def grown(self) -> None: ...

    def pinned(self, client: bytes, key: bytes, payload: bytes, after: int) -> None: ...

    def lost(self, why: str) -> None: ...


class Log(Protocol):
    """One incarnation of one room. `append` and `trim` are called one at a time."""

    incarnation: bytes
    extent: Extent
    """Only what would outlive the relay's process."""
    used: float

    def watch(self, watcher: Watcher) -> None: ...

    async def refresh(self) -> None:
        """Make `extent` cover all that any relay has acknowledged."""

    async def append(self, payloads: list[bytes]) -> list[int]:
        """Store payloads so that they outlive this process, and give their sequence numbers.

        A failure leaves a prefix of them at most.
        """

    async def sync(self) -> None:
        """Make what was appended as safe from a power cut as this storage can."""

    async def read(self, sequence: int, part: int) -> list[Piece]:
        """About `PIECE` bytes from a piece at or below the head. None only if it was trimmed."""

    def recent(self, sequence: int) -> list[Piece]:
        """The whole entries from this one on, if they are few and in memory. Else none."""

    async def trim(self, sequence: int) -> None:
        """Drop the entries before one that is at or below the head."""

    async def touch(self) -> None:
        """Put off the room's expiry."""

    def announce(self, client: bytes, key: bytes, payload: bytes) -> None:
        """Tell other relays of a pin."""

    def close(self) -> None: ...


class Backend(Protocol):
    """The storage of all of a relay's rooms."""

    async def open(self, room: bytes) -> Log | None: ...

    async def create(self, room: bytes, incarnation: bytes) -> Log:
        """If someone else has just created the room, that incarnation stands."""

    async def count(self) -> int: ...

    async def expire(self, before: float) -> int:
        """Delete the rooms last used before then, and count them."""

    async def check(self) -> None:
        """Raise StorageError unless rooms can be served."""
