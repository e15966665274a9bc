"""Finding which files have changed their paths, by comparing the agreed tree with the disk's.

A file that is missing may be anywhere. One whose path is still taken has moved only if more than
its old content says so, since `cp a b` and an edit of `a` look much the same.
"""

import posixpath
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from cf_lsp.history.renames import most_alike
from cf_lsp.mirror.observation import Agreed, Content, Source

MOST_COMPARED = 50


class Origin(NamedTuple):
    """A file that its agreed path no longer has as it was."""

    agreed: Agreed
    text: str | None = None
    """What it had there, if it is a text file and one of the few that are compared."""
    successor: Content | None = None
    """What that path has now."""
    deleted: bool = False
    """It went a while ago, and has been deleted in the room."""


def find_moves(
    origins: Sequence[Origin], targets: Mapping[str, Content], told: Mapping[str, bytes]
) -> dict[str, Source]:
    """For each path with new content that is an origin's, say which origin.

    `told` is the editors' and the room's word on which file a path has.
    """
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
    for path, content in rest.items():
        if path not in found and path not in standing and (file := _alike(path, content, left)):
            found[path] = Source(left.pop(file).agreed)
    return found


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
        is_itself = state.stat is not None and state.stat.mark == targets[path].stat.mark
        refilled = origin.successor and state.path not in same and state.path not in told
        unexplained = [origin] if refilled else []
        if victim is not None and victim.agreed.file not in moving:
            unexplained.append(victim)
        if unexplained and not (is_itself and all(map(_is_other_text, unexplained))):
            doubtful.append(path)
    return doubtful


def _is_other_text(origin: Origin) -> bool:
    """Whether what its path has now is no edit of it."""
    saved = origin.successor and origin.successor.saved
    return origin.text is None or not saved or most_alike(saved.text, {0: origin.text}) is None


def _alike(path: str, content: Content, origins: Mapping[bytes, Origin]) -> bytes | None:
    """The missing file that this is an edit of. A deleted one comes back only at its own path."""
    if content.saved is None:
        return None
    texts = {
        file: origin.text
        for file, origin in origins.items()
        if origin.text is not None and origin.successor is None
        if not origin.deleted or origin.agreed.state.path == path
    }
    if len(texts) > MOST_COMPARED:
        name = posixpath.basename(path)
        named = [f for f in texts if posixpath.basename(origins[f].agreed.state.path) == name]
        texts = {file: texts[file] for file in named[:MOST_COMPARED]}
    return most_alike(content.saved.text, texts) if texts else None
