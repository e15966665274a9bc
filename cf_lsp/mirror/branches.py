"""Pausing the mirror while its folder stands aside, and the user's choice of a branch's text."""

import asyncio

from cf_lsp.document.external_edit import ExternalEdit
from cf_lsp.document.lag import Lag
from cf_lsp.folder.content import holding, text_in
from cf_lsp.folder.rules import ONLY_HERE
from cf_lsp.folder.survey import Survey, survey
from cf_lsp.history.rescue import rescue
from cf_lsp.mirror.context import MirrorContext, list_copy
from cf_lsp.mirror.walks import Walks
from cf_lsp.replica.disk_rows import Kept, Verb
from cf_lsp.replica.relay_rows import ConnectionState
from cf_lsp.replica.timing import TIMING
from cf_lsp.replica.tree import folders_of
from cf_lsp.system.disk import FileError


class Branches:
    """Stands between the mirror's rounds and git's `Gate`."""

    def __init__(self, context: MirrorContext, walks: Walks) -> None:
        self._context, self._gate, self._walks = context, context.git, walks
        self._began = context.now

    async def pause(self) -> float | None:
        """Give None if a round may begin, and otherwise the time at which to ask again."""
        context, gate = self._context, self._gate
        if (until := await gate.look()) is not None:
            return context.now if await self._answer() else until
        if self._awaits_room():
            return context.now + TIMING.settle
        for path in gate.changed:
            context.look_again(path)
            if any(f"{each}/" in context.skipped for each in folders_of(path)):
                self._walks.at_once()  # git may now track a file in an ignored folder
        gate.changed = set()
        if gate.came_back and not context.entered and not context.membership.host:
            await self._take_room()
        if gate.came_back:
            self._walks.at_once()
            gate.came_back = False
        return None

    def _awaits_room(self) -> bool:
        """Whether new commits may hold work that the room has too, and is just sending here."""
        context, now = self._context, self._gate.checkout
        report = context.tables.connection.get()
        connecting = report is not None and report.state is ConnectionState.CONNECTING
        patient = context.now < self._began + TIMING.git_catch_up
        return bool(now and now.moved) and connecting and patient

    async def _answer(self) -> bool:
        """Carry out a choice of branch. Nothing else can be done while the folder stands aside."""
        context, tables = self._context, self._context.tables
        aside, chosen = tables.aside.get(), False
        for key, request in list(tables.requests.items()) if aside else ():
            may_choose = aside and aside.can_choose and not request.path and not chosen
            if may_choose and request.verb is Verb.ROOM:
                await self._take_room()
                self._gate.choose(mine_by=None)
            elif may_choose and request.verb is Verb.MINE and context.replica.writable:
                await self._move_room()
                self._gate.choose(mine_by=context.replica.name)
            else:
                del tables.requests[key]
                continue
            chosen, self._gate.came_back = True, False
            self._walks.at_once()
        return chosen

    async def _take_room(self) -> None:
        """Meet the room as a guest does: its text wins, and files that only we have stay here."""
        context, kept = self._context, self._context.tables.kept
        found = await self._survey()
        for path, row in list(kept.items()):
            if row.why == ONLY_HERE and path not in found.files:
                del kept[path]
        for path, stat in found.files.items():
            if path not in context.records.by_path:
                kept[path] = Kept(ONLY_HERE, stat.mark)

    async def _move_room(self) -> None:
        """Make each of the room's files what this disk has. The next rounds add the new ones."""
        context, tables, now = self._context, self._context.tables, self._gate.checkout
        found = await self._survey()
        await asyncio.to_thread(context.rules.consult, list(context.tree.paths))
        for path, file in list(context.tree.paths.items()):
            untouched = file in tables.disk and file not in context.tree.edited
            if not (untouched or context.rules.why(path)) and (
                path in found.files or not context.folder.has(path)
            ):
                await self._replace(path, file)
        for file in context.records:
            if (
                file in context.tree.edited
                or context.tree.where.get(file) != tables.disk[file].path
            ):
                context.records.put(file, None)
        for path, row in list(tables.kept.items()):
            if row.why == ONLY_HERE and now and self._gate.name_of(path) in now.index.blobs:
                del tables.kept[path]

    async def _replace(self, path: str, file: bytes) -> None:
        context, replica = self._context, self._context.replica
        data, _ = await asyncio.to_thread(context.folder.read, path) or (None, None)
        old = replica.blob(file) if context.tree.binary[file] else replica.file(file).fold.text()
        same = data is not None and isinstance(old, str) and holding(data, old)
        if data == old or (same and same.text == old):
            return
        list_copy(
            context.tables, path, await asyncio.to_thread(rescue, context.folder.root / path, old)
        )
        if not self._gate.is_still(index_too=False):
            raise FileError("git has changed the folder while the room was being moved")
        if isinstance(old, str) and data is not None and (saved := text_in(data)):
            shared = replica.file(file)
            head = Lag(shared.fold, shared.fold.version)
            replica.apply(shared, ExternalEdit(shared.fold, head, saved.text))
        else:
            replica.delete(file)

    async def _survey(self) -> Survey:
        """Walk the folder, and forget the agreed state of each file that has changed."""
        context = self._context
        found = await asyncio.to_thread(survey, context.folder, context.rules)
        for file in context.records:
            state = context.tables.disk[file]
            if state.held is not None or state.intent or state.stat != found.files.get(state.path):
                context.records.put(file, None)
        return found
