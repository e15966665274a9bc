"""Both directions together, and the user's answers about what was held back or left out."""

import os
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from cf_lsp.document.note import Note
from cf_lsp.workspace.disk import FileError
from cf_lsp.workspace.privacy import IGNORE_FILES
from cf_lsp.workspace.shared.mirror.content import digest_of, text_in
from cf_lsp.workspace.shared.mirror.folder import Folder, Stat
from cf_lsp.workspace.shared.mirror.ground import Ground
from cf_lsp.workspace.shared.mirror.intake import Intake
from cf_lsp.workspace.shared.mirror.output import Output
from cf_lsp.workspace.shared.mirror.records import Record
from cf_lsp.workspace.shared.mirror.rules import (
    ONLY_HERE,
    WAS_IGNORED,
    is_ignore_file,
    is_temporary,
)
from cf_lsp.workspace.shared.mirror.survey import Survey, survey
from cf_lsp.workspace.shared.tree import folders_of

_FILES_AT_ONCE = 250
_SURVEY_SECONDS = 5.0
"""For the changes that a watcher misses. A large folder is walked less often."""
_SOONEST_SURVEY = 0.2
_SURVEY_SHARE = 50


class Mirror:
    def __init__(self, ground: Ground, now: float) -> None:
        self.folders: set[str] = set()
        """Those that are worth watching."""
        self.survey_seconds = _SURVEY_SECONDS
        self._ground = ground
        self._now = now
        self._intake = Intake(ground)
        self._output = Output(ground, self._look_at)
        self._next_survey = self._surveyed = now - _SOONEST_SURVEY
        self._checked = -1
        self._recover()
        ground.replica.on_note.append(self._noted)
        for file, notes in ground.replica.notes.items():  # those that came before the mirror
            for note in notes.values():
                self._noted(file, note)
        for kind in ("saved", "buffer"):
            ground.facts[kind].watchers.append(self._editor_said)

    @property
    def waiting(self) -> int:
        return len(self._intake.due) + len(self._ground.unwritten)

    def notice(self, paths: Iterable[str]) -> None:
        """A watcher has seen these change."""
        ground = self._ground
        for path in paths:
            if is_ignore_file(path):
                ground.rules.refresh()
            if path in ground.records.by_path or not is_temporary(path):
                folder = path in self.folders or os.path.isdir(ground.folder.root / path)  # noqa: PTH112
                if not folder or path in ground.records.by_path:
                    self._look_at(path)
                if folder or is_ignore_file(path) or ground.rules.why(path):
                    self.survey_soon()

    def survey_soon(self) -> None:
        self._next_survey = min(self._next_survey, self._surveyed + _SOONEST_SURVEY)

    def step(self, now: float, *, hurry: bool = False) -> bool:
        """True if there is more to do at once. `hurry` does not wait for files to settle."""
        ground, self._now = self._ground, now
        if ground.folder.identity() is None:
            ground.skip(str(ground.folder.root), "it is gone, until it comes back", tell=True)
            ground.speak()
            return False
        self._answer_requests()
        if now >= self._next_survey or hurry:
            self._survey()
        hurry = hurry or not ground.entered
        if self.waiting and not hurry and ground.git.busy():
            return False
        more = self._intake.step(now, _FILES_AT_ONCE, hurry=hurry)
        if not more:
            more = self._output.step(now, _FILES_AT_ONCE, set(self._intake.due), hurry=hurry)
        if not more:
            self._check_tree()
            if not ground.entered:
                self._survey()
                ground.rules.freeze(entered=True)
                ground.facts["state"]["entered"] = True
            ground.speak()
        return more

    def _look_at(self, path: str) -> None:
        self._intake.notice(path, self._now)

    def _editor_said(self, _: str, fact: Any) -> None:
        if fact is not None:
            self._look_at(fact["path"])

    def _survey(self) -> None:
        ground, began = self._ground, time.perf_counter()
        ground.rules.changed_files()
        found = survey(ground.folder, ground.rules)
        for file, lines in list(ground.rules.read.items()) if ground.entered else ():
            inside = ground.folder.root in file.parents and file.name in IGNORE_FILES
            if lines and not inside:  # no peer has a say in it
                ground.learn_rules(file)
        self.folders, self._intake.size = found.folders, 0
        for path in {*found.files, *ground.records.by_path}:
            stat, known = found.files.get(path), ground.records.at(path)
            self._intake.size += stat.size if stat and known else 0
            kept = ground.facts["kept"].get(path) if path not in ground.tree.paths else None
            if known is None and kept and stat:
                ground.facts["kept"][path] = {**kept, "mark": stat.mark}
                ground.skip(path, kept["why"])
            elif not known or known[1].stat != stat or known[1].intent or path in ground.skipped:
                self._intake.notice(path, self._now, stat)
        self._list_skipped(found)
        pause = max(self.survey_seconds, _SURVEY_SHARE * (time.perf_counter() - began))
        self._surveyed, self._next_survey = self._now, self._now + pause

    def _list_skipped(self, found: Survey) -> None:
        ground, paths = self._ground, self._ground.tree.paths
        for path in ground.skipped:
            if path not in found.skipped and path not in found.files and path not in paths:
                del ground.skipped[path]
        mirrored = {each for path in ground.records.by_path for each in (path, *folders_of(path))}
        for name, why in found.skipped.items():
            path, folder = name.rstrip("/"), name.endswith("/")
            if path in mirrored and why == WAS_IGNORED:
                continue
            ground.skip(name, why, tell=path in mirrored)
            if path not in mirrored and ground.rules.is_only_now_ignored(path, folder=folder):
                ground.facts["kept"][path] = {"why": WAS_IGNORED}
        for path in ground.skipped:
            if path in paths and path not in ground.records.by_path and not ground.rules.why(path):
                ground.unwritten[paths[path]] = None

    def _check_tree(self) -> None:
        """Report clashes and conflicts, and drop a conflict that has the text of its rival."""
        ground, tree, replica = self._ground, self._ground.tree, self._ground.replica
        if self._checked == tree.serial:
            return
        self._checked, told = tree.serial, ground.facts["told"]
        for names in tree.clashes():
            if (subject := " and ".join(names)) not in told:
                told[subject] = True
                ground.tell("names clash", f"{subject:.500} clash on disks that ignore case")
        for file, path in list(tree.where.items()):
            wanted = tree.listings[file].path
            if path == wanted:
                continue
            rival = tree.paths.get(wanted)
            texts = [replica.file(f).fold.text() for f in (file, rival) if f and not tree.binary[f]]
            if len(texts) == 2 and texts[0] == texts[1] and replica.writable:
                replica.delete(file)
            elif path not in told:
                told[path] = True
                ground.tell("are conflicts", f"Two files were made at {wanted}. One is now {path}")

    def _recover(self) -> None:
        """Pick up after a crash, or a power cut, in the middle of writing."""
        ground = self._ground
        for path, (file, digest, view) in list(ground.facts["intent"].items()):
            if (found := self._read(path)) and not ground.records.at(path):
                whole = digest_of(found[0]) == digest
                if whole or not found[0]:
                    record = Record(path, digest_of(found[0]), found[1], view, stale=not whole)
                    ground.records.put(bytes.fromhex(file), record)
            del ground.facts["intent"][path]
        for file in ground.records:
            with suppress(FileError):
                if (known := ground.records.get(file)) and _is_torn(known, ground.folder):
                    ground.records.put(file, known._replace(digest=digest_of(b""), stale=True))

    def _read(self, path: str) -> tuple[bytes, Stat] | None:
        try:
            return self._ground.folder.read(path)
        except FileError:
            return None

    def _noted(self, file: bytes, note: Note) -> None:
        ground = self._ground
        if (path := ground.tree.where.get(file)) and not ground.rules.why(path):
            ground.history.keep_note(ground.folder.root / path, note)

    def _answer_requests(self) -> None:
        requests = self._ground.facts["request"]
        for key, request in list(requests.items()):
            try:
                self._answer(request)
            except FileError as error:
                self._ground.skip(request["path"], error, tell=True)
            del requests[key]

    def _answer(self, request: Any) -> None:
        ground, verb, path = self._ground, request["do"], request["path"]

        def is_meant(other: str) -> bool:
            return path in ("", other, *folders_of(other))

        if verb == "add":
            for other, kept in list(ground.facts["kept"].items()):
                if other == path or (kept["why"] == ONLY_HERE and is_meant(other)):
                    del ground.facts["kept"][other]
            ground.facts["added"][path] = True
            ground.rules.allow(path)
            ground.unwritten.update(dict.fromkeys(ground.tree.where))
            self._next_survey = self._now
        for file in ground.records if verb != "add" else ():
            if (record := ground.records.get(file)) is None or not is_meant(record.path):
                continue
            found = ground.folder.read(record.path) if record.question or verb == "decode" else None
            if verb == "decode" and found:
                again = record._replace(digest="", encoding=request["encoding"])
                self._intake.changes.changed(file, again, *found, insist=True)
                self._intake.changes.announce_form(file, found[0], request["encoding"])
            elif record.question and verb == "mine" and found:
                self._intake.changes.changed(file, record, *found, insist=True)
            elif record.question and verb == "mine":
                self._intake.changes.vanished(file, record, 0, None)
            elif record.question:
                self._put_back(file, record, found)

    def _put_back(self, file: bytes, record: Record, found: tuple[bytes, Stat] | None) -> None:
        ground = self._ground
        ground.unwritten[file] = None
        if found is None:
            ground.records.put(file, None)
            return
        saved = text_in(found[0], record.encoding)
        ground.keep_copy(record.path, found[0], saved, "has the room's text again")
        record = record._replace(
            held=None, question=None, stale=True, stand_in=saved.text if saved else None
        )
        ground.records.put(file, record._replace(digest=digest_of(found[0]), stat=found[1]))


def _is_torn(record: Record, folder: Folder) -> bool:
    """Whether a file has lost its content though nothing has written to it."""
    then, now = record.stat, folder.stat(record.path)
    if then is None or now is None:
        return False
    return now.size == 0 < then.size and (now.inode, now.modified) == (then.inode, then.modified)
