"""A loaded history unpacks its parts when first needed, in whichever order that is."""

import copy
import pickle
import random

import pytest

from cf_lsp.chronofold import Chronofold


def typed(rng, fold, edits):
    for _ in range(edits):
        size = len(fold.text())
        at = rng.randint(0, size)
        fold.splice(at, min(rng.choice([0, 0, 3]), size - at), rng.choice(["", "ab\n", "é😀x"]))


@pytest.fixture(scope="module")
def stored():
    """Dozens of leaves, by two authors, and an update that is concurrent with its end."""
    rng, ann, bob = random.Random(1), Chronofold("ann"), Chronofold("bob")
    for _ in range(10):
        bob.merge(ann.export())
        typed(rng, ann, 100)
        typed(rng, bob, 30)
        ann.merge(bob.export())
    typed(rng, bob, 30)
    return ann, bob.export()


@pytest.mark.parametrize("seed", range(25))
def test_it_behaves_as_one_that_was_never_stored(stored, seed):
    original, concurrent = stored
    rng, replayed = random.Random(seed), Chronofold("cy")
    replayed.merge(original.export())
    loaded = Chronofold.from_bytes(original.to_bytes(), "cy")
    uses = [
        lambda fold, at: fold.text(),
        lambda fold, at: fold.text(at + 1),
        lambda fold, at: fold.position(at, "utf-16"),
        lambda fold, at: fold.resolve(fold.anchor(at)),
        lambda fold, at: fold.export(fold.version - 9),
        lambda fold, at: fold.merge(concurrent),
    ]
    for use in rng.sample(uses, len(uses)):
        for _ in range(rng.choice([0, 1, 20])):
            splice = rng.randint(0, 500), rng.choice([0, 1, 40]), "z" * rng.choice([0, 1, 40])
            loaded.splice(*splice)
            replayed.splice(*splice)
        at = rng.randint(0, 500)
        assert use(loaded, at) == use(replayed, at)
    assert (loaded.text(), loaded.export()) == (replayed.text(), replayed.export())


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda fold: pickle.loads(pickle.dumps(fold))])
def test_a_copy_has_the_whole_history(stored, clone):
    original = stored[0]
    assert clone(original).export() == original.export()


def test_any_buffer_of_bytes_will_do(stored):
    original, concurrent = stored
    fold = Chronofold.from_bytes(memoryview(original.to_bytes()), "cy")
    fold.merge(bytearray(concurrent))
    assert fold.version > original.version
