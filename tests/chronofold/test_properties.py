"""Random histories, compared with the naive tree."""

import random
from itertools import pairwise

import pytest

from cf_lsp.chronofold import Bias, Chronofold, Op, RangeMap, timestamps, tree
from tests.chronofold.naive import ROOT, NaiveTree

ALPHABET = "ab \n\n\r\0é漢😀\ud800"
CODECS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}


@pytest.fixture
def small_nodes(monkeypatch):
    """Make a few dozen edits grow a tree several levels deep."""
    monkeypatch.setattr(tree, "LEAF_PIECES", 4)
    monkeypatch.setattr(tree, "BRANCH_CHILDREN", 3)


class Replica:
    def __init__(self, author):
        self.fold, self.naive = Chronofold(author), NaiveTree(author)
        self.caret = 0

    def edit(self, rng):
        size = len(self.naive.text())
        at = min(self.caret, size) if rng.random() < 0.6 else rng.randint(0, size)
        roll = rng.random()
        if roll < 0.25 and at:
            splice = (at - 1, 1, "")
        elif roll < 0.4:
            splice = (at, min(rng.randint(1, 6), size - at), rng.choice(["", "x"]))
        else:
            splice = (at, 0, "".join(rng.choices(ALPHABET, k=rng.choice([1, 1, 1, 4]))))
        self.fold.splice(*splice)
        self.naive.splice(*splice)
        self.caret = splice[0] + len(splice[2])

    def write_anywhere(self, rng):
        """An op that no splice makes: its ref may be dead, a tombstone or the root."""
        ref = rng.choice([ROOT] + [op.id for op in self.naive.log[-12:]])
        self.fold.apply(self.naive.write(ref, rng.choice([None, "t"])))

    def pull(self, other, rng):
        if rng.random() < 0.5:
            self.fold.merge(other.fold.export())
            ops = other.naive.log
        else:
            ops = other.naive.log[: rng.randint(0, len(other.naive.log))]
            for op in ops:
                self.fold.apply(op)
        for op in ops:
            self.naive.apply(op)


def history(seed, steps=150):
    """Yield the replica that each random step changed."""
    rng = random.Random(seed)
    replicas = [Replica(name) for name in ("ann", "bob", "cy", "di")[: rng.randint(2, 4)]]
    for _ in range(steps):
        replica, roll = rng.choice(replicas), rng.random()
        if roll < 0.68:
            replica.edit(rng)
        elif roll < 0.8:
            replica.write_anywhere(rng)
        elif roll < 0.97:
            replica.pull(rng.choice(replicas), rng)
        else:
            replica.fold = Chronofold.from_bytes(replica.fold.to_bytes(), replica.naive.author)
        yield replica, rng


@pytest.mark.parametrize("seed", range(60))
def test_text_versions_and_differences(seed, small_nodes):
    for replica, rng in history(seed):
        fold, naive = replica.fold, replica.naive
        assert fold.version == len(naive.log) + 1
        assert fold.text() == naive.text()
        if rng.random() < 0.2:
            old, new = rng.randint(1, fold.version), rng.randint(1, fold.version)
            text = fold.text(old)
            assert text == naive.text(old)
            splices = fold.diff(old, new)
            for offset, delete, inserted in splices:
                text = text[:offset] + inserted + text[offset + delete :]
            assert text == naive.text(new)
            before, after = set(naive.visible(old)), set(naive.visible(new))
            assert sum(splice.delete for splice in splices) == len(before - after)


@pytest.mark.parametrize("seed", range(20))
def test_lines_and_columns(seed, small_nodes):
    for replica, rng in history(seed):
        text = replica.fold.text()
        offset = rng.randint(0, len(text))
        *lines, start = text[:offset].split("\n")
        for encoding, (codec, width) in CODECS.items():
            column = len(start.encode(codec, "surrogatepass")) // width
            assert replica.fold.position(offset, encoding) == (len(lines), column)
            assert replica.fold.offset(len(lines), column, encoding) == offset
            line_end = (text + "\n").index("\n", offset)
            assert replica.fold.offset(len(lines), 10**6, encoding) == line_end
        assert replica.fold.offset(10**6, 0) == len(text)


