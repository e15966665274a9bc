"""Cursors over LSP: the user's goes to the room, and the others' come as a list or as hints."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

from lsprotocol import types

from cf_lsp.chronofold.units import Position
from cf_lsp.document.change import range_json
from cf_lsp.document.view import View
from cf_lsp.history.documents import Document
from cf_lsp.replication.presence import MOST_SELECTIONS, Person, left_of
from cf_lsp.server import wire
from cf_lsp.server.colors import color_of
from cf_lsp.server.editors import Profile
from cf_lsp.server.protocol import Protocol
from cf_lsp.server.timers import Timers
from cf_lsp.server.wire import required
from cf_lsp.workspace.workspace import Workspace

if TYPE_CHECKING:
    from cf_lsp.session.runner import RoomRunner

_GATHER_SECONDS = 0.03
_HINT_SECONDS = 0.25


class _Cursor(NamedTuple):
    """The user's selections, as the editor reported them."""

    document: Document
    version: int
    ends: list[Position]


class People:
    """Exchanges cursors between the editor and the room."""

    def __init__(self, protocol: Protocol, workspace: Workspace, profile: Profile) -> None:
        self._protocol = protocol
        self._workspace = workspace
        self._profile = profile
        self._timers = Timers()
        self._runner: RoomRunner | None = None
        self._cursor: _Cursor | None = None
        """One that the room has not been told of."""
        self._reports_cursor = False
        self._in: Document | None = None
        self._typed: object = None
        self._placeable: dict[str, Person] = {}
        self._sent: list[dict[str, Any]] = []
        protocol.direct["chronofold/cursor"] = self._did_move

    def look(self) -> None:
        """Follow the folder into a room or out of it, and list the people again."""
        runner = self._workspace.sharing.runner
        if runner is not self._runner:
            self._runner = runner
            if runner is not None:
                runner.presence.changed = self._soon
        self._soon()

    def on_change(self, document: Document) -> None:
        if self._runner is None:
            return
        buffer = document.buffer
        typed = buffer.typed_at and (buffer.fold, buffer.typed_at)
        if typed and typed != self._typed and not self._reports_cursor:
            self._typed, self._in = typed, document
            self._timers.start("typed", _GATHER_SECONDS, self._tell_typing)
        self._soon()

    def closed(self, document: Document) -> None:
        if self._cursor is not None and self._cursor.document is document:
            self._cursor = None
        if self._in is document and self._runner is not None:
            self._in = None
            self._runner.presence.be_nowhere()
        self._soon()

    def end(self) -> None:
        self._runner = None
        self._timers.stop_all()

    def hints(self, params: types.InlayHintParams) -> list[dict[str, Any]]:
        document = self._workspace.documents.find(params.text_document.uri)
        first, last = params.range.start.line, params.range.end.line
        return [
            {"position": head, "label": f"‹{person['name']}›"}
            for person in (self._listed() if document else ())
            if document and person["uri"] == document.uri and person["selections"]
            if first <= (head := person["selections"][0]["head"])["line"] <= last
        ]

    def _did_move(self, params: object) -> None:
        document = self._workspace.documents.find(required(params, "uri", str))
        selections = required(params, "selections", list)[:MOST_SELECTIONS]
        ends = [wire.position_in(each, key) for each in selections for key in ("anchor", "head")]
        self._reports_cursor = True
        self._cursor = (
            _Cursor(document, required(params, "version", int), ends) if document else None
        )
        self._soon()

    def _soon(self) -> None:
        if self._runner is not None or self._sent:
            self._timers.start("exchange", _GATHER_SECONDS, self._exchange)

    def _exchange(self) -> None:
        self._tell_cursor()
        if any(each.buffer.delivery.holding for each in self._workspace.documents):
            self._soon()  # the editor is past the view, and is back in step within a round trip
        elif (listed := self._listed()) != self._sent:
            old, self._sent = self._sent, listed
            if self._profile.is_plugin:
                self._protocol.tell("chronofold/people", {"people": listed})
            elif self._profile.refreshes_hints and _places(old) != _places(listed):
                self._timers.start("hints", _HINT_SECONDS, self._refresh_hints)

    def _refresh_hints(self) -> None:
        self._protocol.ask(types.WORKSPACE_INLAY_HINT_REFRESH, None, lambda _: None)

    def _tell_cursor(self) -> None:
        cursor, runner = self._cursor, self._runner
        if cursor is None or runner is None:
            return
        buffer = cursor.document.buffer
        attachment = runner.session.attachments.get(buffer)
        if attachment is None:
            self._cursor = self._in = None
            runner.presence.be_nowhere()
        elif (file := attachment.following) and buffer.delivery.version >= cursor.version:
            offsets = [wire.extent_of(buffer.view, (at, at))[0] for at in cursor.ends]
            if offsets and buffer.delivery.version == cursor.version:
                buffer.view.trimmed_space.cursor_at(offsets[1])
            runner.presence.be_at(
                file.id, file.fold, [left_of(buffer.view.lag, at) for at in offsets]
            )
            self._cursor, self._in = None, cursor.document

    def _tell_typing(self) -> None:
        document, runner = self._in, self._runner
        attachment = runner and document and runner.session.attachments.get(document.buffer)
        if (
            runner
            and attachment
            and (file := attachment.following)
            and (index := attachment.buffer.typed_at)
        ):
            runner.presence.be_at(file.id, file.fold, [index, index])

    def _listed(self) -> list[dict[str, Any]]:
        runner = self._workspace.sharing.runner
        people = runner.presence.others() if runner and not runner.over else []
        self._placeable = {each.id: self._placeable.get(each.id, each) for each in people}
        return [
            {
                "id": each.id,
                "name": each.name,
                "color": color_of(each.name),
                "readOnly": each.read_only,
                **self._place(runner, each),
            }
            for each in people
            if runner
        ]

    def _place(self, runner: RoomRunner, person: Person) -> dict[str, Any]:
        """Place a person's cursor, or their last one if the text that they are at has not come."""
        replica = runner.session.replica
        for each in (person, self._placeable[person.id]):
            path = each.file and replica.tree.where.get(each.file)
            if not (each.file and path) or replica.tree.binary[each.file]:
                break
            document = runner.documents.document_of(each.file)
            if document is None and runner.session.rules.why(path):
                break
            if not replica.is_at_hand(each.file):
                self._soon()
                break
            fold, dialect = replica.file(each.file).fold, self._profile.dialect
            view = document.buffer.view if document else View(fold, fold.version, dialect)
            if (offsets := each.offsets(fold, view.lag)) is not None:
                self._placeable[person.id] = each
                ranges = map(
                    range_json, map(view.range, zip(offsets[::2], offsets[1::2], strict=True))
                )
                return {
                    "uri": document.uri if document else self._profile.uri_of(runner.root / path),
                    "version": document.buffer.delivery.version if document else None,
                    "selections": [{"anchor": at["start"], "head": at["end"]} for at in ranges],
                }
        return {"uri": None, "version": None, "selections": []}


def _places(people: list[dict[str, Any]]) -> list[object]:
    return [(each["name"], each["uri"], each["selections"][:1]) for each in people]
