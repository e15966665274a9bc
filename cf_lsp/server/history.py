"""History over LSP: old texts, the log, diffs, blame, restoring, and undo."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import closing
from typing import Any, TypeVar

from cf_lsp.document.change import range_json
from cf_lsp.document.undo import Undo
from cf_lsp.history.documents import Document
from cf_lsp.history.queries import HistoryQueries
from cf_lsp.replication.presence import right_of
from cf_lsp.server.colors import color_of
from cf_lsp.server.sync import Sync
from cf_lsp.server.wire import BadParams, required
from cf_lsp.storage.database import Database
from cf_lsp.storage.errors import StoreError
from cf_lsp.system.disk import Saved

T = TypeVar("T")

_REOPENING_SECONDS = 2.5


class History:
    """The handlers of the commands that read history, restore a version, undo and redo."""

    def __init__(self, sync: Sync) -> None:
        self._sync = sync
        self.commands: dict[str, Callable[[object], Any]] = {
            "chronofold.text": self._text,
            "chronofold.log": self._log,
            "chronofold.diff": self._diff,
            "chronofold.blame": self._blame,
            "chronofold.restore": self._restore,
            "chronofold.undo": lambda argument: self._step(argument, Undo.undo),
            "chronofold.redo": lambda argument: self._step(argument, Undo.redo),
        }

    def _text(self, argument: object) -> Awaitable[dict[str, Any]]:
        document, at = self._document(argument), _moment(argument, "version")
        buffer = document.buffer
        present, unstored = buffer.text(), buffer.version

        def read(queries: HistoryQueries) -> dict[str, Any]:
            version = queries.version(at)
            same = version == queries.present
            return {
                "text": present if same else Saved(present).like(queries.text(version)).spelled,
                "version": version,
            }

        stored = self._ask(document, read)

        async def answer() -> dict[str, Any]:
            try:
                return await stored
            except StoreError:
                if isinstance(at, str):
                    raise
                version = unstored if at is None else at
            # With no store, the buffer numbers the versions that it has in memory.
            try:
                return {"text": buffer.text(version), "version": version}
            except ValueError as error:
                raise BadParams(str(error)) from None

        return answer()

    def _log(self, argument: object) -> Awaitable[list[dict[str, Any]]]:
        return self._ask(self._document(argument), HistoryQueries.log)

    def _diff(self, argument: object) -> Awaitable[dict[str, Any]]:
        document, ends = (
            self._document(argument),
            (_moment(argument, "from"), _moment(argument, "to")),
        )
        if ends[0] is None:
            raise BadParams("`from` must be a version or a time")
        form, name = Saved(document.buffer.text()), document.path.name if document.path else ""
        return self._ask(document, lambda queries: queries.diff(*ends, name, form))

    def _blame(self, argument: object) -> Awaitable[list[dict[str, Any]]]:
        document, at = self._document(argument), _moment(argument, "version")
        dialect = document.buffer.view.dialect

        def blame(queries: HistoryQueries) -> list[dict[str, Any]]:
            runs = queries.blame(queries.version(at), dialect)
            return [{**run, "color": color_of(run["author"])} for run in runs]

        return self._ask(document, blame)

    async def _restore(self, argument: object) -> dict[str, bool]:
        document, at = self._document(argument), _moment(argument, "version")
        if at is None:
            raise BadParams("`version` must be a version or a time")
        text = await self._ask(document, lambda queries: queries.text(queries.version(at)))
        buffer = self._writable(argument).buffer
        before = buffer.version
        buffer.rewrite(text)
        return await self._delivered(self._document(argument), changed=buffer.version != before)

    def _step(self, argument: object, step: Callable[[Undo], bool]) -> Awaitable[dict[str, Any]]:
        document = self._writable(argument)
        if document.buffer.adopting or self._awaits_room(document):
            return self._step_when_in_step(argument, step)
        return self._take_step(document, step)

    async def _step_when_in_step(
        self, argument: object, step: Callable[[Undo], bool]
    ) -> dict[str, Any]:
        """Wait until the buffer has moved to its new epoch, which has the steps to take."""
        document, loop = self._document(argument), asyncio.get_running_loop()
        deadline = loop.time() + _REOPENING_SECONDS
        while self._awaits_room(document) and loop.time() < deadline:
            await asyncio.sleep(0.01)
        await self._sync.in_step(document)
        return await self._take_step(self._writable(argument), step)

    def _awaits_room(self, document: Document) -> bool:
        """Whether a buffer has just been opened again, and its undo steps are yet to come back."""
        runner, buffer = self._sync.workspace.sharing.runner, document.buffer
        attached = runner is not None and runner.session.attachments.get(buffer) is not None
        return attached and buffer.earlier_steps is not None and bool(buffer.earlier_steps.done)

    def _take_step(
        self, document: Document, step: Callable[[Undo], bool]
    ) -> Awaitable[dict[str, Any]]:
        """Undo or redo. A plugin is also told where its cursor belongs afterwards."""
        buffer, fold = document.buffer, document.buffer.fold
        before = fold.version
        changed = step(buffer.undo)
        # After the last text that came back, or else where the last text went.
        ends = [(born, index + length - 1) for (index, length), born in fold.effects(before)]
        delivered = self._delivered(document, changed=changed)

        async def answer() -> dict[str, Any]:
            result: dict[str, Any] = dict(await delivered)
            if ends and buffer.view.dialect.marks_echo and buffer.fold is fold:
                at = right_of(fold, buffer.view.lag, max(ends)[1])
                position = range_json(buffer.view.range((at, at)))["end"]
                result["cursor"] = {"version": buffer.delivery.version, "position": position}
            return result

        return answer()

    def _delivered(self, document: Document, *, changed: bool) -> Awaitable[dict[str, bool]]:
        self._sync.edited(document)

        async def answer() -> dict[str, bool]:
            await self._sync.in_step(document)
            return {"changed": changed}

        return answer()

    def _ask(self, document: Document, question: Callable[[HistoryQueries], T]) -> Awaitable[T]:
        """Ask the store, once it has the buffer's text as of this call.

        The question runs in a thread, since replaying a long history would hold up the loop.
        """
        stored = document.recorder and document.recorder.version()
        folder = self._sync.workspace.history.database.folder

        def in_thread(place: tuple[int, int]) -> T:
            with closing(Database(folder)) as database, database.reading() as db:
                return question(HistoryQueries(db, *place))

        async def answer() -> T:
            place = stored and await stored
            if not place:
                why = document.private or "its history is being set up again; try once more"
                raise StoreError(f"this buffer is not in the store: {why}")
            return await asyncio.to_thread(in_thread, place)

        return answer()

    def _document(self, argument: object) -> Document:
        return self._sync.document(required(argument, "uri", str))

    def _writable(self, argument: object) -> Document:
        return self._sync.writable(required(argument, "uri", str))


def _moment(argument: object, key: str) -> int | str | None:
    value = argument.get(key) if isinstance(argument, dict) else None
    if value is None or type(value) is int or type(value) is str:
        return value
    raise BadParams(f"`{key}` must be a version or a time")
