"""Diagnostics as a co-structure: each holds the log indices of its characters and never moves."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from cf_lsp.chronofold.indexed import IndexedFold
from cf_lsp.document.anchored import Anchored, Offsets
from cf_lsp.document.checked_text import CheckedText, EpochMap, at_version, of_text
from cf_lsp.document.layout import Layout
from cf_lsp.document.mark import Extent
from cf_lsp.document.overlay import plain
from cf_lsp.document.view import View

_CHARACTERS_TO_A_SEARCH = 200
"""With more diagnostics than one in so many, one pass over the weave beats a search for each."""


class Origin(NamedTuple):
    """The checker run that findings come from. They replace its earlier ones."""

    source: str
    scope: str = ""
    """Tells apart the runs of one checker in several folders, or by several people."""
    person: str | None = None
    """Whose they are, if they come from the room."""

    @property
    def label(self) -> str:
        return self.source if self.person is None else f"{self.source} ({self.person})"


class Placed(NamedTuple):
    """A finding at the offsets where an editor has its text."""

    extent: Extent
    origin: Origin
    anchored: Anchored


class Diagnostics:
    """All checkers' findings in one buffer."""

    def __init__(self, fold: IndexedFold) -> None:
        self.by_origin: dict[Origin, list[Anchored]] = {}
        self._fold = fold
        self._epoch_map = EpochMap()
        self._saved: CheckedText | None = None

    def moment(self) -> Callable[[], CheckedText]:
        """Return a function that gives the present text later. Until then it costs nothing."""
        return partial(at_version, self._fold, self._fold.version, self._epoch_map)

    def saved(self, view: View) -> None:
        """Record that the disk has the editor's text, where a checker may read it."""
        spans = view.lag.spans(0, view.lag.size())
        text = plain(view.spelling.spell(spans))
        self._saved = CheckedText(text, Layout(spans), self._epoch_map)

    def snapshot_of(self, text: str, version: int | None = None) -> CheckedText:
        """Find the characters of a text from outside the editor, perhaps that of a version."""
        # An editor of whole lines saves a final newline that the text lacks.
        if version is None and self._saved and text in (self._saved.text, self._saved.text + "\n"):
            return self._saved
        return of_text(self._fold, text, version, self._epoch_map)

    def replace(self, origin: Origin, anchored: list[Anchored]) -> None:
        if anchored:
            self.by_origin[origin] = anchored
        else:
            self.by_origin.pop(origin, None)

    def cross(self, fold: IndexedFold, old: Layout, new: Layout) -> None:
        """Carry everything into a new epoch, given one text's layout in both."""
        epoch_map, self._epoch_map, self._fold = self._epoch_map, EpochMap(), fold
        epoch_map.onward = (old, new, self._epoch_map)
        for origin, anchored in self.by_origin.items():
            self.by_origin[origin] = [each.moved(epoch_map.carry) for each in anchored]

    def place(self, view: View) -> Iterator[Placed]:
        """Yield the findings whose text the editor has, less peers' repeats of our own."""
        size = view.lag.size()
        offsets: Offsets = view.lag.offsets
        if sum(map(len, self.by_origin.values())) * _CHARACTERS_TO_A_SEARCH > size:
            offsets = Layout(view.lag.spans(0, size)).offsets
        return self.place_by(offsets, size)

    def place_by(self, offsets: Offsets, size: int) -> Iterator[Placed]:
        """Do as `place` does in any text, for the findings that there are at this call."""
        origins = sorted(self.by_origin, key=lambda each: (each.person is not None, each.label))
        return _placed([(each, self.by_origin[each]) for each in origins], offsets, size)


def _placed(
    findings: list[tuple[Origin, list[Anchored]]], offsets: Offsets, size: int
) -> Iterator[Placed]:
    sources: dict[tuple[int, int, str], tuple[str, ...]] = {}
    for origin, anchored in findings:
        for each in anchored:
            if extent := each.anchored_range.extent(offsets, size):
                said = sources.get(key := (*extent, each.remark.message), ())
                if not said or (origin.person is None and origin.source not in said):
                    sources[key] = (*said, origin.source)
                    yield Placed(extent, origin, each)
