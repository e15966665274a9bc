"""The relay's rules, spoken to frame by frame, on each back end."""

import random
import zlib

import pytest
from websockets.exceptions import ConnectionClosed

from cf_lsp.relay.log import PIECE
from cf_lsp.room import frames
from cf_lsp.room.frames import (
    MAX_PAYLOAD,
    MAX_PIN,
    MAX_READER_PINNED,
    Ack,
    Append,
    Cause,
    Challenge,
    Cursor,
    Entry,
    Pin,
    Pinned,
    Trim,
)
from tests.relay.peer import eventually, get, hello, key_of, metrics, room_of

KEY = b"some key"


def cursor_at(peer, sequence, payload):
    return Cursor(peer.welcome.incarnation, sequence, zlib.crc32(payload))


def test_each_hears_the_log_in_order_with_acks_for_its_own(site):
    ann, bob, reader = site.writer(), site.writer(), site.reader()
    assert ann.welcome[1:] == (False, 0, 0)
    assert ann.append(b"a", b"") == [1, 2]
    bob.say(Append(b"c"))
    assert bob.hear(3) == [Entry(1, b"a"), Entry(2, b""), Ack(3)]
    assert ann.hear() == Entry(3, b"c")
    assert reader.hear(3) == [Entry(1, b"a"), Entry(2, b""), Entry(3, b"c")]
    assert site.connect().enter(key_of("another")).append(b"a") == [1]


def test_payloads_of_every_size_arrive_whole_live_and_later(site):
    rng = random.Random(1)
    sizes = [1, PIECE - 1, PIECE, 0, PIECE + 1, 2 * PIECE, 150, MAX_PAYLOAD, 256 << 10, 7]
    payloads = [rng.randbytes(size) for size in sizes]
    with site.writer() as writer, site.reader() as live:
        for payload in payloads:
            frame = frames.encode(Append(payload))
            writer.socket.send(frame[i : i + 100_000] for i in range(0, len(frame), 100_000))
        assert writer.hear(10) == [Ack(n) for n in range(1, 11)]
        assert [entry.payload for entry in live.hear(10)] == payloads
    eventually(lambda: not metrics(site.url)["open_rooms"])
    for sequence in 8, 5, 2:
        late = site.reader(cursor=cursor_at(writer, sequence, payloads[sequence - 1]))
        assert late.log() == payloads[sequence:]


def test_a_cursor_counts_only_in_the_log_that_it_came_from(site):
    writer = site.writer()
    writer.append(b"a", b"b")
    start = Cursor(writer.welcome.incarnation)
    for cursor, expected in [
        (start, (True, 0, 2)),
        (start.after(b"a"), (True, 1, 2)),
        (start.after(b"a").after(b"b"), (True, 2, 2)),
        (start.after(b"other"), (False, 0, 2)),
        (Cursor(b"previous").after(b"a"), (False, 0, 2)),
        (start._replace(sequence=2**64 - 1), (False, 0, 2)),
    ]:
        assert site.reader(cursor=cursor).welcome[1:] == expected


def test_a_trim_drops_exactly_the_entries_before_it(site):
    writer, big = site.writer(), bytes(2 * PIECE + 1)
    writer.append(b"a", b"b", b"c", big, b"e")
    writer.say(Trim(3), Trim(2), Trim(0))
    writer.append(b"f")
    assert site.reader().log() == [b"c", big, b"e", b"f"]
    for cursor, expected in [
        (Cursor(writer.welcome.incarnation), (False, 2)),
        (cursor_at(writer, 2, b"b"), (False, 2)),
        (cursor_at(writer, 3, b"c"), (True, 3)),
    ]:
        assert site.reader(cursor=cursor).welcome[1:3] == expected
    writer.say(Trim(4))
    writer.append(b"g")
    assert site.reader().log() == [big, b"e", b"f", b"g"]
    writer.say(Trim(2**64 - 1))
    writer.append(b"h")
    assert site.reader().log() == [b"g", b"h"]


def test_a_trim_gives_the_space_back(site):
    def stored():
        folder = site.nats.store(0) if site.nats else site.folder
        try:
            return sum(file.stat().st_size for file in folder.rglob("*"))
        except FileNotFoundError:
            return 1 << 40

    writer = site.writer()
    last = writer.append(*[bytes(256 << 10)] * 160, b"checkpoint")[-1]
    assert stored() > 40 << 20
    writer.say(Trim(last))
    eventually(lambda: stored() < 10 << 20)


