"""Decoders raise only their own error, and a peer survives whatever a writer signs.

Set CF_LSP_SEEDS for a longer run.
"""

import json
import random
import zlib
from contextlib import closing

import pytest
import zstandard
from nacl import bindings

from cf_lsp.chronofold.indexed import Stamp
from cf_lsp.document.lineage import Link
from cf_lsp.git.room_branch import BRANCH_ID, COMMITS_ID, room_branch, room_commits
from cf_lsp.replica.rewrites import record
from cf_lsp.replica.rewrites.record import LineEdit, Rewrite, RewriteId, Side
from cf_lsp.room import envelope, frames, messages
from cf_lsp.room.frames import BadFrame
from cf_lsp.room.invite import BadInvite, Invite
from cf_lsp.room.messages import BadMessage, Ops, Snapshot
from cf_lsp.room.pasted import find_invite
from cf_lsp.storage.database import Database
from cf_lsp.turns import room_history
from tests.model_editor import VS_CODE
from tests.simulator.network import Network
from tests.simulator.test_races import SEEDS
from tests.test_formats import FORMATS, INVITE, WIRE

GIT = json.loads((FORMATS / "git-1.json").read_text())
MESSAGES = [
    *WIRE["messages"].values(),
    *json.loads((FORMATS / "turns-1.json").read_text()),
    GIT["pin"],
    messages.encode(messages.SaveNotice(bytes(8))).hex(),
    messages.encode(messages.Landmark(bytes(8), 1, "digest", (Stamp("=", 2, 3),))).hex(),
]
WORDS = ["", "a.txt", "../a.txt", "=", "~!1.x", "\0", "\udc80", "\x1b[2J", "a b", "0" * 12]
NUMBERS = [0, 1, 2, 3, 5, 8, 13, (1 << 42) - 1]


def mutated(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(len(data) + 1)
        new = bytes(rng.choice([0, 1, 2, 127, 128, 255, rng.randrange(256)]) for _ in range(3))
        data[at : at + rng.choice([0, 1, 1, 1, 9])] = new[: rng.choice([0, 1, 1, 1, 3])]
    return bytes(data)


def sealed_as_it_is(flags, body):
    head, nonce = bytes([envelope.VERSION, flags]), bytes(24)
    hidden = bindings.crypto_aead_xchacha20poly1305_ietf_encrypt(body, head, nonce, INVITE.secret)
    return bytes(INVITE.signer.sign(head + nonce + hidden))


@pytest.mark.parametrize(
    ("decode", "error", "samples"),
    [
        (frames.decode, BadFrame, WIRE["frames"].values()),
        (messages.decode, BadMessage, MESSAGES),
        (
            lambda data: envelope.unseal(INVITE, data, unsigned_too=True),
            BadMessage,
            WIRE["payloads"].values(),
        ),
        (
            lambda data: envelope.unseal(INVITE, sealed_as_it_is(3, data)),
            BadMessage,
            [zstandard.compress(b"\3abc" * 99).hex()],
        ),
        (
            lambda data: Invite.parse(data.decode("latin-1")),
            BadInvite,
            [str(INVITE).encode().hex()],
        ),
        (
            lambda data: find_invite(data.decode("latin-1")),
            BadInvite,
            [f"> Join <{INVITE}>.\n> Bye".encode().hex(), str(INVITE).encode().hex()],
        ),
    ],
    ids=["frames", "messages", "payloads", "bundles", "invites", "pasted"],
)
def test_decoders_raise_only_their_own_error(decode, error, samples):
    rng, refused, tries = random.Random(1), 0, 100 * len(SEEDS)
    for _ in range(tries):
        try:
            decode(mutated(rng, bytes.fromhex(rng.choice(list(samples)))))
        except error:
            refused += 1
    assert 0 < refused < tries


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (lambda: zstandard.compress(bytes(envelope.MAX_UNPACKED + 1)), "unpacks to more than"),
        (lambda: zstandard.ZstdCompressor(write_content_size=False).compress(b"a"), "unpacks to"),
        (lambda: zstandard.compress(bytes(1 << 20)), "more than 10,000 messages"),
    ],
)
def test_limits_on_what_a_payload_unpacks_to(body, cause):
    with pytest.raises(BadMessage, match=cause):
        envelope.unseal(INVITE, sealed_as_it_is(3, body()))


