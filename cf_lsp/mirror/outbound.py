"""Applying the actions that change the disk. Each step's files are handled together in a thread."""

import asyncio
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from cf_lsp.document.digest import digest
from cf_lsp.folder.content import digest_of, odd_lines, spelled
from cf_lsp.folder.folder import InUse, Overtaken
from cf_lsp.folder.rules import is_ignore_file
from cf_lsp.git.gate import Gate
from cf_lsp.git.line_ends import form_in_this_clone
from cf_lsp.history.rescue import rescue
from cf_lsp.mirror import actions as do
from cf_lsp.mirror.context import MirrorContext, list_copy
from cf_lsp.mirror.folder_case import rename_folders
from cf_lsp.mirror.observation import Agreed, Content
from cf_lsp.mirror.phases import Event, Phase, after, phase_of
from cf_lsp.replica.disk_rows import DiskState, NewFile
from cf_lsp.replica.file import SharedFile
from cf_lsp.replica.timing import TIMING
from cf_lsp.system import disk
from cf_lsp.system.disk import DRAFT, FileError, Saved
from cf_lsp.system.file_stat import Stat

_SYNCED_AT_ONCE = 20
"""In a larger batch new files are not flushed singly. `recovery` mends what a power cut tears."""
_PAST_KEPT = 8


def parked_path(file: bytes) -> str:
    """Where a file waits while others take its place."""
    return f"{DRAFT}{file.hex()}"


class _Job(NamedTuple):
    """Work for the thread, and what to do on the loop with its result."""

    path: str
    work: Callable[[], Any]
    done: Callable[[Any], None]
    failed: Callable[[], None] = lambda: None
    writes: bool = True
    """Whether it may change the folder, which it must not while git does."""


class _Draft(NamedTuple):
    """A write with its bytes, and the state that it will leave."""

    write: do.Write
    data: bytes
    state: DiskState


