"""One room's pins. A reader is owed only the latest of each, so a slow one costs no memory."""

from collections.abc import Iterator

from cf_lsp.room.frames import MAX_PIN, MAX_PINNED, MAX_PINS, Pinned
from cf_lsp.room.pins import Slot


class Pinboard:
    """The pins of a room's clients, and which of them each client has yet to be sent."""

    def __init__(self) -> None:
        self._pins: dict[bytes, dict[bytes, bytes]] = {}
        self._sizes: dict[bytes, int] = {}
        self._owed: dict[bytes, dict[Slot, None]] = {}
        self._known: dict[bytes, set[Slot]] = {}

    def enter(self, client: bytes) -> None:
        """Add a client, which is owed all pins. Those at other relays pin without entering."""
        self._owed[client] = {(s, key): None for s, pins in self._pins.items() for key in pins}
        self._known[client] = set()

    def leave(self, client: bytes) -> list[bytes]:
        """Remove a client, and return the keys of the pins that go with it."""
        keys = list(self._pins.get(client, ()))
        for key in keys:
            self.pin(client, key, b"")
        del self._owed[client], self._known[client]
        return keys

    def pin(self, client: bytes, key: bytes, payload: bytes, most_bytes: int = MAX_PINNED) -> bool:
        """Set a pin, and return whether it is kept. One over the limits only removes the old."""
        if self._pins.get(client, {}).get(key) == payload:  # relays repeat theirs for a newcomer
            return True
        pins = self._pins.pop(client, {})
        size = self._sizes.pop(client, 0) - len(pins.pop(key, b""))
        if 0 < len(payload) <= min(MAX_PIN, most_bytes - size) and len(pins) < MAX_PINS:
            pins[key] = payload
            size += len(payload)
        if pins:
            self._pins[client], self._sizes[client] = pins, size
        for other, owed in self._owed.items():
            if other != client and (key in pins or (client, key) in self._known[other]):
                owed[client, key] = None
            else:
                owed.pop((client, key), None)
        return key in pins

    def owes(self, client: bytes) -> bool:
        return bool(self._owed[client])

    def news(self, client: bytes, most_bytes: int) -> Iterator[Pinned]:
        owed, known = self._owed[client], self._known[client]
        while owed and most_bytes > 0:
            other, key = slot = next(iter(owed))
            del owed[slot]
            payload = self._pins.get(other, {}).get(key, b"")
            (known.add if payload else known.discard)(slot)
            most_bytes -= len(payload) + 1
            yield Pinned(other, key, payload)