@pytest.mark.parametrize("seed", SEEDS[::4])
def test_a_peer_goes_on_whatever_a_writer_signs(tmp_path, seed):
    rng = random.Random(seed)
    with closing(Network(tmp_path)) as network:
        ann = network.enter("ann", {"a.txt": "one\r\ntwo\n", "b": b"\0", "c.txt": "sea\n"})
        window = ann.visit("a.txt", VS_CODE)
        for number in range(5):
            window.type(number, number + number % 2, "ab")
            network.wait(0.25)
        replica = ann.session.replica
        file = replica.file(replica.tree.paths["a.txt"])
        said = [row.message for row in replica.store.rows(0, 1 << 20, 999, unsent=False)]
        for number in range(150):
            data = mutated(rng, rng.choice(said))
            if number % 2:  # inside a history's own checksum, and as a new file too
                kind, history = rng.choice([Ops, Snapshot]), file.fold.export()
                history = history[:1] + mutated(rng, history[1:-4])
                history += zlib.crc32(history).to_bytes(4, "little")
                other = rng.choice([file.id, rng.randbytes(8)])
                data = messages.encode(kind(other, (), history))
                network.say(messages.Listing(other, 0, other.hex()))
            network.say(envelope.seal(network.invite, [data]))
            network.wait(0.25 * (number % 10 == 0))
        ann.write("last.txt", "goes on\n")
        network.wait(1)
        assert b"goes on" in network.said()
        ann.crash(), ann.restart()
        network.wait(1)


def test_there_is_a_sample_of_every_kind_of_message():
    assert {bytes.fromhex(each)[0] for each in MESSAGES} == set(messages.KINDS.values())


def untrue_rewrites(rng, file):
    """Well-formed records and links, about characters that are chosen by chance."""
    ops = list(file.fold.stamps((2, file.fold.version - 1)))

    def stamp():
        author, first, length = rng.choice(ops)
        first += rng.randrange(length)
        return Stamp(author, first, rng.choice([1, 1, 2, length, *NUMBERS[::7]]))

    def some(make):
        return tuple(make() for _ in range(rng.randrange(3)))

    def named():
        return RewriteId(rng.choice(NUMBERS), bytes([rng.randrange(3)]) * 5)

    def edit():
        return LineEdit(some(stamp), some(stamp), some(stamp), rng.random() < 0.3)

    def rewrite():
        side = Side(rng.choice(WORDS), rng.choice([file.rewrites.side.folder, *WORDS[:2]]))
        ids = some(named), some(named), some(named)
        return Rewrite(named(), side, True, 0, *ids, some(stamp), some(edit))

    links = some(lambda: Link(stamp(), stamp())) if rng.random() < 0.3 else ()
    return Ops(file.id, links, file.fold.export(), record.encode([rewrite(), rewrite()]))


def untrue_turn(rng, file):
    def word():
        return rng.choice(WORDS)

    turn, authors = word(), " ".join(rng.choices([*file.fold.authors, *WORDS], k=3))
    paths = rng.choice(["a.txt", word()]), rng.choice(NUMBERS), rng.choice(["a.txt", word()]), 0
    return (
        messages.TurnHead(turn, *rng.choices(NUMBERS, k=2), word(), word(), word()),
        messages.TurnPart(turn, file.id, rng.choice(NUMBERS), *paths, authors),
    )


@pytest.mark.parametrize("seed", SEEDS[::20])
def test_a_peer_goes_on_after_untrue_rewrites_turns_and_branches(tmp_path, seed):
    rng = random.Random(seed)
    with closing(Network(tmp_path)) as network:
        ann = network.enter("ann", {"a.txt": "one\ntwo\nthree\n"})
        for text in ("one\n2\nthree\n", "1\n2\nthree\nfour\n"):
            ann.write("a.txt", text)
            network.settle()
        replica = ann.session.replica
        named = replica.tree.paths["a.txt"]
        for number in range(12):
            file, register = replica.file(named), rng.choice([BRANCH_ID, COMMITS_ID])
            words = mutated(rng, GIT["registers"][register.hex()].encode()).decode("latin-1")
            network.say(
                untrue_rewrites(rng, file),
                *untrue_turn(rng, file),
                messages.Form(register, number, words, ()),
                messages.SaveNotice(rng.choice([named, register])),
            )
            network.wait(0.25)
            room_branch(replica), room_commits(replica)
        with closing(Database(tmp_path / "history")) as database:
            news = room_history.gather(replica, [named], {})
            room_history.store(database, ann.root, news, replica.names)
        ann.write("last.txt", "goes on\n")
        network.wait(1)
        assert b"goes on" in network.said()
        ann.crash(), ann.restart()
        network.wait(1)
