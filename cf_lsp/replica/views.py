"""What each editor last had of a file, in case its server dies and the editor goes on.

Until a buffer follows its file, that is the text it was opened with. From then on it is a position
in the log and how far the editor lags behind that, which costs little to write with every
keystroke. Once the buffer is closed, it is a list of characters.
"""

from typing import Any

from cf_lsp.document.lag import Behind, Lag
from cf_lsp.replica.file import SharedFile
from cf_lsp.replica.replica import Replica
from cf_lsp.storage.room_store import Row


def note_waiting(replica: Replica, attachment: str, path: str, text: str) -> None:
    awaited = replica.tree.paths.get(path)
    view = {"path": path, "file": None, "text": text, "awaits": awaited and awaited.hex()}
    replica.store.facts["view"][attachment] = view


def note_open(replica: Replica, attachment: str, path: str, file: SharedFile, lag: Lag) -> None:
    """Call just before a commit, with every op posted."""
    _, hidden, ghosts = lag.behind()
    lagging = [file.named(hidden), file.named(ghosts)] if hidden or ghosts else None
    view = {"path": path, "file": file.id.hex(), "position": replica.store.end, "lag": lagging}
    replica.store.facts["view"][attachment] = view


def note_closed(replica: Replica, attachment: str, path: str, file: SharedFile, has: str) -> None:
    view = {"path": path, "file": file.id.hex(), "has": has, "closed": True}
    replica.store.facts["view"][attachment] = view


def left_behind(replica: Replica, file: bytes, *but: str) -> dict[str, str]:
    """The views of buffers that no server has now, by attachment, but those with certain flags."""
    return {
        attachment: view.get("has") or _characters(replica, file, replica.store.rows_of(file), view)
        for attachment, view in _unattached(replica).items()
        if view["file"] == file.hex() and not any(map(view.get, but))
    }


def lost(replica: Replica, path: str) -> dict[str, Any]:
    """By attachment, the views of this path's buffers that were open when their server died."""
    views = _unattached(replica).items()
    return {
        attachment: view
        for attachment, view in views
        if view["path"] == path and not view.get("closed")
    }


def lost_files(replica: Replica, path: str) -> list[bytes]:
    """The files that such buffers followed, or were about to."""
    names = (view["file"] or view.get("awaits") for view in lost(replica, path).values())
    return [bytes.fromhex(name) for name in names if name]


def texts_left_behind(replica: Replica, path: str, awaiting: bytes | None = None) -> dict[str, str]:
    """By attachment, the texts of those that followed no file yet."""
    return {
        attachment: view["text"]
        for attachment, view in lost(replica, path).items()
        if "text" in view and (awaiting is None or view.get("awaits") == awaiting.hex())
    }


def pin_down(replica: Replica, file: bytes, rows: list[Row]) -> None:
    """These rows are about to become one, so positions among them will mean nothing."""
    views, last = replica.store.facts["view"], rows[-1].position
    for attachment, view in list(views.known.items()):
        if view["file"] == file.hex() and "has" not in view and view["position"] < last:
            has = _characters(replica, file, rows, view)
            views[attachment] = {**view, "has": has}


def _unattached(replica: Replica) -> dict[str, Any]:
    facts = replica.store.facts
    return {
        attachment: view
        for attachment, view in facts["view"].known.items()
        if attachment not in facts["buffer"]
    }


def _characters(replica: Replica, file: bytes, rows: list[Row], view: Any) -> str:
    then = replica.replayed(file, [row for row in rows if 0 < row.position <= view["position"]])
    hidden, ghosts = map(then.found, view["lag"] or ["[]", "[]"])
    return then.named(Lag.at(then.fold, Behind(then.fold.version, hidden, ghosts)).whole())
