"""A text as a tool read it: from the tool's lines and columns to offsets."""

import re
import unicodedata
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import accumulate, islice

from cf_lsp.checks.result import Region, Result, Suggestion
from cf_lsp.chronofold import Splice
from cf_lsp.document.anchored import in_order
from cf_lsp.document.finding import MAX_FINDINGS, Finding, Fix
from cf_lsp.document.mark import Extent
from cf_lsp.document.overlay import plain
from cf_lsp.system.disk import Saved

_WORD = re.compile(r"\w*")
_TAB = 8


class Page:
    """Turns the positions of results into offsets in one text."""

    def __init__(self, saved: Saved) -> None:
        self.text = saved.text
        self._saved = saved
        self._starts: dict[str, list[int]] = {}
        self._columns: dict[tuple[str, Extent | None], Sequence[int]] = {}

    def findings(self, results: Iterable[Result]) -> list[Finding]:
        return [
            Finding(
                *self._shown(each.region),
                each.remark,
                tuple(filter(None, map(self._fix, each.suggestions))),
            )
            for each in islice(results, MAX_FINDINGS)
        ]

    def _shown(self, region: Region) -> Extent:
        text, (start, stop) = self.text, self._exact(region)
        if region.line is None or region.end is not None:
            return start, stop
        first, last = self._line(region, region.line)
        if region.column is None:
            start = last - len(text[first:last].lstrip())
            return start, max(start, stop)
        if region.end_line is not None:
            return start, stop
        right = _WORD.match(text, start, last)
        if right is None or not right[0]:
            return start, min(start + 1, last)
        left = _WORD.match(text[max(first, start - 200) : start][::-1])
        return start - (left.end() if left else 0), right.end()

    def _fix(self, suggestion: Suggestion) -> Fix | None:
        splices = []
        for region, new in suggestion.edits:
            start, stop = self._exact(region)
            splices.append(Splice(start, stop - start, plain(new)))
        splices.sort(key=lambda splice: splice[:2])
        usable = splices and in_order(splices)
        return Fix(suggestion.title, splices, suggestion.preferred) if usable else None

    def _exact(self, region: Region) -> Extent:
        if region.line is None:
            start = self._from_offset(region, region.column or 0)
            return start, max(start, self._from_offset(region, region.end or 0))
        line = self._line(region, region.line)
        end_line = self._line(region, region.end_line or region.line)
        # A column inside a wide character means all of that character.
        columns = self._measured(region.ruler.unit, line)
        start = line[0] + bisect_right(columns, region.column or 0) - 1
        start += self._is_behind_line_end(region, line, region.column or 0)
        if region.end is None:
            to_line_end = region.column is None or region.end_line is not None
            return start, max(start, end_line[1]) if to_line_end else start
        stop = end_line[0] + bisect_left(self._measured(region.ruler.unit, end_line), region.end)
        stop = min(stop, end_line[1]) + self._is_behind_line_end(region, end_line, region.end)
        return start, max(start, stop)

    def _is_behind_line_end(self, region: Region, line: Extent, column: int) -> bool:
        """Whether a column counts the line's LF or CRLF too. One that is further out is a slip."""
        beyond = column - self._measured(region.ruler.unit, line)[-1]
        return region.ruler.counts_line_end and line[1] < len(self.text) and beyond in (1, 2)

    def _line(self, region: Region, number: int) -> Extent:
        breaks, size = region.ruler.breaks, len(self.text)
        if breaks not in self._starts:
            ends = (found.end() for found in re.finditer(breaks, self.text))
            self._starts[breaks] = [0, *ends, size + 1]
        starts = self._starts[breaks]
        return (size, size) if number >= len(starts) else (starts[number - 1], starts[number] - 1)

    def _from_offset(self, region: Region, offset: int) -> int:
        unit = region.ruler.unit
        offset = max(offset - (len(self._saved.bom) if unit == "bytes" else 0), 0)
        index = bisect_right(self._measured(unit, None), offset) - 1
        return index - bisect_left(self._returns, index)

    def _measured(self, unit: str, line: Extent | None) -> Sequence[int]:
        """The column of each character and of the end, for a line or for the whole file."""
        if (unit, line) not in self._columns:
            text = self._saved.spelled if line is None else self.text[line[0] : line[1]]
            wide = self._saved.encoding.startswith(("utf-16", "utf-32"))
            simple = unit == "code-points" or (text.isascii() and "\t" not in text and not wide)
            self._columns[unit, line] = (
                range(len(text) + 1)
                if simple
                else list(accumulate(text, _advance(unit, self._saved.encoding), initial=0))
            )
        return self._columns[unit, line]

    @cached_property
    def _returns(self) -> list[int]:
        return [found.start() for found in re.finditer("\r\n", self._saved.spelled)]


def _advance(unit: str, encoding: str) -> Callable[[int, str], int]:
    if unit == "bytes":
        return lambda at, character: at + len(character.encode(encoding, "replace"))
    if unit == "utf-16":
        return lambda at, character: at + 1 + (character > "\uffff")

    def with_tab_stops(at: int, character: str) -> int:
        if character == "\t":
            return at + _TAB - at % _TAB
        if unit == "tabs" or character.isascii():
            return at + 1
        if unicodedata.category(character) in ("Mn", "Me", "Cf"):
            return at
        return at + 1 + (unicodedata.east_asian_width(character) in ("W", "F"))

    return with_tab_stops
