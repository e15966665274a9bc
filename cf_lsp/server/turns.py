"""Turns over LSP: `chronofold.turns`, `chronofold.revert`, and a code action on a turn's text."""

import asyncio
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from lsprotocol import types

from cf_lsp.document.authors import BASE
from cf_lsp.server import wire
from cf_lsp.server.editors import Profile
from cf_lsp.server.sync import Sync
from cf_lsp.server.turn_requests import TurnRequests
from cf_lsp.server.wire import BadParams, optional
from cf_lsp.storage import turns
from cf_lsp.storage.database import Database
from cf_lsp.storage.errors import StoreError
from cf_lsp.system import moments
from cf_lsp.system.disk import FileError
from cf_lsp.system.uris import real_path
from cf_lsp.turns.errors import TurnError

if TYPE_CHECKING:
    from cf_lsp.turns.reports import Reports

T = TypeVar("T")

_MOST_OFFERED = 3
_OWN_REQUEST_SECONDS = 0.02


class Turns:
    """Does what the terminal's commands do, on a thread, for the editor's folder."""

    def __init__(self, sync: Sync, profile: Profile) -> None:
        self._sync, self._profile = sync, profile
        self._requests = TurnRequests(sync)
        self._tasks: set[asyncio.Task[None]] = set()
        self.commands: dict[str, Callable[[object], Any]] = {
            "chronofold.turns": self._turns,
            "chronofold.revert": self._revert,
        }

    def code_actions(self, params: types.CodeActionParams) -> list[dict[str, Any]]:
        """Offer to revert the turns that wrote the selection, or else the cursor's line."""
        workspace, context = self._sync.workspace, params.context
        document = workspace.documents.find(params.text_document.uri)
        automatic = context.trigger_kind == types.CodeActionTriggerKind.Automatic
        if document is None or document.recorder is None or context.only or automatic:
            return []
        view, fold = document.buffer.view, document.buffer.fold
        extent = wire.extent_of(
            view, params.range, whole_lines=params.range.start == params.range.end
        )
        stamps = (stamp for span in view.lag.spans(*extent) for stamp in fold.stamps(span))
        authors = {BASE + fold.key.hex() if s.author == BASE else s.author for s in stamps}
        found: set[turns.Turn] = set()
        with suppress(StoreError), workspace.history.database.reading() as db:
            found = set(filter(None, (turns.of_author(db, author) for author in authors)))
        actions = []
        for turn in sorted(found, key=lambda each: -each.time)[:_MOST_OFFERED]:
            about = f" ({wire.one_line(turn.message, 40)})" if turn.message else ""
            title = f"Revert the turn by {wire.one_line(turn.author, 30)}{about}"
            argument = {"turn": turn.id, "ask": True}
            actions.append(wire.command_json(title, "revert", argument))
            here = argument | {"uri": document.uri}
            actions.append(wire.command_json(f"{title} in this file", "revert", here))
        return actions

    async def _turns(self, argument: object) -> object:
        turn, author = optional(argument, "turn", str), optional(argument, "by", str)
        limit = optional(argument, "limit", int)
        if limit is not None and limit < 1:
            raise BadParams("`limit` must be at least 1")
        for document in self._sync.workspace.documents:
            if document.recorder is not None:
                await document.recorder.version()
        if turn is not None:
            return await self._run(None, lambda reports: [reports.one(turn, self._profile.uri_of)])
        return await self._run(None, lambda reports: reports.all(author, limit))

    async def _revert(self, argument: object) -> dict[str, Any] | None:
        turn, author = optional(argument, "turn", str), optional(argument, "by", str)
        since, uri = optional(argument, "since", str), optional(argument, "uri", str)
        if (turn is None) == (author is None) or (since is not None and author is None):
            raise BadParams("give either `turn`, or `by` and perhaps `since`")
        time = 0 if since is None else moments.parse(since, moments.now())
        path = None if uri is None else real_path(uri)
        if time is None or (uri is not None and path is None):
            raise BadParams("`since` must be a time, and `uri` a file or a folder")

        async def revert(*, dry_run: bool) -> dict[str, Any]:
            return await self._run(
                path, lambda r: r.revert(turn, author, time, path, dry_run=dry_run)
            )

        if not optional(argument, "ask", bool):
            return await revert(dry_run=bool(optional(argument, "dryRun", bool)))
        # An editor may take no edit, and show no question, until its command is answered.
        plan = await revert(dry_run=True)
        go_on = partial(self._start, lambda: revert(dry_run=False))
        if not plan["files"]:
            self._sync.inform(plan["summary"])
        elif self._profile.shows_buttons:
            otherwise = "Not done. In a terminal, `cf-lsp revert` does it"
            self._sync.ask(plan["summary"], {"Revert": go_on, "Cancel": lambda: None}, otherwise)
        else:
            go_on()
        return None

    def _start(self, revert: Callable[[], Any]) -> None:
        async def tell() -> None:
            try:
                done = await revert()
            except (TurnError, StoreError, FileError, OSError) as error:
                self._sync.warn(f"Nothing was reverted: {error}")
            else:
                self._sync.inform(" ".join([f"Done: {done['summary']}", *done["problems"]]))

        task = asyncio.create_task(tell())
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _run(self, path: Path | None, work: Callable[["Reports"], T]) -> T:
        workspace, loop = self._sync.workspace, asyncio.get_running_loop()
        paths = [path, *(document.path for document in workspace.documents)]
        root = self._profile.root or next((each.parent for each in paths if each), None)
        if root is None:
            raise BadParams("the editor has no folder open")

        def warn(message: str) -> None:
            loop.call_soon_threadsafe(self._sync.warn, message)

        def in_thread() -> T:
            from cf_lsp.turns.reports import Reports  # slow to load

            with closing(Database(workspace.history.database.folder)) as database:
                return work(Reports(database, root, workspace.config.name, warn))

        running = asyncio.ensure_future(asyncio.to_thread(in_thread))
        # The thread asks this very server about its buffers.
        while not (await asyncio.wait([running], timeout=_OWN_REQUEST_SECONDS))[0]:
            self._requests.look()
        return running.result()
