"""Making the folder's log as short as its state: one row for each file, and one for each entry."""

from cf_lsp.replica import views
from cf_lsp.replica.file import SharedFile
from cf_lsp.replica.replica import Replica
from cf_lsp.replica.tree import RETIRED
from cf_lsp.room import messages
from cf_lsp.room.messages import MAX_MESSAGE
from cf_lsp.storage.room_store import Row


def read_rows(replica: Replica, file: bytes | None) -> list[Row]:
    """The rows of a file that this process has taken in. Commit first."""
    store = replica.store
    return [row for row in store.rows_of(file) if 0 < row.position <= store.position]


def file_in(replica: Replica, file: bytes, rows: list[Row]) -> SharedFile:
    """The file that `read_rows` has given the rows of. It is replayed only if that is needed."""
    loaded = replica.loaded.get(file)
    is_posted = loaded and not loaded.private and loaded.posted == loaded.fold.version
    if loaded and is_posted and not replica.store.rows_of(file, rows[-1].position):
        return loaded
    return replica.replayed(file, rows)


def compact_file(replica: Replica, rows: list[Row], *, unsent: bool) -> bool:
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
        whole = file_in(replica, file, rows)
        message = whole.snapshot()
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


def compact(replica: Replica) -> list[bytes] | None:
    """Compact the whole log, which must have nothing unsent. Return the files too large.

    Return None if it has stopped at a file that is being loaded. Call it again after that.
    """
    oversized = []
    for file, (count, _) in replica.store.sizes().items():
        if file is None:
            if count > 2 * sum(1 for _ in replica.catalog()):
                rewrite_catalog(replica)
        elif count > 1 and not replica.is_at_hand(file):
            replica.sync()
            return None
        elif count > 1 or _is_spent(replica, file):
            rows = read_rows(replica, file)
            if rows and not compact_file(replica, rows, unsent=False):
                oversized.append(file)
    replica.sync()
    return oversized


def _is_spent(replica: Replica, file: bytes) -> bool:
    """Whether a file is gone for good, and nothing here needs its text."""
    tree, tables = replica.tree, replica.tables
    if file not in tree.listings or tree.is_alive(file) or file not in tree.binary:
        return False
    needed = file in tables.disk and file not in tables.succeeded
    return tree.binary[file] or (tree.listings[file].gone == RETIRED and not needed)
