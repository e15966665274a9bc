"""Who starts from which text, and what becomes of the text that loses."""

import pytest

from cf_lsp.chronofold import Chronofold
from cf_lsp.room import messages
from cf_lsp.room.messages import EpochStart, Ops
from tests.model_editor import VS_CODE
from tests.simulator.network import Network


@pytest.fixture
def network():
    return Network()


def room(network, *texts):
    windows = []
    for number, text in enumerate(texts):
        windows.append(network.add(f"p{number}").open(text, VS_CODE))
        network.settle()
    return windows


def texts(*windows):
    return {window.editor.text for window in windows}


def test_text_deleted_before_sharing_is_never_sent(network):
    host = network.add("host")
    window = host.open("password hunter2\n", VS_CODE)
    host.session.detach(window.buffer)
    window.type(8, 16, "")
    window.settle()
    host.session.attach("a.txt", window.buffer)
    network.settle()
    assert any(b"password" in payload for payload in network.payloads())
    assert not any(b"hunter2" in payload for payload in network.payloads())


def test_a_guests_differing_text_is_rescued_and_never_sent(network):
    assert texts(*room(network, "the room's\n", "the guest's own\n")) == {"the room's\n"}
    assert network.peers[1].rescued == ["the guest's own\n"]
    assert not any(b"guest" in payload for payload in network.payloads())


def test_a_late_guest_with_the_original_file_has_nothing_to_rescue(network):
    [host] = room(network, "one\n")
    host.type(3, 3, " two")
    guest = network.add("guest").open("one\n", VS_CODE)
    network.settle()
    assert texts(host, guest) == {"one two\n"}
    assert not network.peers[1].rescued


@pytest.mark.parametrize(("other", "rescued"), [("one two\n", []), ("one 2\n", ["one 2\n"])])
def test_two_who_open_a_file_at_once_get_it_once_with_the_typing_of_both(network, other, rescued):
    room(network, "", "")
    first = network.peers[0].open("one two\n", VS_CODE, "b.txt")
    second = network.peers[1].open(other, VS_CODE, "b.txt")
    first.type(8, 8, "A")
    second.type(0, 0, "B ")
    first.settle(), second.settle()
    network.settle()
    assert texts(first, second) == {"B one two\nA"}
    assert network.peers[1].rescued == rescued


def test_a_guest_who_lacks_a_file_does_not_empty_it(network):
    room(network, "", "")
    guest = network.peers[1].open("", VS_CODE, "b.txt")
    network.settle()
    host = network.peers[0].open("text\n", VS_CODE, "b.txt")
    network.settle()
    assert texts(host, guest) == {"text\n"}


def test_a_key_in_a_guests_empty_buffer_gives_way_to_the_hosts_file(network):
    room(network, "", "")
    guest = network.peers[1].open("", VS_CODE, "b.txt")
    guest.type(0, 0, "k")
    network.settle()
    host = network.peers[0].open("text\n", VS_CODE, "b.txt")
    network.settle()
    assert texts(host, guest) == {"text\n"}
    assert [peer.rescued for peer in network.peers] == [[], ["k"]]


def test_a_reopened_buffer_is_brought_to_the_head_and_reverts_nothing(network):
    host, guest = room(network, "one\n", "one\n")
    guest.type(0, 0, "G")
    network.settle()
    network.peers[1].close(guest)
    host.type(4, 4, "H")
    network.settle()
    guest = network.peers[1].open("one\n", VS_CODE)
    network.settle()
    assert texts(host, guest) == {"GoneH\n"}


def test_two_buffers_of_one_file_merge_live_and_part_on_leaving(network):
    [first] = room(network, "one")
    second = network.peers[0].open("one", VS_CODE)
    first.type(0, 0, "A")
    second.type(3, 3, "B")
    network.settle()
    assert texts(first, second) == {"AoneB"}
    network.peers[0].session.end()
    first.type(0, 0, "alone ")
    first.settle(), second.settle()
    assert (first.editor.text, second.editor.text) == ("alone AoneB", "AoneB")


def test_a_readers_typing_is_reverted_and_never_sent(network):
    [host] = room(network, "one two")
    reader = network.add("reader", writable=False).open("one two", VS_CODE)
    network.settle()
    logged = network.payloads()
    reader.type(0, 3, "1")
    network.settle()
    assert reader.buffer.delivery.reverted
    assert network.payloads() == logged
    host.type(7, 7, "!")
    network.settle()
    assert texts(host, reader) == {"one two!"}


def test_a_wiped_relay_is_refilled_with_the_ops_of_those_who_left(network):
    host, guest = room(network, "one", "one")
    guest.type(3, 3, " two")
    network.settle()
    network.restart()
    del network.peers[1]
    late = network.add("late").open("", VS_CODE)
    network.settle()
    assert texts(host, late) == {"one two"}
    assert set(network.peers[1].session.names) == {"p0", "p1", "late"}


def test_a_newcomer_to_a_wiped_relay_does_not_displace_the_history(network):
    host, _ = room(network, "one", "one")
    host.type(3, 3, " two")
    network.settle()
    network.restart()
    network.log.create(network.invite.room)
    late = network.add("late").open("stale", VS_CODE)
    network.settle(network.peers[2:])
    network.settle()
    assert texts(host, late) == {"one two"}
    assert network.peers[2].rescued == ["stale"]


def test_what_a_bad_peer_sends_is_skipped_with_one_message_for_each_kind(network):
    host, guest = room(network, "one", "one")
    stranger = Chronofold("x")
    stranger.splice(0, 0, "x" * 50)
    stranger.splice(50, 0, "y")
    epoch = EpochStart("a.txt", 0, "one").epoch(network.invite.room)
    invalid = messages.encode(Ops(epoch, stranger.export(51)))
    for payload in [b"", b"\1\0\1\xff", b"\1\0\x63later kind", invalid, invalid]:
        network.peers[1].session.channel.post(payload)
    guest.type(3, 3, "!")
    network.settle()
    assert texts(host, guest) == {"one!"}
    assert [each[:18] for each in network.peers[0].warnings] == [
        "Skipped something ",
        "Skipped an invalid",
    ]