@pytest.mark.parametrize("seed", range(20))
def test_anchors_follow_their_characters(seed, small_nodes):
    anchors = {}
    for replica, rng in history(seed):
        visible = replica.naive.visible()
        mine = anchors.setdefault(replica, [])
        if visible:
            at = rng.randrange(len(visible))
            mine.append((replica.fold.anchor(at + 1, Bias.LEFT), visible[at]))
            mine.append((replica.fold.anchor(at, Bias.RIGHT), visible[at]))
        offset, places = 0, {}
        for op, alive in replica.naive.weave():
            places[op] = {Bias.RIGHT: offset, Bias.LEFT: offset + alive}
            offset += alive
        for anchor, op in rng.sample(mine, min(len(mine), 8)):
            assert replica.fold.resolve(anchor) == places[op][anchor.bias]


def test_anchors_at_the_ends_stay_there():
    fold = Chronofold("ann")
    start, end = fold.anchor(0, Bias.LEFT), fold.anchor(0, Bias.RIGHT)
    fold.splice(0, 0, "abc")
    assert (fold.resolve(start), fold.resolve(end)) == (0, 3)


@pytest.mark.parametrize("seed", range(20))
def test_forward_typing_at_one_spot_never_interleaves(seed):
    rng = random.Random(seed)
    ann, bob = Chronofold("ann"), Chronofold("bob")
    ann.splice(0, 0, "[]")
    bob.merge(ann.export())
    words = {ann: "abcdefgh", bob: "12345678"}
    carets = {fold: fold.anchor(1) for fold in words}
    for step in range(8):
        for fold, word in words.items():
            at = fold.resolve(carets[fold])
            fold.splice(at, 0, word[step])
            carets[fold] = fold.anchor(at + 1)
        for fold, other in ((ann, bob), (bob, ann)):
            if rng.random() < 0.4 or step == 7:
                fold.merge(other.export())
    assert ann.text() == bob.text()
    assert ann.text() in ("[abcdefgh12345678]", "[12345678abcdefgh]")


@pytest.mark.plain
def test_local_edits_use_no_timestamps(monkeypatch):
    fold = Chronofold("ann")
    monkeypatch.delattr(timestamps.Timestamps, "timestamp")
    monkeypatch.delattr(timestamps.Timestamps, "find")
    for at in range(300):
        fold.splice(at // 2, min(at, 1), "xy")
    assert len(fold.text()) == 301


@pytest.mark.plain
def test_siblings_in_reverse_order_are_not_compared_with_all_the_others(monkeypatch):
    looked_up = []
    original = timestamps.Timestamps.timestamp
    monkeypatch.setattr(
        timestamps.Timestamps, "timestamp", lambda *args: looked_up.append(1) or original(*args)
    )
    fold, count = Chronofold("reader"), 3000
    for number in reversed(range(count)):
        fold.apply(Op((2, f"{number:05}"), ROOT, chr(0x4E00 + number)))
    assert fold.text() == "".join(chr(0x4E00 + number) for number in reversed(range(count)))
    assert len(looked_up) < 100 * count  # the paper's walk takes count / 2 for each


@pytest.mark.parametrize(("size", "longest"), [(40, 40), (3000, 4), (3000, 1500)])
@pytest.mark.parametrize("seed", range(4))
def test_range_map_agrees_with_a_list(seed, size, longest):
    rng, values = random.Random(seed), [None, "bold", "plain", 0]
    ranges, plain = RangeMap(), [None] * size

    def assign(most):
        start = rng.randint(0, size)
        stop, value = min(size, start + rng.randint(0, most)), rng.choice(values)
        ranges.assign(start, stop, value)
        plain[start:stop] = [value] * (stop - start)

    for _ in range(30):
        for _ in range(size // 10):  # enough short ranges for several pages
            assign(2)
        assign(longest)
        assert [ranges.get(index) for index in range(size)] == plain
        assert bool(ranges) == any(each is not None for each in plain)
        start, stop = sorted(rng.choices(range(size + 1), k=2))
        found = list(ranges.ranges(start, stop))
        assert [(i, v) for a, b, v in found for i in range(a, b)] == [
            (i, plain[i]) for i in range(start, stop) if plain[i] is not None
        ]
        assert all(a[1] < b[0] or a[2] != b[2] for a, b in pairwise(found))
    ranges.assign(0, size, None)
    assert not ranges
