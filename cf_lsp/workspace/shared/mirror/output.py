"""From the room to the disk. Nothing is written over a change that has not been taken in."""

from collections.abc import Callable
from typing import Any, NamedTuple

from cf_lsp.document.digest import digest
from cf_lsp.workspace import disk
from cf_lsp.workspace.disk import DRAFT, FileError
from cf_lsp.workspace.shared import views
from cf_lsp.workspace.shared.mirror.content import digest_of, spelled, text_in
from cf_lsp.workspace.shared.mirror.folder import Overtaken, Stat
from cf_lsp.workspace.shared.mirror.ground import Ground
from cf_lsp.workspace.shared.mirror.records import Record
from cf_lsp.workspace.shared.mirror.rules import is_ignore_file

_REOPEN_SECONDS = 0.3
"""An editor that reloads a file closes it and opens it again."""
_RESTART_SECONDS = 5.0
"""An editor whose server has died still has the file open, and starts another."""
_BETWEEN_WRITES = 0.2
_RETRY_SECONDS = 5.0
_SYNCED_AT_ONCE = 20
"""In a larger batch new files are not flushed singly. `Mirror` mends what a power cut tears."""
_PAST_KEPT = 8


class _Write(NamedTuple):
    file: bytes
    data: bytes
    over: Stat | None
    record: Record


