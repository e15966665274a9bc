"""What a client is sent next.

Each client reads the log at its own pace, by cursor. So a slow one holds no memory, and stalls
nobody.
"""

from typing import NamedTuple

from cf_lsp.relay.client import Client
from cf_lsp.relay.log import Piece
from cf_lsp.relay.room import Room
from cf_lsp.room import frames
from cf_lsp.room.frames import Ack, Cause, Entry, Frame

_PINNED_AT_ONCE = 1 << 16
_ACKS_AT_ONCE = 4096


class Fragment(NamedTuple):
    """Part of a frame as one WebSocket fragment, and usually the whole frame."""

    data: bytes
    first: bool = True
    last: bool = True


def whole(frame: Frame) -> Fragment:
    return Fragment(frames.encode(frame))


async def feed(room: Room, client: Client) -> list[Fragment]:
    if _is_own(client, room):
        return _acks(room, client)
    if client.cursor < room.head:
        pieces: list[Piece] = []
        if client.cursor >= room.log.extent.base:
            pieces = await room.log.read(client.cursor + 1, client.part)
        if not pieces:
            client.drop(Cause.BEHIND, "the entries that come next were trimmed")
        return _entries(room, client, pieces)
    if client.cursor < room.pins_after:
        return []
    return [whole(pinned) for pinned in room.board.news(client.id, _PINNED_AT_ONCE)]


def at_hand(room: Room, client: Client) -> list[Fragment]:
    """Do as `feed` does, as far as that takes no read: for Acks, and the latest entries."""
    if _is_own(client, room):
        return _acks(room, client)
    if client.cursor < room.head:
        return _entries(room, client, room.log.recent(client.cursor + 1))
    return []


def has_more(room: Room, client: Client) -> bool:
    """Whether `feed` may have something now."""
    if _is_own(client, room):
        return _is_synced(client, room)
    return client.cursor < room.head or room.board.owes(client.id)


def _is_own(client: Client, room: Room) -> bool:
    return bool(client.own) and client.own[0].start == client.cursor + 1 <= room.head


def _is_synced(client: Client, room: Room) -> bool:
    """Whether its next entry is safe from a power cut. Until then it must keep its own copy."""
    return room.unsynced is None or client.cursor + 1 < room.unsynced


def _acks(room: Room, client: Client) -> list[Fragment]:
    out: list[Fragment] = []
    while _is_own(client, room) and _is_synced(client, room) and len(out) < _ACKS_AT_ONCE:
        out.append(whole(Ack(client.acknowledge())))
    return out


def _entries(room: Room, client: Client, pieces: list[Piece]) -> list[Fragment]:
    out = []
    for sequence, part, last, data in pieces:
        # Once the Acks of a refused client are out, its Refusal is next.
        if sequence > room.head or (client.refusal and not client.own):
            break
        if _is_own(client, room):
            if not _is_synced(client, room):
                break
            out.append(whole(Ack(client.acknowledge())))
        elif sequence > client.cursor:
            encoded = data if part else frames.encode(Entry(sequence, data))
            out.append(Fragment(encoded, not part, last))
            client.cursor, client.part = (sequence, 0) if last else (client.cursor, part + 1)
    return out
