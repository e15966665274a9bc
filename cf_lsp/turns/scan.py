"""Comparing a folder with its stored state, and storing the contents that are new."""

import os
from collections.abc import Iterator
from sqlite3 import Connection
from typing import NamedTuple

from cf_lsp.storage import folders
from cf_lsp.storage.contents import Contents
from cf_lsp.storage.database import Database
from cf_lsp.storage.folders import Directory, FileState, Folder, Kept, split
from cf_lsp.turns import counting, files
from cf_lsp.turns.counting import Rules, stamp_of
from cf_lsp.turns.survey import NewRulesError, Seen, Survey, packed, unpacked

_BYTES_TO_A_WRITE = 16 << 20
"""Editors wait for as long as a write lasts."""


class Difference(NamedTuple):
    """A path whose state has changed. A side is None where there is no file."""

    path: str
    old: FileState | None
    new: FileState | None


class Scan:
    """What has changed in a folder. Its stored state moves on only with `commit`."""

    def __init__(self, database: Database, folder: Folder) -> None:
        self.differences: list[Difference] = []
        self.left_out: list[str] = []
        """The files that are still there, and no longer count."""
        self._database, self._folder = database, folder
        self._top = os.fsencode(folder.root.as_posix().rstrip("/")) + b"/"
        self._rows: dict[bytes, Directory | None] = {}
        self._unstored: list[tuple[str, bytes, bytes, bytes | None]] = []
        self._unstored_bytes = 0
        with database.reading() as db:
            stored = folders.rules(db, folder)
            self._known = folders.directories(db, folder) if stored else {}
        self._old_rules = Rules(*stored) if stored else None
        self._survey, self._rules = self._walk()
        for path, seen in self._survey.changed.items():
            self._read_directory(path, seen)
        for path in self._known.keys() - self._survey.present:
            self._rows[path] = None
            for name, state in self._known[path].files().items():
                self._gone(path + name, state)
        self._store()

    @property
    def has_news(self) -> bool:
        return bool(self._rows) or self._rules != self._old_rules

    def commit(self, db: Connection) -> None:
        for path, directory in self._rows.items():
            folders.put_directory(db, self._folder, path, directory)
        folders.put_rules(db, self._folder, *self._rules)

    def _walk(self) -> tuple[Survey, Rules]:
        root, old = self._folder.root, self._old_rules
        rules = counting.rules_now(root, *old) if old else None
        if old and rules and counting.are_same(old, rules):
            survey = Survey(root, self._known, rejudge=False)
            try:
                survey.walk()
            except NewRulesError:
                pass
            else:
                return survey, rules
        survey = Survey(root, self._known, rejudge=True)
        survey.walk()
        earlier = rules.stamps if rules else b""
        return survey, counting.rules_now(root, survey.judge.rule_files(), earlier)

    def _read_directory(self, path: bytes, seen: Seen) -> None:
        old = self._known.get(path)
        slots = {name: slot for slot, name in enumerate(split(old.names))} if old else {}
        old_stamps, packed_states = unpacked(old.stamps if old else b""), list[bytes]()
        hidden = self._was_hidden(path)
        were_others = set(split(old.others)) if old else ()
        names, stamps = [], []
        for name, status in zip(seen.names, seen.stats, strict=True):
            slot = slots.pop(name, None)
            before = None if old is None or slot is None else old.state(slot)
            if status is None:
                state = before if self._exists(path + name) else None
            elif slot is not None and old_stamps[slot] == stamp_of(status):
                state = before
            else:
                state = self._read_file(path + name, status, before)
            # A file that was ignored a moment ago is no new one.
            if state != before and not hidden and name not in were_others:
                self.differences.append(Difference(os.fsdecode(path + name), before, state))
            if state is not None:
                names.append(name)
                stamps.append(self._survey.stamp(status))
                packed_states.append(state.pack())
        for name, slot in slots.items():
            self._gone(path + name, self._known[path].state(slot))
        self._rows[path] = Directory(
            seen.stamp,
            b"\0".join(names),
            packed(stamps),
            b"".join(packed_states),
            b"\0".join(seen.others),
        )

    def _read_file(self, path: bytes, status: os.stat_result, old: FileState | None) -> FileState:
        state, data = files.read(self._top + path, status)
        if state.kept == Kept.STORED and (old is None or old.digest != state.digest):
            self._unstored.append((os.fsdecode(path), state.digest, data, old and old.digest))
            self._unstored_bytes += len(data)
            if self._unstored_bytes > _BYTES_TO_A_WRITE:
                self._store()
        return state

    def _store(self) -> None:
        unstored, self._unstored, self._unstored_bytes = self._unstored, [], 0
        if unstored:
            with self._database.writing(durable=False) as db:
                contents = Contents(db, self._folder.id)
                contents.put_all([each[:3] for each in unstored if each[3] is None])
                for path, _, data, like in unstored:
                    if like is not None:
                        contents.put(path, data, like)

    def _gone(self, path: bytes, state: FileState) -> None:
        changed = self._survey.changed
        if any(name in changed[at].others for at, name in _steps_to(path) if at in changed):
            self.left_out.append(os.fsdecode(path))
        else:
            self.differences.append(Difference(os.fsdecode(path), state, None))

    def _was_hidden(self, path: bytes) -> bool:
        """Tell whether the stored state says nothing of what a directory held."""
        known = self._known
        if not known or path in known:
            return not known
        return any(name in split(known[at].others) for at, name in _steps_to(path) if at in known)

    def _exists(self, path: bytes) -> bool:
        """A file that cannot be looked at is taken to be there."""
        try:
            os.lstat(self._top + path)
        except (FileNotFoundError, NotADirectoryError):
            return False
        except OSError:
            pass
        return True


def _steps_to(path: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Give each directory on the way to a path, with the name of the next step."""
    start = 0
    while start < len(path):
        stop = path.find(b"/", start) + 1 or len(path)
        yield path[:start], path[start:stop]
        start = stop
