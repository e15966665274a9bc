"""The difference that a tool made to a text, with as little as can be credited to it.

`document.diff` takes a block that has mostly changed for a new one. A tool that writes a lot around
someone's few lines would then be the author of those too, so their rare words are matched again.
"""

import re
from collections import Counter

from cf_lsp.chronofold import Splice
from cf_lsp.document.diff import diff

_WORD = re.compile(r"\w+")
_LEAST_SHARE = 1 / 3
"""Of a block's letters must be in matched words. Unrelated code has a few in common too."""


def tool_diff(old: str, new: str) -> list[Splice]:
    """Give ascending splices from `old` to `new`, as `diff` does."""
    splices = diff(old, new)
    blocks = {each for each in splices if each.delete and "\n" in each.text}
    if not blocks:
        return splices
    once = [{w for w, n in Counter(_WORD.findall(text)).items() if n == 1} for text in (old, new)]
    rare = once[0] & once[1]
    return [part for s in splices for part in (_around(old, s, rare) if s in blocks else [s])]


def _around(whole: str, splice: Splice, rare: set[str]) -> list[Splice]:
    """Cut a splice at the rare words that it deletes and inserts in the same order."""
    from rapidfuzz.distance import LCSseq  # slow to load

    old, new = whole[splice.offset : splice.offset + splice.delete], splice.text
    before, after = ([m for m in _WORD.finditer(text) if m[0] in rare] for text in (old, new))
    same = LCSseq.editops([m[0] for m in before], [m[0] for m in after]).as_matching_blocks()
    pairs = [(before[b.a + step], after[b.b + step]) for b in same for step in range(b.size)]
    if sum(len(m[0]) for m, _ in pairs) <= _LEAST_SHARE * sum(map(len, _WORD.findall(old))):
        return [splice]
    parts, at, other = [], 0, 0
    edges = [(*one.span(), *two.span()) for one, two in pairs]
    for start, stop, other_start, other_stop in [*edges, (len(old), 0, len(new), 0)]:
        for offset, delete, text in diff(old[at:start], new[other:other_start]):
            parts.append(Splice(splice.offset + at + offset, delete, text))
        at, other = stop, other_stop
    return parts
