"""Checkpoints, refills, and the repair of copies that differ."""

import base64
import random

import pytest

from cf_lsp.relay.limits import Limits
from cf_lsp.replica import compaction
from cf_lsp.replication import uplink
from cf_lsp.room import messages
from cf_lsp.room.messages import Text
from tests.model_editor import VS_CODE
from tests.simulator.relay import SimulatedRelay
from tests.simulator.test_folder import PICTURE, POEM, copy_of, pair, same


@pytest.fixture(autouse=True)
def small_debts(monkeypatch):
    monkeypatch.setattr(uplink, "_LEAST_DEBT", 10_000)


def type_on(network, window, keys, offline=()):
    for key in keys:
        window.type(0, 0, key)
        window.settle()
        network.wait(0.25, offline)


def test_checkpoints_bound_the_relays_log_and_the_folders(network):
    ann, bob = pair(network, {"a.txt": POEM, "p.png": PICTURE})
    window, longest = ann.visit("a.txt", VS_CODE), 0
    ann.remove("p.png")
    for _ in range(10):
        type_on(network, window, "x" * 30)
        longest = max(longest, len(network.relay.payloads()))
    network.settle()
    network.wait(5)
    assert longest < 100 and len(network.relay.payloads()) < 12
    assert sum(count for count, _ in bob.session.store.sizes().values()) < 20
    assert PICTURE not in network.said()
    assert same(bob, network.enter("late")) == {"a.txt": "x" * 300 + POEM}


def test_a_peer_that_was_away_past_a_checkpoint_sends_only_what_it_changed(network):
    ann, bob = pair(network, {"a.txt": POEM, "b.txt": "unchanged\n"})
    bob.write("a.txt", POEM + "Bob's\n")
    window = ann.visit("a.txt", VS_CODE)
    type_on(network, window, "x" * 30, offline=[bob])
    network.wait(8, offline=[bob])
    assert len(network.relay.payloads()) < 10
    before = network.said().count(b"unchanged")
    network.wait(1)
    assert window.editor.text == bob.read("a.txt") == "x" * 30 + POEM + "Bob's\n"
    assert network.said().count(b"unchanged") == before == 1


def test_a_reader_catches_up_past_a_checkpoint_and_a_wipe(network):
    ann = network.enter("ann", {"a.txt": POEM})
    eve = network.enter("eve", writable=False)
    window = ann.visit("a.txt", VS_CODE)
    type_on(network, window, "x" * 30, offline=[eve])
    network.wait(8, offline=[eve])
    network.restart()
    type_on(network, window, "y")
    network.settle()
    assert eve.read("a.txt") == "y" + "x" * 30 + POEM


def damage(peer, path, text):
    """As a failing disk might: the same ops, on another first text."""
    file = peer.session.replica.tree.paths[path]
    peer.session.store.replace(
        peer.session.store.rows_of(file)[0], messages.encode(Text(file, text))
    )
    peer.step()
    peer.crash(), peer.restart()


@pytest.mark.parametrize("is_open", [False, True])
def test_copies_that_differ_are_reported_and_both_texts_are_kept(network, is_open):
    ann, bob = pair(network)
    eve = network.enter("eve")
    damage(bob, "a.txt", POEM.replace("red", "rex"))
    window = ann.visit("a.txt", VS_CODE) if is_open else None
    network.settle()
    window.type(0, 0, "new\n") if window else ann.write("a.txt", "new\n" + POEM)
    network.settle()
    if window:
        assert window.editor.text == "new\n" + POEM
        ann.close(window)
        network.settle()
    files = same(ann, bob, eve)
    assert files.pop("a.txt") == "new\n" + POEM
    assert list(files.values()) == ["new\n" + POEM.replace("red", "rex")]
    assert all("a.txt differed from a collaborator's copy" in p.warnings[0] for p in (ann, bob))
    bob.write("a.txt", "goes on\n")
    network.settle()
    assert ann.read("a.txt") == "goes on\n"


def test_a_reader_whose_copy_differs_reads_it_again(network):
    ann = network.enter("ann", {"a.txt": POEM})
    eve = network.enter("eve", writable=False)
    damage(eve, "a.txt", POEM.replace("red", "rex"))
    ann.write("a.txt", "new\n" + POEM)
    network.settle()
    assert same(ann, eve) == {"a.txt": "new\n" + POEM}
    assert "differed" in eve.warnings[0] and b"rex" in copy_of(eve, "a.txt")


def test_edits_that_the_relay_withheld_are_noticed(network, monkeypatch):
    ann, bob = pair(network)
    read = bob.session.uplink.read
    monkeypatch.setattr(bob.session.uplink, "read", lambda payload: None)
    ann.write("a.txt", POEM + "withheld\n")
    network.wait(1)
    monkeypatch.setattr(bob.session.uplink, "read", read)
    network.settle()
    assert "lacked some of a collaborator's edits" in bob.warnings[0]
    assert same(ann, bob)["a.txt"] == POEM + "withheld\n"


def test_a_room_that_is_full_makes_space(network, monkeypatch):
    monkeypatch.setattr(uplink, "_LEAST_DEBT", 1 << 30)
    network.relay = SimulatedRelay(Limits(room_size=100_000))
    ann, bob = pair(network)
    for number in range(12):
        ann.write("p.png", b"\0" + random.Random(number).randbytes(20_000))
        network.wait(1)
    ann.write("a.txt", "later\n")
    network.settle()
    assert same(ann, bob, network.enter("late"))["a.txt"] == "later\n"


@pytest.mark.parametrize("deleted", [False, True])
def test_a_history_that_is_too_long_to_send_is_dropped(network, monkeypatch, deleted):
    monkeypatch.setattr(compaction, "MAX_MESSAGE", 20_000)
    ann, bob = pair(network)
    for number in range(3):
        text = base64.encodebytes(random.Random(number).randbytes(9000)).decode()
        ann.write("made.txt", text)
        network.wait(0.75)
    if deleted:
        ann.remove("made.txt")
    window = ann.visit("a.txt", VS_CODE)
    for _ in range(2):
        type_on(network, window, "x" * 40)
        network.wait(8)
    assert len(network.relay.payloads()) < 30
    assert same(bob, network.enter("late")).get("made.txt") == (None if deleted else text)


def test_a_reader_that_stops_during_a_repair_still_gets_the_file(network):
    ann = network.enter("ann", {"a.txt": POEM})
    eve = network.enter("eve", writable=False)
    eve.session.uplink.repair.retire(eve.session.replica.tree.paths["a.txt"], "differed")
    eve.crash(), eve.restart()
    ann.write("a.txt", "more\n")
    network.settle()
    assert same(ann, eve) == {"a.txt": "more\n"}
