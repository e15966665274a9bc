"""Unified diffs, as `patch` and `git apply` read them."""

import json
import re
from collections.abc import Iterator

_CONTEXT = 3
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_NO_NEWLINE = "\n\\ No newline at end of file\n"
_MOST_CELLS = 2_000_000_000


def unified(old: str, new: str, name: str, labels: tuple[str, str]) -> str:
    """Give the unified diff of two texts, or nothing if they are equal. Only LF ends a line."""
    if re.search(r'["\\\t\n\r]', name):
        name = json.dumps(name, ensure_ascii=False)
    body = hunks(old, new)
    return f"--- {name}\t{labels[0]}\n+++ {name}\t{labels[1]}\n{body}" if body else ""


def line_counts(old: str, new: str) -> tuple[int, int]:
    """Count the lines that a diff of two texts adds and removes."""
    changes = list(_changes(_LINE.findall(old), _LINE.findall(new)))
    return sum(d - c for _, _, c, d in changes), sum(b - a for a, b, _, _ in changes)


def hunks(old: str, new: str) -> str:
    """Give a unified diff without the two lines that name the files."""
    before, after = _LINE.findall(old), _LINE.findall(new)
    groups: list[list[tuple[int, int, int, int]]] = []
    for change in _changes(before, after):
        if not groups or change[0] - groups[-1][-1][1] > 2 * _CONTEXT:
            groups.append([])
        groups[-1].append(change)
    out = []
    for group in groups:
        lead, tail = min(_CONTEXT, group[0][0]), min(_CONTEXT, len(before) - group[-1][1])
        at, stop = group[0][0] - lead, group[-1][1] + tail
        out.append(
            f"@@ -{_lines(at, stop)} +{_lines(group[0][2] - lead, group[-1][3] + tail)} @@\n"
        )
        for a, b, c, d in group:
            out += [
                *_marked(" ", before[at:a]),
                *_marked("-", before[a:b]),
                *_marked("+", after[c:d]),
            ]
            at = b
        out += _marked(" ", before[at:stop])
    return "".join(out)


def _changes(old: list[str], new: list[str]) -> Iterator[tuple[int, int, int, int]]:
    """Start and stop in the old lines and in the new ones, wherever they differ."""
    from rapidfuzz.distance import LCSseq  # slow to load

    numbers: dict[str, int] = {}
    one, other = ([numbers.setdefault(line, len(numbers)) for line in side] for side in (old, new))
    # Long texts go in slices, since the comparison needs a table of one length by the other.
    slices = int((len(one) * len(other) / _MOST_CELLS) ** 0.5) + 1
    a = c = 0
    for number in range(slices):
        (i, i_stop), (j, j_stop) = (
            (len(side) * number // slices, len(side) * (number + 1) // slices)
            for side in (one, other)
        )
        for block in LCSseq.editops(one[i:i_stop], other[j:j_stop]).as_matching_blocks():
            if block.size:
                if (a, c) != (i + block.a, j + block.b):
                    yield a, i + block.a, c, j + block.b
                a, c = i + block.a + block.size, j + block.b + block.size
    if (a, c) != (len(one), len(other)):
        yield a, len(one), c, len(other)


def _lines(start: int, stop: int) -> str:
    return f"{start + 1 if start < stop else start},{stop - start}"


def _marked(sign: str, lines: list[str]) -> list[str]:
    return [sign + line + ("" if line[-1] == "\n" else _NO_NEWLINE) for line in lines]
