"""What no peer can make a relay do, on each back end."""

import contextlib
import socket
import threading
import time

import pytest
from websockets.exceptions import ConnectionClosed

from cf_lsp.room.frames import MAX_PAYLOAD, MAX_PIN, Ack, Append, Cause, Pin, Refusal, Trim, Welcome
from tests.relay.peer import eventually, key_of, metrics


@contextlib.contextmanager
def narrow_link(url):
    """A proxy on loopback for one connection. `link.pause` is its delay for each 64 KiB down."""

    class Link:
        pause = 0.0
        flowing = threading.Event()

    def pump(source, sink, narrow):
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 16):
                if narrow:
                    Link.flowing.wait()
                    time.sleep(Link.pause)
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    def serve():
        with listener.accept()[0] as near, socket.socket() as far:
            far.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
            far.connect(("127.0.0.1", int(url.rpartition(":")[2])))
            threading.Thread(target=pump, args=(near, far, False), daemon=True).start()
            pump(far, near, True)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        Link.url = f"ws://127.0.0.1:{listener.getsockname()[1]}"
        Link.flowing.set()
        threading.Thread(target=serve, daemon=True).start()
        try:
            yield Link
        finally:
            Link.flowing.set()


def test_rooms_and_connections_are_counted(site):
    site.serve(rooms=1, connections=2)
    first = site.writer()
    assert site.connect().knock(key_of("second")).cause == Cause.LIMIT
    eventually(lambda: metrics(site.url)["connections"] == 1)
    site.writer()
    assert site.connect().hear().cause == Cause.LIMIT
    first.socket.close()
    eventually(lambda: metrics(site.url)["connections"] == 1)
    site.writer()


def test_a_full_room_keeps_a_prefix_and_can_be_trimmed(site):
    site.serve(room_size=1000)
    writer = site.writer()
    writer.say(*map(Append, [bytes(600), b"fits", bytes(600), b"would fit"]))
    *acks, refusal = writer.until(Refusal)
    assert (acks, refusal.cause) == ([Ack(1), Ack(2)], Cause.FULL)
    again = site.writer()
    assert again.log() == [bytes(600), b"fits"]
    again.say(Trim(2))
    assert again.append(bytes(600), b"would fit") == [3, 4]


def test_frames_are_small_before_hello_and_from_readers(site):
    site.serve(payload=1 << 20)
    writer = site.writer()
    for peer, frame in [
        (site.connect(), bytes(5000)),
        (site.reader(), Pin(bytes(8), bytes(MAX_PIN + 100))),
        (site.writer(), Append(bytes((1 << 20) + 100))),
    ]:
        with pytest.raises(ConnectionClosed):
            peer.say(frame)
            peer.hear()
    assert writer.append(bytes(1 << 20)) == [1]
    writer.say(Append(bytes((1 << 20) + 1)))
    assert writer.hear().cause == Cause.LIMIT


def test_a_fast_writer_is_slowed_and_loses_nothing(site):
    site.serve(rate=200 << 10)
    assert site.writer().append(*[b"key"] * 300) == list(range(1, 301))
    assert metrics(site.url)["throttled_seconds_total"] > 0


def test_stalled_readers_hold_little_memory_and_stall_nobody(site):
    site.spawn()
    if "process_resident_memory_bytes" not in metrics(site.url):
        pytest.skip("this system does not tell a process's memory")
    writer = site.writer()
    writer.append(bytes(MAX_PAYLOAD), bytes(MAX_PAYLOAD))
    before = metrics(site.url)["process_resident_memory_bytes"]
    with contextlib.ExitStack() as stack:
        for _ in range(10):
            link = stack.enter_context(narrow_link(site.url))
            reader = site.connect(link.url)
            link.pause = 0.01
            assert isinstance(reader.knock(site.key, writer=False), Welcome)
            link.flowing.clear()
        writer.append(b"a")
        assert len(site.reader().log()) == 3
        assert metrics(site.url)["process_resident_memory_bytes"] - before < 2 * MAX_PAYLOAD


def test_a_reader_that_a_trim_overtakes_is_told(site):
    writer = site.writer()
    with narrow_link(site.url) as link:
        reader = site.reader(link.url)
        link.flowing.clear()
        writer.say(Trim(writer.append(*[bytes(256 << 10)] * 100)[-1]))
        writer.append(b"after")
        link.flowing.set()
        *entries, refusal = reader.until(Refusal)
    assert refusal.cause == Cause.BEHIND
    assert [entry.sequence for entry in entries] == list(range(1, len(entries) + 1))


def test_a_slow_link_lives_and_a_dead_one_is_dropped(site):
    site.serve(silence=1.5)
    with site.writer() as writer:
        writer.append(bytes(8 << 20))
    with narrow_link(site.url) as link:
        reader = site.connect(link.url)
        link.pause = 0.02  # so that the entry takes longer than the silence
        assert reader.enter(site.key).log() == [bytes(8 << 20)]
        link.flowing.clear()
        eventually(lambda: metrics(site.url)["connections"] == 0)
