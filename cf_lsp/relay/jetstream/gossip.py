"""Pins between the relays of one room, over messages that may be lost. No I/O and no clock.

A relay numbers its messages. One that sees a gap asks for all of the other's pins again, and one
that hears nothing for some ticks takes them away.
"""

import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum

from cf_lsp.room.pins import Slot

_VERSION = 1
_HEAD = struct.Struct(">BB8sQ")
_PIN = struct.Struct(">8s8sQ")
_SILENT_TICKS = 4


class _Kind(IntEnum):
    """What a message between relays says."""

    PIN = 1
    ALIVE = 2
    ASK = 3
    BEGIN = 4
    END = 5


@dataclass
class _Other:
    """What is known of another relay's pins."""

    serial: int = 0
    complete: bool = True
    silence: int = 0
    slots: set[Slot] = field(default_factory=set)
    stale: set[Slot] | None = None
    """While it repeats its pins with no gap, those that it has not yet repeated."""


class Gossip:
    """Tells other relays of this one's pins in a room, and follows theirs."""

    def __init__(self, relay: bytes, pinned: Callable[[bytes, bytes, bytes, int], None]) -> None:
        self._relay, self._pinned = relay, pinned
        self._serial = 0
        self._mine: dict[Slot, bytes] = {}
        self._unsent: dict[Slot, None] = {}
        self._notes = {(_Kind.ASK, b""): None}
        self._asked = False
        self._others: dict[bytes, _Other] = {}

    def announce(self, slot: Slot, payload: bytes) -> None:
        if self._mine.pop(slot, b"") != payload:
            self._unsent[slot] = None
        if payload:
            self._mine[slot] = payload

    def tick(self) -> None:
        if self._mine:
            self._notes[_Kind.ALIVE, b""] = None
        for relay, other in list(self._others.items()):
            other.silence += 1
            if other.silence > _SILENT_TICKS:
                self._remove(other, other.slots)
                del self._others[relay]
            elif not other.complete and other.stale is None:
                self._notes[_Kind.ASK, relay] = None

    def outgoing(self, head: Callable[[], int]) -> Iterator[bytes]:
        """Give the messages to send. Each pin names the head, before which it is not shown."""
        while self._notes or self._unsent or self._asked:
            notes, self._notes = self._notes, {}
            for kind, body in notes:
                yield self._message(kind, body)
            repeating, self._asked = self._asked, False
            slots, self._unsent = self._unsent, {}
            if repeating:
                slots |= dict.fromkeys(self._mine)
                yield self._message(_Kind.BEGIN)
            for slot in slots:
                yield self._message(_Kind.PIN, _PIN.pack(*slot, head()) + self._mine.get(slot, b""))
            if repeating:
                yield self._message(_Kind.END)

    def receive(self, data: bytes) -> None:
        if len(data) < _HEAD.size or data[0] != _VERSION:
            return
        _, kind, relay, serial = _HEAD.unpack_from(data)
        body = data[_HEAD.size :]
        other = self._others.setdefault(relay, _Other())
        if serial != other.serial + 1:
            other.complete, other.stale = False, None
        other.serial, other.silence = serial, 0
        if kind == _Kind.PIN and len(body) >= _PIN.size:
            client, key, after = _PIN.unpack_from(body)
            payload = body[_PIN.size :]
            (other.slots.add if payload else other.slots.discard)((client, key))
            if other.stale:
                other.stale.discard((client, key))
            self._pinned(client, key, payload, after)
        elif kind == _Kind.ASK and body in (b"", self._relay):
            self._asked = True
        elif kind == _Kind.BEGIN:
            other.stale = set(other.slots)
        elif kind == _Kind.END and other.stale is not None:
            self._remove(other, other.stale)
            other.complete, other.stale = True, None

    def _remove(self, other: _Other, slots: set[Slot]) -> None:
        for client, key in list(slots):
            other.slots.discard((client, key))
            self._pinned(client, key, b"", 0)

    def _message(self, kind: _Kind, body: bytes = b"") -> bytes:
        self._serial += 1
        return _HEAD.pack(_VERSION, kind, self._relay, self._serial) + body
