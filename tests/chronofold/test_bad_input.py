"""The paper's appendix on the axioms, and damaged bytes."""

import random
import zlib

import pytest

from cf_lsp.chronofold import Chronofold, InvalidOp, Op, packing, update
from cf_lsp.chronofold.op import FORWARD, TEXT, Run


@pytest.fixture
def fold():
    fold = Chronofold("ann")
    fold.splice(0, 0, "abc")  # (2, ann) to (4, ann)
    fold.apply(Op((5, "bob"), (4, "ann"), "d"))
    return fold


def refused(fold, action, cause):
    before = fold.to_bytes()
    with pytest.raises(InvalidOp, match=cause):
        action()
    assert fold.to_bytes() == before


@pytest.mark.parametrize(
    ("op", "cause"),
    [
        (Op((6, "bob"), (3, "nobody"), "x"), "unknown ref"),
        (Op((6, "bob"), (5, "ann"), None), "unknown ref"),
        (Op((7, "bob"), (4, "ann"), "x"), "earlier ops are missing"),
        (Op((4, "cy"), (4, "ann"), "x"), "not above its ref's index"),
        (Op((4, "bob"), (2, "ann"), "x"), "not above its author's last"),
        (Op((0, "cy"), (1, ""), "x"), "not above"),
        (Op((3, "ann"), (2, "ann"), "x"), "other content"),
        (Op((3, "ann"), (2, "ann"), None), "other content"),
        (Op((3, "ann"), (1, ""), "b"), "other content"),
        (Op((2, ""), (1, ""), "x"), "author's id"),
        (Op((6, "bob"), (5, "bob"), "xy"), "one character"),
        (Op((6, "bob"), (5, "bob"), ""), "one character"),
        (Op(("6", "bob"), (5, "bob"), "x"), r"is \(index, author\)"),
        (Op((6, "bob"), None, "x"), r"is \(index, author\)"),
    ],
)
def test_an_op_that_breaks_the_axioms(fold, op, cause):
    refused(fold, lambda: fold.apply(op), cause)


def test_a_known_op_is_skipped(fold):
    fold.apply(Op((3, "ann"), (2, "ann"), "b"))
    fold.merge(fold.export())
    assert (fold.text(), fold.version) == ("abcd", 5)


def test_one_bad_run_keeps_the_good_ones_before_it_out(fold):
    good = Run("cy", 6, "bob", 5, TEXT, 2, "xy")
    bad = Run("cy", 8, "ann", 3, FORWARD, 3, "")  # (5, ann) does not exist
    refused(fold, lambda: fold.merge(update.encode([good, bad])), "unknown ref")


def test_two_replicas_with_one_author_are_caught(fold):
    twin = Chronofold("ann")
    twin.splice(0, 0, "abX")
    refused(fold, lambda: fold.merge(twin.export()), "other content")


def damaged_forms(data):
    yield from (data[:size] for size in range(len(data)))
    yield data + b"\0"
    for at in range(len(data)):
        for bit in range(8):
            yield data[:at] + bytes([data[at] ^ 1 << bit]) + data[at + 1 :]


def test_every_cut_and_flipped_bit_is_noticed(fold):
    other = Chronofold("cy")
    for data in damaged_forms(fold.export()):
        with pytest.raises(InvalidOp):
            other.merge(data)
    assert other.version == 1
    for data in damaged_forms(fold.to_bytes()):
        with pytest.raises(InvalidOp):
            Chronofold.from_bytes(data, "cy")


def test_nonsense_with_a_right_checksum_merges_or_changes_nothing(fold):
    rng = random.Random(1)
    fold.splice(1, 2, "é")
    body = packing.unseal(packing.UPDATE, fold.export(), update.VERSION)
    refusals = 0
    for _ in range(3000):
        mutant = bytearray(body)
        for _ in range(rng.randint(1, 3)):
            mutant[rng.randrange(len(mutant))] = rng.choice([0, 1, 2, 17, rng.randrange(256)])
        other = Chronofold("cy")
        try:
            other.merge(packing.seal(packing.UPDATE | update.VERSION, bytes(mutant), 1))
        except InvalidOp:
            refusals += 1
            assert other.version == 1
        again = Chronofold("di")
        again.merge(other.export())
        assert again.text() == other.text()
    assert 0 < refusals < 3000


def test_a_history_of_nonsense_with_a_right_checksum_works_or_is_refused(fold):
    rng = random.Random(1)
    fold.splice(1, 2, "é")
    data = fold.to_bytes()
    refusals = 0
    for _ in range(3000):
        mutant = bytearray(data[1:-4])
        mutant[rng.randrange(len(mutant))] = rng.choice([0, 1, 2, 17, 255, rng.randrange(256)])
        try:
            other = Chronofold.from_bytes(packing.enveloped(data[0], bytes(mutant)), "cy")
            other.splice(0, 0, "x")
            other.text(), other.text(2), other.export(), other.to_bytes()
        except InvalidOp:
            refusals += 1
    assert 0 < refusals < 3000


def test_a_newer_format_asks_for_an_upgrade(fold):
    for version, data, read in (
        (2, fold.export(), fold.merge),
        (3, fold.to_bytes(), lambda data: Chronofold.from_bytes(data, "cy")),
    ):
        newer = bytes([data[0] + 1]) + data[1:-4]
        with pytest.raises(InvalidOp, match=rf"version {version}.*upgrade"):
            read(newer + zlib.crc32(newer).to_bytes(4, "little"))


def test_the_two_encodings_are_not_confused(fold):
    refused(fold, lambda: fold.merge(fold.to_bytes()), "from_bytes")
    refused(fold, lambda: Chronofold.from_bytes(fold.export(), "cy"), "merge")


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda fold: fold.splice(5, 0, "x"), IndexError),
        (lambda fold: fold.splice(3, 2, ""), IndexError),
        (lambda fold: fold.splice(-1, 0, "x"), IndexError),
        (lambda fold: fold.splice(0, -1, "x"), IndexError),
        (lambda fold: fold.splice(0, 1, b"x"), TypeError),
        (lambda fold: fold.anchor(1, "left"), TypeError),
        (lambda fold: fold.anchor(1.5), TypeError),
        (lambda fold: Chronofold(1), TypeError),
        (lambda fold: fold.apply([[9, "b"], [8, "nobody"], "x"]), InvalidOp),
        (lambda fold: fold.text(0), ValueError),
        (lambda fold: fold.export(6), ValueError),
        (lambda fold: fold.position(0, "latin-1"), ValueError),
    ],
)
def test_wrong_arguments_change_nothing(fold, call, error):
    with pytest.raises(error):
        call(fold)
    assert (fold.text(), fold.version) == ("abcd", 5)
