"""Making the folder's log as short as its state: one row for each file, and one for each entry."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from cf_lsp.replica import views
from cf_lsp.replica.file import SharedFile
from cf_lsp.replica.replica import Replica
from cf_lsp.replica.tree import RETIRED
from cf_lsp.room import messages
from cf_lsp.room.messages import MAX_MESSAGE
from cf_lsp.storage.room_store import Row


class Packed(NamedTuple):
    """A file's rows, the file that they make, and that as one message."""

    rows: list[Row]
    whole: SharedFile
    message: bytes

    def is_start_of(self, rows: list[Row]) -> bool:
        """Whether the log still has these rows. Later ones may have come."""
        return [row.position for row in rows[: len(self.rows)]] == [r.position for r in self.rows]


def read_rows(replica: Replica, file: bytes | None) -> list[Row]:
    """The rows of a file that this process has taken in. Commit first."""
    store = replica.store
    return [row for row in store.rows_of(file) if 0 < row.position <= store.position]


def file_in(replica: Replica, file: bytes, rows: list[Row]) -> SharedFile:
    """The file that `read_rows` has given the rows of. It is replayed only if that is needed."""
    return replica.as_of(file, rows[-1].position) or replica.replayed(file, rows)


def packing(replica: Replica, file: bytes, rows: list[Row]) -> Callable[[], Packed]:
    """Give the work of packing the rows that `read_rows` has just given, for a thread."""
    loaded = replica.as_of(file, rows[-1].position)
    fork = loaded.fork() if loaded else None

    def pack() -> Packed:
        whole = fork or replica.replayed(file, rows)
        return Packed(rows, whole, whole.snapshot() if len(rows) > 1 else rows[0].message)

    return pack


def compact_file(
    replica: Replica, rows: list[Row], *, unsent: bool, packed: Packed | None = None
) -> bool:
    """Replace a file's rows by one. Return False if its history is too large for that."""
    file, tree, last = rows[0].file, replica.tree, rows[-1]
    assert file is not None
    if _is_spent(replica, file):
        replica.store.replace(last, None)
    elif tree.binary.get(file):
        replica.store.replace(last, rows[0].message, unsent=unsent)
    elif len(rows) == 1:
        if last.unsent != unsent:
            replica.store.replace(last, last.message, unsent=unsent)
    elif file in tree.binary:
        whole = packed.whole if packed else file_in(replica, file, rows)
        message = packed.message if packed else whole.snapshot()
        if len(message) > MAX_MESSAGE:
            return False
        views.pin_down(replica, whole, rows)
        replica.store.replace(last, message, unsent=unsent)
    return True


def rewrite_catalog(replica: Replica, sent: set[bytes] | None = None) -> None:
    """Replace the rows that belong to no file by one for each entry of the catalog.

    `sent` has the entries that the relay is known to have, unless it has them all.
    """
    if rows := read_rows(replica, None):
        replica.store.replace(rows[-1], None)
    for data in map(messages.encode, replica.catalog()):
        unsent = replica.writable and sent is not None and data not in sent
        replica.store.append(None, data, unsent=unsent)


class Compactor:
    """Compacts the whole log, in as many goes as its long histories need threads."""

    def __init__(self, replica: Replica) -> None:
        self._replica = replica
        self._is_packing = False
        self._packed: dict[bytes, Packed | None] = {}
        """The files that this compaction has given to a thread, and the results not yet used."""
        self._oversized: list[bytes] = []

    def compact(self) -> list[bytes] | None:
        """Compact the log, which must have nothing unsent. Return the files too large.

        Return None if it has stopped at a file that a thread has. Call it again after that.
        """
        replica = self._replica
        if self._is_packing:
            return None
        for file, (count, _) in replica.store.sizes().items():
            if file is None:
                if count > 2 * sum(1 for _ in replica.catalog()):
                    rewrite_catalog(replica)
            elif (count > 1 or _is_spent(replica, file)) and not self._compact(file, count):
                replica.sync()
                return None
        replica.sync()
        oversized, self._oversized, self._packed = self._oversized, [], {}
        return list(dict.fromkeys(oversized))

    def _compact(self, file: bytes, count: int) -> bool:
        """Compact one file, or return False if that has to wait for a thread."""
        replica, packed = self._replica, None
        if count > 1 and file not in self._packed and not replica.is_at_hand(file):
            return False
        rows, loaded = read_rows(replica, file), replica.loaded.get(file)
        if len(rows) > 1 and file not in self._packed and loaded and loaded.is_heavy:
            self._is_packing, self._packed[file] = True, None
            replica.in_background(packing(replica, file, rows), partial(self._keep, file))
            if self._is_packing:
                return False
        if file in self._packed:
            # The rows that have come since stay, or typing could keep this from ever ending.
            packed, self._packed[file] = self._packed[file], None
            rows = packed.rows if packed and packed.is_start_of(rows) else []
        if rows and not compact_file(replica, rows, unsent=False, packed=packed):
            self._oversized.append(file)
        return True

    def _keep(self, file: bytes, result: Callable[[], Packed]) -> None:
        self._is_packing = False
        self._packed[file] = result()


def _is_spent(replica: Replica, file: bytes) -> bool:
    """Whether a file is gone for good, and nothing here needs its text."""
    tree, tables = replica.tree, replica.tables
    if file not in tree.listings or tree.is_alive(file) or file not in tree.binary:
        return False
    needed = file in tables.disk and file not in tables.succeeded
    return tree.binary[file] or (tree.listings[file].gone == RETIRED and not needed)
