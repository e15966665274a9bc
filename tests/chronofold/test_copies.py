"""A fold that takes over a copy's ops is the fold that would have made them itself."""

import random

import pytest

from cf_lsp.chronofold import tree
from cf_lsp.chronofold.indexed import IndexedFold
from cf_lsp.document.spans import without


def edit(rng, *folds):
    for _ in range(rng.randint(1, 12)):
        size = len(folds[0].text())
        at = rng.randint(0, size)
        splice = at, min(rng.randint(0, 3), size - at), "".join(rng.choices("ab\né😀", k=3))
        for fold in folds:
            fold.splice(*splice)


def described(fold):
    size = len(fold.text())
    places = [fold.position(at, "utf-16") for at in range(size + 1)]
    return fold.export(), fold.text(), fold.spans(0, size), fold.vector(), places


@pytest.mark.parametrize("seed", range(40))
def test_a_copy_is_apart_from_its_fold_until_that_continues_as_it(seed, monkeypatch):
    monkeypatch.setattr(tree, "LEAF_PIECES", 4)
    rng = random.Random(seed)
    fold, plain, peer = IndexedFold("ann"), IndexedFold("ann"), IndexedFold("bob")
    contents = fold.contents
    for _ in range(12):
        edit(rng, fold, plain)
        before, copy = described(fold), IndexedFold("ann")
        copy.begin_as(fold)
        edit(rng, peer)
        copy.merge(peer.export())
        assert described(fold) == before
        if rng.random() < 0.5:
            fold.continue_as(copy)
            plain.merge(peer.export())
        else:
            after = described(copy)
            edit(rng, fold, plain)
            for each in (fold, plain):
                each.merge(peer.export())
            assert described(copy) == after
        assert described(fold) == described(plain) and fold.contents is contents
        spans = fold.spans(0, len(fold.text()) // 2)
        assert fold.authors_of(spans) == {s.author for span in spans for s in fold.stamps(span)}
        peer.merge(fold.export())


def test_spans_subtract_as_sets_of_characters_do():
    def characters(spans):
        return {at for index, length in spans for at in range(index, index + length)}

    rng = random.Random(0)
    for _ in range(2000):
        spans, others = (
            [(rng.randrange(60), rng.randrange(9)) for _ in range(rng.randrange(9))] for _ in "ab"
        )
        if len(characters(spans)) < sum(length for _, length in spans):
            continue  # a view has each character once
        left = without(spans, others)
        assert characters(left) == characters(spans) - characters(others)
        assert left == sorted(left) and not {sum(s) for s in left} & {at for at, _ in left}
