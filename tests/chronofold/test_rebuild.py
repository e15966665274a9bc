"""A large update is woven in a few passes. The result must be that of weaving it op by op."""

import random

import pytest

from cf_lsp.chronofold import Chronofold, InvalidOp, Op, exchange, packing, tree, update
from cf_lsp.chronofold.indexed import IndexedFold
from cf_lsp.chronofold.rebuild import rebuild
from tests.chronofold.naive import ROOT
from tests.chronofold.test_properties import Replica


@pytest.fixture(autouse=True)
def small(monkeypatch):
    monkeypatch.setattr(tree, "LEAF_PIECES", 4)
    monkeypatch.setattr(tree, "BRANCH_CHILDREN", 3)
    monkeypatch.setattr(exchange, "FEWEST_TO_REBUILD", 1)


def session(rng, steps):
    """People who seldom meet in a short text, so that they often insert and delete at one spot."""
    replicas = [Replica(name) for name in ("ann", "bob", "cy")]
    for _ in range(steps):
        replica, roll = rng.choice(replicas), rng.random()
        if roll < 0.04 and replica.naive.log:  # its ref may be dead, or a tombstone
            replica.fold.apply(replica.naive.write(rng.choice(replica.naive.log).id, None))
        elif roll < 0.9:
            replica.edit(rng)
        else:
            replica.pull(rng.choice(replicas), rng)
    return replicas


def weave_of(fold):
    """Every op's log index, in the order of the weave, with whether it is alive."""
    spans = [span for span, born in fold.effects(1) if born]
    places = sorted(place for span in spans for place in fold.places(span))
    return [(place.start + n, place.alive) for place in places for n in range(place.length)]


@pytest.mark.parametrize("seed", range(25))
def test_it_agrees_with_the_naive_tree_and_goes_on_agreeing(seed):
    rng = random.Random(seed)
    replicas, reader = session(rng, 120), Replica("di")
    for other in rng.sample(replicas, len(replicas)):
        reader.fold.merge(other.fold.export())
        for op in other.naive.log:
            reader.naive.apply(op)
        for _ in range(5):
            assert reader.fold.text() == reader.naive.text()
            version = rng.randint(1, reader.fold.version)
            assert reader.fold.text(version) == reader.naive.text(version)
            reader.edit(rng)
            rng.choice(replicas).edit(rng)


@pytest.mark.parametrize("seed", range(25))
def test_dead_characters_and_their_killers_are_as_after_single_runs(seed, monkeypatch):
    updates = [replica.fold.export() for replica in session(random.Random(seed), 120)]
    folds = []
    for fewest in (1, 10**9):
        monkeypatch.setattr(exchange, "FEWEST_TO_REBUILD", fewest)
        folds.append(fold := IndexedFold("di"))
        for data in updates:
            fold.merge(data)
    rebuilt, woven = folds
    assert weave_of(rebuilt) == weave_of(woven)
    for version in range(1, woven.version):
        assert list(rebuilt.effects(version, version + 1)) == list(
            woven.effects(version, version + 1)
        )


@pytest.mark.plain
def test_a_whole_history_is_rebuilt_and_a_keystroke_is_not(monkeypatch):
    calls = []
    monkeypatch.setattr(exchange, "rebuild", lambda *given: calls.append(1) or rebuild(*given))
    ann, bob = Chronofold("ann"), Chronofold("bob")
    for at in range(100):
        ann.splice(at, 0, "xy")
    bob.merge(ann.export())
    ann.splice(7, 0, "z")
    bob.merge(ann.export(bob.version))
    assert (bob.text(), len(calls)) == (ann.text(), 1)


def test_pieces_that_only_look_like_one_are_not_joined_by_a_later_delete():
    ann, reader = Chronofold("ann"), Chronofold("di")
    ann.apply(Op((2, "z"), ROOT, "z"))
    ann.apply(Op((2, "a"), ROOT, "a"))  # next to "z" in the log and the weave, but not its child
    reader.merge(ann.export())
    reader.splice(0, 2, "")
    reader.apply(Op((2, "m"), ROOT, "m"))
    assert reader.text(3) == "za"
    assert [reader.resolve(ann.anchor(offset)) for offset in (1, 2)] == [0, 1]


def test_text_under_a_tombstone_is_woven_all_the_same():
    ann, bob = Chronofold("ann"), Chronofold("bob")
    ann.splice(0, 0, "abc")
    ann.splice(1, 1, "")
    ann.apply(Op((6, "cy"), (5, "ann"), "x"))
    bob.merge(ann.export())
    assert bob.text() == ann.text() == "axc"


def test_a_damaged_update_is_refused_or_woven_as_its_single_runs_are(monkeypatch):
    rng = random.Random(1)
    ann, bob, _ = (replica.fold for replica in session(rng, 60))
    stored, body = ann.to_bytes(), packing.unseal(packing.UPDATE, bob.export(), update.VERSION)
    refusals = 0
    for _ in range(600):
        mutant = bytearray(body)
        at = rng.randrange(len(mutant))
        mutant[at] = rng.choice([mutant[at] ^ 1, mutant[at] ^ 16, rng.randrange(256)])
        data, outcomes = packing.seal(packing.UPDATE | update.VERSION, bytes(mutant), 1), []
        start = rng.choice([stored, IndexedFold("di").to_bytes()])
        for fewest in (1, 10**9):
            monkeypatch.setattr(exchange, "FEWEST_TO_REBUILD", fewest)
            fold = IndexedFold.from_bytes(start, "di")
            try:
                fold.merge(data)
            except InvalidOp:
                refusals += 1
                assert fold.to_bytes() == start
            outcomes.append((fold.text(), fold.text(fold.version // 2 + 1), fold.vector()))
        assert outcomes[0] == outcomes[1]
    assert 0 < refusals < 1200
