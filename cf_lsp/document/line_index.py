"""Lines and columns in a fixed text, for when there are many positions to find."""

from bisect import bisect_right

from cf_lsp.chronofold.units import Marks, Position
from cf_lsp.document.change import Range
from cf_lsp.document.dialect import Dialect

_CHARACTERS_A_STEP = 50_000


class LineIndex:
    """Where the lines and the wide characters of a text are, as an editor counts them."""

    def __init__(self, text: str, dialect: Dialect) -> None:
        self._text = text
        self._breaks = dialect.breaks.marked[0]
        self._starts = [0]
        self._columns = Marks(dialect.columns)

    def read_more(self) -> bool:
        """Index the next part of the text. Return True if there is more."""
        start = self._columns.length
        stop = start + _CHARACTERS_A_STEP
        self._starts += [found.end() for found in self._breaks.finditer(self._text, start, stop)]
        self._columns.extend(self._text[start:stop])
        return stop < len(self._text)

    def range(self, extent: tuple[int, int]) -> Range:
        return self._position(extent[0]), self._position(extent[1])

    def _position(self, offset: int) -> Position:
        while self._columns.length < offset and self.read_more():
            pass
        line = bisect_right(self._starts, offset) - 1
        start = self._starts[line]
        return Position(line, self._columns.measure(start, offset - start))
