"""Keeps space free in a stream that has a size, as some accounts require of every stream.

JetStream reserves a stream's whole size at once. So a room's stream starts small, and is enlarged
as it fills, for as long as the account allows that.
"""

import contextlib

from cf_lsp.relay.jetstream.client import ApiError, Json
from cf_lsp.relay.jetstream.record import Record
from cf_lsp.relay.jetstream.stream import Stream
from cf_lsp.relay.log import PIECE, FullError

FIRST_SIZES = (4 << 20, 256 << 10)
"""The second is for an account that has no space for the first."""
_SPARE = 64 << 10
"""Payloads leave this much free, so that a full room can still record its trim."""
_OVERHEAD = 256
"""At most what a record, with JetStream's own framing, adds to a payload or a piece."""


class Space:
    """Estimates what is free in one stream, and asks JetStream only when that runs out."""

    def __init__(self, stream: Stream, *, limited: bool) -> None:
        self._stream = stream
        self._limited = limited
        self._free = 0

    def used(self, record: Record) -> None:
        """Count a record that any relay has written."""
        self._free -= _OVERHEAD + sum(4 + len(item) for item in record.items)

    def forget(self) -> None:
        """Drop the estimate, after a write has failed."""
        self._limited, self._free = True, 0

    async def reserve(self, payloads: list[bytes]) -> bool:
        """Make space for payloads, or raise `FullError`. Return whether the size was changed."""
        needed = _SPARE + sum(len(each) + _OVERHEAD * (len(each) // PIECE + 1) for each in payloads)
        if not self._limited or needed <= self._free:
            return False
        info = await self._stream.info()
        size, used = info["config"].get("max_bytes", -1), info["state"]["bytes"]
        self._limited, self._free = size > 0, size - used
        if not self._limited or needed <= self._free:
            return False
        # Where the account needs no size, an operator has set this one on purpose.
        if _requires_size(await self._stream.client.api("INFO")):
            for larger in (
                max(4 * size, 2 * (used + needed)),
                used + needed + PIECE,
                used + needed,
            ):
                with contextlib.suppress(ApiError):
                    await self._stream.resize(info["config"], larger)
                    self._free = larger - used
                    return True
        raise FullError(f"the room is full, at the {size:,} bytes that its stream in NATS may have")


def _requires_size(account: Json) -> bool:
    tiers = account, *(account.get("tiers") or {}).values()
    return any(each.get("limits", {}).get("max_bytes_required") for each in tiers)
