"""Settling rewrites that met in a room, telling the user, and bringing the other text back."""

import shlex
from collections import Counter
from pathlib import Path

from cf_lsp.document.authors import Author, AuthorKind
from cf_lsp.document.diff import diff
from cf_lsp.document.digest import digest
from cf_lsp.document.external_edit import ExternalEdit
from cf_lsp.document.lag import Lag
from cf_lsp.document.layout import Layout
from cf_lsp.history.rescue import rescue
from cf_lsp.replica.conflict_rows import Conflict
from cf_lsp.replica.disk_rows import Verb
from cf_lsp.replica.file import SharedFile
from cf_lsp.replica.replica import Replica
from cf_lsp.replica.rewrites.contest import MOST_CHARACTERS, Group
from cf_lsp.replica.rewrites.record import Rewrite
from cf_lsp.replica.rewrites.settlement import OtherText, Settlement
from cf_lsp.replica.tree import folders_of
from cf_lsp.system.disk import FileError

_MOST_CORRECTIONS = 5
"""Peers with different records could otherwise take back each other's settlements for ever."""
_SAID_ONE_BY_ONE = 3


class Conflicts:
    """A folder's conflicts between rewrites. Only the leader settles, and any process answers."""

    def __init__(self, replica: Replica, root: Path) -> None:
        self._replica = replica
        self._root = root
        self._rows = replica.tables.conflicts
        self._corrections: Counter[str] = Counter()
        self._news: list[str] = []

    def settle(self) -> None:
        """Settle the files that have got rewrites. Call it before editors or the disk get them."""
        replica = self._replica
        while replica.unsettled:
            file, announced = replica.unsettled.popitem()
            if replica.writable and file in replica.tree.where and not replica.tree.binary[file]:
                self._settle_file(replica.file(file), again=announced)
        news, self._news = self._news, []
        for message in news[:_SAID_ONE_BY_ONE]:
            replica.notices.everywhere(message)
        if rest := len(news[_SAID_ONE_BY_ONE:]):
            replica.notices.everywhere(f"{rest:,} more conflicts: `cf-lsp status` lists them")

    def answer(self, verb: Verb, inside: str) -> list[str]:
        """Close the conflicts in a file or folder, and give their paths. Raises `FileError`.

        `room` leaves the text as it is. The others need the file's own name: `copy` brings back
        the text that was kept last, and `mine` the one that this folder lost.
        """
        replica, answered = self._replica, list[str]()
        for key, row in list(self._rows.items()):
            path = replica.tree.where.get(row.file)
            if not row.is_open or path is None or inside not in ("", path, *folders_of(path)):
                continue
            if verb != Verb.ROOM and (inside != path or answered or not replica.writable):
                continue
            if verb == Verb.MINE and not row.lost_here:
                continue
            if verb == Verb.COPY and replica.tables.copies.get(path) != row.copy:
                continue
            if verb != Verb.ROOM:
                self._bring_back(row, path)
            self._rows[key] = row._replace(text="", view="")
            answered += [] if path in answered else [path]
        return answered

    def _settle_file(self, file: SharedFile, *, again: bool) -> None:
        replica, groups = self._replica, file.rewrites.groups()
        names = [digest(ascii([each.id for each in group.rewrites]), 4) for group in groups]
        settled = replica.tables.settled.get(file.id, [])
        for name, group in zip(names, groups, strict=True):
            check = again and name == names[-1] and self._corrections[name] < _MOST_CORRECTIONS
            if name in settled and not check:
                continue
            if group.too_large:
                replica.notices.once(
                    name,
                    f"{replica.tree.where[file.id]} was rewritten twice at once, in more than "
                    f"{MOST_CHARACTERS:,} characters. Both changes are merged: check it",
                )
                continue
            replica.flush(file)
            version, settlement = file.fold.version, Settlement(file.fold, group)
            settlement.apply(self._types_here)
            if file.fold.version > version:
                self._corrections[name] += 1
                file.rewrites.announce()
                replica.flush(file)
            if name not in settled:
                self._list(file, group, settlement.other_texts())
        replica.tables.settled.put(file.id, names or None)
        for key, row in list(self._rows.items()):
            if row.file == file.id and file.rewrites.restored.issuperset(row.losers):
                del self._rows[key]

    def _types_here(self, author_id: str) -> bool:
        author = Author.of(author_id)
        return author.kind is AuthorKind.PERSON and author in self._replica.tables.own_authors

    def _list(self, file: SharedFile, group: Group, others: list[OtherText]) -> None:
        """Make a group's rows say what is lost now, where it concerns this folder."""
        here, head = file.rewrites.side.folder, file.fold.text()
        wanted = {
            digest(ascii([each.id for each in other.losers + other.winners]), 8): other
            for other in others
            if any(each.side.folder == here for each in (*other.losers, *other.winners))
            if other.text != head
            if not file.rewrites.restored.issuperset(each.id for each in other.losers)
        }
        members = {each.id for each in group.rewrites}
        for key, row in list(self._rows.items()):
            if row.file == file.id and key not in wanted and not members.isdisjoint(row.losers):
                del self._rows[key]
        for key, other in wanted.items():
            if key not in self._rows:
                self._rows[key] = self._keep(file, other)

    def _keep(self, file: SharedFile, other: OtherText) -> Conflict:
        path, here = self._replica.tree.where[file.id], file.rewrites.side.folder
        winners, losers = (_whose(each, here) for each in (other.winners, other.losers))
        reason = f"{winners} version stands, and {losers} is kept"
        if winners == losers:
            reason = "one version stands, and the other is kept"
        try:
            copy = self._replica.tables.copies[path] = str(rescue(self._root / path, other.text))
        except FileError:
            copy = ""  # the row has the text all the same
        self._news.append(
            f"{path} had the same lines rewritten twice at once: {reason}"
            f"{f' in {copy}' if copy else ''}. To use that one, run "
            f"`cf-lsp resolve copy {shlex.quote(f'./{path}' if path[0] == '-' else path)}`"
        )
        lost_here = any(each.side.folder == here for each in other.losers)
        ids = tuple(each.id for each in other.losers)
        return Conflict(file.id, ids, lost_here, reason, copy, other.text, file.named(file.head()))

    def _bring_back(self, row: Conflict, path: str) -> None:
        replica = self._replica
        file = replica.file(row.file)
        replica.flush(file)
        fold, before = file.fold, file.fold.text()
        copy = replica.tables.copies[path] = str(rescue(self._root / path, before))
        change = ExternalEdit(fold, Lag(fold, fold.version), _with_other_words(file, row))
        replica.apply(file, change, restores=row.losers)
        replica.notices.everywhere(f"{path} has the other version now. What it had is in {copy}")


