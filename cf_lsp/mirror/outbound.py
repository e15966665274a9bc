"""From the room to the disk. Nothing is written over a change that has not been taken in."""

from collections.abc import Callable
from typing import NamedTuple

from cf_lsp.document.digest import digest
from cf_lsp.mirror.content import digest_of, spelled, text_in
from cf_lsp.mirror.context import MirrorContext
from cf_lsp.mirror.folder import Overtaken
from cf_lsp.mirror.rules import is_ignore_file
from cf_lsp.replica import views
from cf_lsp.replica.buffer_rows import OpenBuffer
from cf_lsp.replica.disk_rows import DiskState, NewFile
from cf_lsp.replica.timing import TIMING
from cf_lsp.system import disk
from cf_lsp.system.disk import DRAFT, FileError
from cf_lsp.system.file_stat import Stat

_SYNCED_AT_ONCE = 20
"""In a larger batch new files are not flushed singly. `Mirror` mends what a power cut tears."""
_PAST_KEPT = 8


class _Write(NamedTuple):
    file: bytes
    data: bytes
    over: Stat | None
    record: DiskState


class Outbound:
    def __init__(self, context: MirrorContext, look_at: Callable[[str], None]) -> None:
        self._context = context
        self._look_at = look_at
        self._serial = -1
        self._placed: dict[bytes, tuple[str, int]] = {}
        self._not_before: dict[str, float] = {}
        self._open: set[str] = {each.path for each in context.tables.views.values()}
        context.unwritten.update(dict.fromkeys(context.tree.edited))
        context.replica.on_edit.append(context.unwritten.setdefault)
        context.tables.buffers.watchers.append(self._buffers_changed)

    def step(self, now: float, most: int, unread: set[str], *, hurry: bool) -> bool:
        """Handle up to so many files. True if more are ready."""
        self._catch_up(now)
        due = dict(self._context.unwritten)
        try:
            return self._step(now, most, unread, hurry=hurry)
        except BaseException:
            self._context.unwritten.update(due)
            raise

    def _step(self, now: float, most: int, unread: set[str], *, hurry: bool) -> bool:
        context, writes, done = self._context, [], 0
        where, records = context.tree.where, context.records
        # The dead first, since they free paths.
        for file in sorted(context.unwritten, key=where.__contains__):
            record, path = records.get(file), where.get(file)
            paths = {each for each in (path, record and record.path) if each}
            if paths & unread or (
                not hurry and any(self._not_before.get(p, 0) > now for p in paths)
            ):
                continue
            if done == most:
                break
            done += 1
            del context.unwritten[file]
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
        context, tree = self._context, self._context.tree
        if self._serial != tree.serial:
            self._serial, old = tree.serial, self._placed
            self._placed = {f: (p, tree.listings[f].executable) for f, p in tree.where.items()}
            changed = {f for f, _ in old.items() ^ self._placed.items()} if old else None
            for file in changed or ({*self._placed, *context.records} if changed is None else ()):
                record, placed = context.records.get(file), self._placed.get(file)
                if not record or record.stale or placed != (record.path, record.executable):
                    context.unwritten[file] = None
        opened = {each.path for each in context.tables.buffers.values()}
        for path in self._open - opened:
            lost = views.lost(context.replica, path)
            self._not_before[path] = now + (TIMING.restart if lost else TIMING.reopen)
            if path in tree.paths:
                context.unwritten[tree.paths[path]] = None
        self._open = opened
        self._not_before = {path: at for path, at in self._not_before.items() if at > now}

    def _buffers_changed(self, _: str, buffer: OpenBuffer | None) -> None:
        if buffer is not None:
            self._open.add(buffer.path)

    def _failed(self, file: bytes, path: str, error: FileError, now: float) -> None:
        context = self._context
        if not isinstance(error, Overtaken):
            context.skip(path, error, tell=True)
        if isinstance(error, Overtaken) or not context.rules.why(path):
            pause = TIMING.between_writes if isinstance(error, Overtaken) else TIMING.retry_write
            context.unwritten[file], self._not_before[path] = None, now + pause

    def _unchanged(self, record: DiskState) -> tuple[bytes, Stat]:
        found = self._context.folder.read(record.path)
        if found is None or digest_of(found[0]) != record.digest or record.intent:
            self._look_at(record.path)
            raise Overtaken(record.path)
        return found

    def _displace(self, file: bytes, record: DiskState, path: str | None) -> DiskState | None:
        """Move a file to where the room has it now, or remove it."""
        context, folder = self._context, self._context.folder
        if record.held == "" or context.rules.why(record.path, mirrored=True):
            context.records.put(file, None)
            return None
        if record.held is not None and path is None:
            found = folder.read(record.path)
        else:
            found = None if record.held else self._unchanged(record)
        if path is None or context.rules.why(path):
            if found is not None:
                replaced = path is None and record.path in context.tree.paths
                what = None if replaced else "was deleted in the room"
                context.keep_copy(record.path, found[0], text_in(found[0], record.encoding), what)
                if replaced and context.records.get(context.tree.paths[record.path]) is None:
                    self._hand_over(context.tree.paths[record.path], record, found)
                else:
                    folder.remove(record.path)
                    context.tables.former_files[record.path] = file
            context.records.put(file, None)
            return None
        if (there := context.records.at(path)) is not None:
            if there[0] not in context.tree.where:
                raise Overtaken(path)
            if there[1].held is None:
                self._unchanged(there[1])
            self._move(*there, f"{path.rpartition('/')[0]}/{DRAFT}{there[0].hex()}".lstrip("/"))
            context.unwritten[there[0]] = None
        elif (own := folder.read(path)) is not None:
            if path not in context.tables.kept and context.replica.writable:
                self._look_at(path)
                raise Overtaken(path)
            context.keep_copy(path, own[0], text_in(own[0]), "now has the room's text")
            folder.remove(path)
        if context.buffers(record.path) and context.tree.paths.get(record.path) is None:
            context.tell(
                "were renamed", f"{record.path} is now {path}, and typing in it goes there"
            )
        return self._move(file, record, path)

    def _hand_over(self, heir: bytes, record: DiskState, found: tuple[bytes, Stat]) -> None:
        """So that the path is never without a file."""
        context, saved = self._context, text_in(found[0], record.encoding)
        old = DiskState(record.path, digest_of(found[0]), found[1], encoding=record.encoding)
        if not context.tree.binary[heir]:
            shared = context.replica.file(heir)
            old = old._replace(
                view=shared.named(shared.head()), stand_in=saved.text if saved else None
            )
        context.records.put(heir, old._replace(stale=True, executable=record.executable))
        context.unwritten[heir] = None

    def _move(self, file: bytes, record: DiskState, path: str) -> DiskState:
        context = self._context
        context.folder.move(record.path, path)
        context.moved(file, record.path, path)
        context.records.put(
            file, record := record._replace(path=path, stat=context.folder.stat(path))
        )
        return record

    def _plan(self, file: bytes, record: DiskState | None, path: str) -> _Write | None:
        context, replica = self._context, self._context.replica
        if why := context.rules.why(path, mirrored=record is not None):
            raise FileError(why)
        if record is not None and record.held is not None:
            return None
        executable, is_open = bool(context.tree.listings[file].executable), path in self._open
        if record is not None and record.executable != executable:
            self._unchanged(record)
            context.folder.chmod(path, executable=executable)
            record = record._replace(executable=executable, stat=context.folder.stat(path))
            context.records.put(file, record)
        if context.tree.binary[file]:
            if record is not None and not record.stale:
                return None
        elif is_open or (record is None and context.membership.open_only):
            if record is None and path in context.tables.kept:
                self._look_at(path)
            return None
        else:
            shared = replica.file(file)
            view = shared.named(shared.head())
            if record is not None and not record.stale and view == record.view:
                return None
        if record is None and (path in context.records.by_path or context.folder.stat(path)):
            self._look_at(path)
            raise FileError(context.skipped[path]) if path in context.skipped else Overtaken(path)
        old, over = (b"", None) if record is None else self._unchanged(record)
        new = DiskState(path, executable=executable)
        if context.tree.binary[file]:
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
        context = self._context
        for file, _, _, new in writes:
            old = context.records.get(file)
            context.tables.new_files.put(
                new.path, None if old else NewFile(file, new.digest, new.view)
            )
            if old is not None:
                context.records.put(file, old._replace(intent=(new.digest, new.view)))
        if writes:
            context.replica.sync(durable=True)
        for file, data, over, new in writes:
            old = context.records.get(file)
            try:
                if old is not None and old.digest == new.digest:
                    stat = over
                else:
                    executable = over.executable if over else new.executable
                    stat = context.folder.write(
                        new.path, data, over, executable=executable, durable=synced or bool(over)
                    )
                context.records.put(file, new._replace(stat=stat))
                context.skipped.pop(new.path, None)
                context.tables.kept.pop(new.path, None)
                self._not_before[new.path] = now + TIMING.between_writes
                if is_ignore_file(new.path):
                    context.rules.refresh()
            except FileError as error:
                context.records.put(file, old and old._replace(intent=None))
                self._failed(file, new.path, error, now)
            del context.tables.new_files[new.path]