def test_refusals_leave_the_log_and_the_other_peers_alone(site):
    good = site.writer()
    for writer, said, cause in [
        (False, Append(b"a"), Cause.READ_ONLY),
        (False, Trim(1), Cause.READ_ONLY),
        (True, hello(site.key, good.challenge), Cause.PROTOCOL),
        (True, Ack(1), Cause.PROTOCOL),
        (True, "text", Cause.PROTOCOL),
        (True, b"", Cause.PROTOCOL),
        (None, Append(b"a"), Cause.PROTOCOL),
        (None, b"\1\1an older version", Cause.PROTOCOL),
        (None, hello(site.key, good.challenge), Cause.READ_ONLY),
        (None, hello(site.key, Challenge(bytes(16)))._replace(proof=b"short"), Cause.READ_ONLY),
    ]:
        bad = site.connect() if writer is None else site.writer(writer=writer)
        bad.say(said)
        assert bad.hear().cause == cause
        with pytest.raises(ConnectionClosed):
            bad.hear()
    assert good.append(b"a") == [1]


def test_only_a_writer_with_the_token_creates_a_room(site):
    site.serve(token=b"secret")
    for options, cause in [
        ({"writer": False, "token": b"secret"}, Cause.NO_ROOM),
        ({"create": False, "token": b"secret"}, Cause.NO_ROOM),
        ({}, Cause.TOKEN),
        ({"token": b"secreT"}, Cause.TOKEN),
    ]:
        assert site.connect().knock(site.key, **options).cause == cause
    assert site.writer(token=b"secret").welcome == site.writer().welcome


def test_pins_follow_their_appends_and_go_with_their_connection(site):
    ann, reader = site.writer(), site.reader()
    ann.say(Append(bytes(3 * PIECE)), Append(b"b"), Pin(KEY, b"first"))
    assert [type(frame) for frame in reader.hear(3)] == [Entry, Entry, Pinned]
    ann.say(Pin(KEY, bytes(MAX_PIN)))
    pinned = reader.hear()
    assert pinned.payload == bytes(MAX_PIN)
    assert site.reader().hear(3)[-1] == pinned
    ann.say(Pin(KEY, bytes(MAX_PIN + 1)))
    assert reader.hear() == pinned._replace(payload=b"")
    ann.say(Pin(KEY, b"last"))
    assert reader.hear().payload == b"last"
    ann.socket.close()
    assert reader.hear() == pinned._replace(payload=b"")


def test_a_reader_may_pin_a_little(site):
    writer, reader = site.writer(), site.reader()
    reader.say(Pin(KEY, bytes(MAX_READER_PINNED)))
    assert len(writer.hear().payload) == MAX_READER_PINNED
    reader.say(Pin(b"too much", b"x"), Pin(KEY, b"less"))
    assert writer.hear()[1:] == (KEY, b"less")


def test_health_and_metrics(site):
    site.writer().append(b"a", b"b")
    site.connect().knock(key_of("missing"), create=False)
    assert get(site.url, "/health") == (200, "ok\n")
    assert get(site.url, "/elsewhere")[0] == 404
    eventually(lambda: metrics(site.url)["connections"] == 1)
    expected = {"healthy": 1, "rooms": 1, "entries_total": 2, 'refusals_total{cause="no_room"}': 1}
    assert expected.items() <= metrics(site.url).items()
    assert room_of(site.key).hex() not in get(site.url, "/metrics")[1]
    assert site.writer(f"{site.url}/behind/a/proxy").log() == [b"a", b"b"]


def test_idle_rooms_expire_and_occupied_ones_stay(site):
    site.serve(idle=0.8)
    staying = site.writer()
    staying.append(b"a")
    with site.connect().enter(key_of("idle")) as leaving:
        leaving.append(b"b")
    eventually(lambda: metrics(site.url)["rooms_expired_total"])
    assert site.connect().knock(key_of("idle"), create=False).cause == Cause.NO_ROOM
    assert site.reader().log() == [b"a"]
    again = site.connect().enter(key_of("idle")).welcome
    assert again.incarnation != leaving.welcome.incarnation and again.head == 0