def listed(replica: Replica) -> list[dict[str, str]]:
    """Give the open conflicts as `status` shows them."""
    where = replica.tree.where
    rows = [
        (where[row.file], row) for row in replica.tables.conflicts.values() if row.file in where
    ]
    return [
        {"path": path, "wanted": path, "reason": row.reason, "copy": row.copy}
        for path, row in sorted(rows)
        if row.is_open
    ]


def _whose(rewrites: list[Rewrite], here: str) -> str:
    sides = sorted({each.side for each in rewrites})
    names = ("this folder's" if side.folder == here else f"{side.person}'s" for side in sides)
    return " and ".join(dict.fromkeys(names))


def _with_other_words(file: SharedFile, row: Conflict) -> str:
    """Give the present text, changed as the text at the conflict differs from the other text.

    What was written since then stays, unless it changed the very words that are replaced.
    """
    fold, view = file.fold, file.found(row.view)
    then, layout, text = file.read(view), Layout(view), fold.text()

    def offset_of(at: int, *, behind: bool) -> int:
        index = layout.spans(at, at + 1)[0][0]
        place = next(fold.places(fold.lineage.current([(index, 1)])[0]))
        return place.offset + 1 if behind and place.alive else place.offset

    parts, done = list[str](), 0
    for at, delete, new in diff(then, row.text):
        start = offset_of(at - 1, behind=True) if at else 0
        stop = offset_of(at + delete, behind=False) if at + delete < len(then) else len(text)
        if (found := text.find(then[at : at + delete], start, stop)) >= 0:
            start, stop = found, found + delete
        parts += text[done : max(start, done)], new
        done = max(stop, done)
    return "".join([*parts, text[done:]])
