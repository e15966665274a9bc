"""Telling from a text alone whether whoever wrote it had seen a certain change."""

import re
from collections import Counter
from itertools import pairwise

from cf_lsp.document.diff import squeezed

_WORD = re.compile(r"[^\W\u2e80-\U0010ffff]+|[\u2e80-\U0010ffff]")
"""As in `diff`, a script without spaces has a word for each character."""
TOKEN = re.compile(rf"{_WORD.pattern}|\S")
_SETTING = re.compile(r"""\s*+["']?([\w.-]++)["']?\s*+[=:]""")
_TELLING_WORD = 3
"""In bytes of UTF-8. A shorter new word may be in both texts by chance."""
_MOST_LINE_PAIRS = 10_000
_MOST_TOKEN_PAIRS = 1_000_000
_MOST_WORD_PAIRS = 25_000_000
_SEVERAL_WORDS = 4


def shows_trace(before: str, after: str, text: str) -> bool:
    """Whether `text` was made from `after`, or a later text, rather than from `before`.

    If the change added the line `limit = 1`, a text with `limit=1` or `limit = 2` shows a trace
    of it. In doubt there is none, since then nothing is deleted.
    """
    old, new, found = (Counter(each.split("\n")) for each in (before, after, text))
    added, removed = new - old, old - new
    if not added and not removed:
        return before != after and _has_order_of(after, before, text)
    if not before.strip() and _has_most_words(after, text):
        return True  # a program that had read an empty file would not have come so near
    gained, own = found - old, found - old - new
    both = added.keys() & gained.keys()
    telling = [line for line in both if not own or (line not in old and _WORD.search(line))]
    is_chance = _may_be_cut_short(telling, added, removed) or (
        bool(own) and _is_spacing_against_words(telling, added, removed, found)
    )
    if telling and not is_chance:
        return True
    if not any(map(str.strip, added)):
        return any(found[line] < old[line] for line in removed if line.strip() or not own)
    respaced = set(map(squeezed, added)).intersection(map(squeezed, own))
    if any(map(_WORD.search, respaced.difference(map(squeezed, old)))):
        return True
    near = _in_place_of(added, after, text) & own
    return (
        _has_new_words(before, added, near)
        or _sets_same_name(old, added, near)
        or _has_edited_line(removed, added, near)
    )


def has_remains_of(old: str, text: str) -> bool:
    """Whether a text has several of another's words, and at least a fifth, in their order."""
    from rapidfuzz.distance import LCSseq  # slow to load

    before, after = _WORD.findall(old), _WORD.findall(text)
    if len(before) * len(after) > _MOST_WORD_PAIRS:
        return False
    kept = LCSseq.similarity(before, after)
    return kept >= _SEVERAL_WORDS and 5 * kept >= len(before)


def _has_most_words(of: str, text: str) -> bool:
    wanted, found = (Counter(_WORD.findall(each)) for each in (of, text))
    return len(wanted & found) > 2 and 2 * _letters(wanted & found) > _letters(wanted)


def _may_be_cut_short(lines: list[str], added: Counter[str], removed: Counter[str]) -> bool:
    """Whether lines are only pieces of those that a change has split, which deleting gives too."""
    if len(lines) == len(added) or len(lines) * len(removed) > _MOST_LINE_PAIRS:
        return False
    are_pieces = all(any(_is_within(line, old) for old in removed) for line in lines)
    return are_pieces and _is_within("".join(removed), "".join(added))


def _is_spacing_against_words(
    lines: list[str], added: Counter[str], removed: Counter[str], found: Counter[str]
) -> bool:
    """Whether lines show only a change's spacing, while the text has words that it changed."""
    was, became = set(map(squeezed, removed)), set(map(squeezed, added))
    reworded = {each for each in was - became if _WORD.search(each)}
    return was.issuperset(map(squeezed, lines)) and not reworded.isdisjoint(map(squeezed, found))


def _is_within(part: str, line: str) -> bool:
    rest = iter(squeezed(line))
    return all(each in rest for each in squeezed(part))


def _in_place_of(added: Counter[str], after: str, text: str) -> Counter[str]:
    """The lines that the text has where the added lines were."""
    from rapidfuzz.distance import LCSseq  # slow to load

    old, new, found = after.split("\n"), text.split("\n"), Counter[str]()
    at = new_at = 0
    for block in LCSseq.editops(old, new).as_matching_blocks():
        if not added.keys().isdisjoint(old[at : block.a]):
            found.update(new[new_at : block.b])
        at, new_at = block.a + block.size, block.b + block.size
    return found


def _has_order_of(after: str, before: str, text: str) -> bool:
    """For a change that only moved lines: whether the text has neighbours that it made."""
    old, new, found = (set(pairwise(each.split("\n"))) for each in (before, after, text))
    return bool((new - old) & found)


def _has_new_words(before: str, added: Counter[str], own: Counter[str]) -> bool:
    """Whether, of the words that are new to the file, one side has nearly only the other's.

    Several are enough where words were only added and left out.
    """
    known = set(_WORD.findall(before))
    sides = [Counter(_words(each).keys() - known) for each in (added, own)]
    shared = sides[0] & sides[1]
    telling = any(len(word.encode(errors="replace")) >= _TELLING_WORD for word in shared)
    if telling and 5 * _letters(shared) >= 4 * min(map(_letters, sides)):
        return True
    return telling and len(shared) > 1 and not _replaces_a_token(added, own)


def _replaces_a_token(added: Counter[str], own: Counter[str]) -> bool:
    """Whether each has something else at one place, as `f(a, b, x)` and `f(a, b, y)` have."""
    from rapidfuzz.distance import LCSseq  # slow to load

    old, new = (TOKEN.findall("\n".join(each)) for each in (added, own))
    if len(old) * len(new) > _MOST_TOKEN_PAIRS:
        return True
    at = new_at = 0
    for block in LCSseq.editops(old, new).as_matching_blocks():
        if at < block.a and new_at < block.b:
            return True
        at, new_at = block.a + block.size, block.b + block.size
    return False


def _sets_same_name(old: Counter[str], added: Counter[str], own: Counter[str]) -> bool:
    """Whether both set a name that no line did before, as `n = 1` and `n = 2` do."""
    before, theirs, ours = (
        {found[1] for line in each if (found := _SETTING.match(line))} for each in (old, added, own)
    )
    return bool((theirs & ours) - before)


def _has_edited_line(removed: Counter[str], added: Counter[str], own: Counter[str]) -> bool:
    """Whether one of the writer's lines is clearly an edit of an added one, and of no removed."""
    if (len(added) + len(removed)) * len(own) > _MOST_LINE_PAIRS:
        return False
    olds, news, owns = ([_tokens(line) for line in each] for each in (removed, added, own))
    for tokens in owns:
        old = max(olds, key=lambda each: _letters(each & tokens), default=Counter[str]())
        for new in news:
            shared, brought = tokens & new, new - old
            longer = max(_letters(tokens, _WORD), _letters(new, _WORD))
            alike = len(shared) > 1 and 4 * _letters(shared, _WORD) > 3 * longer
            if alike and 2 * _letters(brought & (tokens - old)) > _letters(brought):
                return True
    return False


def _tokens(line: str) -> Counter[str]:
    return Counter(TOKEN.findall(line))


def _words(lines: Counter[str]) -> Counter[str]:
    return Counter(_WORD.findall("\n".join(lines)))


def _letters(tokens: Counter[str], kind: re.Pattern[str] = TOKEN) -> int:
    return sum(len(token) * count for token, count in tokens.items() if kind.match(token))
