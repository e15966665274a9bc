"""What becomes of the text that a buffer has when it starts to follow a room's file."""

from enum import Enum

from cf_lsp.document.authors import Author, AuthorKind
from cf_lsp.document.diff import diff
from cf_lsp.document.digest import digest
from cf_lsp.document.external_edit import (
    ExternalEdit,
    keeps_most,
)
from cf_lsp.document.lag import Lag
from cf_lsp.document.spans import common, without
from cf_lsp.replica import views
from cf_lsp.replica.disk_rows import DiskState
from cf_lsp.replica.file import SharedFile
from cf_lsp.replica.replica import Replica
from cf_lsp.replica.tree import RETIRED
from cf_lsp.session.last_known import change_since_last_known


class Opening(Enum):
    """What a buffer's own text is to the file that it is about to follow."""

    USUAL = "work on the file as it was last seen here, which is merged"
    JOINING = "from outside the room, which wins"
    SWITCHING = "another of the room's files"


def former_files(replica: Replica, path: str) -> list[bytes]:
    """The files that an editor may have read at this path, and that were renamed or deleted."""
    last = replica.tables.former_files.get(path)
    return views.lost_files(replica, path) + ([last] if last else [])


def can_be_followed(replica: Replica, file: bytes) -> bool:
    """Whether a file is a text, and has not been given up for another copy of itself."""
    return replica.tree.binary.get(file) is False and replica.tree.listings[file].gone != RETIRED


def is_text_of(replica: Replica, file: bytes, path: str, text: str) -> bool:
    """Whether a text that an editor has opened at a path is an edit of a file of the room."""
    had = known_texts(replica, file, path) if can_be_followed(replica, file) else []
    return any(keeps_most(each, diff(each, text)) for each in had if each)


def known_texts(replica: Replica, file: bytes, path: str) -> list[str]:
    """What a file has, and what editors had of it when their servers died."""
    shared, left = replica.file(file), views.left_behind(replica, file, closed=False)
    had = [shared.fold.text(), *(shared.read(shared.found(view)) for view in left.values())]
    return [*had, *views.texts_left_behind(replica, path, file).values()]


def take_in(
    replica: Replica,
    file: SharedFile,
    record: DiskState | None,
    path: str,
    text: str,
    opening: Opening,
    *,
    from_disk: bool,
    on_disk: bool,
    own: str | None,
) -> bool:
    """Make ops of what is new in it. False if it is about to be replaced and needs a copy.

    `from_disk`: the text was read from the path. `on_disk`: the path has any file now.
    `own`: the view that this very editor had of the path when its last server died.
    """
    if opening is Opening.SWITCHING:
        return True
    known = (file.read(view) for view in (file.head(), file.first_view()))
    familiar = not text or any(
        each == text or each.removesuffix("\n") == text.removesuffix("\n") for each in known
    )
    outside = opening is Opening.JOINING or not replica.writable
    written = from_disk or (record is not None and digest(text, 6) in record.past)
    exactly = familiar or outside or written
    nearest = change_since_last_known(
        replica, file, path, text, exactly=exactly, from_disk=from_disk, on_disk=on_disk, own=own
    )
    if exactly:
        return familiar or not outside or (from_disk and record is not None and not record.stale)
    if record is not None and record.encoding is not None and "\ufffd" in text:
        return False  # what an editor shows for bytes that it cannot decode
    if record is not None and not record.stale:
        change = _change_from_agreed_view(replica, file, record, text)
        if change is not None and (nearest is None or change.distance < nearest[0]):
            if own is not None and nearest is not None:
                change = _from_both(file, change, nearest[1], text)
            nearest = change.distance, change
    if nearest is not None:
        replica.apply(file, nearest[1], rewrite=False)
    return nearest is not None


def _change_from_agreed_view(
    replica: Replica, file: SharedFile, record: DiskState, text: str
) -> ExternalEdit | None:
    """The change from the disk's view, unless that would be another text or remove others'."""
    change = ExternalEdit(file.fold, file.view(record.view), text, by_editor=True)
    # The editor may have read the file long ago, so what it lacks need not have been deleted.
    if not change.is_related or replica.others_wrote(file, change.doomed):
        return None
    written_by_programs = [
        span
        for stamp in file.stamps(change.doomed)
        if Author.of(stamp.author).kind is AuthorKind.DISK
        for span in file.fold.indices(stamp)
    ]
    change.doomed = without(change.doomed, written_by_programs)
    return change


def _from_both(
    file: SharedFile, agreed: ExternalEdit, known: ExternalEdit, text: str
) -> ExternalEdit:
    """The change for a text that is nearer to the disk's than to the view that its editor had.

    The editor may have reloaded the file, or saved it before a program changed it. So it inserts
    nothing that either had, and deletes only what both had.
    """
    deleted_since = without(known.base, file.head() + agreed.base)
    view = Lag.having(file.fold, agreed.base + deleted_since)
    change = ExternalEdit(file.fold, view, text, by_editor=True)
    change.doomed = common(change.doomed, common(agreed.doomed, known.doomed))
    return change
