"""Storing what each editor last had of a file, in case its server dies and the editor goes on.

Until a buffer follows its file, that is the text it was opened with. From then on it is a position
in the log and how far the editor lags behind that, which costs little to write with every
keystroke. Once the buffer is closed, it is a list of characters.
"""

from cf_lsp.document.lag import Behind, Lag
from cf_lsp.replica.buffer_rows import EditorView
from cf_lsp.replica.file import SharedFile
from cf_lsp.replica.replica import Replica
from cf_lsp.room.messages import KINDS, Sum
from cf_lsp.storage.room_store import Row


def note_waiting(replica: Replica, attachment: str, path: str, text: str) -> None:
    """Store the text of a buffer that follows no file yet."""
    view = EditorView(path, None, text=text, awaits=replica.tree.paths.get(path))
    replica.tables.views[attachment] = view


def note_open(replica: Replica, attachment: str, path: str, file: SharedFile, lag: Lag) -> None:
    """Store the view of a buffer that follows a file. Call just before a commit."""
    _, hidden, ghosts = lag.behind()
    lagging = (file.named(hidden), file.named(ghosts)) if hidden or ghosts else None
    view = EditorView(path, file.id, position=replica.store.end, lag=lagging)
    replica.tables.views[attachment] = view


def note_closed(replica: Replica, attachment: str, path: str, file: SharedFile, has: str) -> None:
    """Store the characters that a buffer had when it was closed."""
    replica.tables.views[attachment] = EditorView(path, file.id, has=has, closed=True)
    # A dead server's editor has had the time to come back, so no save of its is awaited.
    for key, view in lost(replica, path).items():
        replica.tables.views[key] = view._replace(outdated=True)


def note_lost(replica: Replica, attachment: str) -> None:
    """Store what a buffer's server may have sent it, now that this has been found dead."""
    view = replica.tables.views.get(attachment)
    if view is not None and view.file and replica.tree.binary.get(view.file) is False:
        head = replica.file(view.file).named_head()
        replica.tables.views[attachment] = view._replace(offered=head)


def left_behind(
    replica: Replica, file: bytes, *, closed: bool = True, outdated: bool = True
) -> dict[str, str]:
    """The characters of a file's buffers that no server has now, by attachment.

    `closed` and `outdated` say whether views with those flags are included.
    """
    return {
        attachment: _had(replica, file, view)
        for attachment, view in _unattached(replica).items()
        if view.file == file and (closed or not view.closed) and (outdated or not view.outdated)
    }


def is_followed(replica: Replica, file: bytes) -> bool:
    """Whether a buffer in this folder follows a file."""
    return any(each.file == file for each in replica.tables.buffers.values())


def awaited(replica: Replica, file: bytes) -> list[str]:
    """The attachments of a file's buffers that no server has now, and whose saves may yet come."""
    left = _unattached(replica).items()
    return [key for key, view in left if view.file == file and not view.outdated]


def of_buffers(replica: Replica, file: bytes) -> list[str]:
    """The characters that each unclosed buffer of a file was last known to have."""
    return [
        _had(replica, file, view)
        for view in replica.tables.views.values()
        if view.file == file and not view.closed
    ]


def lost(replica: Replica, path: str) -> dict[str, EditorView]:
    """The views of this path's buffers that were open when their server died, by attachment."""
    views = _unattached(replica).items()
    return {key: view for key, view in views if view.path == path and not view.closed}


def lost_files(replica: Replica, path: str) -> list[bytes]:
    """The files that such buffers followed, or were about to."""
    return [file for view in lost(replica, path).values() if (file := view.file or view.awaits)]


def texts_left_behind(replica: Replica, path: str, awaiting: bytes | None = None) -> dict[str, str]:
    """The texts of such buffers that followed no file yet, by attachment."""
    return {
        attachment: view.text
        for attachment, view in lost(replica, path).items()
        if view.text is not None and awaiting in (None, view.awaits)
    }


def pin_down(replica: Replica, whole: SharedFile, rows: list[Row]) -> None:
    """Turn positions among all of a file's rows into characters, before they are compacted."""
    views, last = replica.tables.views, rows[-1].position
    last_ops = max((row.position for row in rows if row.message[0] != KINDS[Sum]), default=0)
    for attachment, view in list(views.items()):
        if view.file == whole.id and view.has is None and view.position < last:
            then = whole if view.position >= last_ops else _replayed(replica, whole.id, rows, view)
            views[attachment] = view._replace(has=_characters(then, view))


def _unattached(replica: Replica) -> dict[str, EditorView]:
    tables = replica.tables
    return {key: view for key, view in tables.views.items() if key not in tables.buffers}


def _had(replica: Replica, file: bytes, view: EditorView) -> str:
    if view.has:
        return view.has
    return _characters(_replayed(replica, file, replica.store.rows_of(file), view), view)


def _replayed(replica: Replica, file: bytes, rows: list[Row], view: EditorView) -> SharedFile:
    return replica.replayed(file, [row for row in rows if 0 < row.position <= view.position])


def _characters(then: SharedFile, view: EditorView) -> str:
    hidden, ghosts = map(then.found, view.lag or ("[]", "[]"))
    return then.named(Lag.at(then.fold, Behind(then.fold.version, hidden, ghosts)).whole())
