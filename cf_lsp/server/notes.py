"""Notes over LSP: commands, hovers and code actions."""

from collections.abc import Awaitable, Callable
from typing import Any

from lsprotocol import types

from cf_lsp.document.change import range_json
from cf_lsp.document.mark import SearchableText
from cf_lsp.document.note import Note, new_note
from cf_lsp.document.notebook import PlacedNote
from cf_lsp.document.overlay import plain
from cf_lsp.history.documents import Document
from cf_lsp.history.note_report import report
from cf_lsp.server import wire
from cf_lsp.server.sync import Sync
from cf_lsp.server.wire import BadParams, optional, required
from cf_lsp.system import moments
from cf_lsp.system.moments import now

_TITLE = 40


class Notes:
    """Answers the editor's commands, hovers and code actions about notes."""

    def __init__(self, sync: Sync) -> None:
        self._sync = sync
        self._workspace = sync.workspace
        self._name = sync.workspace.config.name
        self.commands: dict[str, Callable[[object], Any]] = {
            "chronofold.addNote": self._add,
            "chronofold.listNotes": self._list,
            "chronofold.replyNote": self._reply,
            "chronofold.editNote": self._edit,
            "chronofold.resolveNote": self._resolve,
            "chronofold.deleteNote": self._delete,
        }

    def hover(self, params: types.HoverParams) -> dict[str, Any] | None:
        at = types.Range(params.position, params.position)
        document, spots = self._spots_at(params.text_document.uri, at)
        spots = [spot for spot in spots if not spot.note.resolved]
        if document is None or not spots:
            return None
        # Plain text, so that nothing in a note becomes a link or a picture.
        contents = {"kind": "plaintext", "value": "\n\n".join(map(_thread, spots))}
        return {
            "contents": contents,
            "range": range_json(document.buffer.view.range(spots[0].extent)),
        }

    def code_actions(self, params: types.CodeActionParams) -> list[dict[str, Any]]:
        """Offer to resolve or delete the notes on some lines, as commands that all editors take."""
        if params.context.only:
            return []
        uri, actions = params.text_document.uri, []
        for note, _, _ in self._spots_at(uri, params.range, whole_lines=True)[1]:
            text, named = wire.one_line(note.comments[0].text, _TITLE), {"uri": uri, "id": note.id}
            verb, toggled = (
                "Reopen" if note.resolved else "Resolve",
                {"resolved": not note.resolved},
            )
            actions += [
                wire.command_json(f"{verb} note: {text}", "resolveNote", named | toggled),
                wire.command_json(f"Delete note: {text}", "deleteNote", named),
            ]
        return actions

    def _add(self, argument: object) -> Awaitable[dict[str, str]]:
        document = self._sync.document(required(argument, "uri", str))
        at, text = wire.range_in(argument), required(argument, "text", str)
        if at is None:
            raise BadParams("`range` must be an object")
        buffer = document.buffer
        shown = SearchableText(buffer.shown())
        extent = shown.widened(wire.extent_of(buffer.view, at))
        mark = buffer.notebook.mark(buffer.view.lag.spans(*extent), extent, shown)
        note = new_note(text, self._name, now(), mark)
        return self._keep(document, note, note.id)

    def _list(self, argument: object) -> list[dict[str, Any]]:
        document = self._sync.document(required(argument, "uri", str))
        view = document.buffer.view
        return [
            report(note, view.range(extent), plain(view.text().read(*extent)), outdated=outdated)
            for note, extent, outdated in sorted(
                self._spots(document), key=lambda spot: spot.extent
            )
        ]

    def _reply(self, argument: object) -> Awaitable[dict[str, str]]:
        document, note = self._find(argument)
        note = note.replied(required(argument, "text", str), self._name, now())
        return self._keep(document, note, note.comments[-1].id)

    def _edit(self, argument: object) -> Awaitable[dict[str, str]]:
        (document, note), comment = self._find(argument), required(argument, "id", str)
        return self._keep(document, note.edited(comment, required(argument, "text", str)), comment)

    def _resolve(self, argument: object) -> Awaitable[dict[str, str]]:
        document, note = self._find(argument)
        resolved = optional(argument, "resolved", bool) is not False
        return self._keep(document, note.settled(resolved=resolved), note.id)

    def _delete(self, argument: object) -> Awaitable[dict[str, str]]:
        (document, note), comment = self._find(argument), required(argument, "id", str)
        return self._keep(document, note.without(comment), comment)

    async def _keep(self, document: Document, note: Note, answer: str) -> dict[str, str]:
        await self._workspace.keep(document, note)
        return {"id": answer}

    def _find(self, argument: object) -> tuple[Document, Note]:
        uri, wanted = optional(argument, "uri", str), required(argument, "id", str)
        for document in [self._sync.document(uri)] if uri else self._workspace.documents:
            self._workspace.fetch_notes(document)
            for note in document.buffer.notebook.notes.values():
                if any(comment.id == wanted for comment in note.shown):
                    return document, note
        raise BadParams(f"there is no note {wanted:.40}")

    def _spots(self, document: Document) -> list[PlacedNote]:
        self._workspace.fetch_notes(document)
        document.buffer.notebook.search()
        self._workspace.edited(document)
        return list(document.buffer.notebook.spots(document.buffer.view.lag))

    def _spots_at(
        self, uri: str, at: types.Range, *, whole_lines: bool = False
    ) -> tuple[Document | None, list[PlacedNote]]:
        document = self._workspace.documents.find(uri)
        if document is None:
            return None, []
        start, stop = wire.extent_of(document.buffer.view, at, whole_lines=whole_lines)
        near = [s for s in self._spots(document) if s.extent[0] <= stop and start <= s.extent[1]]
        return document, near


def _thread(spot: PlacedNote) -> str:
    lines = [f"Outdated. It was on: {spot.note.marks[0].quote:.500}"] if spot.outdated else []
    lines += [
        f"{each.author}, {moments.brief(each.time)[:-3]}: {each.text}" for each in spot.note.shown
    ]
    return "\n".join(lines)
