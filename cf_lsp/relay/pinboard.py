"""One room's pins. A reader is owed only the latest of each, so a slow one costs no memory."""

from collections.abc import Iterator

from cf_lsp.room.frames import MAX_PINNED, MAX_PINS, Pinned
from cf_lsp.room.pins import Slot


class Pinboard:
    def __init__(self) -> None:
        self._pins: dict[bytes, dict[bytes, bytes]] = {}
        self._sizes: dict[bytes, int] = {}
        self._owed: dict[bytes, dict[Slot, None]] = {}
        self._known: dict[bytes, set[Slot]] = {}

    def enter(self, seat: bytes) -> None:
        self._owed[seat] = {(s, key): None for s, pins in self._pins.items() for key in pins}
        self._pins[seat], self._sizes[seat], self._known[seat] = {}, 0, set()

    def leave(self, seat: bytes) -> None:
        for key in list(self._pins[seat]):
            self.pin(seat, key, b"")
        del self._pins[seat], self._sizes[seat], self._owed[seat], self._known[seat]

    def pin(self, seat: bytes, key: bytes, payload: bytes) -> None:
        """One that is over the seat's limits only takes the old one away."""
        pins = self._pins[seat]
        self._sizes[seat] -= len(pins.pop(key, b""))
        if payload and self._sizes[seat] + len(payload) <= MAX_PINNED and len(pins) < MAX_PINS:
            pins[key] = payload
            self._sizes[seat] += len(payload)
        for other, owed in self._owed.items():
            if other != seat and (key in pins or (seat, key) in self._known[other]):
                owed[seat, key] = None
            else:
                owed.pop((seat, key), None)

    def news(self, seat: bytes, most_bytes: int) -> Iterator[Pinned]:
        owed, known = self._owed[seat], self._known[seat]
        while owed and most_bytes > 0:
            other, key = slot = next(iter(owed))
            del owed[slot]
            payload = self._pins.get(other, {}).get(key, b"")
            (known.add if payload else known.discard)(slot)
            most_bytes -= len(payload) + 1
            yield Pinned(other, key, payload)