class Output:
    def __init__(self, ground: Ground, look_at: Callable[[str], None]) -> None:
        self._ground = ground
        self._look_at = look_at
        self._serial = -1
        self._placed: dict[bytes, tuple[str, int]] = {}
        self._not_before: dict[str, float] = {}
        self._open: set[str] = {each["path"] for each in ground.facts["view"].known.values()}
        ground.unwritten.update(dict.fromkeys(ground.tree.edited))
        ground.replica.on_edit.append(ground.unwritten.setdefault)
        ground.facts["buffer"].watchers.append(self._buffers_changed)

    def step(self, now: float, most: int, unread: set[str], *, hurry: bool) -> bool:
        """Handle up to so many files. True if more are ready."""
        self._catch_up(now)
        due = dict(self._ground.unwritten)
        try:
            return self._step(now, most, unread, hurry=hurry)
        except BaseException:
            self._ground.unwritten.update(due)
            raise

    def _step(self, now: float, most: int, unread: set[str], *, hurry: bool) -> bool:
        ground, writes, done = self._ground, [], 0
        where, records = ground.tree.where, ground.records
        # The dead first, since they free paths.
        for file in sorted(ground.unwritten, key=where.__contains__):
            record, path = records.get(file), where.get(file)
            paths = {each for each in (path, record and record.path) if each}
            if paths & unread or (
                not hurry and any(self._not_before.get(p, 0) > now for p in paths)
            ):
                continue
            if done == most:
                break
            done += 1
            del ground.unwritten[file]
            try:
                if record is not None and path != record.path:
                    record = self._displace(file, record, path)
                if path is not None and (write := self._plan(file, record, path)):
                    writes.append(write)
            except FileError as error:
                self._failed(file, path or min(paths), error, now)
        self._write(writes, now, synced=done <= _SYNCED_AT_ONCE)
        return done == most

    def _catch_up(self, now: float) -> None:
        ground, tree = self._ground, self._ground.tree
        if self._serial != tree.serial:
            self._serial, old = tree.serial, self._placed
            self._placed = {f: (p, tree.listings[f].executable) for f, p in tree.where.items()}
            changed = {f for f, _ in old.items() ^ self._placed.items()} if old else None
            for file in changed or ({*self._placed, *ground.records} if changed is None else ()):
                record, placed = ground.records.get(file), self._placed.get(file)
                if not record or record.stale or placed != (record.path, record.executable):
                    ground.unwritten[file] = None
        opened = {each["path"] for each in ground.facts["buffer"].known.values()}
        for path in self._open - opened:
            lost = views.lost(ground.replica, path)
            self._not_before[path] = now + (_RESTART_SECONDS if lost else _REOPEN_SECONDS)
            if path in tree.paths:
                ground.unwritten[tree.paths[path]] = None
        self._open = opened
        self._not_before = {path: at for path, at in self._not_before.items() if at > now}

    def _buffers_changed(self, _: str, buffer: Any) -> None:
        if buffer is not None:
            self._open.add(buffer["path"])

    def _failed(self, file: bytes, path: str, error: FileError, now: float) -> None:
        ground = self._ground
        if not isinstance(error, Overtaken):
            ground.skip(path, error, tell=True)
        if isinstance(error, Overtaken) or not ground.rules.why(path):
            pause = _BETWEEN_WRITES if isinstance(error, Overtaken) else _RETRY_SECONDS
            ground.unwritten[file], self._not_before[path] = None, now + pause

    def _unchanged(self, record: Record) -> tuple[bytes, Stat]:
        found = self._ground.folder.read(record.path)
        if found is None or digest_of(found[0]) != record.digest or record.intent:
            self._look_at(record.path)
            raise Overtaken(record.path)
        return found

    def _displace(self, file: bytes, record: Record, path: str | None) -> Record | None:
        """Move a file to where the room has it now, or remove it."""
        ground, folder = self._ground, self._ground.folder
        if record.held == "" or ground.rules.why(record.path, mirrored=True):
            ground.records.put(file, None)
            return None
        if record.held is not None and path is None:
            found = folder.read(record.path)
        else:
            found = None if record.held else self._unchanged(record)
        if path is None or ground.rules.why(path):
            if found is not None:
                replaced = path is None and record.path in ground.tree.paths
                what = None if replaced else "was deleted in the room"
                ground.keep_copy(record.path, found[0], text_in(found[0], record.encoding), what)
                if replaced and ground.records.get(ground.tree.paths[record.path]) is None:
                    self._hand_over(ground.tree.paths[record.path], record, found)
                else:
                    folder.remove(record.path)
                    ground.facts["moved"][record.path] = file.hex()
            ground.records.put(file, None)
            return None
        if (there := ground.records.at(path)) is not None:
            if there[0] not in ground.tree.where:
                raise Overtaken(path)
            if there[1].held is None:
                self._unchanged(there[1])
            self._move(*there, f"{path.rpartition('/')[0]}/{DRAFT}{there[0].hex()}".lstrip("/"))
            ground.unwritten[there[0]] = None
        elif (own := folder.read(path)) is not None:
            if path not in ground.facts["kept"] and ground.replica.writable:
                self._look_at(path)
                raise Overtaken(path)
            ground.keep_copy(path, own[0], text_in(own[0]), "now has the room's text")
            folder.remove(path)
        if ground.buffers(record.path) and ground.tree.paths.get(record.path) is None:
            ground.tell("were renamed", f"{record.path} is now {path}, and typing in it goes there")
        return self._move(file, record, path)

    def _hand_over(self, heir: bytes, record: Record, found: tuple[bytes, Stat]) -> None:
        """So that the path is never without a file."""
        ground, saved = self._ground, text_in(found[0], record.encoding)
        old = Record(record.path, digest_of(found[0]), found[1], encoding=record.encoding)
        if not ground.tree.binary[heir]:
            shared = ground.replica.file(heir)
            old = old._replace(
                view=shared.named(shared.head()), stand_in=saved.text if saved else None
            )
        ground.records.put(heir, old._replace(stale=True, executable=record.executable))
        ground.unwritten[heir] = None

    def _move(self, file: bytes, record: Record, path: str) -> Record:
        ground = self._ground
        ground.folder.move(record.path, path)
        ground.moved(file, record.path, path)
        ground.records.put(
            file, record := record._replace(path=path, stat=ground.folder.stat(path))
        )
        return record

    def _plan(self, file: bytes, record: Record | None, path: str) -> _Write | None:
        ground, replica = self._ground, self._ground.replica
        if why := ground.rules.why(path, mirrored=record is not None):
            raise FileError(why)
        if record is not None and record.held is not None:
            return None
        executable, is_open = bool(ground.tree.listings[file].executable), path in self._open
        if record is not None and record.executable != executable:
            self._unchanged(record)
            ground.folder.chmod(path, executable=executable)
            record = record._replace(executable=executable, stat=ground.folder.stat(path))
            ground.records.put(file, record)
        if ground.tree.binary[file]:
            if record is not None and not record.stale:
                return None
        elif is_open or (record is None and ground.membership.open_only):
            if record is None and path in ground.facts["kept"]:
                self._look_at(path)
            return None
        else:
            shared = replica.file(file)
            view = shared.named(shared.head())
            if record is not None and not record.stale and view == record.view:
                return None
        if record is None and (path in ground.records.by_path or ground.folder.stat(path)):
            self._look_at(path)
            raise FileError(ground.skipped[path]) if path in ground.skipped else Overtaken(path)
        old, over = (b"", None) if record is None else self._unchanged(record)
        new = Record(path, executable=executable)
        if ground.tree.binary[file]:
            data = replica.blob(file)
        else:
            before = text_in(old, record.encoding) if record else None
            saved = spelled(shared, replica.forms.get(file), before)
            data = disk.encode(saved, "it")
            past = (*record.past, digest(before.text, 6))[-_PAST_KEPT:] if record and before else ()
            new = new._replace(view=view, encoding=saved.legacy, past=past)
        return _Write(file, data, over, new._replace(digest=digest_of(data)))

    def _write(self, writes: list[_Write], now: float, *, synced: bool) -> None:
        """The intent is durable first, or after a crash the write would be taken for an edit."""
        ground = self._ground
        for file, _, _, new in writes:
            old = ground.records.get(file)
            ground.facts["intent"][new.path] = None if old else [file.hex(), new.digest, new.view]
            if old is not None:
                ground.records.put(file, old._replace(intent=(new.digest, new.view)))
        if writes:
            ground.replica.sync(durable=True)
        for file, data, over, new in writes:
            old = ground.records.get(file)
            try:
                if old is not None and old.digest == new.digest:
                    stat = over
                else:
                    executable = over.executable if over else new.executable
                    stat = ground.folder.write(
                        new.path, data, over, executable=executable, durable=synced or bool(over)
                    )
                ground.records.put(file, new._replace(stat=stat))
                ground.skipped.pop(new.path, None)
                ground.facts["kept"].pop(new.path, None)
                self._not_before[new.path] = now + _BETWEEN_WRITES
                if is_ignore_file(new.path):
                    ground.rules.refresh()
            except FileError as error:
                ground.records.put(file, old and old._replace(intent=None))
                self._failed(file, new.path, error, now)
            del ground.facts["intent"][new.path]
