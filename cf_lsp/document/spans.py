"""Lists of spans as sets of characters."""

from cf_lsp.chronofold.indexed import IndexedFold, Span


def without(spans: list[Span], others: list[Span]) -> list[Span]:
    """The characters of one list that the other lacks, in the order of the log."""
    same = set(spans).intersection(others)
    left, gaps, passed = list[Span](), _ranges(others, same), 0
    for start, stop in _ranges(spans, same):
        while passed < len(gaps) and gaps[passed][0] < stop:
            first, after = gaps[passed]
            if start < first:
                left.append((start, first - start))
            start = max(start, after)
            if after > stop:
                break
            passed += 1
        if start < stop:
            left.append((start, stop - start))
    return left


def common(spans: list[Span], others: list[Span]) -> list[Span]:
    """The characters that both lists have, in the order of the log."""
    return without(spans, without(spans, others)) if others else []


def alive(fold: IndexedFold, spans: list[Span]) -> list[Span]:
    """Those of the characters that are in the head."""
    return [(at.start, at.length) for span in spans for at in fold.places(span) if at.alive]


def _ranges(spans: list[Span], left_out: set[Span]) -> list[tuple[int, int]]:
    """The starts and stops of some spans in order, with those that touch or overlap joined."""
    ranges: list[tuple[int, int]] = []
    reached = -1
    for index, length in sorted([span for span in spans if span[1] > 0 and span not in left_out]):
        start = ranges.pop()[0] if index <= reached else index
        reached = max(reached, index + length)
        ranges.append((start, reached))
    return ranges
