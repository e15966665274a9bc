"""Shrinking a reported change to what really changed, so that the rest keeps its identity."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from cf_lsp.chronofold import Splice

# Scripts written without spaces, which start at U+2E80, count a token for each character.
_WORD = r"[^\W\u2e80-\U0010ffff]"
# These two are slow to compile, so that waits for their first use.
_TOKEN = rf"{_WORD}+|\S"
_INSIDE_WORD = _WORD * 2
_LETTERS = re.compile(r"\w+")
_LINE = re.compile(r"\S(?:[^\n]*\S)?")
_CHARACTERS = re.compile(r"\S"), re.compile(r"\s")

_MOST_CELLS = 25_000_000
"""The largest table that one comparison may fill, at about 64 cells a step."""

_MOST_KEYS = 64
"""A change of more characters than this was not typed between two reports of an editor."""
_MOST_LIKELY_DELETED = 4
_MOST_LIKELY_INSERTED = 16
_SHORTEST_WORD = 3
_MOST_SLIDE = 1000
_BLOCK_NEWLINES = 3
_SIMILAR = 70
_MOST_LINE_PAIRS = 250_000
_LINE_COMPARED = 200

_Gap = tuple[int, int, int, int]
"""Where two texts differ: start and stop in the old one, then in the new one."""


def diff(old: str, new: str, *, related: bool = False) -> list[Splice]:
    """Splices from `old` to `new`, in ascending order, all with offsets into `old`.

    A word is kept whole or replaced whole, unless the change is a plain insertion or deletion.
    Otherwise a diagnostic on `total` would live on in the `o` and `t` of `count`.
    Blocks with little in common are replaced whole too, unless the texts are known as `related`.
    """
    if not old or not new:
        return [Splice(0, len(old), new)] if old or new else []
    gap = _trimmed(old, new, (0, len(old), 0, len(new)))
    if not _replaces(gap):
        gaps = [_slid(old, new, gap, len(old))]
    else:
        gaps = [
            each
            for between_lines in _gaps_between_lines(old, new, _whole_lines(old, gap))
            for each in _refined(old, new, between_lines, related=related)
        ]
    return _splices(new, gaps)


def diff_of_typing(old: str, new: str, *, sure: bool, related: bool = False) -> list[Splice]:
    """As `diff`, for a change that may be several keys reported as one.

    A key at each end of a word leaves the word as it is. Replacing it whole would double it if
    someone else did the same. Unless `sure`, a word that seems to be typed over is still replaced.
    """
    splices = diff(old, new, related=related)
    if not any(each.delete and each.text for each in splices):
        return splices
    a, b, c, d = whole = _trimmed(old, new, (0, len(old), 0, len(new)))
    if abs((b - a) - (d - c)) > _MOST_KEYS or len(splices) > _MOST_KEYS:
        return splices
    gaps = [whole]
    if (b - a) * (d - c) > _MOST_CELLS:
        gaps = list(_gaps_between_lines(old, new, _whole_lines(old, whole)))
    if any((b - a) * (d - c) > _MOST_CELLS for a, b, c, d in gaps):
        return splices
    # White space goes second, since any two newlines are alike.
    for pattern in _CHARACTERS:
        gaps = [each for gap in gaps for each in _gaps_between_matches(pattern, old, new, gap)]
    keys = _splices(new, gaps)
    deleted, inserted = sum(each.delete for each in keys), sum(len(each.text) for each in keys)
    mostly_kept = whole[1] - whole[0] >= 2 * deleted
    apart = not any(each.delete and each.text for each in keys)
    few = deleted <= _MOST_LIKELY_DELETED and inserted <= _MOST_LIKELY_INSERTED
    likely = few and (mostly_kept or apart) and not _types_over_a_word(splices, keys)
    likely = likely or sure or not deleted
    return keys if likely and deleted + inserted <= _MOST_KEYS else splices


def _types_over_a_word(splices: list[Splice], keys: list[Splice]) -> bool:
    """Whether the keys leave less than half of a word that one of the splices replaces."""
    gone = {at for key in keys for at in range(key.offset, key.offset + key.delete)}
    return any(
        2 * len(gone.intersection(range(each.offset, each.offset + each.delete))) > each.delete
        for each in splices
        if each.text and each.delete >= _SHORTEST_WORD
    )


def squeezed(text: str) -> str:
    """Return a text without its white space, which formatters and pastes change."""
    return "".join(text.split())


def _splices(new: str, gaps: list[_Gap]) -> list[Splice]:
    """Gaps that touch become one splice: two insertions at one offset would have no order."""
    joined: list[_Gap] = []
    for a, b, c, d in gaps:
        if a < b or c < d:
            start, _, new_start, _ = joined.pop() if joined and joined[-1][1] == a else (a, b, c, d)
            joined.append((start, b, new_start, d))
    return [Splice(a, b - a, new[c:d]) for a, b, c, d in joined]


def _replaces(gap: _Gap) -> bool:
    return gap[0] < gap[1] and gap[2] < gap[3]


def _whole_lines(old: str, gap: _Gap) -> _Gap:
    """Widen a gap to whole lines, so that two lines that swap places are seen as such."""
    a, b, c, d = gap
    before = a - old.rfind("\n", 0, a) - 1
    after = (old.find("\n", b) + 1 or len(old)) - b
    return a - before, b + after, c - before, d + after


def _refined(old: str, new: str, gap: _Gap, *, related: bool) -> list[_Gap]:
    if old[gap[0] : gap[1]] == new[gap[2] : gap[3]]:
        return []
    limit, gap = gap[1], _trimmed(old, new, gap)
    if not _replaces(gap):
        return [_slid(old, new, gap, limit)]
    gap = _whole_words(old, new, gap)
    gaps = list(_gaps_between_tokens(old, new, gap))
    if not related and _is_chance(old, new, gap, gaps):
        gaps = list(_gaps_between_similar_lines(old, new, gap))
    return [_trimmed_of_space(old, new, each) for each in gaps]


def _is_chance(old: str, new: str, gap: _Gap, gaps: list[_Gap]) -> bool:
    """Whether two blocks of code share only as many words as unrelated ones do."""
    a, b, c, d = gap
    if len(gaps) == 1 or max(old.count("\n", a, b), new.count("\n", c, d)) < _BLOCK_NEWLINES:
        return False
    before, after = _letters(old, a, b), _letters(new, c, d)
    kept = before - sum(_letters(old, start, stop) for start, stop, _, _ in gaps)
    has_only_grown = old.count("\n", a, b) >= _BLOCK_NEWLINES and 4 * kept >= 3 * before
    return 2 * kept < max(before, after) and not has_only_grown


def _letters(text: str, start: int, stop: int) -> int:
    return sum(map(len, _LETTERS.findall(text, start, stop)))


def _gaps_between_similar_lines(old: str, new: str, gap: _Gap) -> Iterator[_Gap]:
    """Keep only the tokens of lines that are clearly each other's edits."""
    from rapidfuzz import fuzz, process  # slow to load, and plain typing never gets here

    a, b, c, d = gap
    old_lines, new_lines = _found(_LINE, old, a, b), _found(_LINE, new, c, d)
    affordable = len(old_lines) * len(new_lines) <= _MOST_LINE_PAIRS

    def nearest(line: str, lines: list[tuple[str, int]]) -> int | None:
        texts = [text[:_LINE_COMPARED] for text, _ in lines]
        best = process.extract(
            line[:_LINE_COMPARED], texts, scorer=fuzz.ratio, limit=2, score_cutoff=_SIMILAR
        )
        return best[0][2] if best and not (best[1:] and best[0][1] == best[1][1]) else None

    for number, (line, start) in enumerate(old_lines if affordable else ()):
        partner = nearest(line, new_lines)
        if partner is None:
            continue
        other, other_start = new_lines[partner]
        if other_start >= c and nearest(other, old_lines) == number:
            yield a, start, c, other_start
            a, c = start + len(line), other_start + len(other)
            yield from _gaps_between_tokens(old, new, (start, a, other_start, c))
    yield a, b, c, d


