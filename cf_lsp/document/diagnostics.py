"""Diagnostics as a co-structure: each holds the log indices of its characters and never moves."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from cf_lsp.chronofold.indexed import Span
from cf_lsp.document.change import Range
from cf_lsp.document.layout import Layout
from cf_lsp.document.view import View


class Severity(IntEnum):
    ERROR = 1
    WARNING = 2
    INFORMATION = 3
    HINT = 4


class Finding(NamedTuple):
    """What a checker says, at offsets into the text that it read."""

    start: int
    stop: int
    severity: Severity
    message: str


class Placed(NamedTuple):
    range: Range
    source: str
    finding: Finding


class _Crossing:
    """The way from one epoch's log indices to the next one's, once there is a next."""

    def __init__(self) -> None:
        self.onward: tuple[Layout, Layout, _Crossing] | None = None

    def carry(self, spans: list[Span]) -> list[Span]:
        crossing = self
        while crossing.onward is not None:
            old, new, crossing = crossing.onward
            spans = [each for span in spans for at in old.offsets(span) for each in new.spans(*at)]
        return spans


@dataclass(frozen=True)
class Snapshot:
    """A version of the text for a checker to read, which remembers each character's address."""

    text: str
    spelled: str
    layout: Layout
    crossing: _Crossing


class _Anchored(NamedTuple):
    finding: Finding
    spans: list[Span] | None
    """None in an empty text, which has no character to hold on to."""
    after: bool
    """For a finding with no width: whether it sits after its one character, or before."""


class Diagnostics:
    def __init__(self) -> None:
        self._by_source: dict[str, list[_Anchored]] = {}
        self._crossing = _Crossing()

    def snapshot(self, view: View) -> Snapshot:
        spans = view.fold.spans(0, view.fold.contents.size())
        text, spelled = view.fold.text(), view.spelling.spell(spans)
        if text:
            spelled += view.phantom  # as the editor will save it
        return Snapshot(text, spelled, Layout(spans), self._crossing)

    def replace(self, source: str, snapshot: Snapshot, findings: list[Finding]) -> None:
        """Anchor a checker's results in the version that it read, however long ago that was."""
        self._by_source[source] = [_anchor(snapshot, finding) for finding in findings]

    def cross(self, old: Layout, new: Layout) -> None:
        """Carry everything into a new epoch, given one text's layout in both."""
        crossing, self._crossing = self._crossing, _Crossing()
        crossing.onward = (old, new, self._crossing)
        for anchored in self._by_source.values():
            anchored[:] = [
                each._replace(spans=each.spans and crossing.carry(each.spans)) for each in anchored
            ]

    def place(self, view: View) -> Iterator[Placed]:
        """Each diagnostic, from the first to the last of its characters that the editor has."""
        for source, anchored in self._by_source.items():
            for finding, spans, after in anchored:
                if spans is None:
                    found = [] if view.lag.size() else [(0, 0)]
                else:
                    found = [at for span in spans for at in view.lag.offsets(span)]
                if found:
                    start, stop = found[0][0], found[-1][1]
                    if finding.start == finding.stop:
                        start = stop = stop if after else start
                    yield Placed(view.range((start, stop)), source, finding)


def _anchor(snapshot: Snapshot, finding: Finding) -> _Anchored:
    start, stop, text = finding.start, finding.stop, snapshot.text
    if not text:
        return _Anchored(finding, None, False)
    after = start == stop and start > 0 and (text[start - 1] != "\n" or start == len(text))
    if start == stop:
        start, stop = start - after, stop + 1 - after
    return _Anchored(finding, snapshot.crossing.carry(snapshot.layout.spans(start, stop)), after)
