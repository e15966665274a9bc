"""The task that keeps the disk and the replica in step, in rounds of observe, decide and apply.

`agenda` says when a path is looked at, `observer` what is known of it, `decide` what is to be done,
and `inbound` and `outbound` do it. The disk and git are used only in threads. Deciding, and
changing the replica, happen in one go on the event loop, so the room cannot change between the two.
"""

import asyncio
from collections.abc import Iterable
from contextlib import suppress

from cf_lsp.document.note import Note
from cf_lsp.folder.rules import is_ignore_file, is_temporary
from cf_lsp.folder.watcher import Watcher
from cf_lsp.mirror import actions as do
from cf_lsp.mirror.agenda import Due
from cf_lsp.mirror.branches import Branches
from cf_lsp.mirror.context import MirrorContext
from cf_lsp.mirror.decide import decide
from cf_lsp.mirror.inbound import Inbound
from cf_lsp.mirror.name_conflicts import settle_name_conflicts
from cf_lsp.mirror.observation import Observation
from cf_lsp.mirror.observer import Observer
from cf_lsp.mirror.outbound import Outbound
from cf_lsp.mirror.recovery import recover
from cf_lsp.mirror.requests import Requests
from cf_lsp.mirror.walks import Walks
from cf_lsp.replica import drafts, views
from cf_lsp.replica.buffer_rows import OpenBuffer, SaveClaim
from cf_lsp.replica.timing import TIMING

_FILES_AT_ONCE = 250


