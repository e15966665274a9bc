"""Peers and a relay, joined by queues that a seeded random number generator works through.

Everything but the sockets, the timers and the JSON is the product's own code.
"""

from collections import deque

from lsprotocol import types

from cf_lsp.document.buffer import Buffer, opened_text
from cf_lsp.document.epoch import start_epoch
from cf_lsp.document.notebook import Notebook
from cf_lsp.relay.hub import Hub, Seat
from cf_lsp.relay.log import Log
from cf_lsp.room import frames
from cf_lsp.room.channel import Refused
from cf_lsp.room.invite import Invite
from cf_lsp.room.messages import Member
from cf_lsp.server import editors, wire
from cf_lsp.workspace.session import Session
from tests.model_editor import ModelEditor


def dialect_of(habits):
    general = types.GeneralClientCapabilities(position_encodings=[habits.encoding])
    params = types.InitializeParams(
        types.ClientCapabilities(general=general), client_info=types.ClientInfo(habits.name)
    )
    return editors.dialect_for(params)


class Window:
    """An editor's buffer, the server's mirror of it, and the messages between them."""

    def __init__(self, text, habits, author="local", stirred=lambda buffer: None):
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
        self._stirred = stirred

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
        if self.editor.habits.lies and rng and len(changes) > 1 and rng.random() < 0.3:
            # The first change goes out at once, and the rest waits for the debounce.
            self.to_server.append(
                ("change", self.editor.version - len(changes) + 1, [changes.pop(0)])
            )
        elif self.editor.habits.lies and rng and rng.random() < 0.5:
            self.report()
        self.to_server.append(("answer", offer, applied))
        if not self.editor.habits.debounces:
            self.report()

    def server_reads(self):
        kind, first, second = self.to_server.popleft()
        if kind == "change":
            self.buffer.delivery.change(first, wire.changes_in({"contentChanges": second}))
        else:
            self.buffer.delivery.answer(first, second)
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
        self._stirred(self.buffer)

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
    def __init__(self, network, name, invite, *, host=False):
        self.network = network
        self.name = name
        self.session = Session(invite, Member(name, name), self, host=host)
        self.windows = {}
        self.warnings, self.rescued = [], []
        self.seat = None
        self.up, self.down = deque(), deque()

    def open(self, text, habits, path="a.txt"):
        window = Window(text, habits, f"{self.name} alone", self._stirred)
        self.windows[window.buffer] = window
        self.session.attach(path, window.buffer)
        return window

    def close(self, window):
        window.buffer.close()
        self.session.detach(window.buffer)
        del self.windows[window.buffer]

    def connect(self):
        if self.seat is None:
            self.seat = Seat(lambda: None)
            self.up.append(self.session.channel.hello())

    def disconnect(self):
        """Whatever is on the wire is lost."""
        if self.seat is not None:
            self.network.hub.leave(self.seat)
            self.session.channel.lost()
            self.seat = None
            self.up.clear()
            self.down.clear()

    def relay_reads(self):
        self.up.extend(self.session.channel.outgoing())
        if self.up:
            self.network.hub.receive(self.seat, self.up.popleft())
        return bool(self.up)

    def reads(self):
        if self.seat is not None and not self.down:
            self.down.extend(self.network.hub.outgoing(self.seat))
        if not self.down:
            return False
        try:
            self.session.channel.receive(self.down.popleft())
        except Refused as refusal:
            assert not refusal.lasting
            self.disconnect()
        return True

    def _stirred(self, buffer):
        self.session.edited(buffer)
        notebook = buffer.notebook
        while notebook.changed:
            self.session.noted(buffer, notebook.notes[notebook.changed.pop()])

    def moved(self, buffer):
        self.windows[buffer].deliver()

    def displaced(self, path, text):
        self.rescued.append(text)

    def warn(self, message):
        self.warnings.append(message)

    def posted(self):
        pass

    def entered(self):
        pass


class Network:
    def __init__(self):
        self.invite = Invite.new("ws://127.0.0.1:1")
        self.peers = []
        self.log = Log(None)
        self.hub = Hub(self.log)

    def add(self, name, *, writable=True):
        invite = self.invite if writable else self.invite.read_only()
        self.peers.append(Peer(self, name, invite, host=not self.peers))
        return self.peers[-1]

    def payloads(self):
        return [payload for _, payload in self.log.read(self.invite.room, 0, frames.MAX_FRAME)]

    def restart(self, keep=None):
        """A relay that has lost everything, or all but its first `keep` entries."""
        for peer in self.peers:
            peer.disconnect()
        self.hub.commit()
        if keep is None:
            self.log.close()
            self.log = Log(None)
        else:
            with self.log._db as db:
                db.execute("DELETE FROM entries WHERE sequence > ?", (keep,))
        self.hub = Hub(self.log)

    def settle(self, peers=None):
        peers = peers or self.peers
        for _ in range(200):
            active = False
            for peer in peers:
                peer.connect()
                while peer.relay_reads():
                    pass
            self.hub.commit()
            for peer in peers:
                while peer.reads():
                    active = True
                for window in peer.windows.values():
                    active = active or window.busy()
                    window.run()
            if not active and not any(peer.session.channel.unsent for peer in peers):
                return
        raise AssertionError("the room never comes to rest")
