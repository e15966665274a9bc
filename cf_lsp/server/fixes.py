"""Quick fixes over LSP."""

from collections.abc import Callable, Iterator
from typing import Any

from lsprotocol import types

from cf_lsp.document.buffer import Buffer
from cf_lsp.document.change import range_json
from cf_lsp.document.diagnostics import Placed
from cf_lsp.document.digest import digest
from cf_lsp.document.finding import Fix
from cf_lsp.document.spelling import sendable
from cf_lsp.document.view import View
from cf_lsp.history.documents import Document
from cf_lsp.server import wire
from cf_lsp.server.editors import Profile
from cf_lsp.server.sync import Sync
from cf_lsp.server.wire import BadParams, required

_TITLE = 120


class Fixes:
    """Offers the checkers' fixes as code actions, and applies the one that is chosen."""

    def __init__(self, sync: Sync, profile: Profile) -> None:
        self._literals = profile.takes_code_actions
        self._sync = sync
        self.commands: dict[str, Callable[[object], Any]] = {"chronofold.fix": self._apply}

    def code_actions(self, params: types.CodeActionParams) -> list[dict[str, Any]]:
        document = self._sync.workspace.documents.find(params.text_document.uri)
        only = params.context.only
        if document is None or (only and not {"", "quickfix"}.intersection(only)):
            return []
        buffer = document.buffer
        if not buffer.delivery.writable:
            return []
        start, stop = wire.extent_of(buffer.view, params.range, whole_lines=True)
        actions = {}
        for placed, fix, name in _open_fixes(buffer, buffer.view, start, stop):
            title = wire.one_line(fix.title, _TITLE)
            action = {
                "title": title,
                "kind": "quickfix",
                "isPreferred": fix.preferred,
                "diagnostics": [wire.diagnostic_json(placed, buffer.view.range(placed.extent))],
            }
            # In a room the text moves while the menu is open, so the edit is made on choosing.
            if self._sync.workspace.sharing.runner or not buffer.delivery.idle:
                argument = {"uri": document.uri, "id": name}
                command = wire.command_json(title, "fix", argument)
                action = {**action, "command": command} if self._literals else command
            else:
                action["edit"] = _edit_json(document, fix)
            actions[fix.title, *fix.splices] = action
        return list(actions.values())

    async def _apply(self, argument: object) -> dict[str, bool]:
        uri, wanted = required(argument, "uri", str), required(argument, "id", str)
        await self._sync.in_step(self._sync.document(uri))
        document = self._sync.writable(uri)
        buffer = document.buffer
        fixes = _open_fixes(buffer, buffer.head(), 0, buffer.fold.contents.size())
        fix = next((fix for _, fix, name in fixes if name == wanted), None)
        if fix is None:
            raise BadParams("the text of this fix has changed, so it is withdrawn")
        buffer.splice(fix.splices)
        self._sync.edited(document)
        await self._sync.in_step(document)
        return {"changed": True}


def _open_fixes(
    buffer: Buffer, view: View, start: int, stop: int
) -> Iterator[tuple[Placed, Fix, str]]:
    """Yield the fixes in a range, each with a name that lasts while it is on the same text."""
    for placed in buffer.diagnostics.place(view):
        if placed.extent[0] <= stop and start <= placed.extent[1]:
            for anchored in placed.anchored.fixes:
                if fix := placed.anchored.open_fix(anchored, view):
                    first = [(at.spans[:1] and at.spans[0][0], text) for at, text in anchored.edits]
                    yield placed, fix, digest(repr((buffer.fold.key, fix.title, first)), 8)


def _edit_json(document: Document, fix: Fix) -> dict[str, Any]:
    view, edits = document.buffer.view, []
    for offset, delete, text in fix.splices:
        spelled = sendable(text, "", "", view.spelling.newline, view.dialect)
        edits.append(
            {"range": range_json(view.range((offset, offset + delete))), "newText": spelled}
        )
    if not view.dialect.versioned:
        return {"changes": {document.uri: edits}}
    named = {"uri": document.uri, "version": document.buffer.delivery.version}
    return {"documentChanges": [{"textDocument": named, "edits": edits}]}
