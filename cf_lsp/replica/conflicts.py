"""Settling rewrites that met in a room, telling the user, and bringing the other text back."""

import shlex
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from cf_lsp.document.authors import Author, AuthorKind, new_author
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
from cf_lsp.room.messages import Ops
from cf_lsp.storage.room_store import Row
from cf_lsp.system.disk import FileError

_MOST_CORRECTIONS = 5
"""Peers with different records could otherwise take back each other's settlements for ever."""
_SAID_ONE_BY_ONE = 3
_MOST_AT_ONCE = 5000
"""Settling more characters than this can take over 50 ms, so a thread does it."""


class _Due(NamedTuple):
    """A group of rewrites that is to be settled."""

    name: str
    group: Group
    is_new: bool
    """If not, it was settled before, and is only checked."""


class _Outcome(NamedTuple):
    """What settling a group has done."""

    due: _Due
    made_ops: bool
    lost: dict[str, OtherText]
    """The other texts of a new group that concern this folder, by the keys of their rows."""
    view: str
    """The characters of the text that stands, if there are other texts."""


class _Settled(NamedTuple):
    """A copy of a file that a thread has settled, and the ops that it has made."""

    copy: SharedFile
    news: Ops | None
    outcomes: list[_Outcome]


class Conflicts:
    """A folder's conflicts between rewrites. Only the leader settles, and any process answers."""

    def __init__(self, replica: Replica, root: Path, process: str) -> None:
        self._replica = replica
        self._root = root
        self._process = process
        self._rows = replica.tables.conflicts
        self._corrections: Counter[str] = Counter()
        self._news: list[str] = []
        self._in_thread: set[bytes] = set()
        self._postponed: dict[bytes, bool] = {}
        """What `Replica.unsettled` had of the files that wait for a thread."""
        replica.on_loaded.append(self._resume)

    def take_over(self) -> None:
        """Become the one who settles, also what an earlier leader has left unfinished."""
        self._replica.settle = self.settle
        for file in self._replica.tables.settling:
            self._replica.unsettled.setdefault(file, False)

    def settle(self) -> None:
        """Settle the files that have got rewrites. Call it before editors or the disk get them.

        Long work goes to a thread, and `Replica.is_settling` holds the file back meanwhile.
        """
        replica = self._replica
        while replica.unsettled:
            file, announced = replica.unsettled.popitem()
            if not replica.writable or file not in replica.tree.where or replica.tree.binary[file]:
                del replica.tables.settling[file]
            elif file in self._in_thread or not replica.is_at_hand(file):
                self._postponed[file] = announced or self._postponed.get(file, False)
                replica.tables.settling[file] = self._process
            else:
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

    def _resume(self, file: bytes) -> None:
        if file in self._postponed:
            unsettled = self._replica.unsettled
            unsettled[file] = self._postponed.pop(file) or unsettled.get(file, False)

    def _settle_file(self, file: SharedFile, *, again: bool) -> None:
        replica = self._replica
        replica.flush(file)
        groups = {_name_of(group): group for group in file.rewrites.groups()}
        due = self._due(file.id, groups, again=again)
        is_long = sum(each.group.size for each in due) > _MOST_AT_ONCE
        holds = is_long and any(each.is_new for each in due)
        replica.tables.settling.put(file.id, self._process if holds else None)
        if is_long:
            self._in_thread.add(file.id)
            replica.in_background(
                partial(self._settle_copy, file.id, replica.store.rows_of(file.id), due),
                partial(self._copy_settled, file, file.fold.version, list(groups)),
            )
        else:
            outcomes = [self._settle_group(file, each) for each in due]
            replica.flush(file)
            self._note(file, list(groups), outcomes)

    def _due(self, file: bytes, groups: dict[str, Group], *, again: bool) -> list[_Due]:
        replica, due = self._replica, list[_Due]()
        settled, last = replica.tables.settled.get(file, []), next(reversed(groups), None)
        for name, group in groups.items():
            check = again and name == last and self._corrections[name] < _MOST_CORRECTIONS
            if name in settled and not check:
                continue
            if group.too_large:
                replica.notices.once(
                    name,
                    f"{replica.tree.where[file]} was rewritten twice at once, in more than "
                    f"{MOST_CHARACTERS:,} characters. Both changes are merged: check it",
                )
            else:
                due.append(_Due(name, group, name not in settled))
        return due

    def _settle_copy(self, file: bytes, rows: list[Row], due: list[_Due]) -> _Settled:
        """Settle a copy of a file, as another peer would. For a thread."""
        copy = self._replica.replayed(file, rows, new_author())
        outcomes = [self._settle_group(copy, each) for each in due]
        return _Settled(copy, copy.news(), outcomes)

    def _copy_settled(
        self, file: SharedFile, version: int, names: list[str], result: Callable[[], _Settled]
    ) -> None:
        """Merge what a thread has made of a file at this version."""
        replica = self._replica
        self._in_thread.remove(file.id)
        try:
            copy, news, outcomes = result()
            is_current = replica.loaded.get(file.id) is file and file.fold.version == version
            if news is not None:
                replica.take_from(copy, news)
            if is_current:  # or else it is checked against what has come since, as a peer's is
                replica.unsettled.pop(file.id, None)
            if file.id in replica.tree.where:
                self._note(file, names, outcomes)
        finally:
            if file.id not in self._postponed:
                del replica.tables.settling[file.id]
            self._resume(file.id)

    def _settle_group(self, file: SharedFile, due: _Due) -> _Outcome:
        """Make a group's ops. This changes nothing but the file."""
        version, settlement = file.fold.version, Settlement(file.fold, due.group)
        settlement.apply(self._types_here)
        if made_ops := file.fold.version > version:
            file.rewrites.announce()
        here, head = file.rewrites.side.folder, file.fold.text()
        lost = {
            digest(ascii([each.id for each in other.losers + other.winners]), 8): other
            for other in (settlement.other_texts() if due.is_new else ())
            if any(each.side.folder == here for each in (*other.losers, *other.winners))
            if other.text != head
            if not file.rewrites.restored.issuperset(each.id for each in other.losers)
        }
        return _Outcome(due, made_ops, lost, file.named_head() if lost else "")

    def _types_here(self, author_id: str) -> bool:
        is_person = Author.of(author_id).kind is AuthorKind.PERSON
        return is_person and author_id in self._replica.tables.own_authors

    def _note(self, file: SharedFile, names: list[str], outcomes: list[_Outcome]) -> None:
        """Store that the groups of these names are settled, and what they have lost."""
        for outcome in outcomes:
            self._corrections[outcome.due.name] += outcome.made_ops
            if outcome.due.is_new:
                self._list(file, outcome)
        self._replica.tables.settled.put(file.id, names or None)
        for key, row in list(self._rows.items()):
            if row.file == file.id and file.rewrites.restored.issuperset(row.losers):
                del self._rows[key]

    def _list(self, file: SharedFile, outcome: _Outcome) -> None:
        """Make a group's rows say what is lost now."""
        members, lost = {each.id for each in outcome.due.group.rewrites}, outcome.lost
        for key, row in list(self._rows.items()):
            if row.file == file.id and key not in lost and not members.isdisjoint(row.losers):
                del self._rows[key]
        for key, other in lost.items():
            if key not in self._rows:
                self._rows[key] = self._keep(file, other, outcome.view)

    def _keep(self, file: SharedFile, other: OtherText, view: str) -> Conflict:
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
        return Conflict(file.id, ids, lost_here, reason, copy, other.text, view)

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


def _name_of(group: Group) -> str:
    return digest(ascii([each.id for each in group.rewrites]), 4)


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
