"""Finding which files have changed their paths, by comparing the agreed tree with the disk's.

A file that is missing may be anywhere. One whose path is still taken has moved only if more than
its old content says so, since `cp a b` and an edit of `a` look much the same.
"""

import posixpath
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from difflib import SequenceMatcher
from itertools import pairwise
from typing import NamedTuple

from cf_lsp.document.traces import TOKEN
from cf_lsp.folder.content import text_with_nul
from cf_lsp.mirror.observation import Agreed, Content, Source

MOST_COMPARED = 50
_ALIKE = 0.6
_UNRELATED = 0.35
"""Texts that are less alike than this are different files, whatever their paths and inodes."""
_MOST_GROWTH, _MOST_GROWTH_ELSEWHERE = 20, 2
"""A text that is so many times longer than another may have all of its words by chance."""
_FEWEST_WORDS = 4
_MOST_WORD_PAIRS = 4_000_000
_SHORT = 80
"""A text of fewer characters may have too few words to be known by them."""


class Origin(NamedTuple):
    """A file that its agreed path no longer has as it was."""

    agreed: Agreed
    texts: tuple[str, ...] = ()
    """What it had or was saved with, and what the room has, if it is one of the few compared."""
    successor: Content | None = None
    """What that path has now."""
    deleted: bool = False
    """It went a while ago, and has been deleted in the room."""
    seen_at: str | None = None
    """The path at which an earlier round has found it, without deciding on the move."""


def find_moves(
    origins: Sequence[Origin],
    targets: Mapping[str, Content],
    told: Mapping[str, bytes],
    by_room: Collection[str] = (),
) -> dict[str, Source]:
    """For each path with new content that is an origin's, say which origin.

    `told` is the editors' and the room's word on which file a path has, and `by_room` the paths for
    which only the room says so.
    """
    found = _find(origins, targets, told)
    if not told or len(origins) == len(targets) == 1:
        return found
    # An editor names paths. The file that it renamed may have only just been moved there.
    untold = _find(origins, targets, {})
    placed = {each.agreed.file for each in untold.values()}
    mistaken = {
        path
        for path in told.keys() & untold.keys() & found.keys()
        if untold[path].agreed.state.digest != found[path].agreed.state.digest
        if told[path] in placed or _is_itself(untold[path].agreed, targets[path])
    }
    # The room's word is on where a file is to go, and this disk may have put it elsewhere.
    mistaken.update(path for path in by_room if path not in untold and told[path] in placed)
    believed = {path: file for path, file in told.items() if path not in mistaken}
    return _find(origins, targets, believed) if mistaken else found


def _is_itself(agreed: Agreed, content: Content) -> bool:
    """Whether a content is in the very file that was last seen, which nothing has written to."""
    return agreed.state.stat is not None and agreed.state.stat.mark == content.stat.mark


def _find(
    origins: Sequence[Origin], targets: Mapping[str, Content], told: Mapping[str, bytes]
) -> dict[str, Source]:
    left = {each.agreed.file: each for each in origins}
    found = {
        path: Source(left.pop(file).agreed, certain=True)
        for path, file in told.items()
        if path in targets and file in left
    }
    rest = {path: content for path, content in targets.items() if path not in found}
    same = _same_content(list(left.values()), rest)
    standing = {each.agreed.state.path: each for each in origins if each.successor}
    while doubtful := _doubtful(same, found, rest, standing):
        for path in doubtful:
            del same[path]
    for path, origin in same.items():
        found[path] = Source(left.pop(origin.agreed.file).agreed)
    edited = {path: content for path, content in rest.items() if path not in found}
    found |= _alike(left, edited, standing)
    found |= _other_halves(found, edited, standing)
    return found | _short_pairs(found, origins, edited, standing)


