"""Storing what each editor last had of a file, in case its server dies and the editor goes on.

Until a buffer follows its file, that is the text it was opened with. From then on it is a position
in the log and how far the editor lags behind that, which costs little to write with every
keystroke. Once the buffer is closed, it is a list of characters.

If the file has got ops since that position, finding the characters takes a replay up to it. For
a long history, `recall` and `recall_buffers` have a thread do that.
"""

import asyncio
from functools import partial

from cf_lsp.document.lag import Behind, Lag
from cf_lsp.replica.buffer_rows import EditorView
from cf_lsp.replica.file import SharedFile
from cf_lsp.replica.replica import Replica
from cf_lsp.room.messages import KINDS, Sum
from cf_lsp.storage.room_store import Row

_Moment = tuple[int, tuple[str, str] | None]
"""A position in the log, and an editor's lag at it."""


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


async def recall(replica: Replica, file: bytes) -> None:
    """Have a thread replay what `left_behind` would have to, for a file that is loaded."""
    if (shared := replica.loaded.get(file)) and (slow := _slow_to_recall(replica, shared)):
        work = partial(_replayed_views, replica, file, replica.store.rows_of(file), slow)
        shared.recalled.update(await asyncio.to_thread(work))


async def recall_buffers(replica: Replica, file: bytes) -> list[str]:
    """The characters that each unclosed buffer of a file was last known to have, as of the call."""
    views = [v for v in replica.tables.views.values() if v.file == file and not v.closed]
    slow = [view for view in views if _is_slow(replica, file, view)]
    had = {view: _had(replica, file, view) for view in views if view not in slow}
    rows = replica.store.rows_of(file) if slow else []
    found = await asyncio.to_thread(_replayed_views, replica, file, rows, slow) if slow else {}
    return [had.get(view) or found[_moment(view)] for view in views]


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
    shared = replica.loaded.get(file)
    if known := view.has or (shared and shared.recalled.get(_moment(view))):
        return known
    then = replica.as_of(file, view.position)
    return _characters(then or _replayed(replica, file, replica.store.rows_of(file), view), view)


def _moment(view: EditorView) -> _Moment:
    return view.position, view.lag


def _is_slow(replica: Replica, file: bytes, view: EditorView) -> bool:
    return not view.has and not replica.as_of(file, view.position) and replica.is_long(file)


def _slow_to_recall(replica: Replica, file: SharedFile) -> list[EditorView]:
    left = [view for view in _unattached(replica).values() if view.file == file.id]
    unknown = (view for view in left if _moment(view) not in file.recalled)
    return [view for view in unknown if _is_slow(replica, file.id, view)]


def _replayed_views(
    replica: Replica, file: bytes, rows: list[Row], views: list[EditorView]
) -> dict[_Moment, str]:
    """For a thread."""
    return {_moment(v): _characters(_replayed(replica, file, rows, v), v) for v in views}


def _replayed(replica: Replica, file: bytes, rows: list[Row], view: EditorView) -> SharedFile:
    return replica.replayed(file, [row for row in rows if 0 < row.position <= view.position])


def _characters(then: SharedFile, view: EditorView) -> str:
    hidden, ghosts = map(then.found, view.lag or ("[]", "[]"))
    return then.named(Lag.at(then.fold, Behind(then.fold.version, hidden, ghosts)).whole())
