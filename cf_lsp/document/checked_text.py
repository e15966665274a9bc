"""A text that a checker reads, with the address of each of its characters."""

from collections.abc import Iterator
from dataclasses import dataclass

from cf_lsp.chronofold.indexed import IndexedFold, Span
from cf_lsp.document.anchored import Anchored
from cf_lsp.document.diff import diff
from cf_lsp.document.lag import Lag
from cf_lsp.document.layout import Layout

_NOWHERE = -(1 << 40)
"""The log index of characters that the chronofold does not have."""


class EpochMap:
    """Maps one epoch's log indices to the next one's, once there is a next."""

    def __init__(self) -> None:
        self.onward: tuple[Layout, Layout, EpochMap] | None = None

    def carry(self, spans: list[Span]) -> list[Span]:
        epoch_map = self
        while epoch_map.onward is not None:
            old, new, epoch_map = epoch_map.onward
            spans = [each for span in spans for at in old.offsets(span) for each in new.spans(*at)]
        return spans


@dataclass(frozen=True)
class CheckedText:
    """The text that a checker read, and the log index of each of its characters."""

    text: str
    layout: Layout
    epoch_map: EpochMap

    def address(self, anchored: list[Anchored]) -> list[Anchored]:
        """Move findings from offsets in this text to log indices in the newest epoch."""
        return self.carry(self.locate(anchored))

    def locate(self, anchored: list[Anchored]) -> list[Anchored]:
        """Move findings from offsets to log indices of this text's epoch. Any thread may."""

        def move(offsets: list[Span]) -> list[Span]:
            spans = [s for at, length in offsets for s in self.layout.spans(at, at + length)]
            return [span for span in spans if span[0] > 0]

        return [each.moved(move) for each in anchored]

    def carry(self, located: list[Anchored]) -> list[Anchored]:
        """Move located findings on to the newest epoch."""
        if self.epoch_map.onward is None:
            return located
        return [each.moved(self.epoch_map.carry) for each in located]


def at_version(fold: IndexedFold, version: int, epoch_map: EpochMap) -> CheckedText:
    lag = Lag(fold, version)
    spans = lag.spans(0, lag.size())
    return CheckedText("".join(map(fold.read, spans)), Layout(spans), epoch_map)


def of_text(fold: IndexedFold, text: str, version: int | None, epoch_map: EpochMap) -> CheckedText:
    """Find a text's characters: in the history if it is that of `version`, or else by diff."""
    layout = _by_diff(fold, text)
    if version is not None and version <= fold.version:
        then = at_version(fold, version, epoch_map)
        if then.text == text:
            layout = Layout(list(_revived(fold, then.layout.spans(0, len(text)), layout, version)))
    return CheckedText(text, layout, epoch_map)


def _by_diff(fold: IndexedFold, text: str) -> Layout:
    spans: list[Span] = []
    old = new = 0
    for offset, delete, inserted in [*diff(text, fold.text()), (len(text), 0, "")]:
        spans += fold.spans(new, new + offset - old)
        if delete:
            spans.append((_NOWHERE, delete))
        old, new = offset + delete, new + offset - old + len(inserted)
    return Layout(spans)


def _revived(fold: IndexedFold, exact: list[Span], alike: Layout, version: int) -> Iterator[Span]:
    """Swap dead characters for newer ones of the same text, as a branch switch leaves them."""
    offset = 0
    for span in exact:
        for place in sorted(fold.places(span), key=lambda place: place.start):
            if place.alive:
                yield place.start, place.length
            else:
                for index, length in alike.spans(offset, offset + place.length):
                    yield index if index > version else _NOWHERE, length
            offset += place.length
