"""What each editor last had of a file, in case its server dies and the editor goes on.

While a buffer is open, its view is a position in the log and how far the editor lags behind that,
which costs little to write with every keystroke. After that it is a list of characters.
"""

from typing import Any

from cf_lsp.document.lag import Behind, Lag
from cf_lsp.storage.room_store import Row
from cf_lsp.workspace.shared.file import SharedFile
from cf_lsp.workspace.shared.replica import Replica


def note_open(replica: Replica, seat: str, file: SharedFile, lag: Lag) -> None:
    """Call just before a commit, with every op posted."""
    _, hidden, ghosts = lag.behind()
    lagging = [file.named(hidden), file.named(ghosts)] if hidden or ghosts else None
    view = {"file": file.id.hex(), "position": replica.store.end, "lag": lagging}
    replica.store.facts["view"][seat] = view


def note_closed(replica: Replica, seat: str, file: SharedFile, lag: Lag) -> None:
    view = {"file": file.id.hex(), "has": file.named(lag.whole()), "closed": True}
    replica.store.facts["view"][seat] = view


def left_behind(replica: Replica, file: bytes, *, closed_too: bool) -> dict[str, str]:
    """The views of buffers that were open when their servers died, by seat."""
    facts, name = replica.store.facts, file.hex()
    return {
        seat: view.get("has") or _characters(replica, file, replica.store.rows_of(file), view)
        for seat, view in facts["view"].known.items()
        if view["file"] == name
        and seat not in facts["buffer"]
        and (closed_too or not view.get("closed"))
    }


def pin_down(replica: Replica, file: bytes, rows: list[Row]) -> None:
    """These rows are about to become one, so positions among them will mean nothing."""
    views = replica.store.facts["view"]
    for seat, view in list(views.known.items()):
        if (
            view["file"] == file.hex()
            and view.get("position", rows[-1].position) < rows[-1].position
        ):
            views[seat] = {"file": view["file"], "has": _characters(replica, file, rows, view)}


def _characters(replica: Replica, file: bytes, rows: list[Row], view: Any) -> str:
    then = replica.replayed(file, [row for row in rows if 0 < row.position <= view["position"]])
    hidden, ghosts = map(then.found, view["lag"] or ["[]", "[]"])
    return then.named(Lag.at(then.fold, Behind(then.fold.version, hidden, ghosts)).whole())
