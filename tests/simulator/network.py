"""Peers and a relay, joined by queues that a seeded random number generator works through.

Everything but the sockets, the timers and the JSON is the product's own code. Folders are real.
"""

import itertools
import os
from collections import deque

from lsprotocol import types

from cf_lsp.document.buffer import Buffer, opened_text
from cf_lsp.document.epoch import start_epoch
from cf_lsp.document.notebook import Notebook
from cf_lsp.replica import membership, views
from cf_lsp.replica.membership import Membership
from cf_lsp.replica.timing import TIMING
from cf_lsp.room import envelope, frames, messages
from cf_lsp.room.channel import Refused
from cf_lsp.room.frames import Append, Cursor, Hello
from cf_lsp.room.sanction import new_invite
from cf_lsp.server import editors, wire
from cf_lsp.session import status
from cf_lsp.session.session import Session
from tests.model_editor import ModelEditor
from tests.simulator.relay import SimulatedRelay
from tests.terminal import tree_of

_TICK = 0.25
_HOST_KEY = bytes(range(32))


def dialect_of(habits):
    general = types.GeneralClientCapabilities(position_encodings=[habits.encoding])
    experimental = {"chronofold": {"version": 1}} if habits.plugin else None
    params = types.InitializeParams(
        types.ClientCapabilities(general=general, experimental=experimental),
        client_info=types.ClientInfo(habits.name),
    )
    return editors.dialect_for(params)


class Window:
    """An editor's buffer, the server's mirror of it, and the messages between them."""

    def __init__(self, text, habits, author="local", on_change=lambda buffer: None):
        self.editor = ModelEditor(text, habits)
        empty = habits.whole_lines and not text
        if habits.whole_lines and not text.endswith("\n"):
            self.editor.text += "\n"
        opened = self.editor.text if empty else text.replace("\n", habits.newline)
        dialect = dialect_of(habits)
        opened = opened_text(opened, dialect, empty_file=empty)
        notebook = Notebook(start_epoch(opened.replace("\r\n", "\n"), author))
        self.buffer = Buffer(opened, self.editor.version, dialect, notebook)
        self.now = 0.0
        self.to_server, self.to_editor = deque(), deque()
        self.offers = 0
        self._on_change = on_change

    def type(self, start, stop, text):
        self.editor.splice(start, stop, text)
        if not self.editor.habits.debounces:
            self.report()

    def report(self):
        if event := self.editor.report():
            self.to_server.append(("change", *event))

    def editor_reads(self, rng=None):
        offer = self.to_editor.popleft()
        [document] = wire.edit_json("", offer)["edit"]["documentChanges"]
        applied = self.editor.apply(offer.version, document["edits"])
        changes = self.editor.unreported
        echoed = self.editor.version if self.editor.habits.plugin else None
        splits = self.editor.habits.lies and not self.editor.habits.merges
        if splits and rng and len(changes) > 1 and rng.random() < 0.3:
            # The first change goes out at once, and the rest waits for the debounce.
            self.to_server.append(
                ("change", self.editor.version - len(changes) + 1, [changes.pop(0)])
            )
        elif self.editor.habits.lies and rng and rng.random() < 0.5:
            self.report()
        self.to_server.append(("answer", offer, (applied, echoed)))
        if not self.editor.habits.debounces:
            self.report()

    def server_reads(self):
        kind, first, second = self.to_server.popleft()
        if kind == "change":
            self.buffer.delivery.change(first, wire.changes_in({"contentChanges": second}))
        else:
            self.buffer.delivery.answer(first, *second)
        self.deliver()

    def remind(self):
        if self.buffer.delivery.patience() is not None:
            self.buffer.delivery.remind()
            self.deliver()

    def deliver(self):
        if offer := self.buffer.offer():
            self.offers += 1
            self.to_editor.append(offer)
        self.buffer.observe(self.now)
        self._on_change(self.buffer)

    def busy(self):
        waiting = self.buffer.delivery.patience() is not None
        return bool(self.to_server or self.to_editor or self.editor.unreported or waiting)

    def run(self):
        """One round of all that is pending. Timers ring only when nothing else is left."""
        if not (self.to_server or self.to_editor or self.editor.unreported):
            self.remind()
        while self.to_editor:
            self.editor_reads()
        self.report()
        while self.to_server:
            self.server_reads()

    def settle(self):
        self.deliver()
        for _ in range(100):
            if not self.busy():
                return
            self.run()
        raise AssertionError("the editor never comes to rest")