class Mirror:
    """One folder's mirror. It sleeps until something is noticed or its next deadline comes."""

    def __init__(self, context: MirrorContext, watcher: Watcher) -> None:
        self._context, self._agenda = context, context.agenda
        self._walks = Walks(context, watcher)
        self._branches = Branches(context, self._walks)
        self._observer = Observer(context)
        self._inbound = Inbound(context, lambda *copy: self._outbound.keep_copy(*copy))
        self._outbound: Outbound = Outbound(context, self._inbound.overrule)
        self._requests = Requests(context, self._observer.answers, self._inbound, self._walks)
        self._woken, self._loaded = asyncio.Event(), asyncio.Event()
        self.working = asyncio.Lock()
        """Whoever holds it keeps the mirror from the disk."""
        self._recovered, self._checked = False, -1
        self._awaits_editors = False
        """Whether the last round has left a change that a buffer may yet claim as its save."""
        self._is_joining = not (context.entered or context.membership.host)
        """Until the walk that ends a join, which finds all that the watcher has named."""
        replica, tables = context.replica, context.tables
        self._placed = {*context.tree.where, *context.records}
        """The files whose path or mode in the room may not be the disk's."""
        self._open = {key: each.path for key, each in tables.buffers.items()}
        self._agenda.on_earlier = self._woken.set
        context.git.listen(self._woken.set)
        replica.on_edit.append(self._edited)
        replica.on_loaded.append(lambda _: self._loaded.set())
        replica.on_save.append(self._peer_saved)
        replica.on_note.append(self._noted)
        context.tree.on_change.append(self._listed)
        context.tree.on_placed.append(self._listed)
        tables.saves.watchers.append(self._editor_said)
        tables.buffers.watchers += [self._editor_said, self._buffer_changed]
        for table in (tables.requests, tables.renames):
            table.watchers.append(lambda *_: self._woken.set())
        for key, view in tables.views.items():
            if key not in tables.buffers:
                self._closed(view.path)
        for file in context.tree.edited:
            self._edited(file)
        for file, notes in replica.notes.items():
            for note in notes.values():
                self._noted(file, note)

    @property
    def waiting(self) -> int:
        """About how many paths are still to be looked at."""
        return 0 if self._context.tables.aside.get() else len(self._agenda) + len(self._placed)

    def notice(self, paths: Iterable[str]) -> None:
        """Take the watcher's word that these files or folders have changed."""
        context, now = self._context, self._context.now
        is_aside = context.tables.aside.get()
        for path in paths:
            if is_aside or context.git.is_gits(path):
                self._woken.set()
                continue
            if self._is_joining and path not in self._agenda.sightings:
                continue
            if is_ignore_file(path):
                self.survey_soon()
            if path in context.records.by_path:
                self._agenda.notice(path, now, heard=True)
            elif not is_temporary(path):
                # An ignored file may be written all the time.
                pause = TIMING.restless if path in context.skipped else 0
                self._agenda.notice(path, now + pause, heard=True)

    def survey_soon(self) -> None:
        """Have the whole folder walked, since any change may have been missed."""
        self._walks.soon()
        self._woken.set()

    async def run(self) -> None:
        """Keep the disk and the replica in step, until cancelled. Run it again if it fails."""
        while True:
            self._woken.clear()
            async with self.working:
                deadline = await self._work(hurry=False)
            if deadline > self._context.now:
                with suppress(TimeoutError):
                    async with asyncio.timeout_at(deadline):
                        await self._woken.wait()
            else:
                await asyncio.sleep(0)

    async def flush(self) -> None:
        """Bring the disk and the replica in step now, without waiting for files to settle."""
        replica = self._context.replica
        while any(map(replica.is_settling, replica.tables.settling)):  # it could not be written
            await asyncio.sleep(TIMING.gather)
        async with self.working:
            self._walks.next_time = self._context.now
            self._agenda.hurry(self._context.now)
            while await self._work(hurry=True) <= self._context.now:
                pass
        self._woken.set()

    async def flush_with_editors(self) -> None:
        """Flush, and give editors a moment to say whether the changes to open files are saves."""
        await self.flush()
        deadline = self._context.now + 2 * (TIMING.unreported_save + TIMING.hurried_answer)
        while self._awaits_editors and self._context.now < deadline:
            await asyncio.sleep(TIMING.gather)
            async with self.working:
                await self._work(hurry=True)

    async def flush_finished_work(self) -> None:
        """Flush after a program has ended, so that no file that it removed is waited for."""
        await self.flush_with_editors()
        self._agenda.give_up_waiting(self._context.now)
        await self.flush()

    async def _work(self, *, hurry: bool) -> float:
        """Do one round, if one is due, and give the time of the next."""
        context, agenda = self._context, self._agenda
        hurry = hurry or not context.entered
        identity = await asyncio.to_thread(context.folder.identity)
        if identity is None:
            context.skip(str(context.folder.root), "it is gone, until it comes back", tell=True)
            context.speak()
            self._walks.soon()
            return context.now + TIMING.restless
        if (until := await self._branches.pause()) is not None:
            return until
        if not self._recovered:
            await recover(context)
            self._recovered = True
        replaced = identity != context.tables.folder_identity.get()
        self._take_news()
        await self._requests.begin()
        self._walks.before_deleting()
        if context.now >= self._walks.next_time:
            await self._walks.whole()
        if self._is_due():
            due = agenda.take(context.now, _FILES_AT_ONCE)
            try:
                await self._round(due, replaced=replaced, hurry=hurry)
            except BaseException:
                self._recovered = False
                for path in due.paths:
                    agenda.notice(path, context.now)
                raise
            self._take_news()
        if not self._is_due():
            await self._rest(identity)
        return min(
            self._walks.next_time,
            self._walks.next_time if agenda.next_time is None else agenda.next_time,
        )

    def _is_due(self) -> bool:
        return (time := self._agenda.next_time) is not None and time <= self._context.now

    async def _round(self, due: Due, *, replaced: bool, hurry: bool) -> None:
        context, began = self._context, self._context.now
        for path in await self._walks.around(due.heard) if due.heard else ():
            context.look_again(path)
        await self._load(due.paths)
        context.versions.expire(self._agenda.first_unread(began))
        seen = await self._observer.observe(
            due.paths, due.echoes, more=self._is_due(), replaced=replaced, hurry=hurry
        )
        if context.entered and (rest := await self._walks.rest_of_moves(seen)):
            paths = [*seen.paths, *rest]
            seen = await self._observer.observe(
                paths, set(), more=self._is_due(), replaced=replaced, hurry=hurry
            )
        if not context.git.is_still():
            for path in {*due.paths, *seen.paths}:
                context.look_again(path)
            return
        actions = decide(seen)
        with context.tree.as_it_stands():
            on_disk = [each for each in actions if not self._inbound.apply(each)]
        for file in context.replica.loaded.values():
            file.draft = None
        context.replica.settle()
        self._note_outcome(seen, actions, began)
        await self._outbound.apply([each for each in on_disk if not isinstance(each, do.Wait)])

    async def _load(self, paths: list[str]) -> None:
        """Have these paths' long histories replayed in a thread, before the round needs them."""
        context, replica = self._context, self._context.replica
        for path in paths:
            file = context.records.by_path.get(path) or context.tree.paths.get(path)
            if file and not replica.is_at_hand(file):
                while file in replica.loading:
                    self._loaded.clear()
                    await self._loaded.wait()
            if file in replica.loaded and (state := context.records.get(file)):
                await drafts.look_up(replica.loaded[file], state.view)
                await views.recall(replica, file)

    def _note_outcome(self, seen: Observation, actions: list[do.Action], began: float) -> None:
        """Keep the paths that wait, and have them decided again if anything else has happened."""
        waiting = {each.path for each in actions if isinstance(each, do.Wait)}
        self._awaits_editors = any(seen.paths[path].editors.undecided for path in waiting)
        going_on = {
            each.path for each in actions if isinstance(each, do.Record | do.SendMode | do.Rename)
        }
        for each in actions:
            if isinstance(each, do.WaitForRivals):
                self._agenda.wait_for_rivals(each.path, self._context.now)
        for path in waiting:
            self._agenda.wait(path, seen.paths[path].disk.presence, began)
        finished = seen.paths.keys() - waiting - going_on
        self._agenda.finish(finished)
        self._observer.origins.forget(seen.paths.keys() - waiting)
        for path in finished:
            self._observer.answers.pop(path, None)
        progress = any(not isinstance(each, do.Wait | do.Skip | do.DropClaims) for each in actions)
        if self._agenda.blocked and (progress or seen.folder.unread):
            self._context.look_again(min(self._agenda.blocked))

    async def _rest(self, identity: int) -> None:
        """Do what is left for when no path is due."""
        context = self._context
        if self._checked != context.tree.serial:
            self._checked = context.tree.serial
            settle_name_conflicts(context)
        if not context.entered:
            if not context.membership.host:
                was_joining, self._is_joining = self._is_joining, False
                self._walks.at_once()
                await self._walks.whole()  # also for the ignore files that have just been written
                if was_joining and self._is_due():
                    return
            context.rules.freeze(entered=True)
            context.tables.entered.set(True)
        if not self._agenda.sightings:
            context.tables.folder_identity.set(identity)
            context.git.rest()
        self._requests.finish()
        context.speak()

    def _take_news(self) -> None:
        """Put the paths on the agenda that the room's tree, or editors' renames, have changed."""
        context, tree = self._context, self._context.tree
        where = tree.where
        context.rules.admit(tree)
        placed, self._placed, paths = self._placed, set(), list[str]()
        for file in placed:
            state, path = context.records.get(file), where.get(file)
            executable = path and tree.listings[file].executable
            if not state or state.stale or (state.path, state.executable) != (path, executable):
                paths += filter(None, (path, state and state.path))
        for path in sorted(paths):  # so that a round's paths share few folders
            context.look_again(path)
        for key, (old, new) in list(context.tables.renames.items()):
            for path in self._observer.origins.renamed(old, new):
                context.look_again(path)
            del context.tables.renames[key]

    def _listed(self, file: bytes) -> None:
        self._placed.add(file)
        self._woken.set()

    def _edited(self, file: bytes) -> None:
        """Schedule a write. An open file is its editor's to save, so typing starts no round."""
        context = self._context
        if file not in context.tree.edited:
            return
        state, listing = context.records.get(file), context.tree.listings.get(file)
        if state and state.path not in self._open.values():
            self._agenda.notice(state.path, self._agenda.writable_at(state.path, context.now))
        elif listing and not state:
            self._agenda.notice(listing.path, context.now + TIMING.between_writes)

    def _peer_saved(self, file: bytes) -> None:
        context, state = self._context, self._context.records.get(file)
        if state and state.path in self._open.values():
            context.saved_by_peers.add(file)
            self._agenda.notice(state.path, self._agenda.writable_at(state.path, context.now))

    def _editor_said(self, _: str, row: SaveClaim | OpenBuffer | None) -> None:
        if isinstance(row, SaveClaim) and row.digest and row.view:
            saved = self._context.saved_views[row.file]
            saved.extend({row.view}.difference(saved))
        if row is not None:
            self._observer.overtaken.add(row.path)
            self._context.look_again(row.path)

    def _buffer_changed(self, key: str, buffer: OpenBuffer | None) -> None:
        if buffer is not None:
            self._open[key] = buffer.path
        elif (path := self._open.pop(key, None)) is not None:
            self._observer.overtaken.add(path)
            self._closed(path)

    def _closed(self, path: str) -> None:
        """Give an editor time to open a file again before it is written."""
        context = self._context
        pause = TIMING.restart if views.lost(context.replica, path) else TIMING.reopen
        self._agenda.pause(path, context.now + pause)
        context.look_again(path)

    def _noted(self, file: bytes, note: Note) -> None:
        context = self._context
        if (path := context.tree.where.get(file)) and not context.rules.why(path):
            context.history.keep_note(context.folder.root / path, note)
