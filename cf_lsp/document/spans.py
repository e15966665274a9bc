"""Lists of spans as sets of characters."""

from cf_lsp.chronofold.indexed import IndexedFold, Span
from cf_lsp.chronofold.rangemap import RangeMap


def without(spans: list[Span], others: list[Span]) -> list[Span]:
    """The characters of one list that the other lacks, in the order of the log."""
    left: RangeMap[bool] = RangeMap()
    same = set(spans).intersection(others)
    for group, value in ((spans, True), (others, None)):
        for index, length in group:
            if (index, length) not in same:
                left.assign(index, index + length, value)
    return [(start, stop - start) for start, stop, _ in left.ranges()]


def common(spans: list[Span], others: list[Span]) -> list[Span]:
    """The characters that both lists have, in the order of the log."""
    return without(spans, without(spans, others))


def alive(fold: IndexedFold, spans: list[Span]) -> list[Span]:
    """Those of the characters that are in the head."""
    return [(at.start, at.length) for span in spans for at in fold.places(span) if at.alive]
