"""The product's relay on an in-memory log, with no sockets, no event loop and no chance."""

import random
import weakref

from cf_lsp.relay.hub import Hub
from cf_lsp.relay.limits import Limits
from cf_lsp.relay.sqlite.backend import SqliteBackend


def finish(*coroutines):
    """Run them in turns, and give the last result. On SQLite they wait for nothing."""
    running, result = list(coroutines), None
    while running:
        try:
            (coroutine := running.pop(0)).send(None)
            running.append(coroutine)
        except StopIteration as stop:
            result = stop.value
    return result


def _discard(backend, commits):
    for commit in commits:
        commit.close()
    backend.close()


class SimulatedRelay:
    def __init__(self, limits=None):
        self.limits = limits or Limits()
        self._random = random.Random(0)
        self._commits = []
        self.backend = SqliteBackend(None)
        self.db = self.backend.database.connection
        self.close = weakref.finalize(self, _discard, self.backend, self._commits)
        self._boot()

    def connect(self):
        return self.hub.connect(lambda: None)

    def receive(self, client, data):
        """An Append or a Trim waits for `commit`, and so does a Pin that comes after one."""
        finish(self.hub.receive(client, data))

    def commit(self):
        finish(*self._commits)
        self._commits.clear()

    def outgoing(self, client):
        """The next whole frames. Ask again until there are none."""
        frames, partial = [], []
        while fragments := finish(self.hub.outgoing(client)):
            for fragment in fragments:
                partial.append(fragment.data)
                if fragment.last:
                    frames.append(b"".join(partial))
                    partial.clear()
            if not partial:
                break
        return frames

    def leave(self, client):
        self.hub.leave(client)

    def restart(self, keep=None):
        """Come back with nothing, or from a backup with only the entries up to `keep`.

        What was trimmed stays so. A backup with none of the other entries is an empty log.
        """
        self.commit()
        with self.db as db:
            if keep is None:
                db.execute("DELETE FROM rooms")
            else:
                empty = "UPDATE rooms SET base = 0, head = 0, written = 0, freed = 0"
                db.execute(f"{empty} WHERE base >= ?", (keep,))
                db.execute(
                    "UPDATE rooms SET head = :keep, written = (SELECT preceding FROM pieces"
                    " WHERE room = number AND sequence = :keep + 1) WHERE head > :keep",
                    {"keep": keep},
                )
            db.execute("DELETE FROM pieces WHERE sequence > ?", (keep or 0,))
        self._boot()

    def payloads(self):
        payloads = []
        for part, data in self.db.execute(
            "SELECT part, data FROM pieces ORDER BY room, sequence, part"
        ):
            payloads.append(payloads.pop() + data if part else data)
        return payloads

    def _boot(self):
        self.hub = Hub(self.backend, self.limits, self._commits.append, self._random.randbytes)