def _slid(old: str, new: str, gap: _Gap, limit: int) -> _Gap:
    """Of the places where one insertion or deletion gives the same text, the one a person meant.

    Deleting `import sys` after `import os` must not keep the last letter of `sys`.
    """
    a, b, c, d = gap
    text, start, stop = (old, a, b) if a < b else (new, c, d)
    if not text[start:stop].strip():
        return gap

    def cost(by: int) -> tuple[int, int]:
        ends = start + by, stop + by
        inside_line = [0 < at < len(text) and "\n" not in text[at - 1 : at + 1] for at in ends]
        return sum(cuts_word(text, at) for at in ends), sum(inside_line)

    room = min(limit - b, _MOST_SLIDE)
    slack = _common_prefix(text[start : start + room], text[stop : stop + room])
    by = min(range(slack + 1), key=cost)
    return a + by, b + by, c + by, d + by


def _trimmed(old: str, new: str, gap: _Gap) -> _Gap:
    # The end goes first. So Enter at the end of a line adds its newline before the old one, what
    # is typed next follows it, and two people who do this at once each get a line of their own.
    a, b, c, d = gap
    same = _common_prefix(old[a:b][::-1], new[c:d][::-1])
    b, d = b - same, d - same
    same = _common_prefix(old[a:b], new[c:d])
    return a + same, b, c + same, d


