"""From the disk to the room: when a path is looked at, and which file it then turns out to be."""

import posixpath
import time
from dataclasses import dataclass, field

from cf_lsp.workspace.disk import FileError
from cf_lsp.workspace.renames import most_alike
from cf_lsp.workspace.shared.mirror.changes import Changes
from cf_lsp.workspace.shared.mirror.content import digest_of, text_in
from cf_lsp.workspace.shared.mirror.folder import Overtaken, Stat
from cf_lsp.workspace.shared.mirror.ground import Ground
from cf_lsp.workspace.shared.mirror.records import Record
from cf_lsp.workspace.shared.mirror.rules import ONLY_HERE
from cf_lsp.workspace.shared.mirror.survey import MOST_BYTES, MOST_FILES, TOO_MUCH
from cf_lsp.workspace.shared.tree import RETIRED, folded, folders_of

SETTLE_SECONDS = 0.1
_RESTLESS_SECONDS = 1.0
"""A file that never settles is read after this long. One that is emptied waits as long."""
_RENAME_SECONDS = 0.7
VANISH_SECONDS = 2.0
_MANY_VANISHED = 10
_MOST_COMPARED = 50


@dataclass
class _Due:
    first: float
    since: float
    stat: Stat | None
    noticed_ns: int = field(default_factory=time.time_ns)


