"""The bytes of the records of rewrites."""

import random

import pytest

from cf_lsp.chronofold import InvalidOp
from cf_lsp.chronofold.indexed import Stamp
from cf_lsp.replica.file import SharedFile
from cf_lsp.replica.rewrites import record
from cf_lsp.replica.rewrites.record import LineEdit, Rewrite, RewriteId, Side
from cf_lsp.replica.rewrites.settlement import Settlement
from cf_lsp.room import messages
from cf_lsp.room.messages import Text
from tests.conftest import FIXTURES

FIXTURE = FIXTURES / "formats" / "rewrites-1.bin"
FILE = bytes(8)
REWRITE = Rewrite(
    RewriteId(300, b"nonce"),
    Side("Zoë", "0a1b2c3d"),
    True,
    7,
    (RewriteId(20, b"first"),),
    (RewriteId(21, b"other"),),
    (RewriteId(22, b"loser"),),
    (Stamp("~gone", 297, 2),),
    (LineEdit((Stamp("=", 2, 6),), (Stamp("=", 6, 2),), (Stamp("~new", 9, 2),), False),),
)


def rewritten(author, text):
    """A file in which an author has rewritten the text, and the message that says so."""
    file = SharedFile(FILE, author, [Text(FILE, "T = 10\nz\n")], Side(author, author))
    before, since = file.head(), file.fold.version
    file.fold.rewrite(text)
    file.rewrites.record(before, file.head(), [(since, file.fold.version)])
    return file, file.news()


def test_the_first_version_stays_as_it_is():
    assert record.decode(FIXTURE.read_bytes()) == ([REWRITE], 5)
    assert record.encode([REWRITE], 5) == FIXTURE.read_bytes()


def test_a_newer_version_is_named_and_its_ops_are_kept():
    (ann, _), (_, ops) = rewritten("ann", "T = 10\nzz\n"), rewritten("bob", "T = 60\nz\n")
    ann.merge(messages.decode(messages.encode(ops._replace(rewrites=b"\2" + ops.rewrites[1:]))))
    assert ann.fold.text() == "T = 60\nzz\n"
    assert "upgrade cf-lsp" in str(*ann.faults)


def test_damaged_records_are_refused_or_leave_a_value_standing():
    rng, (_, ops) = random.Random(1), rewritten("bob", "T = 60\nz\n")
    for size in range(len(ops.rewrites)):
        with pytest.raises(InvalidOp):
            record.decode(ops.rewrites[:size])
    for _ in range(500):
        data = bytearray(ops.rewrites)
        data[rng.randrange(len(data))] = rng.randrange(20)
        ann, _ = rewritten("ann", "T = 30\nz\n")
        ann.merge(ops._replace(rewrites=bytes(data)))
        for group in ann.rewrites.groups():
            settlement = Settlement(ann.fold, group)
            settlement.apply(lambda _: True)
            settlement.other_texts()
        assert "30" in ann.fold.text() or ann.fold.text() == "T = 60\nz\n"
