"""Carrying out what the user, or an editor, asks of the mirror."""

import asyncio
from pathlib import Path

from cf_lsp.document.external_edit import ExternalEdit
from cf_lsp.document.lag import Lag
from cf_lsp.folder.content import text_in, text_with_nul
from cf_lsp.folder.rules import ONLY_HERE
from cf_lsp.history.rescue import rescue
from cf_lsp.mirror.context import MirrorContext, list_copy
from cf_lsp.mirror.inbound import Inbound
from cf_lsp.mirror.walks import Walks
from cf_lsp.replica.disk_rows import Request, Verb
from cf_lsp.replica.git_rows import IN_A_STASH
from cf_lsp.replica.tree import folders_of
from cf_lsp.system.disk import FileError, Saved


class Requests:
    """Turns requests into answers for `decide`, and deletes each once its paths are decided."""

    def __init__(
        self, context: MirrorContext, answers: dict[str, Verb], inbound: Inbound, walks: Walks
    ) -> None:
        self._context, self._answers = context, answers
        self._inbound, self._walks = inbound, walks
        self._begun: dict[str, Request] = {}

    async def begin(self) -> None:
        context = self._context
        for key, request in list(context.tables.requests.items()):
            if key not in self._begun:
                try:
                    await self._begin(request)
                except FileError as error:
                    context.skip(request.path, error, tell=True)
                self._begun[key] = request

    def finish(self) -> None:
        """Call when nothing is due at once."""
        context = self._context
        for key, request in list(self._begun.items()):
            if any(_is_within(path, request.path) for path in self._answers):
                continue
            if request.verb is Verb.DECODE and (agreed := context.records.at(request.path)):
                state, shared = agreed.state, context.replica.file(agreed.file)
                form = context.replica.forms.get(agreed.file)
                usual = Saved.in_form(form.words).spelled if form else ""
                text = shared.read(shared.found(state.view))
                saved = Saved(usual, state.encoding or "utf-8").like(text)
                self._inbound.post_form(agreed.file, state.view, saved)
            del context.tables.requests[key], self._begun[key]

    async def _begin(self, request: Request) -> None:
        context, (verb, path, encoding) = self._context, request
        if verb is Verb.ADD:
            await self._add(path)
        elif verb is Verb.COPY:
            await self._bring_back(path)
        elif verb is Verb.DECODE:
            if (agreed := context.records.at(path)) and not agreed.state.intent:
                context.records.put(
                    agreed.file, agreed.state._replace(digest="", encoding=encoding)
                )
                self._answer(path, verb)
        else:
            meant = [*filter(None, map(context.records.at, [path, *context.records.under(path)]))]
            held = [each.state.path for each in meant if each.state.question]
            stashed = (each for each in context.tables.stashed if _is_within(each, path))
            held += [each for each in stashed if context.skipped.get(each) == IN_A_STASH]
            for each in held:
                self._answer(each, verb)
            for file, _ in meant if verb is Verb.MINE and not held else ():
                if file in context.tables.spared:
                    self._inbound.remove_spared(file)

    def _answer(self, path: str, verb: Verb) -> None:
        self._answers[path] = verb
        self._context.look_again(path)

    async def _add(self, path: str) -> None:
        tables = self._context.tables
        for other, kept in list(tables.kept.items()):
            if other == path or (kept.why == ONLY_HERE and _is_within(other, path)):
                del tables.kept[other]
        tables.added[path] = True
        self._context.rules.allow(path)
        await self._walks.whole()

    async def _bring_back(self, path: str) -> None:
        """Put the last copy of a path in place, and keep a copy of what that replaces."""
        context, replica, folder = self._context, self._context.replica, self._context.folder
        if (copy := context.tables.copies.get(path)) is None:
            return
        data = await asyncio.to_thread(_read_copy, Path(copy))
        saved, file = text_in(data) or text_with_nul(data), context.tree.paths.get(path)
        if saved and file and not context.tree.binary[file]:
            old = replica.file(file).fold.text()
            kept = await asyncio.to_thread(rescue, folder.root / path, old)
            shared = replica.file(file)
            head = Lag(shared.fold, shared.fold.version)
            replica.apply(shared, ExternalEdit(shared.fold, head, saved.text))
            list_copy(context.tables, path, kept)
            return
        there, stat = await asyncio.to_thread(folder.read, path) or (None, None)
        if there is not None:
            list_copy(
                context.tables, path, await asyncio.to_thread(rescue, folder.root / path, there)
            )
        executable = bool(stat and stat.executable)
        await asyncio.to_thread(folder.write, path, data, stat, executable=executable, durable=True)
        self._answer(path, Verb.COPY)


def _is_within(path: str, folder: str) -> bool:
    return folder in ("", path, *folders_of(path))


def _read_copy(copy: Path) -> bytes:
    try:
        return copy.read_bytes()
    except OSError as error:
        raise FileError(f"cannot read its copy {copy}: {error.strerror}") from None
