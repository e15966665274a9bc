"""One open document's diagnostics on their way to the editor, pushed or pulled."""

import json
import secrets
import time
from bisect import bisect_left
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from lsprotocol import types

from cf_lsp.document.change import Range
from cf_lsp.history.documents import Document
from cf_lsp.server import stdio
from cf_lsp.server.diagnostic_list import EMPTY, DiagnosticList, Steps, advanced, listing
from cf_lsp.server.protocol import Protocol
from cf_lsp.server.timers import Timers

NOTHING_PULLED = '{"kind":"full","items":[]}'

_PUBLISH_SECONDS = 0.03
_MOST_REPLACED = 100


def push(protocol: Protocol, uri: str, found: DiagnosticList, version: int | None = None) -> None:
    """Send `textDocument/publishDiagnostics`."""
    versioned = "" if version is None else f'"version":{version},'
    params = f'{{"uri":{json.dumps(uri)},{versioned}"diagnostics":{found.json}}}'
    protocol.tell_encoded(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS, params)


class _Job(NamedTuple):
    """A list that is being made, and what to do with it."""

    steps: Steps
    done: Callable[[DiagnosticList], None]
    abandoned: Callable[[], None]


class Publisher:
    """Sends one document's diagnostics. It pushes until an editor that can be refreshed pulls.

    A long list is made in steps, between which the server answers requests and takes edits. It is
    for the text that the editor had at the first step.
    """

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
        self._jobs: deque[_Job] = deque()
        self._took = 0.0
        """The seconds of work on the latest list."""
        self._news = False
        """Whether findings or notes have changed since the last push began, and not only moved."""
        self._seen: object = None
        self._pushed: DiagnosticList | None = None
        self._pushed_for = 0
        self._replaced: list[Range] = []
        self._pulled: DiagnosticList | None = None
        self._result = ""
        self._notes: list[object] = []

    def soon(self) -> None:
        """Publish shortly, because the diagnostics or the notes have changed."""
        self._news = True
        self._schedule()

    def moved(self) -> None:
        """Publish shortly, if the text has changed under diagnostics or notes."""
        buffer = self._document.buffer
        if buffer.diagnostics.by_origin or buffer.notebook.notes:
            seen = buffer.delivery.version, buffer.view, buffer.version
            if seen != self._seen:
                self._seen = seen
                self._schedule()

    def replaced(self, ranges: list[Range]) -> None:
        """Note replaced text, in which an editor loses its marks even if it is the same text."""
        if self._shows_pushed() and len(self._replaced) < _MOST_REPLACED:
            self._replaced += ranges

    def pull(self, previous: str | None, answer: Callable[[str], None]) -> None:
        """Answer `textDocument/diagnostic`, given the id of the result that the editor has."""
        self._took = 0.0
        self._begin(partial(self._answer, previous, answer), partial(answer, NOTHING_PULLED))

    def always_push(self) -> None:
        """Go back to pushing, because the editor refuses to pull again when it is asked to."""
        self._refresh = None
        self.soon()

    def close(self) -> None:
        self._timers.stop_all()
        while self._jobs:
            self._jobs.popleft().abandoned()
        if self._shows_pushed():
            self._push(EMPTY, self._document.buffer.delivery.version)

    def _schedule(self) -> None:
        # However many diagnostics there are, placing them takes a small share of the time.
        self._timers.start("publish", max(_PUBLISH_SECONDS, 5 * self._took), self._publish)

    def _publish(self) -> None:
        buffer = self._document.buffer
        if buffer.delivery.holding or self._jobs:
            # While changes are held, the editor is past the view for about a round trip.
            self._timers.start("publish", _PUBLISH_SECONDS, self._publish)
            return
        news, self._news, self._took = self._news, False, 0.0
        self._begin(partial(self._offer, buffer.delivery.version, news=news), lambda: None)
        if buffer.view.dialect.marks_echo:
            self._tell_of_notes()

    def _begin(self, done: Callable[[DiagnosticList], None], abandoned: Callable[[], None]) -> None:
        buffer, began = self._document.buffer, time.monotonic()
        buffer.notebook.search()
        if buffer.notebook.changed:
            self._on_change()
        self._jobs.append(_Job(listing(buffer), done, abandoned))
        self._took += time.monotonic() - began
        if len(self._jobs) == 1:
            self._step()

    def _step(self) -> None:
        began, job = time.monotonic(), self._jobs.popleft()
        try:
            if (found := advanced(job.steps)) is None:
                self._jobs.appendleft(job)
            else:
                job.done(found)
        finally:
            self._took += time.monotonic() - began
            if self._jobs:
                stdio.let_reader_run()
                self._timers.start("step", 0, self._step)

    def _offer(self, version: int, found: DiagnosticList, *, news: bool) -> None:
        """Push a list that was made for one version of the editor's text, or have it pulled."""
        delivery = self._document.buffer.delivery
        overtaken = delivery.version != version or delivery.holding
        if overtaken:
            self._schedule()
        if self._refresh is not None and self._pulled is not None:
            if found != self._pulled:
                self._refresh()
        elif overtaken and not news:
            # The editor has moved its marks with the text, and this list would move them back.
            return
        elif found != self._pushed or self._is_lost(found):
            self._push(found, version)
        if not overtaken:
            self._replaced.clear()

    def _answer(
        self, previous: str | None, answer: Callable[[str], None], found: DiagnosticList
    ) -> None:
        if found != self._pulled:
            self._pulled, self._result = found, secrets.token_hex(8)
        if self._refresh is not None and self._shows_pushed():
            self._push(EMPTY, self._document.buffer.delivery.version)
        if previous == self._result:
            answer(f'{{"kind":"unchanged","resultId":"{self._result}"}}')
        else:
            answer(f'{{"kind":"full","resultId":"{self._result}","items":{found.json}}}')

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

    def _shows_pushed(self) -> bool:
        return self._pushed is not None and bool(self._pushed.starts)

    def _is_lost(self, found: DiagnosticList) -> bool:
        """Say whether the editor may no longer show what it was sent."""
        buffer = self._document.buffer
        if found.starts and buffer.view.dialect.drops_late_diagnostics:
            return buffer.delivery.version != self._pushed_for
        starts = sorted(found.starts) if self._replaced else []
        return any(
            bisect_left(starts, first) < bisect_left(starts, last) for first, last in self._replaced
        )

    def _push(self, found: DiagnosticList, version: int) -> None:
        self._pushed, self._pushed_for = found, version
        push(self._protocol, self._document.uri, found, version)
