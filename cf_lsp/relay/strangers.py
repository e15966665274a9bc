"""Bounds what connections can take from a host's own relay before they have shown an invite."""

import asyncio
from collections import Counter

MOST_STRANGERS = 64
MOST_STRANGER_BYTES = 32 << 10
"""What each may send: an HTTP request with a proxy's headers, and a first frame."""


class Strangers:
    """The connections that have not been admitted to a room.

    When there are too many, the oldest from the address that has the most is dropped. So idle
    connections never keep a guest out, who needs only a moment to be admitted.
    """

    def __init__(self) -> None:
        self._origins: dict[asyncio.Transport, str] = {}
        self._received: Counter[asyncio.Transport] = Counter()

    def arrive(self, transport: asyncio.Transport) -> None:
        self._origins[transport] = (transport.get_extra_info("peername") or [""])[0]
        if len(self._origins) > MOST_STRANGERS:
            [(busiest, _)] = Counter(self._origins.values()).most_common(1)
            self._drop(next(each for each, origin in self._origins.items() if origin == busiest))

    def may_send(self, transport: asyncio.Transport, size: int) -> bool:
        """Count bytes that have come in. A stranger who has sent too many is dropped."""
        if transport in self._origins:
            self._received[transport] += size
            if self._received[transport] > MOST_STRANGER_BYTES:
                self._drop(transport)
                return False
        return True

    def forget(self, transport: asyncio.Transport) -> None:
        """Stop counting a connection, which was admitted or has ended."""
        self._origins.pop(transport, None)
        self._received.pop(transport, None)

    def _drop(self, transport: asyncio.Transport) -> None:
        self.forget(transport)
        transport.abort()
