"""Peers and a relay, joined by queues that a seeded random number generator works through.

The clock, the disk's events and the network are replaced. From `EditSender` and `Workspace` down,
everything is the product's own code, and folders and stores are real.
"""

import asyncio
import itertools

from cf_lsp.replica.membership import Membership
from cf_lsp.replica.timing import TIMING
from cf_lsp.room import envelope, frames, messages
from cf_lsp.room.frames import Append, Cursor, Hello
from cf_lsp.room.sanction import new_invite
from tests.simulator.peer import Peer
from tests.simulator.relay import SimulatedRelay

_TICK = 0.25
_HOST_KEY = bytes(range(32))


class Network:
    def __init__(self, folder):
        self.folder = folder.resolve()
        self.invite = new_invite("ws://127.0.0.1:1", _HOST_KEY)
        self.peers = []
        self.relay = SimulatedRelay()
        self.now = 0.0
        self.numbers = itertools.count(1)
        self.wakeups = {}
        self.disk_delay = lambda: 0
        """How late a watcher hears of the next change."""
        self.disk_delay_bound = 0
        self.editor_delay = 0
        """For how long a scenario stalls an editor's messages."""
        self.editors_say_more = False
        """Whether editors give their process id and answer an empty request, as real ones do."""

    def add(self, name, files=None, *, writable=True):
        """A folder with these files, which shares if it is the first and else joins."""
        root = self.folder / name
        for path, content in (files or {}).items():
            (root / path).parent.mkdir(parents=True, exist_ok=True)
            (root / path).write_bytes(content if isinstance(content, bytes) else content.encode())
        invite = self.invite if writable else self.invite.read_only()
        member = Membership.new(root, invite, b"" if self.peers else _HOST_KEY)
        self.peers.append(Peer(self, name, member, new=True))
        return self.peers[-1]

    def enter(self, name, files=None, **options):
        peer = self.add(name, files, **options)
        self.settle()
        return peer

    def beside(self, peer):
        """Another process in the same folder."""
        self.peers.append(Peer(self, f"{peer.name}'s other", peer.session.membership))
        return self.peers[-1]

    def said(self):
        """All that someone with the invite can read in the relay's log."""
        payloads = self.relay.payloads()
        return b"".join(data for each in payloads for data in envelope.unseal(self.invite, each))

    def say(self, *said, invite=None):
        """Have a mock peer append messages, or payloads as they are."""
        invite = invite or self.invite
        payloads = [
            each if isinstance(each, bytes) else envelope.seal(invite, [messages.encode(each)])
            for each in said
        ]
        append_to(self.relay, self.invite, payloads)

    def restart(self, keep=None):
        """A relay that has lost everything, or all but its first `keep` entries."""
        for peer in self.peers:
            peer.disconnect()
        self.relay.restart(keep)

    def wait(self, seconds, offline=()):
        """Gives whether anything happened."""
        active = False
        for peer in offline:
            peer.disconnect()
        for _ in range(round(seconds / _TICK)):
            self._run_timers(self.now + _TICK)
            for peer in self.peers:
                if peer.running:
                    peer.disconnect() if peer in offline else peer.connect()
                    peer.step()
            for _ in range(1000):
                if not self.exchange():
                    break
                active = True
            else:
                raise AssertionError("the room never comes to rest")
        return active

    def _run_timers(self, until):
        while self.now < until:
            running = [peer for peer in self.peers if peer.running]
            for peer in running:
                peer.step()
            self.now = max(self.now, min([until, *(peer.loop.next_timer() for peer in running)]))

    def settle(self, offline=()):
        for _ in range(40):
            commits = [peer.session.store.commits for peer in self.peers]
            active = self.wait(TIMING.vanish + 2 * _TICK, offline)
            waiting = any(peer.running and peer.delayed() for peer in self.peers)
            if not (active or waiting) and commits == [
                peer.session.store.commits for peer in self.peers
            ]:
                return
        raise AssertionError("the room never comes to rest")

    def close(self):
        for peer in self.peers:
            peer.crash()
        self.relay.close()
        asyncio._set_running_loop(None)

    def exchange(self):
        active, peers = False, [each for each in self.peers if each.running]
        for peer in peers:
            while peer.relay_reads():
                active = True
        self.relay.commit()
        for peer in peers:
            while peer.reads():
                active = True
            peer.step()
            for window in peer.windows.values():
                active = active or window.busy()
                window.run()
        return active


def append_to(relay, invite, payloads):
    client = relay.connect()
    [challenge] = map(frames.decode, relay.outgoing(client))
    proof = frames.prove(invite.signer, challenge)
    for frame in [Hello(invite.key, True, Cursor(), proof), *map(Append, payloads)]:
        relay.receive(client, frames.encode(frame))
    relay.commit()
    relay.leave(client)
