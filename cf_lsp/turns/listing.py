"""The turns in a folder, both named ones and people's bursts, and what each of them changed."""

import difflib
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from sqlite3 import Connection
from typing import Any

from cf_lsp.chronofold.op import ROOT
from cf_lsp.document.authors import Author, AuthorKind, new_author
from cf_lsp.document.digest import digest
from cf_lsp.document.epoch import Epoch
from cf_lsp.storage import catalog, folders, revisions, turns
from cf_lsp.storage.bursts import BURST_MILLISECONDS, Edits, bursts_with_ops
from cf_lsp.storage.catalog import Entry
from cf_lsp.storage.folders import Folder
from cf_lsp.storage.turns import FileChange, Phase, Turn
from cf_lsp.system import moments
from cf_lsp.system.disk import Saved
from cf_lsp.turns import undoing
from cf_lsp.turns.attribution import encoded
from cf_lsp.turns.errors import TurnError
from cf_lsp.turns.files import PLAIN_MODE, File
from cf_lsp.turns.patch import line_counts
from cf_lsp.turns.project import stored_file

_MOST_SUGGESTED = 5


@dataclass
class Listed:
    """A turn as users see it. A named one has `changes`, and a person's has `bursts`."""

    turn: Turn
    folder: Folder
    changes: list[FileChange] = field(default_factory=list)
    bursts: dict[Entry, list[Edits]] = field(default_factory=dict)

    @property
    def paths(self) -> list[Path]:
        """Of its files, with both names of a renamed one."""
        named = [self.folder.root / path for change in self.changes for path in change.paths]
        return sorted({*named, *(entry.path for entry in self.bursts)})

    def within(self, path: Path) -> "Listed":
        """Give the part of it that is at or below a path."""
        root = self.folder.root
        changes = [c for c in self.changes if any((root / p).is_relative_to(path) for p in c.paths)]
        bursts = {e: edits for e, edits in self.bursts.items() if e.path.is_relative_to(path)}
        return Listed(self.turn, self.folder, changes, bursts)


