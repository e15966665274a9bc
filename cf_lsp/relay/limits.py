"""What a relay's operator allows."""

from collections.abc import Callable
from typing import NamedTuple

from cf_lsp.room.frames import MAX_PAYLOAD

DAY = 24 * 3600.0


class Limits(NamedTuple):
    """The bounds on a relay's rooms, connections and traffic."""

    rooms: int = 1000
    connections: int = 2000
    room_size: int = 2 << 30
    payload: int = MAX_PAYLOAD
    rate: int = 128 << 20
    """Bytes a second from one connection."""
    idle: float = 30 * DAY
    """Seconds after which a room that nobody enters is deleted."""
    silence: float = 120.0
    """Seconds after which a connection that makes no progress is dropped."""
    token: bytes = b""
    """What those who create rooms must show, if anything."""
    serves: Callable[[bytes], bool] | None = None
    """For a host's own relay: whether a room's public key is the host's. It has no other rooms."""

    @property
    def grain(self) -> float:
        """How exactly the time of a room's last use is kept. Each update of it is a write."""
        return min(3600.0, self.idle / 8)
