"""The relay's rules, spoken to frame by frame."""

import random
import socket
import sqlite3
import subprocess
import sys

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from cf_lsp.relay.hub import Hub, Seat
from cf_lsp.relay.log import Log
from cf_lsp.room import frames, messages
from cf_lsp.room.frames import Ack, Append, BadFrame, Cause, Cursor, Entry, Hello

TOKEN = b"sixteen byte key"
ROOM = frames.room_of(TOKEN)
WRITER, READER = Hello(ROOM, True, Cursor(), TOKEN), Hello(ROOM, False, Cursor(), b"")


@pytest.fixture
def log():
    log = Log(None)
    yield log
    log.close()


def say(hub, *said, seat=None):
    seat = seat or Seat(lambda: None)
    for frame in said:
        hub.receive(seat, frame if isinstance(frame, bytes | str) else frames.encode(frame))
    return seat


def heard(hub, seat):
    return [frames.decode(data) for data in hub.outgoing(seat)]


def test_nobody_hears_of_a_payload_before_it_is_durable(log):
    hub = Hub(log)
    writer, reader = say(hub, WRITER, Append(b"a")), say(hub, READER)
    assert [len(heard(hub, writer)), len(heard(hub, reader))] == [1, 1]
    hub.commit()
    assert (heard(hub, writer), heard(hub, reader)) == ([Ack(1)], [Entry(1, b"a")])


def test_a_cursor_counts_only_in_the_log_that_it_came_from(log):
    hub = Hub(log)
    say(hub, WRITER, Append(b"a"), Append(b"b"))
    hub.commit()
    start = Cursor(log.incarnation(ROOM))
    for cursor, expected in [
        (start.after(b"a"), 1),
        (start.after(b"other"), 0),
        (Cursor(b"previous").after(b"a"), 0),
        (start._replace(sequence=2**63), 0),
    ]:
        assert heard(hub, say(hub, READER._replace(cursor=cursor)))[0].start == expected


@pytest.mark.parametrize(
    ("said", "cause"),
    [
        ([READER, Append(b"a")], Cause.READ_ONLY),
        ([WRITER._replace(token=b"wrong"), Append(b"a")], Cause.READ_ONLY),
        ([Hello(bytes(16), True, Cursor(), b"")], Cause.NO_ROOM),
        ([Append(b"a")], Cause.PROTOCOL),
        ([WRITER, WRITER, Append(b"a")], Cause.PROTOCOL),
        (["text"], Cause.PROTOCOL),
        ([b"\1\1short"], Cause.PROTOCOL),
    ],
)
def test_refusals(log, said, cause):
    hub = Hub(log)
    say(hub, WRITER)
    seat = say(hub, *said)
    hub.commit()
    assert heard(hub, seat)[-1].cause == cause
    assert log.head(ROOM) == 0


def test_a_full_disk_acknowledges_nothing_and_leaves_no_gap(log):
    hub = Hub(log)
    seat = say(hub, WRITER, Append(b"small"), Append(bytes(1 << 20)))
    log._db.execute("PRAGMA max_page_count = 20")
    hub.commit()
    say(hub, Append(b"later"), seat=seat)
    hub.commit()
    assert "full" in heard(hub, seat)[-1].message
    assert log.head(ROOM) == 0


def test_decoders_raise_only_their_own_error():
    rng = random.Random(1)
    refused = 0
    for _ in range(20_000):
        data = bytes(rng.choice([0, 1, 2, 3, 4, 5, 6, 200]) for _ in range(rng.randrange(45)))
        for decode, error in [(frames.decode, BadFrame), (messages.decode, messages.BadMessage)]:
            try:
                decode(data)
            except error:
                refused += 1
    assert 0 < refused < 40_000


def test_a_bad_peer_is_dropped_and_the_relay_goes_on(relay):
    with connect(relay.url, proxy=None) as good, connect(relay.url, proxy=None) as bad:
        good.send(frames.encode(WRITER))
        good.recv()
        bad.send("hello?")
        assert frames.decode(bad.recv()).cause == Cause.PROTOCOL
        with pytest.raises(ConnectionClosed):
            bad.recv()
        good.send(frames.encode(Append(b"a")))
        assert frames.decode(good.recv()) == Ack(1)


def test_a_relay_that_cannot_start_says_why(relay, tmp_path):
    def complaint(listen, data):
        command = [sys.executable, "-m", "cf_lsp", "relay", "--listen", listen, "--data", data]
        done = subprocess.run(command, capture_output=True, text=True, timeout=30)
        assert done.returncode and "Traceback" not in done.stderr
        return done.stderr

    assert "another relay is using it" in complaint("127.0.0.1:0", relay.data)
    assert "looks like 127.0.0.1:7878" in complaint("7878", tmp_path / "new")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "in use" in complaint(f"127.0.0.1:{taken.getsockname()[1]}", tmp_path / "new")
    with sqlite3.connect(tmp_path / "relay.sqlite") as other:
        other.execute("CREATE TABLE mine (x)")
    other.close()
    assert "not a relay's data" in complaint("127.0.0.1:0", tmp_path)
