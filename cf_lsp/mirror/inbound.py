"""From the disk to the room: when a path is looked at, and which file it then turns out to be."""

import os
import time
from dataclasses import dataclass, field

from cf_lsp.history.renames import most_alike
from cf_lsp.mirror.changes import Changes
from cf_lsp.mirror.content import digest_of, text_in
from cf_lsp.mirror.context import MirrorContext
from cf_lsp.mirror.folder import Overtaken
from cf_lsp.mirror.missing import MOST_COMPARED, Missing
from cf_lsp.mirror.rules import ONLY_HERE
from cf_lsp.mirror.survey import MOST_BYTES, MOST_FILES, TOO_MUCH
from cf_lsp.replica import views
from cf_lsp.replica.buffer_rows import EditorView, OpenBuffer, SaveClaim
from cf_lsp.replica.disk_rows import DiskState, Kept
from cf_lsp.replica.timing import TIMING
from cf_lsp.replica.tree import RETIRED, folders_of
from cf_lsp.system.disk import FileError
from cf_lsp.system.file_stat import Stat

_MANY_VANISHED = 10
_DELETED_AT_ONCE = 50


@dataclass
class _Due:
    first: float
    since: float
    stat: Stat | None
    noticed_ns: int = field(default_factory=time.time_ns)
    doubt: str | None = None
    """Why a file that is gone is not deleted unasked."""


