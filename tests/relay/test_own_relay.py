"""A host's own relay: the address in its invite, and what strangers get from it."""

import socket
from contextlib import suppress
from urllib.parse import urlsplit

import pytest
from websockets.exceptions import ConnectionClosedError

from cf_lsp.relay import interfaces
from cf_lsp.relay.address import Address
from cf_lsp.relay.strangers import MOST_STRANGER_BYTES, MOST_STRANGERS
from cf_lsp.room.frames import Cause
from tests.relay.peer import PATIENCE, get, key_of

LOOPBACK = [("lo", "127.0.0.1"), ("lo", "::1")]


@pytest.fixture
def site(sites):
    site = sites(None)
    site.serve(serves=lambda key: key == bytes(site.key.verify_key))
    return site


@pytest.mark.parametrize(
    ("listen", "addresses", "host"),
    [
        ("0.0.0.0", [("docker0", "172.17.0.1"), ("wlan0", "172.20.1.5")], "172.20.1.5"),
        ("0.0.0.0", [("utun3", "10.8.0.2"), ("en0", "203.0.113.9")], "203.0.113.9"),
        ("0", [("eth1", "203.0.113.9"), ("eth0", "10.0.0.4")], "10.0.0.4"),
        ("0.0.0.0", [("VirtualBox Host", "192.168.56.1"), ("Wi-Fi", "10.1.1.7")], "10.1.1.7"),
        ("0.0.0.0", [("eth0", "169.254.3.3"), ("tailscale0", "100.70.0.1")], "100.70.0.1"),
        ("::", [("en0", "fe80::1"), ("en0", "10.0.0.4"), ("en0", "fd00::4")], "[fd00::4]"),
        ("0.0.0.0", [], socket.gethostname()),
        ("10.0.0.9", [("eth0", "192.168.1.2")], "10.0.0.9"),
    ],
)
def test_the_address_that_others_get(monkeypatch, listen, addresses, host):
    monkeypatch.setattr(interfaces, "own_addresses", lambda: LOOPBACK + addresses)
    assert Address(listen, 7878).url() == f"ws://{host}:7878"


def test_the_machines_addresses_are_read():
    assert "127.0.0.1" in [address for _, address in interfaces.own_addresses()]


def test_strangers_get_no_room_and_no_metrics(site):
    assert site.connect().knock(key_of("another")).cause == Cause.NO_ROOM
    assert [get(site.url, path)[0] for path in ("/metrics", "/health")] == [404, 404]
    assert site.writer().append(b"x" * 4 * MOST_STRANGER_BYTES) == [1]


def is_closed(connection):
    with suppress(ConnectionError):
        return not connection.recv(1)
    return True


def test_idle_strangers_keep_nobody_out(site):
    member, oldest = site.writer(), site.connect()
    for _ in range(MOST_STRANGERS):
        site.connect()
    with pytest.raises(ConnectionClosedError):  # cut off, where a timeout would close it politely
        oldest.hear()
    assert site.writer().append(b"new") == [1] and member.append(b"old") == [2]


def test_a_stranger_who_sends_too_much_gets_no_answer(site):
    with socket.create_connection(("127.0.0.1", urlsplit(site.url).port), PATIENCE) as stranger:
        header = b"X: " + b"x" * 4000 + b"\r\n"
        with suppress(ConnectionError):
            stranger.sendall(b"GET / HTTP/1.1\r\n" + header * 10 + b"\r\n")
        assert is_closed(stranger)