class Peer:
    """One process. The first of a folder's that is running is its leader."""

    def __init__(self, network, name, member, *, new=False):
        self.network, self.name, self.root = network, name, member.root
        self.windows = {}
        self.warnings, self.rescued, self.remembered = [], [], []
        self.client = None
        self.up, self.down = deque(), deque()
        self._start(member, new=new)

    def _start(self, member, *, new=False):
        process = f"{next(self.network.numbers):016x}"
        self.session = Session(member, self.name, process, self, lambda: self.network.now, new=new)
        self.running = True
        self.session.sweep(self._is_running)
        self.session.sync()

    def _is_running(self, process):
        return any(process == each.session.process for each in self.siblings())

    # The editor.

    def open(self, text, habits, path="a.txt"):
        window = Window(text, habits, f"{self.name} {next(self.network.numbers)}", self._on_change)
        window.path = path
        self.windows[window.buffer] = window
        self.session.attachments.attach(path, window.buffer, early=not self.session.entered)
        return window

    def visit(self, path, habits):
        return self.open(self.read(path).replace("\r\n", "\n"), habits, path)

    def save(self, window, *, tell=True):
        window.report()
        self.write(window.path, window.editor.text)
        while window.to_server:
            window.server_reads()
        if tell:
            self.session.attachments.saved(window.buffer)

    def close(self, window):
        window.buffer.close()
        self.session.attachments.detach(window.buffer)
        del self.windows[window.buffer]

    # Other programs.

    def write(self, path, content):
        place = self.root / path
        place.parent.mkdir(parents=True, exist_ok=True)
        place.write_bytes(content if isinstance(content, bytes) else content.encode())
        # The disk's own clock is too coarse for a simulation.
        os.utime(place, ns=(0, place.stat().st_mtime_ns + next(self.network.numbers)))
        self.touched(path)

    def remove(self, path):
        (self.root / path).unlink()
        self.touched(path)

    def move(self, old, new):
        (self.root / new).parent.mkdir(parents=True, exist_ok=True)
        (self.root / old).rename(self.root / new)
        self.touched(old, new)

    def touched(self, *paths):
        for peer in self.siblings():
            if peer.session.mirror is not None:
                peer.session.mirror.notice(paths)

    def read(self, path):
        return (self.root / path).read_bytes().decode()

    def files(self):
        return tree_of(self.root)

    def held(self):
        return status.held(self.session.tables)

    # The process.

    def siblings(self):
        return [each for each in self.network.peers if each.root == self.root and each.running]

    def delayed(self):
        """Whether a write waits for an editor whose server has died."""
        mirror = self.session.mirror
        return mirror and any(
            views.lost(self.session.replica, path) and path not in self.session.tables.skipped
            for path in mirror._outbound._not_before
        )

    def step(self):
        session = self.session
        if session.uplink is None and not any(each.session.uplink for each in self.siblings()):
            session.keep(History(self))
        if session.uplink is not None:
            session.sweep(self._is_running)
            if session.uplink.caught_up and not session.membership.file.exists():
                session.membership.publish()
            if session.uplink.repair.wants_reread and session.uplink.channel.connected:
                self.disconnect()
        while session.step():
            pass

    def crash(self):
        """What it has not committed is lost. Its editors keep their texts."""
        self.disconnect()
        self.session.store.close()
        self.running = False

    def restart(self):
        """Gives each window's successor, in which the editor has opened its text again."""
        old, self.windows = list(self.windows.values()), {}
        self._start(membership.around(self.root))
        return {
            each: self.open(each.editor.text.replace("\r\n", "\n"), each.editor.habits, each.path)
            for each in old
        }

    def follow(self, member):
        self.disconnect()
        member.save()
        self.session.follow(member)
        self.session.keep(History(self))

    def connect(self):
        if self.session.uplink is None:
            self.step()
        if self.client is None and self.session.uplink is not None:
            self.client = self.network.relay.connect()

    def disconnect(self):
        """Whatever is on the wire is lost."""
        if self.client is not None:
            self.network.relay.leave(self.client)
            self.session.uplink.channel.lost()
            self.client = None
            self.up.clear()
            self.down.clear()

    def relay_reads(self):
        if self.client is None:
            return False
        self.session.sync()
        self.up.extend(self.session.uplink.channel.outgoing())
        if not self.up:
            return False
        self.network.relay.receive(self.client, self.up.popleft())
        return True

    def reads(self):
        if self.client is not None and not self.down:
            self.down.extend(self.network.relay.outgoing(self.client))
        if not self.down:
            return False
        try:
            self.session.uplink.channel.receive(self.down.popleft())
        except Refused as refusal:
            assert not refusal.lasting
            self.disconnect()
            return False
        return True

    def _on_change(self, buffer):
        self.session.attachments.edited(buffer)
        notebook = buffer.notebook
        while notebook.changed:
            self.session.notes.noted(buffer, notebook.notes[notebook.changed.pop()])

    def moved(self, buffer):
        self.windows[buffer].deliver()

    def displaced(self, path, text):
        self.rescued.append(text)

    def warn(self, message):
        self.warnings.append(message)


class History:
    def __init__(self, peer):
        self.remember = lambda path, saved: peer.remembered.append(saved.text)
        self.moved = self.keep_note = lambda *_: None
        self.note_changes = lambda _: {}


class Network:
    def __init__(self, folder):
        self.folder = folder.resolve()
        self.invite = new_invite("ws://127.0.0.1:1", _HOST_KEY)
        self.peers = []
        self.relay = SimulatedRelay()
        self.now = 0.0
        self.numbers = itertools.count(1)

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
        for _ in range(round(seconds / _TICK)):
            self.now += _TICK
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

    def exchange(self):
        active, peers = False, [each for each in self.peers if each.running]
        for peer in peers:
            while peer.relay_reads():
                active = True
        self.relay.commit()
        for peer in peers:
            while peer.reads():
                active = True
            peer.session.sync()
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