def _common_prefix(one: str, other: str) -> int:
    low, high = 0, min(len(one), len(other))
    while low < high:
        middle = (low + high + 1) // 2
        if one[low:middle] == other[low:middle]:
            low = middle
        else:
            high = middle - 1
    return low


def _whole_words(old: str, new: str, gap: _Gap) -> _Gap:
    a, b, c, d = gap
    while cuts_word(old, a) or cuts_word(new, c):
        a, c = a - 1, c - 1
    while cuts_word(old, b) or cuts_word(new, d):
        b, d = b + 1, d + 1
    return a, b, c, d


def cuts_word(text: str, offset: int) -> bool:
    return offset > 0 and re.compile(_INSIDE_WORD).match(text, offset - 1) is not None


def _trimmed_of_space(old: str, new: str, gap: _Gap) -> _Gap:
    a, b, c, d = gap
    while a < b and c < d and old[b - 1] == new[d - 1] and old[b - 1].isspace():
        b, d = b - 1, d - 1
    while a < b and c < d and old[a] == new[c] and old[a].isspace():
        a, c = a + 1, c + 1
    return a, b, c, d


def _gaps_between_lines(old: str, new: str, gap: _Gap) -> Iterator[_Gap]:
    # Only lines that occur once on each side count: blank lines and lone braces pair up wrongly.
    a, b, c, d = gap
    sides = _found(_LINE, old, a, b), _found(_LINE, new, c, d)
    counts = [Counter(line for line, _ in lines) for lines in sides]
    old_lines, new_lines = (
        [(line, start) for line, start in lines if counts[0][line] == 1 == counts[1][line]]
        for lines in sides
    )
    return _gaps_between(old_lines, new_lines, gap)


def _gaps_between_tokens(old: str, new: str, gap: _Gap) -> Iterator[_Gap]:
    # White space is no token, or deeper indentation would outweigh the words around it.
    return _gaps_between_matches(re.compile(_TOKEN), old, new, gap)


def _gaps_between_matches(
    pattern: re.Pattern[str], old: str, new: str, gap: _Gap
) -> Iterator[_Gap]:
    a, b, c, d = gap
    return _gaps_between(_found(pattern, old, a, b), _found(pattern, new, c, d), gap)


def _found(pattern: re.Pattern[str], text: str, start: int, stop: int) -> list[tuple[str, int]]:
    return [(found[0], found.start()) for found in pattern.finditer(text, start, stop)]


def _gaps_between(
    old: list[tuple[str, int]], new: list[tuple[str, int]], gap: _Gap
) -> Iterator[_Gap]:
    """What is left of a gap once a common subsequence of (text, offset) items is kept."""
    numbers: dict[str, int] = {}
    one = [numbers.setdefault(text, len(numbers)) for text, _ in old]
    other = [numbers.setdefault(text, len(numbers)) for text, _ in new]
    a, b, c, d = gap
    for i, j in _common(one, other, 0, 0):
        (text, old_at), (_, new_at) = old[i], new[j]
        if a < old_at or c < new_at:
            yield a, old_at, c, new_at
        a, c = old_at + len(text), new_at + len(text)
    yield a, b, c, d


def _common(one: Sequence[int], other: Sequence[int], i: int, j: int) -> Iterator[tuple[int, int]]:
    """The pairs of places, counted from `i` and `j`, of a long common subsequence."""
    if not one or not other:
        return
    if len(one) * len(other) > _MOST_CELLS:
        cut, other_cut = _meeting_point(one, other)
        yield from _common(one[:cut], other[:other_cut], i, j)
        yield from _common(one[cut:], other[other_cut:], i + cut, j + other_cut)
        return
    from rapidfuzz.distance import LCSseq  # slow to load, and plain typing never gets here

    for block in LCSseq.editops(one, other).as_matching_blocks():
        for step in range(block.size):
            yield i + block.a + step, j + block.b + step


def _meeting_point(one: Sequence[int], other: Sequence[int]) -> tuple[int, int]:
    """Where to cut two long sequences: at an item that each has once, else in their middles."""
    counts = Counter(one), Counter(other)
    places = {item: place for place, item in enumerate(other)}
    middle = len(one) // 2
    pairs = [
        (place, places[one[place]])
        for place in range(middle // 2 + 1, middle + middle // 2)
        if counts[0][one[place]] == 1 == counts[1][one[place]]
    ]
    if not pairs:
        return middle, len(other) // 2
    # The median shift, so that one moved line does not pull the halves apart.
    shift = sorted(b - a for a, b in pairs)[len(pairs) // 2]
    return min(
        (pair for pair in pairs if pair[1] - pair[0] == shift), key=lambda p: abs(p[0] - middle)
    )
