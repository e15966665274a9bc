"""Both directions together, and the user's answers about what was held back or left out."""

import asyncio
import os
import time
from collections.abc import Iterable
from contextlib import suppress

from cf_lsp.document.note import Note
from cf_lsp.mirror.content import digest_of, text_in
from cf_lsp.mirror.context import MirrorContext
from cf_lsp.mirror.folder import Folder
from cf_lsp.mirror.inbound import Inbound
from cf_lsp.mirror.outbound import Outbound
from cf_lsp.mirror.rules import (
    ONLY_HERE,
    WAS_IGNORED,
    is_ignore_file,
    is_temporary,
)
from cf_lsp.mirror.survey import Survey, survey
from cf_lsp.replica.buffer_rows import OpenBuffer, SaveClaim
from cf_lsp.replica.disk_rows import DiskState, Kept, Request, Verb
from cf_lsp.replica.timing import TIMING
from cf_lsp.replica.tree import folders_of
from cf_lsp.system.disk import FileError
from cf_lsp.system.file_stat import Stat
from cf_lsp.system.privacy import IGNORE_FILES

_FILES_AT_ONCE = 250
_SURVEY_SHARE = 50


class Mirror:
    def __init__(self, context: MirrorContext, now: float) -> None:
        self.folders: set[str] = set()
        """Those that are worth watching."""
        self.survey_seconds = TIMING.survey
        self._context = context
        self._now = now
        self._inbound = Inbound(context)
        self._outbound = Outbound(context, self._look_at)
        self._next_survey = self._surveyed = now - TIMING.soonest_survey
        self._checked = -1
        self._woken = asyncio.Event()
        self._recover()
        context.replica.on_edit.append(self._wake)
        context.tree.on_change.append(self._wake)
        context.tables.requests.watchers.append(self._wake)
        context.tables.buffers.watchers.append(self._wake)
        context.replica.on_note.append(self._noted)
        for file, notes in context.replica.notes.items():  # those that came before the mirror
            for note in notes.values():
                self._noted(file, note)
        context.tables.saves.watchers.append(self._editor_said)
        context.tables.buffers.watchers.append(self._editor_said)

    @property
    def waiting(self) -> int:
        return len(self._inbound.due) + len(self._context.unwritten)

    async def run(self) -> None:
        """Keep the disk and the replica in step, until cancelled."""
        clock = asyncio.get_running_loop().time
        while True:
            self._woken.clear()
            if self.step(clock()):
                await asyncio.sleep(0)
                continue
            if not self.waiting:
                with suppress(TimeoutError):
                    async with asyncio.timeout_at(self._next_survey):
                        await self._woken.wait()
            await asyncio.sleep(TIMING.gather)

    async def flush(self) -> None:
        """Bring the disk and the replica in step now, without waiting for files to settle."""
        while self.step(asyncio.get_running_loop().time(), hurry=True):
            await asyncio.sleep(0)

    def _wake(self, *_: object) -> None:
        self._woken.set()

    def notice(self, paths: Iterable[str]) -> None:
        """A watcher has seen these change."""
        context = self._context
        for path in paths:
            if is_ignore_file(path):
                context.rules.refresh()
            if path in context.records.by_path or not is_temporary(path):
                folder = path in self.folders or os.path.isdir(context.folder.root / path)  # noqa: PTH112
                if not folder or path in context.records.by_path:
                    self._look_at(path)
                if folder or is_ignore_file(path) or context.rules.why(path):
                    self.survey_soon()

    def survey_soon(self) -> None:
        self._wake()
        self._next_survey = min(self._next_survey, self._surveyed + TIMING.soonest_survey)

    def step(self, now: float, *, hurry: bool = False) -> bool:
        """True if there is more to do at once. `hurry` does not wait for files to settle."""
        context, self._now = self._context, now
        context.rules.admit(context.tree)
        if context.folder.identity() is None:
            context.skip(str(context.folder.root), "it is gone, until it comes back", tell=True)
            context.speak()
            return False
        self._answer_requests()
        if now >= self._next_survey or hurry:
            self._survey()
        hurry = hurry or not context.entered
        if self.waiting and not hurry and context.git.busy():
            return False
        more = self._inbound.step(now, _FILES_AT_ONCE, hurry=hurry)
        if not more:
            more = self._outbound.step(now, _FILES_AT_ONCE, set(self._inbound.due), hurry=hurry)
        if not more:
            self._check_tree()
            if not context.entered:
                self._survey()
                context.rules.freeze(entered=True)
                context.tables.entered.set(True)
            context.speak()
        return more

    def _look_at(self, path: str) -> None:
        self._wake()
        self._inbound.notice(path, asyncio.get_running_loop().time())

    def _editor_said(self, _: str, fact: SaveClaim | OpenBuffer | None) -> None:
        if fact is not None:
            self._look_at(fact.path)

    def _survey(self) -> None:
        context, began = self._context, time.perf_counter()
        context.rules.changed_files()
        found = survey(context.folder, context.rules)
        for file, lines in list(context.rules.read.items()) if context.entered else ():
            inside = context.folder.root in file.parents and file.name in IGNORE_FILES
            if lines and not inside:  # no peer has a say in it
                context.learn_rules(file)
        self.folders, self._inbound.size = found.folders, 0
        for path in {*found.files, *context.records.by_path}:
            stat, known = found.files.get(path), context.records.at(path)
            self._inbound.size += stat.size if stat and known else 0
            kept = context.tables.kept.get(path) if path not in context.tree.paths else None
            if known is None and kept and stat:
                context.tables.kept[path] = kept._replace(mark=stat.mark)
                context.skip(path, kept.why)
            elif not known or known[1].stat != stat or known[1].intent or path in context.skipped:
                self._inbound.notice(path, self._now, stat)
        self._list_skipped(found)
        pause = max(self.survey_seconds, _SURVEY_SHARE * (time.perf_counter() - began))
        self._surveyed, self._next_survey = self._now, self._now + pause

    def _list_skipped(self, found: Survey) -> None:
        context, paths = self._context, self._context.tree.paths
        for path in context.skipped:
            if path not in found.skipped and path not in found.files and path not in paths:
                del context.skipped[path]
        mirrored = {each for path in context.records.by_path for each in (path, *folders_of(path))}
        for name, why in found.skipped.items():
            path, folder = name.rstrip("/"), name.endswith("/")
            if path in mirrored and why == WAS_IGNORED:
                continue
            context.skip(name, why, tell=path in mirrored)
            if path not in mirrored and context.rules.is_only_now_ignored(path, folder=folder):
                context.tables.kept[path] = Kept(WAS_IGNORED)
        for path in context.skipped:
            if (
                path in paths
                and path not in context.records.by_path
                and not context.rules.why(path)
            ):
                context.unwritten[paths[path]] = None

    def _check_tree(self) -> None:
        """Report clashes and conflicts, and drop a conflict that has the text of its rival."""
        context, tree, replica = self._context, self._context.tree, self._context.replica
        if self._checked == tree.serial:
            return
        self._checked, told = tree.serial, context.tables.told
        for names in tree.clashes():
            if (subject := " and ".join(names)) not in told:
                told[subject] = True
                context.tell("names clash", f"{subject:.500} clash on disks that ignore case")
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
                context.tell("are conflicts", f"Two files were made at {wanted}. One is now {path}")

    def _recover(self) -> None:
        """Pick up after a crash, or a power cut, in the middle of writing."""
        context = self._context
        for path, (file, digest, view) in list(context.tables.new_files.items()):
            if (found := self._read(path)) and not context.records.at(path):
                whole = digest_of(found[0]) == digest
                if whole or not found[0]:
                    record = DiskState(path, digest_of(found[0]), found[1], view, stale=not whole)
                    context.records.put(file, record)
            del context.tables.new_files[path]
        for file in context.records:
            with suppress(FileError):
                if (known := context.records.get(file)) and _is_torn(known, context.folder):
                    context.records.put(file, known._replace(digest=digest_of(b""), stale=True))

    def _read(self, path: str) -> tuple[bytes, Stat] | None:
        try:
            return self._context.folder.read(path)
        except FileError:
            return None

    def _noted(self, file: bytes, note: Note) -> None:
        context = self._context
        if (path := context.tree.where.get(file)) and not context.rules.why(path):
            context.history.keep_note(context.folder.root / path, note)

    def _answer_requests(self) -> None:
        requests = self._context.tables.requests
        for key, request in list(requests.items()):
            try:
                self._answer(request)
            except FileError as error:
                self._context.skip(request.path, error, tell=True)
            del requests[key]

    def _answer(self, request: Request) -> None:
        context, verb, path = self._context, request.verb, request.path

        def is_meant(other: str) -> bool:
            return path in ("", other, *folders_of(other))

        if verb == Verb.ADD:
            for other, kept in list(context.tables.kept.items()):
                if other == path or (kept.why == ONLY_HERE and is_meant(other)):
                    del context.tables.kept[other]
            context.tables.added[path] = True
            context.rules.allow(path)
            context.unwritten.update(dict.fromkeys(context.tree.where))
            self._next_survey = self._now
        for file in context.records if verb != Verb.ADD else ():
            if (record := context.records.get(file)) is None or not is_meant(record.path):
                continue
            found = (
                context.folder.read(record.path) if record.question or verb == Verb.DECODE else None
            )
            if verb == Verb.DECODE and found:
                again = record._replace(digest="", encoding=request.encoding)
                self._inbound.changes.changed(file, again, *found, force=True)
                self._inbound.changes.announce_form(file, found[0], request.encoding)
            elif record.question and verb == Verb.MINE and found:
                self._inbound.changes.changed(file, record, *found, force=True)
            elif record.question and verb == Verb.MINE:
                self._inbound.changes.vanished(file, record, 0, None)
            elif record.question:
                self._put_back(file, record, found)

    def _put_back(self, file: bytes, record: DiskState, found: tuple[bytes, Stat] | None) -> None:
        context = self._context
        context.unwritten[file] = None
        if found is None:
            context.records.put(file, None)
            return
        saved = text_in(found[0], record.encoding)
        context.keep_copy(record.path, found[0], saved, "has the room's text again")
        record = record._replace(
            held=None, question=None, stale=True, stand_in=saved.text if saved else None
        )
        context.records.put(file, record._replace(digest=digest_of(found[0]), stat=found[1]))


def _is_torn(record: DiskState, folder: Folder) -> bool:
    """Whether a file has lost its content though nothing has written to it."""
    then, now = record.stat, folder.stat(record.path)
    if then is None or now is None:
        return False
    return now.size == 0 < then.size and (now.inode, now.modified) == (then.inode, then.modified)
