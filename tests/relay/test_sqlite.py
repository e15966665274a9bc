"""The relay's file: when it is written, when that fails, and its formats."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from cf_lsp.relay.log import PIECE, CannotServe, Extent, Piece, StorageError
from cf_lsp.relay.sqlite.backend import SqliteBackend
from cf_lsp.room import frames
from cf_lsp.room.frames import Ack, Append, Cause, Entry, Pin, Pinned, Trim
from tests.conftest import FIXTURES
from tests.relay.peer import hello, key_of
from tests.simulator.relay import SimulatedRelay, finish

FIXTURE_ROOM = bytes.fromhex("b2a8a38694c9ddd8bcf0dac64cf39a6b")


def say(relay, client, *said):
    for frame in said:
        relay.receive(client, frames.encode(frame))


def heard(relay, client):
    return [frames.decode(d) for batch in iter(lambda: relay.outgoing(client), []) for d in batch]


def enter(relay, room="room"):
    client = relay.connect()
    say(relay, client, hello(key_of(room), *heard(relay, client)))
    relay.outgoing(client)
    return client


def test_nobody_hears_of_a_payload_or_a_later_pin_before_it_is_durable():
    relay = SimulatedRelay()
    writer, reader = enter(relay), enter(relay)
    say(relay, writer, Append(b"a"), Pin(bytes(8), b"pin"))
    assert heard(relay, writer) == heard(relay, reader) == []
    relay.commit()
    assert heard(relay, writer) == [Ack(1)]
    assert heard(relay, reader) == [Entry(1, b"a"), Pinned(writer.id, bytes(8), b"pin")]


def test_a_dropped_seat_gets_no_ack_out_of_turn():
    relay = SimulatedRelay()
    client = enter(relay)
    say(relay, client, Append(b"a"))
    relay.commit()
    client.drop(Cause.STORAGE, "while a write is in flight")
    client.wrote(2)
    assert [frame.cause for frame in heard(relay, client)] == [Cause.STORAGE]


def test_a_trim_stops_at_what_its_sender_was_sent():
    relay = SimulatedRelay()
    ahead, behind = enter(relay), enter(relay)
    say(relay, ahead, Append(b"a"), Append(b"b"))
    relay.commit()
    say(relay, behind, Trim(2))
    relay.commit()
    assert relay.payloads() == [b"a", b"b"]


def test_rooms_share_a_commit():
    relay, statements = SimulatedRelay(), []
    clients = [enter(relay, name) for name in "abc"]
    relay.db.set_trace_callback(statements.append)
    for client in clients:
        say(relay, client, Append(b"a"))
    relay.commit()
    assert statements.count("COMMIT") == 1
    assert [heard(relay, client) for client in clients] == [[Ack(1)]] * 3


def test_a_full_disk_acknowledges_nothing_leaves_no_gap_and_shows_in_the_health():
    relay = SimulatedRelay()
    client, elsewhere = enter(relay), enter(relay, "elsewhere")
    say(relay, client, Append(b"small"), Append(bytes(1 << 20)))
    say(relay, elsewhere, Append(b"small"))
    relay.db.execute("PRAGMA max_page_count = 20")
    relay.commit()
    say(relay, client, Append(b"later"))
    relay.commit()
    for [refusal] in heard(relay, client), heard(relay, elsewhere):
        assert refusal.cause == Cause.STORAGE and "full" in refusal.message
    with pytest.raises(StorageError, match="full"):
        finish(relay.backend.check())
    relay.db.execute("PRAGMA max_page_count = 9999")
    finish(relay.backend.check())
    assert relay.payloads() == []


def test_a_writer_that_outruns_the_disk_is_no_longer_read():
    relay = SimulatedRelay()
    client = enter(relay)
    say(relay, client, *[Append(bytes(PIECE))] * 9)
    assert client.congested
    relay.commit()
    assert not client.congested


@pytest.mark.parametrize(
    ("version", "extent", "payloads"),
    [(1, Extent(0, 2, 70, 0), [b"one", b"two"]), (2, Extent(1, 3, 107, 35), [b"two", b"three"])],
)
def test_a_relays_data(tmp_path, version, extent, payloads):
    shutil.copy(FIXTURES / "formats" / f"relay-{version}.sqlite", tmp_path / "relay.sqlite")
    for _ in range(2):
        with closing(SqliteBackend(tmp_path)) as backend:
            log = finish(backend.open(FIXTURE_ROOM))
            assert (log.incarnation.hex(), log.extent) == ("92ac7f05f3b1db03", extent)
            pieces = [Piece(n, 0, True, data) for n, data in enumerate(payloads, extent.base + 1)]
            assert finish(log.read(extent.base + 1, 0)) == pieces
    with closing(sqlite3.connect(tmp_path / "relay.sqlite")) as db:
        assert db.execute("PRAGMA auto_vacuum").fetchone() == (2,)
        db.execute("PRAGMA user_version = 3")
    with pytest.raises(CannotServe, match="upgrade"):
        SqliteBackend(tmp_path)


def test_expiry_gives_the_space_back(tmp_path):
    with closing(SqliteBackend(tmp_path)) as backend:
        log = finish(backend.create(FIXTURE_ROOM, bytes(8)))
        finish(log.append([bytes(10 << 20)]))
        assert finish(backend.expire(log.used + 99)) == 0, "it is open"
        log.close()
        assert [finish(backend.expire(log.used + shift)) for shift in (-99, 99)] == [0, 1]
        assert sum(file.stat().st_size for file in tmp_path.iterdir()) < 100_000


def test_readers_get_an_entry_once_it_is_written_and_its_sender_an_ack_once_it_is_synced():
    relay = SimulatedRelay()
    writer, reader = enter(relay), enter(relay)
    statements = []
    relay.db.set_trace_callback(statements.append)
    say(relay, writer, Append(b"a"))
    [commit] = relay._commits
    while "COMMIT" not in statements:
        commit.send(None)
    assert (heard(relay, writer), heard(relay, reader)) == ([], [Entry(1, b"a")])
    statements.clear()
    relay.commit()
    assert statements[0] == "PRAGMA synchronous = FULL" and "user_version" in statements[1]
    assert heard(relay, writer) == [Ack(1)]


def test_a_peer_that_keeps_up_is_served_from_memory_and_one_that_lags_from_the_log():
    relay = SimulatedRelay()
    writer, quick, slow = enter(relay), enter(relay), enter(relay)

    def at_hand(client):
        sent = []
        served = relay.hub.send_at_hand(client, sent.extend)
        return served, [frames.decode(each.data) for each in sent]

    for sequence, payload in enumerate([b"a", b"b"], 1):
        say(relay, writer, Append(payload))
        relay.commit()
        assert at_hand(writer) == (True, [Ack(sequence)])
        assert at_hand(quick) == (True, [Entry(sequence, payload)])
    assert at_hand(slow) == (False, [])
    assert heard(relay, slow) == [Entry(1, b"a"), Entry(2, b"b")]
    say(relay, writer, Pin(bytes(8), b"here"))
    assert at_hand(quick) == (False, []), "a pin is left for `outgoing`"
