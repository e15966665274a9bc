"""The tree, which is updated by what changed, against one that is worked out from nothing."""

import posixpath
import random
from collections import defaultdict

import pytest

from cf_lsp.replica.tree import Tree, folded, folders_of
from cf_lsp.room.messages import Listing

NAMES = ["a", "A", "b.c", "b.conflict-000000.c", "é", "e\u0301"]


def naive_paths(listings):
    alive = sorted((each for each in listings if not each.gone), key=lambda e: (-e.moves, e.file))
    folders = {folder for each in alive for folder in folders_of(each.path)}
    paths, losers = {}, []
    for each in alive:
        if each.path in paths or each.path in folders:
            losers.append(each)
        else:
            paths[each.path] = each.file
    for each in losers:
        stem, suffix = posixpath.splitext(each.path)
        path = f"{stem}.conflict-{each.file.hex()[:6]}{suffix}"
        while path in paths or path in folders:
            path += "_"
        paths[path] = each.file
    return paths, {each.file for each in losers}


def naive_clashes(paths):
    groups = defaultdict(set)
    for path in paths:
        for name in (path, *folders_of(path)):
            groups[folded(name)].add(name)
    return sorted(sorted(group) for group in groups.values() if len(group) > 1)


@pytest.mark.parametrize("seed", range(20))
def test_paths_conflicts_and_clashes_after_any_changes(seed):
    rng, tree, placed, before = random.Random(seed), Tree(lambda _: 1), set(), {}
    tree.on_placed.append(placed.add)
    for _ in range(150):
        for _ in range(rng.choice([1, 1, 4])):
            file = bytes([0, 0, 0, rng.randrange(12)])
            path = "/".join(rng.choices(NAMES, k=rng.choice([1, 1, 2, 3])))
            old = tree.listings.get(file, Listing(file, 0, path, 0, False))
            moved = old._replace(moves=old.moves + 1, path=path)
            tree.take(rng.choice([moved, old._replace(deaths=old.deaths + 1, gone=1 - old.gone)]))
            tree.has_content(file, binary=False)
        paths, conflicts = naive_paths(tree.listings.values())
        assert (tree.paths, tree.conflicts) == (paths, conflicts)
        assert tree.where == {file: path for path, file in paths.items()}
        assert tree.clashes() == naive_clashes(paths)
        assert list(tree.under("a")) == sorted(each for each in paths if each.startswith("a/"))
        assert placed == {file for file, _ in before.items() ^ tree.where.items()}
        before = dict(tree.where)
        placed.clear()
