"""What a folder stores about its relay, and the stored forms."""

from enum import StrEnum
from typing import NamedTuple

from cf_lsp.room.frames import Cursor
from cf_lsp.storage.table import Codec


class ConnectionState(StrEnum):
    """How the leader's connection to the relay stands."""

    CONNECTING = "connecting"
    CONNECTED = "connected"
    OFFLINE = "offline"
    CLOSED = "closed"
    """The invite is no longer good."""


class ConnectionReport(NamedTuple):
    """The leader's word on its connection, for the other processes and for `status`."""

    process: str
    room: bytes
    state: ConnectionState
    cause: str | None = None
    failures: int | None = None
    """How many tries have failed in a row, or 0 if no more will be made."""
    relay: str | None = None
    """The invite's address, which changes when a room moves. Version 0.1 does not give it."""


class OwnRelayReport(NamedTuple):
    """The leader's word that the host's own relay and tunnel are running, or why they are not."""

    process: str
    hosting: str
    """The `Membership.hosting` that this is about."""
    fault: str | None


class RoomCursor(NamedTuple):
    """How far the folder has read one room's log on the relay."""

    room: bytes
    cursor: Cursor


CONNECTION_REPORT: Codec[ConnectionReport] = Codec(
    lambda report: report._asdict() | {"room": report.room.hex()},
    lambda row: ConnectionReport(
        **row | {"room": bytes.fromhex(row["room"]), "state": ConnectionState(row["state"])}
    ),
)
OWN_RELAY_REPORT: Codec[OwnRelayReport] = Codec(list, lambda row: OwnRelayReport(*row))
ROOM_CURSOR: Codec[RoomCursor] = Codec(
    lambda at: [at.room.hex(), at.cursor.incarnation.hex(), *at.cursor[1:]],
    lambda row: RoomCursor(bytes.fromhex(row[0]), Cursor(bytes.fromhex(row[1]), *row[2:])),
)
