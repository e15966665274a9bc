"""Storing the turns that a room tells of, with each file as it was before and after."""

import re
import stat
from collections import defaultdict
from pathlib import Path
from sqlite3 import Connection
from typing import NamedTuple

from cf_lsp.document.authors import BASE
from cf_lsp.document.digest import digest
from cf_lsp.document.epoch import Epoch
from cf_lsp.folder.folder import why_unsafe
from cf_lsp.replica.turn_rows import Credits
from cf_lsp.room.messages import TurnHead, TurnPart
from cf_lsp.storage import catalog, folders, turns
from cf_lsp.storage.folders import Folder, Kept
from cf_lsp.storage.turns import Phase, Turn
from cf_lsp.system import disk
from cf_lsp.system.disk import Saved
from cf_lsp.system.moments import now
from cf_lsp.turns import attribution, files
from cf_lsp.turns.files import PLAIN_MODE, File
from cf_lsp.turns.listing import texts_around
from cf_lsp.turns.project import stored_file
from cf_lsp.turns.recording import MOST_MESSAGE, MOST_NAME
from cf_lsp.turns.undoing import EVERY_OP

_ID = re.compile("[0-9a-f]{12}")
_EXECUTABLE = 0o111


class SharedContent(NamedTuple):
    """One file of the room: its chronofold or its bytes, and the turns that changed it."""

    content: Epoch | bytes | None
    """None for a binary file that is gone, since the room does not keep those."""
    form: str
    credits: list[Credits]


def store(db: Connection, root: Path, path: str, contents: list[SharedContent]) -> None:
    """Store each turn's change to the files that the room has had at one path."""
    steps: defaultdict[TurnHead, list[tuple[TurnPart, SharedContent]]] = defaultdict(list)
    for shared in contents:
        for head, made in shared.credits:
            steps[head] += [(part, shared) for part in made]
    if not steps:
        return
    folder, document = folders.ensure(db, root), catalog.ensure(db, root / path)
    found = files.look(root, path)
    here = File(path, found[0].mode, found[1]) if found and found[0].kept == Kept.STORED else None
    for head, parts in steps.items():
        # Of a deletion and an addition in the same instant, the deletion is first.
        parts.sort(key=lambda each: (each[0].serial, not each[0].old_path))
        names = [name for part, _ in parts for name in (part.old_path, part.new_path) if name]
        if any(map(why_unsafe, names)):
            continue
        turn = _turn(db, folder, head)
        authors = [author for part, _ in parts for author in part.authors.split()]
        earlier = turns.change(db, turn, document)
        news = turns.credit(db, turn, authors)
        (first, before), (last, after) = parts[0], parts[-1]
        old = _file(first.old_path, first.was_executable, before, authors, 0, here)
        new = _file(last.new_path, last.is_executable, after, authors, 1, here)
        if first.old_path and old is None and earlier:
            old = stored_file(db, folder, earlier.old)
        if (first.old_path and old is None) or (last.new_path and new is None):
            continue
        shape = [side and (side.path, side.mode & stat.S_IXUSR) for side in (old, new)]
        known = earlier and [s and (s.path, s.state.mode & stat.S_IXUSR) for s in earlier[1:3]]
        if news or shape != known:
            attribution.put_change(db, folder, turn, document, old, new)


def _turn(db: Connection, folder: Folder, head: TurnHead) -> str:
    """Store a turn, unless it is open here. Give its id."""
    turn = head.turn if _ID.fullmatch(head.turn) else digest(head.turn, 6)
    known = turns.get(db, turn)
    if known and known.folder != folder.id:  # two of this user's folders are in the room
        known = turns.get(db, turn := digest(f"{turn} {folder.root}", 6))
    if known is None or known.phase == Phase.CLOSED:
        names = head.author[:MOST_NAME], head.person[:MOST_NAME], head.message[:MOST_MESSAGE]
        # A peer's clock may be ahead.
        times = min(head.began, now()), max(min(head.time, now()), known.time if known else 0)
        unrecorded = known.unrecorded if known else ()
        turns.put(db, Turn(turn, folder.id, *names, *times, unrecorded=unrecorded))
    return turn


def _file(
    path: str,
    executable: int,
    shared: SharedContent,
    authors: list[str],
    side: int,
    here: File | None,
) -> File | None:
    """Give a file without a turn's ops (side 0) or with them, in the form that this disk has."""
    content = shared.content
    if not path or content is None:
        return None
    mode = here.mode if here and not stat.S_ISLNK(here.mode) else PLAIN_MODE
    if bool(executable) != bool(mode & stat.S_IXUSR):
        mode = mode | _EXECUTABLE & mode >> 2 if executable else mode & ~_EXECUTABLE
    if isinstance(content, bytes):
        return File(path, mode, content)
    made = [BASE] if BASE + content.key.hex() in authors else []
    text = texts_around(content, dict.fromkeys(authors + made, EVERY_OP))[side]
    known = shared.form.partition(" ")[0] in disk.ENCODINGS and shared.form.startswith("utf-")
    form = (here and here.saved()) or Saved.in_form(shared.form if known else "utf-8")
    return File(path, mode, attribution.encoded(form, text))