class Outbound:
    """Carries the room's changes to the disk."""

    def __init__(self, context: MirrorContext, overruled: Callable[[do.Overrule], None]) -> None:
        self._context = context
        self._overruled = overruled
        self._copies: list[_Job] = []
        self._in_use = Counter[str]()
        """How often in a row each path was found open for writing."""

    def keep_copy(self, path: str, text: str, what: str | None) -> None:
        """Have a text copied aside along with the next actions."""
        work = partial(rescue, self._context.folder.root / path, text)
        self._copies.append(_Job(path, work, partial(self._copied, path, None, what), writes=False))

    async def apply(self, actions: Sequence[do.Action]) -> None:
        """Carry out actions: first those that free paths, then the moves, then the writes."""
        jobs, self._copies = self._copies, []
        moves = [each for each in actions if isinstance(each, do.Move)]
        jobs += [job for each in actions if (job := self._job(each))]
        jobs += [
            self._move(each.agreed, parked_path(each.agreed.file)) for each in moves if each.park
        ]
        if moves or any(isinstance(each, do.Remove) for each in actions):
            await self._context.commit(durable=True)
        await self._run(jobs)
        moves = await rename_folders(self._context, moves)
        await self._run([self._move(each.agreed, each.to) for each in moves])
        await self._write([each for each in actions if isinstance(each, do.Write)])

    async def _run(self, jobs: list[_Job]) -> None:
        for job, result in zip(
            jobs,
            await asyncio.to_thread(_work, jobs, self._context.git) if jobs else (),
            strict=True,
        ):
            if isinstance(result, FileError):
                job.failed()
                self._failed(job.path, result)
            else:
                job.done(result)

    def _failed(self, path: str, error: FileError) -> None:
        context = self._context
        if isinstance(error, Overtaken):
            pause = TIMING.between_writes
        elif isinstance(error, InUse):
            self._in_use[path] += 1
            if self._in_use[path] > 1:  # the first time, it may be a program that is just writing
                context.skip(path, error, tell=self._in_use[path] == 2)
            pause = TIMING.restless
        else:
            context.skip(path, error, tell=True)
            pause = TIMING.retry_write
        context.agenda.pause(path, context.now + pause)
        context.agenda.notice(path, context.now + pause)

    def _job(self, action: do.Action) -> _Job | None:
        path, folder = action.path, self._context.folder
        match action:
            case do.Overrule(_, _, content) | do.HandOver(_, _, content):
                work = partial(rescue, folder.root / path, content.data)
                return _Job(path, work, partial(self._replaceable, action))
            case do.Remove(_, agreed, content):
                work = partial(self._remove, path, content, self._unsaved_text(agreed))
                return _Job(path, work, partial(self._removed, action))
            case do.SetMode(_, agreed, executable):
                chmod = partial(folder.chmod, path, agreed.state.stat, executable=executable)
                return _Job(path, chmod, partial(self._mode_set, action))
        return None

    def _copied(self, path: str, saved: Saved | None, what: str | None, copy: Path) -> None:
        context = self._context
        if saved is not None:
            context.history.remember(context.folder.root / path, saved)
        how = list_copy(context.tables, path, copy)
        if what:
            context.tell("were replaced or deleted", f"{path} {what}. {how}")

    def _replaceable(self, action: do.Overrule | do.HandOver, copy: Path) -> None:
        if isinstance(action, do.HandOver):  # so that the path is never without a file
            self._context.records.put(action.agreed.file, None)
            heir = Agreed(action.heir, DiskState(action.path))
            action = do.Overrule(action.path, heir, action.content, None)
        self._copied(action.path, action.content.saved, action.because, copy)
        self._overruled(action)

    def _unsaved_text(self, agreed: Agreed | None) -> str | None:
        """The room's last text of a file, if the disk is behind that and has nothing of its own."""
        replica = self._context.replica
        if agreed is None or replica.tree.binary.get(agreed.file, True):
            return None
        shared, in_step = replica.file(agreed.file), phase_of(agreed.state) is Phase.IN_STEP
        behind = in_step and shared.named_head() != agreed.state.view
        return shared.fold.text() if behind else None

    def _remove(self, path: str, content: Content, unsaved: str | None) -> Path:
        folder = self._context.folder
        copy = rescue(folder.root / path, content.data if unsaved is None else unsaved)
        folder.remove(path, content.stat)
        return copy

    def _removed(self, action: do.Remove, copy: Path) -> None:
        context, path, tables = self._context, action.path, self._context.tables
        if action.agreed or action.because:
            self._copied(path, action.content.saved, action.because, copy)
        for key, claim in list(tables.saves.items()):
            if claim.path == path:
                del tables.saves[key]
        if action.agreed is not None:
            context.records.put(action.agreed.file, None)
            context.versions.note_gone(action.agreed.file, action.agreed.state.view, context.now)
            tables.former_files[path] = action.agreed.file
        del tables.kept[path]
        context.look_again(path)

    def _mode_set(self, action: do.SetMode, stat: Stat | None) -> None:
        file, state = action.agreed
        self._context.records.put(file, state._replace(executable=action.executable, stat=stat))
        self._context.look_again(action.path)

    def _move(self, agreed: Agreed, to: str) -> _Job:
        context, file = self._context, agreed.file
        state = context.records.get(file) or agreed.state

        def done(stat: Stat | None) -> None:
            old = agreed.state.path
            context.moved(file, state.path, to)
            context.records.put(file, state._replace(path=to, stat=stat))
            context.look_again(to)
            context.look_again(old)  # another file may be waiting for that path
            if context.buffers(old) and old not in context.tree.paths and to != parked_path(file):
                context.tell("were renamed", f"{old} is now {to}, and typing in it goes there")

        return _Job(state.path, partial(context.folder.move, state.path, to, state.stat), done)

    async def _write(self, writes: list[do.Write]) -> None:
        """Store each intent durably first, or after a crash the write would pass for an edit."""
        context, drafts = self._context, list[_Draft]()
        known = []
        for write in writes:
            if context.replica.is_settling(write.file):
                context.agenda.notice(write.path, context.now + TIMING.restless)
            elif write.file in context.tree.binary:
                known.append(write)
        await self._run(
            [_Job(each.path, self._drafter(each), drafts.append, writes=False) for each in known]
        )
        for write, _, new in drafts:
            if (old := context.records.get(write.file)) is None:
                context.tables.new_files[new.path] = NewFile(write.file, new.digest, new.view)
            else:
                context.records.put(write.file, after(old, Event.WRITE_BEGAN, new.digest, new.view))
        if drafts:
            await context.commit(durable=True)
        durable = len(drafts) <= _SYNCED_AT_ONCE
        await self._run([self._writer(each, durable=durable) for each in drafts])

    def _drafter(self, write: do.Write) -> Callable[[], _Draft]:
        """Take the room's content now, and give the work that makes bytes of it."""
        context, replica, file, over = self._context, self._context.replica, write.file, write.over
        old, form, odd = context.records.get(file), replica.forms.get(file), set[int]()
        new = DiskState(write.path, executable=bool(context.tree.listings[file].executable))
        if context.tree.binary[file]:
            content: str | bytes = replica.blob(file)
        elif file in context.tree.edited or (form and form.odd):
            shared = replica.file(file)
            context.saved_by_peers.discard(file)
            content, odd = shared.fold.text(), odd_lines(shared, form)
            new = new._replace(view=shared.named_head())
        else:
            content = replica.first_text(file)
            new = new._replace(view=SharedFile.first_named(content))

        if local := form_in_this_clone(
            form, context.rules.line_end(write.path), in_clone=bool(context.git.checkout)
        ):
            form, odd = local, set()

        def draft() -> _Draft:
            if over is not None:
                context.folder.check_unused(write.path)
            if isinstance(content, bytes):
                return _Draft(write, content, new._replace(digest=digest_of(content)))
            before = over and over.saved
            saved = spelled(content, form, odd, before)
            data = disk.encode(saved, "it")
            past = (*old.past, digest(before.text, 6))[-_PAST_KEPT:] if old and before else ()
            state = new._replace(digest=digest_of(data), encoding=saved.legacy, past=past)
            return _Draft(write, data, state)

        return draft

    def _writer(self, draft: _Draft, *, durable: bool) -> _Job:
        context, (write, data, new) = self._context, draft
        path, file, over = write.path, write.file, write.over
        old = context.records.get(file)

        def work() -> Stat:
            if over is None:
                return context.folder.write(
                    path, data, None, executable=new.executable, durable=durable
                )
            if over.digest == new.digest:
                return over.stat
            return context.folder.write(
                path, data, over.stat, executable=over.stat.executable, durable=True
            )

        def done(stat: Stat) -> None:
            versions, is_text = context.versions, not context.tree.binary.get(file, True)
            if is_text and old and not old.stale:
                shared = context.replica.file(file)
                versions.note(shared, old.view, new.view, context.now, saved=False)
            elif is_text and not old and versions.has_gone(file):
                versions.note_back(context.replica.file(file), new.view, context.now)
            context.records.put(file, new._replace(stat=stat))
            del context.tables.new_files[path], context.tables.kept[path], context.skipped[path]
            context.agenda.pause(path, context.now + TIMING.between_writes)
            del self._in_use[path]
            if is_ignore_file(path):
                context.rules.refresh()

        def failed() -> None:
            context.records.put(file, old and after(old, Event.WRITE_FAILED))
            del context.tables.new_files[path]

        return _Job(path, work, done, failed)


def _work(jobs: list[_Job], git: Gate) -> list[object]:
    """Do each job's work, and give its result or its error."""
    results: list[object] = []
    for job in jobs:
        try:
            if job.writes and not git.is_still(index_too=False):
                raise Overtaken(f"git is at work on {job.path}")
            results.append(job.work())
        except FileError as error:
            results.append(error)
    return results
