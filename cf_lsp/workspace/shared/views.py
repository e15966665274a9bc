"""What each editor last had of a file, in case its server dies and the editor goes on.

Until a buffer follows its file, that is the text it was opened with. From then on it is a position
in the log and how far the editor lags behind that, which costs little to write with every
keystroke. Once the buffer is closed, it is a list of characters.
"""

from typing import Any

from cf_lsp.document.lag import Behind, Lag
from cf_lsp.storage.room_store import Row
from cf_lsp.workspace.shared.file import SharedFile
from cf_lsp.workspace.shared.replica import Replica


def note_waiting(replica: Replica, seat: str, path: str, text: str) -> None:
    awaited = replica.tree.paths.get(path)
    view = {"path": path, "file": None, "text": text, "awaits": awaited and awaited.hex()}
    replica.store.facts["view"][seat] = view


def note_open(replica: Replica, seat: str, path: str, file: SharedFile, lag: Lag) -> None:
    """Call just before a commit, with every op posted."""
    _, hidden, ghosts = lag.behind()
    lagging = [file.named(hidden), file.named(ghosts)] if hidden or ghosts else None
    view = {"path": path, "file": file.id.hex(), "position": replica.store.end, "lag": lagging}
    replica.store.facts["view"][seat] = view


def note_closed(replica: Replica, seat: str, path: str, file: SharedFile, has: str) -> None:
    view = {"path": path, "file": file.id.hex(), "has": has, "closed": True}
    replica.store.facts["view"][seat] = view


def left_behind(replica: Replica, file: bytes, *but: str) -> dict[str, str]:
    """The views of buffers that no server has now, by seat, but those with certain flags."""
    return {
        seat: view.get("has") or _characters(replica, file, replica.store.rows_of(file), view)
        for seat, view in _unseated(replica).items()
        if view["file"] == file.hex() and not any(map(view.get, but))
    }


def lost(replica: Replica, path: str) -> dict[str, Any]:
    """By seat, the views of this path's buffers that were open when their server died."""
    views = _unseated(replica).items()
    return {seat: view for seat, view in views if view["path"] == path and not view.get("closed")}


def lost_files(replica: Replica, path: str) -> list[bytes]:
    """The files that such buffers followed, or were about to."""
    names = (view["file"] or view.get("awaits") for view in lost(replica, path).values())
    return [bytes.fromhex(name) for name in names if name]


def texts_left_behind(replica: Replica, path: str, awaiting: bytes | None = None) -> dict[str, str]:
    """By seat, the texts of those that followed no file yet."""
    return {
        seat: view["text"]
        for seat, view in lost(replica, path).items()
        if "text" in view and (awaiting is None or view.get("awaits") == awaiting.hex())
    }


def pin_down(replica: Replica, file: bytes, rows: list[Row]) -> None:
    """These rows are about to become one, so positions among them will mean nothing."""
    views, last = replica.store.facts["view"], rows[-1].position
    for seat, view in list(views.known.items()):
        if view["file"] == file.hex() and "has" not in view and view["position"] < last:
            has = _characters(replica, file, rows, view)
            views[seat] = {**view, "has": has}


def _unseated(replica: Replica) -> dict[str, Any]:
    facts = replica.store.facts
    return {seat: view for seat, view in facts["view"].known.items() if seat not in facts["buffer"]}


def _characters(replica: Replica, file: bytes, rows: list[Row], view: Any) -> str:
    then = replica.replayed(file, [row for row in rows if 0 < row.position <= view["position"]])
    hidden, ghosts = map(then.found, view["lag"] or ["[]", "[]"])
    return then.named(Lag.at(then.fold, Behind(then.fold.version, hidden, ghosts)).whole())
