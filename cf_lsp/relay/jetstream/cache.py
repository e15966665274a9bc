"""The latest records of all rooms, so that peers who keep up cost no request to NATS."""

import asyncio
from collections import OrderedDict

from cf_lsp.relay.jetstream.record import Record
from cf_lsp.relay.log import weight

_MOST_BYTES = 16 << 20
_BYTES_A_RECORD = 600
_FETCHES_AT_ONCE = 8


class Cache:
    """Keeps records in memory, up to a size, and drops the oldest first."""

    def __init__(self) -> None:
        self.fetching = asyncio.Semaphore(_FETCHES_AT_ONCE)
        """NATS cuts off a client that has asked for more than it reads."""
        self._records: OrderedDict[tuple[object, int], Record] = OrderedDict()
        self._size = 0

    def get(self, owner: object, position: int) -> Record | None:
        return self._records.get((owner, position))

    def put(self, owner: object, position: int, record: Record) -> None:
        if (owner, position) not in self._records:
            self._records[owner, position] = record
            self._size += cost(record)
        while self._size > _MOST_BYTES:
            self._size -= cost(self._records.popitem(last=False)[1])


def cost(record: Record) -> int:
    return _BYTES_A_RECORD + sum(weight(len(item)) for item in record.items)
