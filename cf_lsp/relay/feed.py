"""What a seat is sent next.

Each seat reads the log at its own pace, by cursor, so a slow one holds no memory and stalls nobody.
"""

from typing import NamedTuple

from cf_lsp.relay.log import Piece
from cf_lsp.relay.room import Room
from cf_lsp.relay.seat import Seat
from cf_lsp.room import frames
from cf_lsp.room.frames import Ack, Cause, Entry, Frame

_PINNED_AT_ONCE = 1 << 16
_ACKS_AT_ONCE = 4096


class Fragment(NamedTuple):
    """Some of a frame, and usually all of it."""

    data: bytes
    first: bool = True
    last: bool = True


def whole(frame: Frame) -> Fragment:
    return Fragment(frames.encode(frame))


async def feed(room: Room, seat: Seat) -> list[Fragment]:
    out: list[Fragment] = []
    while _is_own(seat, room) and len(out) < _ACKS_AT_ONCE:
        out.append(whole(Ack(seat.acknowledge())))
    if out:
        return out
    if seat.cursor < room.head:
        return await _entries(room, seat)
    if seat.cursor < room.pins_after:
        return []
    return [whole(pinned) for pinned in room.board.news(seat.id, _PINNED_AT_ONCE)]


def _is_own(seat: Seat, room: Room) -> bool:
    return bool(seat.own) and seat.own[0].start == seat.cursor + 1 <= room.head


async def _entries(room: Room, seat: Seat) -> list[Fragment]:
    pieces: list[Piece] = []
    if seat.cursor >= room.log.extent.base:
        pieces = await room.log.read(seat.cursor + 1, seat.part)
    if not pieces:
        seat.drop(Cause.BEHIND, "the entries that come next were trimmed")
    out = []
    for sequence, part, last, data in pieces:
        # Once the Acks of a refused seat are out, its Refusal is next.
        if sequence > room.head or (seat.refusal and not seat.own):
            break
        if _is_own(seat, room):
            out.append(whole(Ack(seat.acknowledge())))
        elif sequence > seat.cursor:
            encoded = data if part else frames.encode(Entry(sequence, data))
            out.append(Fragment(encoded, not part, last))
            seat.cursor, seat.part = (sequence, 0) if last else (seat.cursor, part + 1)
    return out
