"""Keeping lines apart when an undo would join two that never were one.

A new line can be recorded as `text⏎` or as `⏎text`. If a tool added `one⏎`, and Bo added `⏎two`
after `one`, then deleting just the tool's characters would leave an empty line, and join `two` to
the line below. So an undo may put in a newline, and delete the spare one.
"""

from collections.abc import Mapping
from functools import cached_property

from cf_lsp.chronofold.indexed import Span
from cf_lsp.chronofold.rangemap import RangeMap
from cf_lsp.document.epoch import Epoch
from cf_lsp.document.lag import Lag
from cf_lsp.document.layout import Layout


class Lines:
    """A chronofold's text before an undo, and which of its characters the undo deletes."""

    def __init__(self, fold: Epoch, restored_at: set[int]) -> None:
        """`restored_at` has the offsets at which text comes back."""
        self.doomed: RangeMap[int] = RangeMap()
        """By offset, the version of the op that is undone."""
        self._fold, self._restored_at = fold, restored_at
        self._past: dict[int, tuple[Lag, str]] = {}

    @cached_property
    def _text(self) -> str:
        return self._fold.text()

    def part_lines(self, since: Mapping[int, int]) -> list[int]:
        """Find the doomed newlines that part lines which were never one.

        Each needs another in its place. For each, a newline that would end an emptied line goes.
        `since` gives the version before each stretch of undone ops, by the one after it.
        """
        text, doomed, needed = self._text, list(self.doomed.ranges()), set[int]()
        for start, stop, version in doomed:
            first, last = text.find("\n", start, stop), text.rfind("\n", start, stop)
            if first >= 0 and self._is_later(first, version) and self._next_kept(first) != "\n":
                needed.add(first)
            elif first >= 0 and self._is_later(self._end_of_line(last + 1), version):
                needed.update([] if self._last_kept(last, needed) in "\n" else [last])
            elif first >= 0 and self._were_apart(start, stop, since[version]):
                needed.add(first)
        spare = len(needed)
        for start, stop, version in doomed:
            emptied = text[stop - 1] != "\n" == text[stop : stop + 1] and not self.doomed.get(stop)
            alone = self._restored_at.isdisjoint(range(start, stop + 1))
            if spare and emptied and alone and self._last_kept(stop, needed) in "\n":
                for at in (stop, start - 1):
                    if at >= 0 and text[at] == "\n" and self._written_after(at, at + 1, version):
                        self.doomed.assign(at, at + 1, version)
                        spare -= 1
                        break
        return sorted(needed)

    def in_order(self, spans: list[Span], offset: int, before: int) -> list[Span]:
        """Order deleted lines' characters so that they come back at an offset as whole lines."""
        text, layout = "".join(map(self._fold.read, spans)), Layout(spans)
        at_start, at_end = (
            self._text[offset - 1 : offset] in "\n",
            self._next_kept(offset - 1) == "\n",
        )
        size = len(text)
        if (
            text[0] == "\n" != text[-1]
            and at_start
            and not at_end
            and self._beside(spans, before)[1]
        ):
            return layout.spans(1, size) + layout.spans(0, 1)
        if (
            text[-1] == "\n" != text[0]
            and at_end
            and not at_start
            and self._beside(spans, before)[0]
        ):
            return layout.spans(size - 1, size) + layout.spans(0, size - 1)
        return spans

    def _beside(self, spans: list[Span], version: int) -> tuple[bool, bool]:
        """Tell whether characters began a line at a version, and whether a newline followed."""
        lag, text = self._at(version)
        found = [each for span in spans for each in lag.offsets(span)]
        if not found:
            return False, False
        start, stop = min(found)[0], max(found)[1]
        return text[start - 1 : start] in "\n", text[stop : stop + 1] == "\n"

    def _were_apart(self, start: int, stop: int, version: int) -> bool:
        """Tell whether the characters around a range were on different lines at a version."""
        around = self._text[start - 1 : start] + self._text[stop : stop + 1]
        if not start or "\n" in around or self._restored_at.intersection(range(start, stop + 1)):
            return False
        lag, text = self._at(version)
        spans = self._fold.spans(start - 1, start) + self._fold.spans(stop, stop + len(around) - 1)
        then = [at for span in spans for at, _ in lag.offsets(span)]
        then += [len(text)] if stop == len(self._text) else []
        return len(then) == 2 and "\n" in text[then[0] : then[1]]

    def _at(self, version: int) -> tuple[Lag, str]:
        if version not in self._past:
            self._past[version] = Lag(self._fold, version), self._fold.text(version)
        return self._past[version]

    def _is_later(self, end: int, version: int) -> bool:
        """Tell whether a line keeps some text, all of which was written after a version."""
        start = self._text.rfind("\n", 0, end) + 1
        kept = gaps(self.doomed, start, end)
        if not kept or not self._restored_at.isdisjoint(range(start, end + 1)):
            return False
        return all(self._written_after(*each, version) for each in kept)

    def _written_after(self, start: int, stop: int, version: int) -> bool:
        originals = map(self._fold.lineage.originals, self._fold.spans(start, stop))
        return all(index > version for parts in originals for _, index in parts)

    def _last_kept(self, offset: int, needed: set[int]) -> str:
        """Give the character that will be before an offset. It is empty at the text's start."""
        offset -= 1
        while offset >= 0 and self.doomed.get(offset) and offset not in needed:
            offset -= 1
        return self._text[offset] if offset >= 0 else ""

    def _next_kept(self, offset: int) -> str:
        offset += 1
        while self.doomed.get(offset):
            offset += 1
        return self._text[offset : offset + 1]

    def _end_of_line(self, offset: int) -> int:
        end = self._text.find("\n", offset)
        return len(self._text) if end < 0 else end


def gaps(marked: RangeMap[int], start: int, stop: int) -> list[tuple[int, int]]:
    """Give the parts of a range that have no value."""
    edges = [start, *(edge for each in marked.ranges(start, stop) for edge in each[:2]), stop]
    return [(low, high) for low, high in zip(edges[::2], edges[1::2], strict=True) if low < high]