class Intake:
    def __init__(self, ground: Ground) -> None:
        self.changes = Changes(ground)
        self.due: dict[str, _Due] = {}
        self.size = 0
        """Of the files in the room, about."""
        self._ground = ground
        self._missing: dict[str, tuple[bytes, Record]] = {}
        self._paths: dict[str, bytes] = {}
        self._dead: dict[str, list[bytes]] = {}
        self._folded: dict[str, str] = {}

    def notice(self, path: str, now: float, stat: Stat | None = None) -> None:
        if path not in self.due:
            self.due[path] = _Due(now, now, stat)

    def step(self, now: float, most: int, *, hurry: bool) -> bool:
        """Read up to so many files. True if more are ready."""
        ready = self._ready(now, most, hurry=hurry)
        if ready:
            self._look_around()
        done = 0
        # Those with a record first: a file that took another's place is no new one.
        for path in sorted(ready, key=lambda each: each not in self._ground.records.by_path):
            try:
                if not self._take(path, now):
                    continue
            except Overtaken:
                continue
            except FileError as error:
                self._ground.skip(path, error, tell=path in self._ground.records.by_path)
            self.due.pop(path, None)
            done += 1
        if len(ready) < most or not done:
            self._take_missing(now)
        return done == most

    def _ready(self, now: float, most: int, *, hurry: bool) -> list[str]:
        ground, ready = self._ground, list[str]()
        self._missing = {}
        for path, due in list(self.due.items()):
            known = ground.records.at(path)
            if len(ready) >= most and known is None:
                continue
            try:
                if why := ground.rules.why(path, mirrored=known is not None):
                    raise FileError(why)
                stat = ground.folder.stat(path)
            except FileError as error:
                if known is not None or (ground.folder.root / path).exists():
                    ground.skip(path, error, tell=known is not None)
                del self.due[path]
                continue
            if stat != due.stat:
                first = due.first if stat and due.stat else now
                due = self.due[path] = _Due(first, now, stat)
            if stat is None and (known is None or known[1].held == ""):
                del self.due[path]
            elif stat is None and known is not None:
                self._missing[path] = known
            elif stat is not None and len(ready) < most:
                emptied = not stat.size and known and known[1].stat and known[1].stat.size
                settled = now - due.since >= (_RESTLESS_SECONDS if emptied else SETTLE_SECONDS)
                if hurry or settled or (stat.size and now - due.first >= _RESTLESS_SECONDS):
                    ready.append(path)
        return ready

    def _look_around(self) -> None:
        """Once for a batch, since each new file would have it all worked out again."""
        tree, self._dead = self._ground.tree, {}
        self._paths = tree.paths
        for file, listing in tree.listings.items():
            dead = 0 < listing.gone < RETIRED and file not in tree.where
            if dead and tree.binary.get(file) is False:
                self._dead.setdefault(listing.path, []).append(file)
        self._folded = {folded(path): path for path in self._ground.records.by_path}

    def _take(self, path: str, now: float) -> bool:
        """False if it has to wait."""
        ground = self._ground
        if (found := ground.folder.read(path)) is None:
            return False
        if (known := ground.records.at(path)) is not None:
            return self.changes.changed(*known, *found)
        kept, file = ground.facts["kept"], self._paths.get(path)
        for each in ground.buffers(path) if file is None else ():
            opened = bytes.fromhex(each["file"] or "")
            if opened in ground.tree.where and ground.records.get(opened) is None:
                file = opened  # renamed in the room before it was ever on this disk
        if file is not None and (record := ground.records.get(file)) is not None:
            if record.path in self._missing:  # it was moved here, as the room says
                return self._follow(file, record, path, found)
        elif file is not None:
            if self._is_saved_by_editor(file, path):
                shared = ground.replica.file(file)
                return self.changes.changed(
                    file, Record(path, view=shared.named(shared.first_view())), *found
                )
            displace = path in kept or not ground.entered or not ground.replica.writable
            if self.changes.met(file, path, *found, displace=displace):
                return True
        if why := self._why_not(path, found[1]):
            raise FileError(why)
        return self._take_new(path, found, now)

    def _take_new(self, path: str, found: tuple[bytes, Stat], now: float) -> bool:
        ground, replica, digest = self._ground, self._ground.replica, digest_of(found[0])
        for seat, save in list(ground.facts["saved"].known.items()):
            listing = ground.tree.listings[bytes.fromhex(save["file"])]
            elsewhere = ground.tree.where.get(listing.file, listing.path) != path
            if elsewhere and (save["path"], save["digest"]) == (path, digest):
                # A buffer whose file was renamed, saved under its old name.
                if seat not in ground.facts["buffer"]:
                    ground.folder.remove(path)
                    del ground.facts["saved"][seat]
                return seat not in ground.facts["buffer"]
        if any(each["file"] and each["seen"] != digest for each in ground.buffers(path)):
            return False
        if old := self._former_path(path, found[0], digest):
            if now - self.due[old].since < _RENAME_SECONDS:
                return False
            file, record = self._missing[old]
            listing = ground.tree.listings[file]
            if listing.path != path:
                replica.post(listing._replace(moves=listing.moves + 1, path=path))
            return self._follow(file, record, path, found)
        if any(old in folders_of(path) or path in folders_of(old) for old in self._missing):
            return False  # a file has become a folder, or a folder a file
        saved = text_in(found[0])
        dead = {file: replica.file(file) for file in self._dead.get(path, [])[-_MOST_COMPARED:]}
        texts = {file: shared.fold.text() for file, shared in dead.items()}
        opened = [file for file in dead if self._is_saved_by_editor(file, path)]
        if saved is not None and (
            back := next(iter(opened), None) or most_alike(saved.text, texts)
        ):
            listing, head = ground.tree.listings[back], dead[back].named(dead[back].head())
            replica.post(listing._replace(deaths=listing.deaths + 1, gone=0))
            before = found[1]._replace(executable=bool(listing.executable))
            record = Record(path, stat=before, view=head, executable=before.executable)
            return self.changes.changed(back, record, *found, insist=True)
        self.changes.added(path, *found)
        self.size += found[1].size
        return True

    def _why_not(self, path: str, stat: Stat) -> str | None:
        ground, kept = self._ground, self._ground.facts["kept"]
        mark = [stat.inode, stat.modified, stat.size]
        if path not in kept and any(each.get("mark") == mark for each in kept.known.values()):
            kept[path] = {"why": ONLY_HERE, "mark": mark}
        if path in kept:
            return str(kept[path]["why"])
        if not ground.replica.writable:
            return "your invite is read-only"
        if ground.membership.open_only and not ground.buffers(path):
            return "the editor named no folder, so only open files are shared"
        if (twin := self._folded.get(folded(path))) and ground.folder.is_same(path, twin):
            return f"this disk takes it for {twin}"
        full = len(ground.records.by_path) >= MOST_FILES or self.size + stat.size > MOST_BYTES
        return TOO_MUCH if full else None

    def _is_saved_by_editor(self, file: bytes, path: str) -> bool:
        ground, names = self._ground, (file.hex(), path)
        claims = [*ground.facts["saved"].known.values(), *ground.buffers(path)]
        return ground.entered and any((each["file"], each["path"]) == names for each in claims)

    def _former_path(self, path: str, data: bytes, digest: str) -> str | None:
        """Of the files that have just gone, the one that this is."""
        ground, name = self._ground, posixpath.basename(path)
        gone = {old: known for old, known in self._missing.items() if known[0] in ground.tree.where}
        same = [old for old, (_, record) in gone.items() if record.digest == digest]
        named = [old for old in gone if posixpath.basename(old) == name]
        if same and (data or set(same) & set(named) or len(gone) == 1):
            return min(same, key=lambda old: (old not in named, old))
        saved, texts = text_in(data), {}
        for old in (
            (gone if len(gone) <= _MOST_COMPARED else named[:_MOST_COMPARED]) if saved else ()
        ):
            if not ground.tree.binary[gone[old][0]]:
                shared = ground.replica.file(gone[old][0])
                texts[old] = shared.read(shared.found(gone[old][1].view))
        return most_alike(saved.text, texts) if saved else None

    def _follow(self, file: bytes, record: Record, path: str, found: tuple[bytes, Stat]) -> bool:
        ground = self._ground
        del self._missing[record.path], self.due[record.path]
        ground.moved(file, record.path, path)
        ground.records.put(file, record := record._replace(path=path))
        return self.changes.changed(file, record, *found)

    def _take_missing(self, now: float) -> None:
        ground, count = self._ground, len(self._missing)
        many = count >= _MANY_VANISHED and 2 * count > len(ground.records.by_path)
        swapped = ground.facts["state"].get("folder") != ground.folder.identity()
        doubt = "the folder was emptied or replaced" if many or swapped else None
        for path, (file, record) in list(self._missing.items()):
            due = self.due[path]
            if now - due.since >= VANISH_SECONDS:
                try:
                    self.changes.vanished(file, record, due.noticed_ns, doubt)
                except FileError as error:
                    ground.skip(path, error, tell=True)
                del self.due[path], self._missing[path]
        if swapped and not self.due:
            ground.facts["state"]["folder"] = ground.folder.identity()
