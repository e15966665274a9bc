"""The shortcuts for large changes give what the plain ways do: copies, sweeps and sets."""

import random

import pytest

from cf_lsp.chronofold import tree
from cf_lsp.chronofold.indexed import IndexedFold, Stamp
from cf_lsp.chronofold.units import LF, LF_OR_CR, Marks
from cf_lsp.document.lag import Lag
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


@pytest.mark.parametrize("seed", range(20))
def test_many_hunks_are_the_same_however_they_are_found(seed):
    rng, fold = random.Random(seed), IndexedFold("ann")
    fold.splice(0, 0, "text " * 400)
    lag = Lag(fold, fold.version)
    for _ in range(30):
        edit(rng, fold)
    while hunks := lag.hunks():
        _, hidden, ghosts = behind = lag.behind()
        assert hunks == Lag.at(fold, behind).hunks()
        places = sorted(place for span in hidden + ghosts for place in fold.places(span))
        assert fold.in_order(hidden + ghosts) == [place[1:] for place in places]
        whole = lag.whole()
        for ghost in ghosts[:3]:
            [(start, stop)] = lag.offsets(ghost)
            assert lag.spans(start, stop) == [ghost]
        stamps = [Stamp(*each) for each in fold.stamps_of(whole)]
        assert fold.read_all([s for each in stamps for s in fold.indices(each)]) == fold.read_all(
            whole
        )
        if rng.random() < 0.2:
            edit(rng, fold)
        for hunk in hunks[rng.random() < 0.1 :][:20] or hunks:
            lag.accept(hunk)


@pytest.mark.parametrize("unit", [LF, LF_OR_CR])
@pytest.mark.parametrize("alphabet", ["ab\n", "a\n\r😀", "a", "\n"])
def test_a_long_text_has_the_marks_of_its_parts(unit, alphabet):
    text = "".join(random.Random(0).choices(alphabet, k=5000))
    whole, parts = Marks(unit), Marks(unit)
    for part in ("\nx", text, text):
        whole.extend(part)
        for character in part:
            parts.extend(character)
    assert whole.indices == parts.indices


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
