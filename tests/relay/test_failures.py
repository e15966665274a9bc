"""Relays and NATS nodes are killed while peers append."""

import contextlib
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from websockets.exceptions import WebSocketException

from cf_lsp.relay.log import PIECE
from cf_lsp.room.frames import Ack, Append, Cursor, Refusal
from tests.relay.peer import Peer, eventually, room_of


class Typist:
    """Appends numbered payloads, and after any failure sends the unacknowledged ones again."""

    def __init__(self, name, key, urls):
        self.name, self.key, self.urls = name, key, urls
        self.rng = random.Random(name)
        self.typed, self.acknowledged = [], 0
        self.seen, self.cursor = [], Cursor()
        self.stopping, self.abandoned = threading.Event(), threading.Event()

    def run(self):
        connection = 0
        while not self.abandoned.is_set():
            with (
                contextlib.suppress(OSError, EOFError, WebSocketException),
                Peer(self.urls[connection % len(self.urls)]) as peer,
            ):
                if self._work(peer, b"%s/%d " % (self.name, connection)):
                    return
            connection += 1
            time.sleep(0.05)

    def _work(self, peer, tag):
        welcome = peer.knock(self.key, cursor=self.cursor, create=False)
        if isinstance(welcome, Refusal):
            return False
        assert welcome.resumed or not self.seen, "something that was heard is gone"
        self.cursor = self.cursor._replace(incarnation=welcome.incarnation)
        first = sent = self.acknowledged
        while not self.abandoned.is_set():
            while len(self.typed) < self.acknowledged + 8 and not self.stopping.is_set():
                self.typed.append(bytes(2 * PIECE if self.rng.random() < 0.005 else 100))
            if self.acknowledged == len(self.typed):
                return True
            for number in range(sent, len(self.typed)):
                peer.say(Append(tag + b"%d " % (number - first) + self.typed[number]))
            sent = len(self.typed)
            frame = peer.hear()
            if isinstance(frame, Refusal):
                return False
            if isinstance(frame, Ack):
                payload = tag + b"%d " % (self.acknowledged - first) + self.typed[self.acknowledged]
                self.acknowledged += 1
            else:
                payload = frame.payload
            self.seen.append(payload)
            assert frame.sequence == len(self.seen)
            self.cursor = self.cursor.after(payload)
        return False


@contextlib.contextmanager
def typing(site, routes):
    """Gives what waits for all to get on. At the end, checks the log against what they heard."""
    typists = [Typist(b"%d" % number, site.key, urls) for number, urls in enumerate(routes)]
    with ThreadPoolExecutor(len(typists)) as threads:
        runs = [threads.submit(typist.run) for typist in typists]

        def progress():
            goals = {typist: typist.acknowledged + 100 for typist in typists}
            eventually(
                lambda: (
                    any(run.done() for run in runs)
                    or all(typist.acknowledged >= goal for typist, goal in goals.items())
                )
            )

        try:
            progress()
            yield progress
            progress()
            for typist in typists:
                typist.stopping.set()
            for run in runs:
                run.result(60)
        finally:
            for typist in typists:
                typist.abandoned.set()
    log = site.reader().log()
    for typist in typists:
        assert typist.seen == log[: len(typist.seen)]
    counts = {}
    for payload in log:
        connection, number, _ = payload[:40].split(b" ")
        assert int(number) == counts.get(connection, 0), "a connection's Appends are no prefix"
        counts[connection] = int(number) + 1


def test_a_killed_relay_has_all_that_it_acknowledged(site):
    relay = site.spawn()
    site.writer().socket.close()
    with typing(site, [[relay.url]] * 3) as progress:
        for _ in range(2):
            progress()
            relay.kill()
            relay.start()


def test_a_node_and_a_relay_are_killed_while_peers_append(sites):
    site = sites(3)
    doomed, survivor = site.spawn(), site.spawn()
    site.writer().socket.close()
    room, urls = room_of(site.key), [doomed.url, survivor.url]
    assert site.nats.api(f"STREAM.INFO.cf-{room.hex()}")["config"]["num_replicas"] == 3
    with typing(site, [urls, urls[::-1]] * 2) as progress:
        site.nats.api(f"STREAM.LEADER.STEPDOWN.cf-{room.hex()}")
        progress()
        site.nats.kill(site.nats.leader(room))
        doomed.kill()
