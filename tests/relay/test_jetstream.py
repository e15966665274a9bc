"""What only relays on NATS do: share rooms, and meet a back end that fails by itself."""

import asyncio
import contextlib
import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from cf_lsp.relay.jetstream.client import NatsClient
from cf_lsp.relay.jetstream.record import Record
from cf_lsp.relay.jetstream.stream import Stream
from cf_lsp.relay.log import PIECE, Extent, StorageError
from cf_lsp.room.frames import Ack, Append, Cause, Cursor, Entry, Pin, Pinned, Refusal, Trim
from tests.relay.peer import eventually, get, metrics, room_of


@pytest.fixture
def site(sites):
    return sites(1)


def subject_of(site, peer):
    return f"cf.log.{room_of(site.key).hex()}.{peer.welcome.incarnation.hex()}"


def test_relays_that_race_create_one_room_and_one_log(site):
    def write(url):
        rng, peer = random.Random(urls.index(url)), site.writer(url)
        sizes = rng.choices([9, 300 << 10, 3 * PIECE], [20, 2, 1], k=100)
        payloads = [rng.randbytes(size) for size in sizes]
        sequences = [n for i in range(0, 100, 4) for n in peer.append(*payloads[i : i + 4])]
        peer.socket.close()
        assert sequences == sorted(sequences)
        return dict(zip(sequences, payloads, strict=True))

    urls = [site.serve() for _ in range(3)]
    with ThreadPoolExecutor(3) as threads:
        written = sorted(pair for each in threads.map(write, urls) for pair in each.items())
    assert list(enumerate(site.reader(site.serve()).log(), 1)) == written


def test_trims_and_pins_cross_relays_and_pins_die_with_theirs(site):
    relay = site.spawn()
    writer, early = site.writer(), site.reader(site.serve())
    writer.say(Append(b"a"), Append(bytes(3 * PIECE)), Pin(b"some key", b"here"))
    *entries, pinned = early.until(Pinned)
    assert len(entries) == 2
    writer.say(Trim(writer.hear(2)[-1].sequence))
    writer.append(b"c")
    late = site.reader(site.serve())
    assert (late.log(), late.hear()) == ([bytes(3 * PIECE), b"c"], pinned)
    relay.kill()
    assert late.hear() == early.until(Pinned)[-1] == pinned._replace(payload=b"")


@pytest.mark.parametrize("operation", ["DELETE", "PURGE"])
def test_peers_are_dropped_when_their_room_vanishes(site, operation):
    old = site.writer()
    old.append(b"a")
    site.nats.api(f"STREAM.{operation}.cf-{room_of(site.key).hex()}")
    new = site.writer(site.serve())
    assert new.welcome.incarnation != old.welcome.incarnation
    assert old.hear().cause == Cause.STORAGE
    assert new.append(b"again") == [1]


@pytest.mark.parametrize("lands", ["at once", "late", "too late"])
def test_a_publish_that_times_out_ends_its_connection(site, monkeypatch, lands):
    put, held = Stream.put, []

    async def unreliable(stream, position, record):
        if record.items == (b"doubtful",):
            await asyncio.sleep(0.1)  # so that the next Append waits behind this one
            held.append((position, record))
            if lands == "at once":
                await put(stream, *held.pop())
            raise StorageError("timeout")
        if held and lands == "late":
            await put(stream, *held.pop())
        stored = await put(stream, position, record)
        if held:
            assert not await put(stream, *held.pop())
        return stored

    monkeypatch.setattr(Stream, "put", unreliable)
    writer, other = site.writer(), site.writer()
    writer.say(Append(b"doubtful"), Append(bytes(PIECE)), Append(b"third"))
    [refusal] = writer.until(Refusal)
    assert refusal.cause == Cause.STORAGE
    other.append(b"other")
    assert site.reader().log() == [b"doubtful"] * (lands != "too late") + [b"other"]


def test_the_stored_format_and_a_payload_that_its_relay_never_finished(site):
    def stored(extent, part, parts, *items):
        numbers = b"".join(number.to_bytes(8) for number in extent)
        body = b"".join(len(item).to_bytes(4) + item for item in items)
        site.nats.request(subject, b"\1" + numbers + bytes([0, part, 0, parts]) + body)

    writer = site.writer()
    subject = subject_of(site, writer)
    stored((0, 2, 70, 0), 0, 1, b"one", b"two")
    stored((0, 2, 70, 0), 0, 3, bytes(PIECE))
    assert writer.hear(2) == [Entry(1, b"one"), Entry(2, b"two")]
    writer.say(Append(b"x" * (PIECE + 1)))
    assert writer.hear() == Ack(3)
    assert site.reader(site.serve()).log() == [b"one", b"two", b"x" * (PIECE + 1)]
    site.nats.request(subject, b"\2 from the future")
    assert "upgrade" in writer.hear().message
    assert "upgrade" in site.connect().knock(site.key).message


def test_a_damaged_record_raises_only_a_storage_error():
    data = Record(Extent(0, 1, 35, 0), (b"one",)).encode()
    for damaged in [b"", data[:20], data[:-1], data + b"x", b"\0" + data[1:]]:
        with pytest.raises(StorageError):
            Record.decode(damaged)


async def test_a_connection_that_nats_ends_with_an_error_is_made_anew(site):
    dropped = asyncio.Event()
    client = NatsClient(site.nats.urls, dropped.set)
    await client.connect()
    await client._connection._send_command(b"NONSENSE\r\n")
    await client._connection._flush_pending()
    await dropped.wait()
    while True:
        await asyncio.sleep(0.05)
        with contextlib.suppress(StorageError):
            assert await client.api("INFO")
            break
    await client.close()


@pytest.mark.parametrize("seed", range(3))
def test_any_entry_is_found_from_a_relay_that_knows_nothing_of_the_stream(site, seed):
    rng, writer, payloads, base = random.Random(seed), site.writer(), [], 0
    elsewhere = site.serve()
    for _ in range(12):
        sizes = rng.choices([0, 20, PIECE, PIECE + 1, 3 * PIECE], [2, 20, 1, 1, 1], k=5)
        payloads += [rng.randbytes(size) for size in sizes]
        writer.append(*payloads[-5:])
        if rng.random() < 0.3:
            base = rng.randrange(base, len(payloads))
            writer.say(Trim(base + 1))
            payloads.append(b"checkpoint")
            writer.append(payloads[-1])
        at = rng.randrange(base, len(payloads))
        cursor = Cursor(writer.welcome.incarnation, at).after(payloads[at])
        with site.reader(elsewhere, cursor=cursor) as reader:
            assert reader.welcome.resumed and reader.log() == payloads[at + 1 :]


def test_a_relay_outlives_an_outage_and_reports_it(site):
    writer = site.writer()
    writer.append(b"a")
    site.nats.kill(0)
    assert writer.hear().cause == Cause.STORAGE
    assert (get(site.url, "/health")[0], metrics(site.url)["healthy"]) == (503, 0)
    assert site.connect().knock(site.key).cause == Cause.STORAGE
    site.nats.start(0)
    eventually(lambda: get(site.url, "/health")[0] == 200)
    assert site.writer().log() == [b"a"]
