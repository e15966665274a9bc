"""Undo, sharing and new notes as code actions, for an editor with no plugin."""

import re
from collections.abc import Awaitable, Callable
from typing import Any

from lsprotocol import types

from cf_lsp.chronofold import Splice
from cf_lsp.chronofold.units import Position
from cf_lsp.document.change import range_json
from cf_lsp.document.overlay import plain
from cf_lsp.history.documents import Document
from cf_lsp.replica.git_rows import MOVE_ROOM, TAKE_ROOM
from cf_lsp.server import wire
from cf_lsp.server.notes import Notes
from cf_lsp.server.sync import Sync
from cf_lsp.server.wire import BadParams, required

_DRAFT = re.compile(r"\W*(note|reply):\s+(\S.*?)\s*(?:\*/|-->)?\s*", re.IGNORECASE)
"""LSP cannot ask for text, so the user types a note as a line above the one that it is about."""


class Actions:
    """Offers as code actions what a plugin would offer as commands of its own."""

    def __init__(self, sync: Sync, notes: Notes) -> None:
        self._sync = sync
        self._notes = notes
        self.commands: dict[str, Callable[[object], Any]] = {"chronofold.noteFromLine": self._take}

    def code_actions(self, params: types.CodeActionParams) -> list[dict[str, Any]]:
        """List what can be done on a line, as plain commands, which every editor takes."""
        document = self._sync.workspace.documents.find(params.text_document.uri)
        if document is None or params.context.only:
            return []
        named, line, actions = {"uri": document.uri}, params.range.start.line, []
        if (draft := _draft(document, line)) and document.buffer.delivery.writable:
            title = f"Make this line a {draft[1].lower()} on the next"
            actions.append(wire.command_json(title, "noteFromLine", named | {"line": line}))
        if params.context.trigger_kind == types.CodeActionTriggerKind.Automatic:
            return actions  # or every line would have a light bulb
        runner = self._sync.workspace.sharing.runner
        if runner is None:
            return [*actions, wire.command_json("Share this folder", "share", {"show": True})]
        if runner.session.attachments.get(document.buffer) and document.buffer.delivery.writable:
            actions.append(wire.command_json("Undo my last edit", "undo", named))
            actions.append(wire.command_json("Redo my last edit", "redo", named))
        if runner.questions.held:
            for title, keep in (
                ("Get the room's version back", "room"),
                ("Send my change", "mine"),
            ):
                actions.append(wire.command_json(f"Held back: {title}", "resolve", {"keep": keep}))
        if (aside := runner.session.tables.aside.get()) and aside.can_choose:
            for title, keep in ((TAKE_ROOM, "room"), (MOVE_ROOM, "mine")):
                actions.append(wire.command_json(title, "resolve", {"keep": keep}))
        elif not aside and runner.session.tables.pushed.get():
            actions.append(wire.command_json("Pull under the room's text", "pull", {"show": True}))
        actions.append(wire.command_json("Show the room's invite", "share", {"show": True}))
        return [*actions, wire.command_json("Leave the room", "leave", {})]

    def _take(self, argument: object) -> Awaitable[dict[str, str]]:
        """Make a note or a reply of a drafted line. Its positions are read before any wait."""
        uri, line = required(argument, "uri", str), required(argument, "line", int)
        document = self._sync.writable(uri)
        if line < 0 or (draft := _draft(document, line)) is None:
            raise BadParams("that line no longer starts with `note:` or `reply:`")
        buffer, (start, stop) = document.buffer, _line(document, line)
        drafted, below = buffer.view.lag.spans(start, stop), _line(document, line + 1)
        text = plain(buffer.view.text().read(*below))
        extent = below[0] + len(text) - len(text.lstrip()), below[0] + len(text.rstrip())
        if not text.strip():
            raise BadParams("the next line is empty")
        given = {"uri": uri, "text": draft[2], "range": range_json(buffer.view.range(extent))}
        if draft[1].lower() == "reply":
            spots = buffer.notebook.spots(buffer.view.lag)
            ids = [n.id for n, at, _ in spots if at[0] < below[1] and below[0] <= at[1]]
            if not ids:
                raise BadParams("the next line has no note to reply to")
            keeping = self._notes.commands["chronofold.replyNote"](given | {"id": ids[0]})
        else:
            keeping = self._notes.commands["chronofold.addNote"](given)
        fold = buffer.fold

        async def remove_draft() -> dict[str, str]:
            kept = await keeping
            if self._sync.workspace.documents.find(uri) is document and buffer.fold is fold:
                places = [at for span in drafted for at in fold.places(span) if at.alive]
                buffer.splice(sorted(Splice(at.offset, at.length, "") for at in places))
                self._sync.moved(document)
            return dict(kept)

        return remove_draft()


def _line(document: Document, line: int) -> tuple[int, int]:
    """Return the offsets of a line in the editor's text, with its line end."""
    return wire.extent_of(document.buffer.view, (Position(line, 0), Position(line + 1, 0)))


def _draft(document: Document, line: int) -> re.Match[str] | None:
    start, stop = _line(document, line)
    return _DRAFT.fullmatch(document.buffer.view.text().read(start, min(stop, start + 2000)))