def _same_content(origins: list[Origin], targets: Mapping[str, Content]) -> dict[str, Origin]:
    """Pair paths with origins that had their bytes: by inode, then by name, then in order."""
    by_inode, by_name, by_digest = (defaultdict[object, list[Origin]](list) for _ in range(3))
    for origin in sorted(origins, key=lambda each: (each.deleted, each.agreed.state.path))[::-1]:
        state = origin.agreed.state
        if state.stat is not None:
            by_inode[state.digest, state.stat.mark].append(origin)
        if origin.successor is None:
            by_name[state.digest, posixpath.basename(state.path)].append(origin)
        by_digest[state.digest].append(origin)
    paired: dict[str, Origin] = {}
    used: set[bytes] = set()
    alone = len(origins) == 1 and not origins[0].deleted
    for index in (by_inode, by_name, by_digest):
        for path, content in targets.items():
            if index is by_digest:
                candidates = index[content.digest] if content.data or alone else []
            else:
                key = content.stat.mark if index is by_inode else posixpath.basename(path)
                candidates = index[content.digest, key]
            while candidates and path not in paired:
                if (origin := candidates.pop()).agreed.file not in used:
                    paired[path] = origin
                    used.add(origin.agreed.file)
    return paired


def _doubtful(
    same: Mapping[str, Origin],
    told: Mapping[str, Source],
    targets: Mapping[str, Content],
    standing: Mapping[str, Origin],
) -> list[str]:
    """The paths where equal bytes mean a copy, or a save by way of another name, and no move."""
    moving = {each.agreed.file for each in same.values()}
    moving.update(each.agreed.file for each in told.values())
    doubtful = []
    for path, origin in same.items():
        state, victim = origin.agreed.state, standing.get(path)
        is_itself = _is_itself(origin.agreed, targets[path])
        refilled = origin.successor and state.path not in same and state.path not in told
        unexplained = [origin] if refilled else []
        if victim is not None and victim.agreed.file not in moving:
            unexplained.append(victim)
        if unexplained and not (
            is_itself and all(_is_other_text(each, _ALIKE) for each in unexplained)
        ):
            doubtful.append(path)
    return doubtful


def _is_other_text(origin: Origin, least: float = _UNRELATED) -> bool:
    """Whether what its path has now is no edit of it."""
    text = _text(origin.successor) if origin.successor and origin.texts else None
    if text is None or origin.successor is None:
        return True
    if _is_short_edit(origin, origin.successor, text):
        return False
    return _likeness(list(map(_look_of, origin.texts)), _look_of(text)) < least


def _text(content: Content) -> str | None:
    saved = content.saved or text_with_nul(content.data)
    return saved.text if saved else None


def _alike(
    left: Mapping[bytes, Origin], targets: Mapping[str, Content], standing: Mapping[str, Origin]
) -> dict[str, Source]:
    """Pair paths with the origins that they are edits of, the most alike first."""
    free = [each for each in left.values() if each.texts and _is_other_text(each)]
    taken = {path for path, each in standing.items() if each.agreed.file in left}
    taken.difference_update(each.agreed.state.path for each in free if each.successor)
    looks = {each.agreed.file: list(map(_look_of, each.texts)) for each in free}
    by_name = defaultdict(list)
    for origin in free:
        by_name[posixpath.basename(origin.agreed.state.path)].append(origin)
    scored = []
    for path, content in targets.items() if free else ():
        if path in taken or (text := _text(content)) is None:
            continue
        new = _look_of(text)
        named = by_name[posixpath.basename(path)][:MOST_COMPARED]
        for origin in free if len(free) <= MOST_COMPARED else named:
            file, state = origin.agreed
            same_inode = state.stat is not None and state.stat.inode == content.stat.inode
            is_near = path in standing or path == origin.seen_at or origin in named
            score = _likeness(looks[file], new, _most_growth(origin, looks[file], is_near=is_near))
            is_short_edit = _is_short_edit(origin, content, text)
            if is_short_edit or score >= (_UNRELATED if same_inode else _ALIKE):
                scored.append((-score, path, file))
    found: dict[str, Source] = {}
    for _, path, file in sorted(scored):
        if path not in found and looks.pop(file, None) is not None:
            found[path] = Source(left[file].agreed)
    return found


def _other_halves(
    found: Mapping[str, Source], targets: Mapping[str, Content], standing: Mapping[str, Origin]
) -> dict[str, Source]:
    """Complete the swaps of which only one half was recognised.

    A file has been pushed off its path, and the path that its successor came from has a new text.
    So little else explains both that it is enough if one of the two texts has most of the other.
    """
    placed = {each.agreed.file for each in found.values()}
    halves = {}
    for path, source in found.items():
        pushed, vacated = standing.get(path), source.agreed.state.path
        if pushed and pushed.agreed.file not in placed and vacated in targets.keys() - found.keys():
            new = _look_of(_text(targets[vacated]) or "").words
            if any(_have_most_in_common(_look_of(old).words, new) for old in pushed.texts):
                halves[vacated] = Source(pushed.agreed)
    return halves


