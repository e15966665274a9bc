"""The views that an editor has had since it last saved, any of which it may save next."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from cf_lsp.document.buffer import Buffer
from cf_lsp.document.lag import Behind

_MOST_KEPT = 2000


class SaveWord(NamedTuple):
    """An editor's word that it has saved, with as much as it says of what."""

    text: str | None = None
    version: int | None = None


class RecentView(NamedTuple):
    """One view, with the size of its text and the editor's number for it."""

    view: Behind
    size: int
    version: int


class RecentViews:
    """A buffer's latest views. Recording one costs by the editor's lag, not by the text."""

    def __init__(self, buffer: Buffer) -> None:
        self._buffer = buffer
        self._views: deque[RecentView] = deque(maxlen=_MOST_KEPT)

    def __iter__(self) -> Iterator[RecentView]:
        """The newest first."""
        return reversed(self._views)

    @property
    def oldest(self) -> RecentView:
        return self._views[0]

    def record(self) -> RecentView:
        """Add the present view, unless it is the last one, and give it."""
        lag, views = self._buffer.view.lag, self._views
        present = RecentView(lag.behind(), lag.size(), self._buffer.delivery.version)
        if not views or views[-1] != present:
            views.append(present)
        return views[-1]

    def drop_before(self, saved: RecentView) -> None:
        if any(each is saved for each in self._views):
            while self._views[0] is not saved:
                self._views.popleft()

    def clear(self) -> None:
        self._views.clear()

    def numbered(self, version: int) -> RecentView | None:
        """The view of a version. Later ones with its number are from within the next change."""
        return next((each for each in self._views if each.version == version), None)
