"""What becomes of the text that a buffer has when it starts to follow a room's file."""

from enum import Enum

from cf_lsp.document.digest import digest
from cf_lsp.document.outside import Outside
from cf_lsp.workspace.shared import views
from cf_lsp.workspace.shared.file import SharedFile
from cf_lsp.workspace.shared.mirror.records import Record
from cf_lsp.workspace.shared.replica import Replica


class Opening(Enum):
    USUAL = "work on the file as it was last seen here, which is merged"
    JOINING = "from outside the room, which wins"
    SWITCHING = "another of the room's files"


def take_in(
    replica: Replica,
    file: SharedFile,
    record: Record | None,
    text: str,
    opening: Opening,
    *,
    on_disk: bool,
) -> bool:
    """Make ops of what is new in it. False if it is about to be replaced and needs a copy."""
    left = views.left_behind(replica, file.id, closed_too=True)
    for seat in left:
        del replica.store.facts["view"][seat]
    known = {file.read(view).removesuffix("\n") for view in (file.head(), file.first_view())}
    if opening is Opening.SWITCHING or not text or text.removesuffix("\n") in known:
        return True
    if opening is Opening.JOINING or not replica.writable:
        return on_disk and record is not None and not record.stale
    if on_disk or (record is not None and digest(text, 6) in record.past):
        return True
    earlier = [*left.values(), *([record.view] if record and not record.stale else [])]
    changes = [Outside(file.fold, file.view(view), text) for view in earlier]
    change = min(changes, key=lambda each: each.distance, default=None)
    # An editor shows U+FFFD for bytes that it cannot decode, which is no edit.
    garbled = record is not None and record.encoding is not None and "\ufffd" in text
    if change is None or garbled or not change.is_related:
        return False
    replica.flush(file)
    change.apply()
    replica.flush(file)
    replica.claim(change.authors)
    return True
