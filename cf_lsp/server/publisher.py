"""One open document's diagnostics on their way to the editor, pushed or pulled."""

import secrets
import time
from collections.abc import Callable
from typing import Any

from lsprotocol import types

from cf_lsp.document.buffer import Buffer
from cf_lsp.document.change import Change, Range
from cf_lsp.history.documents import Document
from cf_lsp.server import wire
from cf_lsp.server.protocol import Protocol
from cf_lsp.server.timers import Timers

_PUBLISH_SECONDS = 0.03
_MOST_REPLACED = 100


def diagnostics_in(buffer: Buffer) -> list[dict[str, Any]]:
    """For the text that the editor has reported."""
    view = buffer.view
    placed = list(buffer.diagnostics.place(view))
    ranges = view.ranges([each.extent for each in placed])
    found = [wire.diagnostic_json(each, at) for each, at in zip(placed, ranges, strict=True)]
    return found + [
        wire.note_json(note, view.range(extent), outdated=outdated)
        for note, extent, outdated in buffer.notebook.spots(view.lag)
        if not (note.resolved or view.dialect.marks_echo)
    ]


class Publisher:
    """It pushes until the editor pulls, if that editor can be told to pull again."""

    def __init__(
        self,
        document: Document,
        protocol: Protocol,
        on_change: Callable[[], None],
        refresh: Callable[[], None] | None,
    ) -> None:
        self._document = document
        self._protocol = protocol
        self._on_change = on_change
        self._refresh = refresh
        self._timers = Timers()
        self._took = 0.0
        self._seen: object = None
        self._pushed: list[dict[str, Any]] | None = None
        self._pushed_for = 0
        self._replaced: list[Range] = []
        self._pulled: list[dict[str, Any]] | None = None
        self._result = ""
        self._notes: list[object] = []

    def soon(self) -> None:
        """The diagnostics or the notes have changed."""
        # However many diagnostics there are, placing them takes a small share of the time.
        self._timers.start("publish", max(_PUBLISH_SECONDS, 5 * self._took), self._publish)

    def moved(self) -> None:
        """The editor's text may have changed."""
        buffer = self._document.buffer
        seen = buffer.delivery.version, buffer.view, buffer.version
        if seen != self._seen and (buffer.diagnostics.by_origin or buffer.notebook.notes):
            self._seen = seen
            self.soon()

    def heard(self, changes: list[Change]) -> None:
        """An editor loses its marks in text that is replaced, also by the same text."""
        if self._pushed and len(self._replaced) < _MOST_REPLACED:
            self._replaced += [at for at, text in changes if at and text and at[0] != at[1]]

    def pull(self, previous: str | None) -> dict[str, Any]:
        found = self._gather()
        if found != self._pulled:
            self._pulled, self._result = found, secrets.token_hex(8)
        if self._refresh is not None and self._pushed:
            self._push([])
        if previous == self._result:
            return {"kind": "unchanged", "resultId": self._result}
        return {"kind": "full", "resultId": self._result, "items": found}

    def close(self) -> None:
        self._timers.stop_all()
        if self._pushed:
            self._push([])

    def _publish(self) -> None:
        buffer = self._document.buffer
        if buffer.delivery.holding:
            # The editor is past the view. It is back in step within a round trip.
            self.soon()
            return
        began, found = time.monotonic(), self._gather()
        if self._refresh is not None and self._pulled is not None:
            if found != self._pulled:
                self._refresh()
        elif found != self._pushed or self._is_lost(found):
            self._push(found)
        self._replaced.clear()
        if buffer.view.dialect.marks_echo:
            self._tell_of_notes()
        self._took = time.monotonic() - began

    def _tell_of_notes(self) -> None:
        buffer = self._document.buffer
        # An editor cannot follow a note by itself to other characters, which have a new mark.
        notes: list[object] = [
            (note, outdated, start < stop)
            for note, (start, stop), outdated in buffer.notebook.spots(buffer.view.lag)
        ]
        if notes != self._notes:
            self._notes = notes
            self._protocol.tell("chronofold/notes", {"uri": self._document.uri})

    def _gather(self) -> list[dict[str, Any]]:
        buffer = self._document.buffer
        buffer.notebook.search()
        if buffer.notebook.changed:
            self._on_change()
        return diagnostics_in(buffer)

    def _is_lost(self, found: list[dict[str, Any]]) -> bool:
        """Whether the editor may no longer show what it was sent."""
        buffer = self._document.buffer
        if found and buffer.view.dialect.drops_late_diagnostics:
            return buffer.delivery.version != self._pushed_for
        starts = (tuple(each["range"]["start"].values()) for each in found)
        return bool(self._replaced) and any(
            first <= start < last for start in starts for first, last in self._replaced
        )

    def _push(self, found: list[dict[str, Any]]) -> None:
        self._pushed, self._pushed_for = found, self._document.buffer.delivery.version
        params = {"uri": self._document.uri, "version": self._pushed_for, "diagnostics": found}
        self._protocol.tell(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS, params)