class Listing:
    """Reads the turns of the files in one folder, within its caller's transaction."""

    def __init__(self, db: Connection, root: Path) -> None:
        self._db = db
        self._root = root
        self._folds: dict[int, Epoch] = {}

    def all(self) -> list[Listed]:
        """List the turns, the newest first."""
        db, root = self._db, self._root
        named = [
            Listed(turn, folder, turns.changes(db, turn.id))
            for folder in folders.overlapping(db, root)
            for turn in turns.in_folder(db, folder)
        ]
        found = [each for each in named if each.within(root).changes or each.turn.unrecorded]
        found += self._bursts()
        return sorted(found, key=lambda each: (each.turn.time, each.turn.began), reverse=True)

    def find(self, prefix: str) -> Listed:
        """Find a turn by the start of its id. A named one may be in any folder."""
        db = self._db
        named = turns.starting_with(db, prefix) if prefix.isascii() and prefix else []
        if named and named[0].id == prefix:
            return Listed(named[0], folders.by_id(db, named[0].folder), turns.changes(db, prefix))
        every = self.all()
        found = [each for each in every if prefix and each.turn.id.startswith(prefix)]
        if len(found) == 1:
            return found[0]
        about = {e.turn.id: f"{e.turn.id} ({e.turn.author:.40})" for e in found or every}
        if found:
            raise TurnError(f"several turns start with {prefix!r:.40}: {_some(about.values())}")
        near = _nearest(prefix, about)
        hint = f". The nearest are {_some(about[each] for each in near)}" if near else ""
        raise TurnError(f"there is no turn {prefix!r:.40} in {self._root}{hint}")

    def by(self, author: str) -> list[Listed]:
        """List an author's turns, the newest first."""
        every = self.all()
        if found := [each for each in every if each.turn.author == author]:
            return found
        raise TurnError(no_such_author(author, (each.turn.author for each in every), self._root))

    def files(self, listed: Listed) -> Iterator[tuple[File | None, File | None]]:
        """Give each file of a turn as it was without the turn, and with it."""
        for change in listed.changes:
            folder = listed.folder
            yield (
                stored_file(self._db, folder, change.old),
                stored_file(self._db, folder, change.new),
            )
        for entry, edits in sorted(listed.bursts.items(), key=lambda each: each[0].path):
            form = Saved.in_form(entry.form or "utf-8")
            path = entry.path.relative_to(listed.folder.root).as_posix()
            old, new = self._texts_around(entry, edits)
            yield (
                File(path, PLAIN_MODE, encoded(form, old)),
                File(path, PLAIN_MODE, encoded(form, new)),
            )

    def report(self, listed: Listed, base: Path) -> dict[str, Any]:
        """Give a turn as JSON, with its paths relative to a folder."""
        turn, root = listed.turn, listed.folder.root

        def relative(path: Path) -> str:
            return Path(os.path.relpath(path, base)).as_posix()

        counts = [(change.added, change.removed) for change in listed.changes]
        counts += [line_counts(*pair) for pair in self.files(listed)] if listed.bursts else []
        return {
            "turn": turn.id,
            "author": turn.author,
            "began": moments.iso(turn.began),
            "time": moments.iso(turn.time),
            "message": turn.message,
            "files": list(map(relative, listed.paths)),
            "added": sum(added for added, _ in counts),
            "removed": sum(removed for _, removed in counts),
            "person": turn.person,
            "open": turn.phase != Phase.CLOSED,
            "unrecorded": [relative(root / path) for path in turn.unrecorded],
        }

    def _bursts(self) -> list[Listed]:
        """Join each person's bursts, across files, where no long pause is between them."""
        db, typed = self._db, list[tuple[Entry, Edits]]()
        for entry in catalog.under(db, self._root):
            for edits in bursts_with_ops(db, entry.id):
                person = edits.author and Author.of(edits.author).kind is AuthorKind.PERSON
                if person and not turns.of_author(db, edits.author):
                    typed.append((entry, edits))
        found: list[Listed] = []
        latest: dict[str, Listed] = {}
        for entry, edits in sorted(typed, key=lambda each: (each[1].burst.began, each[0].id)):
            burst, name = edits.burst, edits.burst.author or ""
            listed = latest.get(name)
            if listed is None or burst.began - listed.turn.time > BURST_MILLISECONDS:
                turn_id = digest(f"{entry.id} {edits.author} {edits.andxs.start}", 6)
                turn = Turn(turn_id, 0, name, name, "", burst.began, burst.time)
                found.append(listed := Listed(turn, Folder(0, self._root)))
                latest[name] = listed
            listed.turn = listed.turn._replace(time=max(listed.turn.time, burst.time))
            listed.bursts.setdefault(entry, []).append(edits)
        return found

    def _texts_around(self, entry: Entry, edits: list[Edits]) -> tuple[str, str]:
        """One replay serves all of a file's bursts on one path through its history."""
        selection, last = ops_of(edits), max(edits, key=lambda each: each.burst.version)
        fold = self._folds.get(entry.id)
        if fold is None or fold.vector().get(last.author, 0) < last.andxs[-1]:
            fold = revisions.replay(self._db, entry.id, last.burst.version, new_author())[0]
            self._folds[entry.id] = fold
        return texts_around(fold, selection)


def no_such_author(author: str, known: Iterable[str], path: Path) -> str:
    """Say that an author has changed nothing at a path, and who with a similar name has."""
    near = _nearest(author, known)
    hint = f". The nearest names are {_some(map(repr, near))}" if near else ""
    return f"there is no turn by {author!r:.60} in {path}{hint}"


def ops_of(edits: Iterable[Edits]) -> dict[str, range]:
    """Give the ops of bursts in one file, and any that their authors made between them."""
    selection: dict[str, range] = {}
    for _, author, andxs in edits:
        known = selection.get(author, andxs)
        selection[author] = range(min(known.start, andxs.start), max(known.stop, andxs.stop))
    return selection


def texts_around(fold: Epoch, selection: undoing.Selection) -> tuple[str, str]:
    """Give the text just after the last of some ops, without them and with them."""
    found = undoing.stretches(fold, selection) or [(fold.version, fold.version)]
    until = found[-1][1]
    if len(found) == 1:
        return fold.text(found[0][0]), fold.text(until)
    then = Epoch(new_author())
    then.merge(fold.export_until(ROOT, until))
    undoing.undo(then, selection)
    return then.text(), fold.text(until)


def _nearest(word: str, choices: Iterable[str]) -> list[str]:
    def distance(choice: str) -> float:
        return -difflib.SequenceMatcher(None, word[:200].lower(), choice.lower()).ratio()

    return sorted(dict.fromkeys(choices), key=distance)[:_MOST_SUGGESTED]


def _some(words: Iterable[str]) -> str:
    return ", ".join(list(words)[:_MOST_SUGGESTED])
