"""Who starts from which text, and what becomes of the text that loses."""

import pytest

from tests.model_editor import VS_CODE


def room(network, *texts):
    windows = []
    for number, text in enumerate(texts):
        windows.append(network.add(f"p{number}").open(text, VS_CODE))
        network.settle()
    return windows


def texts(*windows):
    return {window.editor.text for window in windows}


def test_text_deleted_before_sharing_is_never_sent(network):
    host = network.add("host", {"a.txt": "password hunter2\n"})
    window = host.visit("a.txt", VS_CODE)
    host.session.attachments.detach(window.buffer)
    window.type(8, 16, "")
    window.settle()
    host.session.attachments.attach("a.txt", window.buffer, early=True)
    guest = network.enter("guest")
    host.write("a.txt", "first\npassword hunter2\n")
    network.settle()
    assert window.editor.text == guest.read("a.txt") == "first\npassword\n"
    assert b"password" in network.said() and b"hunter2" not in network.said()


def test_a_guests_differing_text_is_rescued_and_never_sent(network):
    assert texts(*room(network, "the room's\n", "the guest's own\n")) == {"the room's\n"}
    assert network.peers[1].rescued == ["the guest's own\n"]
    assert b"guest" not in network.said()


def test_a_late_guest_with_the_original_file_has_nothing_to_rescue(network):
    [host] = room(network, "one\n")
    host.type(3, 3, " two")
    guest = network.add("guest").open("one\n", VS_CODE)
    network.settle()
    assert texts(host, guest) == {"one two\n"}
    assert not network.peers[1].rescued


@pytest.mark.parametrize("other", ["one two\n", "one 2\n"])
def test_two_who_start_a_file_at_once_keep_the_typing_of_both(network, other):
    room(network, "", "")
    first = network.peers[0].open("one two\n", VS_CODE, "b.txt")
    second = network.peers[1].open(other, VS_CODE, "b.txt")
    first.type(8, 8, "A")
    second.type(0, 0, "B ")
    first.settle(), second.settle()
    network.settle()
    [text] = texts(first, second)
    files = network.peers[0].files()
    assert files.pop("b.txt", text.encode()) == text.encode()  # written once others have typed
    beside = [data.decode() for data in files.values()]
    expected = ["B one two\nA"] if other == "one two\n" else ["B one 2\n", "one two\nA"]
    assert sorted([text, *beside]) == expected


def test_a_guest_who_lacks_a_file_does_not_empty_it(network):
    room(network, "", "")
    guest = network.peers[1].open("", VS_CODE, "b.txt")
    network.settle()
    host = network.peers[0].open("text\n", VS_CODE, "b.txt")
    network.settle()
    assert texts(host, guest) == {"text\n"}


def test_a_key_in_a_guests_empty_buffer_does_not_replace_the_hosts_file(network):
    room(network, "", "")
    guest = network.peers[1].open("", VS_CODE, "b.txt")
    guest.type(0, 0, "k")
    network.settle()
    host = network.peers[0].open("text\n", VS_CODE, "b.txt")
    network.settle()
    assert texts(host, guest) == {"k"}
    assert [peer.rescued for peer in network.peers] == [["text\n"], []]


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
    for window in (first, second):
        network.peers[0].session.attachments.release(window.buffer)
    first.type(0, 0, "alone ")
    first.settle(), second.settle()
    assert (first.editor.text, second.editor.text) == ("alone AoneB", "AoneB")


def test_a_readers_typing_is_reverted_and_never_sent(network):
    [host] = room(network, "one two")
    reader = network.add("reader", writable=False).open("one two", VS_CODE)
    network.settle()
    logged = network.relay.payloads()
    reader.type(0, 3, "1")
    network.settle()
    assert reader.peer.shown == ["a.txt is read-only in this room, so your typing was reverted"]
    assert network.relay.payloads() == logged
    host.type(7, 7, "!")
    network.settle()
    assert texts(host, reader) == {"one two!"}


def test_a_wiped_relay_is_refilled_with_the_ops_of_those_who_left(network):
    host, guest = room(network, "one", "one")
    guest.type(3, 3, " two")
    network.settle()
    network.restart()
    network.peers[1].crash()
    late = network.add("late").open("", VS_CODE)
    network.settle()
    assert texts(host, late) == {"one two"}
    assert "p1" in network.peers[2].session.replica.names.values()


def test_a_newcomer_to_a_wiped_relay_does_not_displace_the_history(network):
    host, _ = room(network, "one", "one")
    host.type(3, 3, " two")
    network.settle()
    network.restart()
    network.say()
    late = network.add("late").open("stale", VS_CODE)
    network.settle(offline=network.peers[:2])
    network.settle()
    assert texts(host, late) == {"one two"}
    assert network.peers[2].rescued == ["stale"]
