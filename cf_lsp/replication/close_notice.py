"""Telling those in a room whose invite was rotated that the work goes on elsewhere."""

from collections.abc import Callable

from cf_lsp.room import envelope, messages
from cf_lsp.room.channel import Channel, Parcel
from cf_lsp.room.frames import Cursor, Welcome
from cf_lsp.room.invite import Invite
from cf_lsp.room.messages import Closed


class CloseNotice:
    """A channel's peer that reads nothing, and appends one `Closed` message."""

    def __init__(self, invite: Invite, name: str, token: str, said: Callable[[], None]) -> None:
        self.channel = Channel(invite, self, host=True, token=token)
        self._parcel = Parcel(envelope.seal(invite, [messages.encode(Closed(name))]), said)
        self._offered = False

    def cursor(self) -> Cursor | None:
        return None

    def welcomed(self, welcome: Welcome) -> None:
        self._offered = False

    def read(self, payload: bytes) -> None:
        pass

    def reached(self, cursor: Cursor) -> None:
        pass

    def parcel(self) -> Parcel | None:
        offered, self._offered = self._offered, True
        return None if offered else self._parcel
