"""A peer that speaks frames over a real WebSocket, and does nothing by itself."""

import time
import urllib.error
import urllib.request

from nacl.signing import SigningKey
from websockets.sync.client import connect

from cf_lsp.room import frames
from cf_lsp.room.frames import Ack, Append, Cursor, Hello, Refusal, Welcome

START = Cursor()
PATIENCE = 60


def hello(key, challenge, *, writer=True, create=True, cursor=START, token=b""):
    proof = frames.prove(key, challenge) if writer else b""
    return Hello(bytes(key.verify_key), create, cursor, proof, token)


def room_of(key):
    return Hello(bytes(key.verify_key), False, START, b"").room


def key_of(name):
    return SigningKey(name.encode().ljust(32)[-32:])


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happens"
        time.sleep(0.05)
    return result


def get(url, path):
    """The status and the text of a relay's HTTP route."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        response = opener.open(url.replace("ws", "http", 1) + path, timeout=PATIENCE)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        return response.status, response.read().decode()


def metrics(url):
    lines = (line.split() for line in get(url, "/metrics")[1].splitlines() if line[0] != "#")
    return {name.removeprefix("cf_relay_"): float(value) for name, value in lines}


class Peer:
    def __init__(self, url, **options):
        options = {"proxy": None, "max_size": None, "close_timeout": 0.1, **options}
        self._connection = connect(url, ping_interval=None, **options)
        self.socket = self._connection.__enter__()
        self.challenge = self.hear()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def knock(self, key, **options):
        """The relay's answer to a Hello."""
        self.say(hello(key, self.challenge, **options))
        self.welcome = self.hear()
        return self.welcome

    def enter(self, key, **options):
        assert isinstance(self.knock(key, **options), Welcome), self.welcome
        return self

    def say(self, *said):
        for frame in said:
            self.socket.send(frame if isinstance(frame, bytes | str) else frames.encode(frame))

    def hear(self, count=None):
        if count is not None:
            return [self.hear() for _ in range(count)]
        return frames.decode(self.socket.recv(PATIENCE))

    def until(self, kind):
        """All that is heard, up to the first frame of a kind."""
        heard = [self.hear()]
        while not isinstance(heard[-1], kind):
            heard.append(self.hear())
        return heard

    def refusal(self):
        return self.until(Refusal)[-1]

    def append(self, *payloads):
        """Their sequence numbers, once all are acknowledged."""
        self.say(*map(Append, payloads))
        return [self.until(Ack)[-1].sequence for _ in payloads]

    def log(self):
        """The payloads that the relay had when it let this peer in."""
        entries = self.hear(self.welcome.head - self.welcome.start)
        assert [e.sequence - 1 for e in entries] == list(range(*self.welcome[2:]))
        return [entry.payload for entry in entries]