def _short_pairs(
    found: Mapping[str, Source],
    origins: Sequence[Origin],
    targets: Mapping[str, Content],
    standing: Mapping[str, Origin],
) -> dict[str, Source]:
    """Pair files that have just gone with short new ones that are their texts, added to.

    They have few words to be known by, so neither may have a second candidate.
    """
    placed = {each.agreed.file for each in found.values()}
    gone = [x for x in origins if not (x.deleted or x.successor or x.agreed.file in placed)]
    if len(gone) > MOST_COMPARED or len(targets) > MOST_COMPARED:
        return {}
    olds = [(each, _look_of(text).words) for each in gone for text in each.texts]
    pairs: dict[tuple[str, bytes], Source] = {}
    for path in targets.keys() - found.keys() - standing.keys():
        text = _text(targets[path])
        words = _look_of(text).words if text and len(text) < _SHORT else []
        for origin, old in olds:
            if len(old) >= _FEWEST_WORDS and _has_grown(old, words, _MOST_GROWTH):
                pairs[path, origin.agreed.file] = Source(origin.agreed)
    counts = Counter(each for pair in pairs for each in pair)
    return {path: pairs[path, file] for path, file in pairs if counts[path] == counts[file] == 1}


def _have_most_in_common(old: list[str], new: list[str]) -> bool:
    if min(len(old), len(new)) < _FEWEST_WORDS or len(old) * len(new) > _MOST_WORD_PAIRS:
        return False
    from rapidfuzz.distance import LCSseq  # slow to load

    return 2 * LCSseq.similarity(old, new) > min(len(old), len(new))


def _most_growth(origin: Origin, looks: list["_Look"], *, is_near: bool) -> int:
    """How much longer a file may have become and still be known by its words alone.

    Unless a path or a name ties the two, a new file may just share a small one's boilerplate.
    """
    if origin.deleted:
        return 0
    if is_near:
        return _MOST_GROWTH
    return _MOST_GROWTH_ELSEWHERE if all(len(x.words) >= _FEWEST_WORDS for x in looks) else 0


def _is_short_edit(origin: Origin, content: Content, text: str) -> bool:
    """Whether a short text is in an origin's inode, and one has most of the other's characters."""
    stat = origin.agreed.state.stat
    if stat is None or stat.inode != content.stat.inode or len(text) >= _SHORT:
        return False
    new = "".join(text.split())
    for old in ("".join(each.split()) for each in origin.texts if len(each) < _SHORT):
        common = sum(each.size for each in SequenceMatcher(None, old, new).get_matching_blocks())
        if common > _ALIKE * min(len(old), len(new)):
            return True
    return False


class _Look(NamedTuple):
    """What a text is compared by."""

    pairs: set[tuple[str, str]]
    """Each token with the next. Unrelated texts share many tokens, but few of these."""
    words: list[str]


def _look_of(text: str) -> _Look:
    tokens = TOKEN.findall(text)
    return _Look(set(pairwise(tokens)), [each for each in tokens if each[0].isalnum()])


def _likeness(olds: list[_Look], new: _Look, growth: int = _MOST_GROWTH) -> float:
    """From 0 to 1, for the most alike of the old texts."""
    by_pairs = max(
        2 * len(old.pairs & new.pairs) / (len(old.pairs) + len(new.pairs) or 1) for old in olds
    )
    if by_pairs < _ALIKE and any(_has_grown(each.words, new.words, growth) for each in olds):
        return _ALIKE
    return by_pairs


def _has_grown(old: list[str], new: list[str], growth: int) -> bool:
    """Whether a text has nearly all of another's words in their order, whatever lies between."""
    if not 0 < len(new) <= growth * len(old) or len(old) * len(new) > _MOST_WORD_PAIRS:
        return False
    from rapidfuzz.distance import LCSseq  # slow to load

    return 5 * LCSseq.similarity(old, new) >= 4 * len(old)