class Inbound:
    def __init__(self, context: MirrorContext) -> None:
        self.changes = Changes(context)
        self.due: dict[str, _Due] = {}
        self.size = 0
        """Of the files in the room, about."""
        self._context = context
        self._missing = Missing(context.replica)
        self._dead: dict[str, list[bytes]] = {}

    def notice(self, path: str, now: float, stat: Stat | None = None) -> None:
        if path not in self.due:
            self.due[path] = _Due(now, now, stat)

    def step(self, now: float, most: int, *, hurry: bool) -> bool:
        """Read up to so many files. True if more are ready."""
        with self._context.tree.as_it_stands():
            ready, done = self._ready(now, most, hurry=hurry), 0
            if ready:
                self._find_the_dead()
            # Those with a record first: a file that took another's place is no new one.
            for path in sorted(ready, key=lambda each: each not in self._context.records.by_path):
                try:
                    if not self._take(path, now):
                        continue
                except Overtaken:
                    continue
                except (FileError, OSError) as error:
                    self._context.skip(path, error, tell=path in self._context.records.by_path)
                self.due.pop(path, None)
                done += 1
            return done == most or ((len(ready) < most or not done) and self._take_missing(now))

    def _ready(self, now: float, most: int, *, hurry: bool) -> list[str]:
        context, ready = self._context, list[str]()
        self._missing = Missing(context.replica)
        for path, due in list(self.due.items()):
            known = context.records.at(path)
            if len(ready) >= most and known is None:
                continue
            try:
                if why := context.rules.why(path, mirrored=known is not None):
                    if known is not None and context.folder.stat(path) != known[1].stat:
                        context.keep_out(known[0], path)
                    raise FileError(why)
                stat = context.folder.stat(path)
            except FileError as error:
                if known is not None or os.path.lexists(context.folder.root / path):
                    context.skip(path, error, tell=known is not None)
                del self.due[path]
                continue
            if stat != due.stat:
                first = due.first if stat and due.stat else now
                due = self.due[path] = _Due(first, now, stat)
            if stat is None and (known is None or known[1].held == ""):
                del self.due[path]
            elif stat is None and known is not None:
                self._missing.add(*known)
            elif stat is not None and len(ready) < most:
                emptied = not stat.size and known and known[1].stat and known[1].stat.size
                settled = now - due.since >= (TIMING.restless if emptied else TIMING.settle)
                if hurry or settled or (stat.size and now - due.first >= TIMING.restless):
                    ready.append(path)
        return ready

    def _find_the_dead(self) -> None:
        tree, self._dead = self._context.tree, {}
        for file, listing in tree.listings.items():
            dead = 0 < listing.gone < RETIRED and file not in tree.where
            if dead and tree.binary.get(file) is False:
                self._dead.setdefault(listing.path, []).append(file)

    def _take(self, path: str, now: float) -> bool:
        """False if it has to wait."""
        context = self._context
        if (found := context.folder.read(path)) is None:
            return False
        if (known := context.records.at(path)) is not None:
            return self.changes.changed(*known, *found)
        kept, file = context.tables.kept, context.tree.paths.get(path)
        for each in context.buffers(path) if file is None else ():
            opened = each.file or b""
            if opened in context.tree.where and context.records.get(opened) is None:
                file = opened  # renamed in the room before it was ever on this disk
        if file is not None and (record := context.records.get(file)) is not None:
            if record.path in self._missing.by_path:  # it was moved here, as the room says
                return self._follow(file, record, path, found)
        elif file is not None:
            if path not in kept and self._is_saved_by_editor(file, path):
                shared = context.replica.file(file)
                return self.changes.changed(
                    file, DiskState(path, view=shared.named(shared.first_view())), *found
                )
            displace = path in kept or not context.entered or not context.replica.writable
            if self.changes.met(file, path, *found, displace=displace):
                return True
        if why := self._why_not(path, found[1]):
            raise FileError(why)
        return self._take_new(path, found, now)

    def _take_new(self, path: str, found: tuple[bytes, Stat], now: float) -> bool:
        context, replica, digest = self._context, self._context.replica, digest_of(found[0])
        for attachment, save in list(context.tables.saves.items()):
            listing = context.tree.listings[save.file]
            elsewhere = context.tree.where.get(listing.file, listing.path) != path
            if elsewhere and (save.path, save.digest) == (path, digest):
                # A buffer whose file was renamed, saved under its old name.
                if attachment not in context.tables.buffers:
                    context.folder.remove(path)
                    del context.tables.saves[attachment]
                return attachment not in context.tables.buffers
        if any(each.file and each.seen != digest for each in context.buffers(path)):
            return False
        if old := self._missing.former_path(path, found[0], digest):
            if now - self.due[old].since < TIMING.rename:
                return False
            file, record = self._missing.by_path[old]
            listing = context.tree.listings[file]
            if listing.path != path:
                replica.post(listing._replace(moves=listing.moves + 1, path=path))
            return self._follow(file, record, path, found)
        if self._missing.is_in_the_way_of(path):
            return False
        saved = text_in(found[0])
        dead = {file: replica.file(file) for file in self._dead.get(path, [])[-MOST_COMPARED:]}
        texts = {file: shared.fold.text() for file, shared in dead.items()}
        opened = [file for file in dead if self._is_saved_by_editor(file, path)]
        if saved is not None and (
            back := next(iter(opened), None) or most_alike(saved.text, texts)
        ):
            listing, head = context.tree.listings[back], dead[back].named(dead[back].head())
            replica.post(listing._replace(deaths=listing.deaths + 1, gone=0))
            before = found[1]._replace(executable=bool(listing.executable))
            record = DiskState(path, stat=before, view=head, executable=before.executable)
            return self.changes.changed(back, record, *found, force=True)
        self.changes.added(path, *found)
        self.size += found[1].size
        return True

    def _why_not(self, path: str, stat: Stat) -> str | None:
        context, kept = self._context, self._context.tables.kept
        added = any(each in context.tables.added for each in (path, *folders_of(path)))
        if path in kept or (not added and self._belongs_to_the_kept(path, stat)):
            kept[path] = kept.get(path, Kept(ONLY_HERE))._replace(mark=stat.mark)
            return kept[path].why
        if not context.replica.writable:
            return "your invite is read-only"
        if context.membership.open_only and not context.buffers(path):
            return "the editor named no folder, so only open files are shared"
        full = len(context.records.by_path) >= MOST_FILES or self.size + stat.size > MOST_BYTES
        return TOO_MUCH if full else None

    def _belongs_to_the_kept(self, path: str, stat: Stat) -> bool:
        """Whether it is one of them under a new name, or is in a folder that only they are in."""
        kept, folder = self._context.tables.kept, path.rpartition("/")[0]
        if any(each.mark == stat.mark for each in kept.values()):
            return True
        beside = folder and any(kept[each].why == ONLY_HERE for each in kept.under(folder))
        return bool(beside) and not any(
            p.startswith(f"{folder}/") for p in self._context.tree.paths
        )

    def _is_saved_by_editor(self, file: bytes, path: str) -> bool:
        context, names = self._context, (file, path)
        lost = views.lost(context.replica, path).values()
        claims: list[SaveClaim | OpenBuffer | EditorView]
        claims = [*context.tables.saves.values(), *context.buffers(path), *lost]
        return context.entered and any((each.file, each.path) == names for each in claims)

    def _follow(self, file: bytes, record: DiskState, path: str, found: tuple[bytes, Stat]) -> bool:
        context = self._context
        del self._missing.by_path[record.path], self.due[record.path]
        context.moved(file, record.path, path)
        context.records.put(file, record := record._replace(path=path))
        return self.changes.changed(file, record, *found)

    def _take_missing(self, now: float) -> bool:
        """True if more are ready."""
        context, missing = self._context, self._missing.by_path
        many = len(missing) >= _MANY_VANISHED and 2 * len(missing) > len(context.records.by_path)
        swapped = context.tables.folder_identity.get() != context.folder.identity()
        ripe = [path for path in missing if now - self.due[path].since >= TIMING.vanish]
        for path in missing if ripe and (many or swapped) else ():
            self.due[path].doubt = "the folder was emptied or replaced"
        for path in ripe[:_DELETED_AT_ONCE]:
            due = self.due.pop(path)
            try:
                self.changes.vanished(*missing[path], due.noticed_ns, due.doubt)
            except FileError as error:
                context.skip(path, error, tell=True)
        if swapped and not self.due:
            context.tables.folder_identity.set(context.folder.identity())
        return len(ripe) > _DELETED_AT_ONCE
