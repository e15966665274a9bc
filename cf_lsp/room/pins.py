"""What peers say only for as long as they are connected, such as their checkers' results.

Each peer has a payload under each of its keys. The relay keeps the latest ones in memory, and drops
them with the connection, so a peer that crashes leaves nothing behind.
"""

from collections.abc import Callable

from cf_lsp.room.frames import MAX_PINNED, MAX_PINS, Pin, Pinned

Slot = tuple[bytes, bytes]
"""A connection, and one of its keys."""


class Pins:
    """One peer's own pins, and those that it has heard from others."""

    def __init__(self) -> None:
        self.heard: Callable[[Slot, bytes], None] = lambda *_: None
        """Gets an empty payload when a pin is gone."""
        self._mine: dict[bytes, bytes] = {}
        self._size = 0
        self.unsent: set[bytes] = set()
        """The keys that `outgoing` has something for."""
        self._theirs: set[Slot] = set()

    def set(self, key: bytes, payload: bytes) -> None:
        """Pin a payload. An empty one takes the pin away, and so does one over the limits."""
        old = self._mine.pop(key, b"")
        self._size -= len(old)
        if payload and self._size + len(payload) <= MAX_PINNED and len(self._mine) < MAX_PINS:
            self._mine[key] = payload
            self._size += len(payload)
        if self._mine.get(key, b"") != old:
            self.unsent.add(key)

    def outgoing(self) -> list[Pin]:
        pins = [Pin(key, self._mine.get(key, b"")) for key in self.unsent]
        self.unsent.clear()
        return sorted(pins, key=lambda pin: (len(pin.payload), pin.key))

    def receive(self, frame: Pinned) -> None:
        slot = frame.client, frame.key
        (self._theirs.add if frame.payload else self._theirs.discard)(slot)
        self.heard(slot, frame.payload)

    def lost(self) -> None:
        self.unsent = set(self._mine)
        for client, key in list(self._theirs):
            self.receive(Pinned(client, key, b""))
