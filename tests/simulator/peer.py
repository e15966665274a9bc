"""One simulated process: the product's workspace, with model editors and a folder of real files."""

import os
import re
from dataclasses import replace
from pathlib import Path

from lsprotocol import types

from cf_lsp.config.settings import Config
from cf_lsp.replica import conflicts
from cf_lsp.server import wire
from cf_lsp.server.edit_sender import EditSender
from cf_lsp.session import status
from cf_lsp.workspace.workspace import Workspace
from tests.simulator.environment import SimulatedEnvironment
from tests.simulator.loop import SimulatedLoop
from tests.simulator.window import Window, dialect_of
from tests.terminal import tree_of

_DISPLACED = re.compile(r".* now has the room's text\. .* Yours is kept in (.*)")


class PeerWindow(Window):
    """A window on a workspace's document. It is the transport of the product's `EditSender`."""

    def __init__(self, peer, path, text, habits):
        self.peer, self.path, self._loop = peer, path, peer.loop
        workspace = peer.workspace
        opened = self.start_editor(text, habits)
        workspace._dialect = dialect_of(habits)
        if peer.network.editors_say_more:
            number = peer.network.peers.index(peer)
            workspace._dialect = replace(dialect_of(habits), gives_settings=True, process_id=number)
        uri = (peer.root / path).as_uri()
        while workspace.documents.exactly(uri):
            uri = uri.replace(":///", ":///./", 1)  # another spelling, for a second buffer
        self.document = peer.loop.complete(workspace.load(uri, opened, self.editor.version, ""))
        self.buffer = self.document.buffer
        self.sender = EditSender(
            self.document,
            self,
            lambda: workspace.edited(self.document),
            lambda: workspace.commit_edits(self.document),
        )
        self._answers = {}
        self.stalled_until = 0.0
        """The server reads nothing of the editor's until then."""

    @property
    def now(self):
        return self.peer.network.now

    @now.setter
    def now(self, value):
        self.peer.network.now = value

    def ask(self, method, params, then):
        if method == types.WORKSPACE_CONFIGURATION:
            self.to_server.append(("word", then, [[]]))
            return
        offer = self.sender.unanswered
        self.offers += 1
        self._answers[id(offer)] = then
        self.to_editor.append(offer)

    def show(self, kind, message):
        self.peer.shown.append(message)

    def server_reads(self):
        self._loop.enter()
        kind, first, second = self.to_server.popleft()
        if kind == "change":
            self.buffer.delivery.change(first, wire.changes_in({"contentChanges": second}))
            self.sender.heard()
        elif kind == "word":
            first(*second)
        else:
            self._answers.pop(id(first))({"applied": second[0], "version": second[1]})

    def remind(self):
        """Have the sender's timer ring now."""
        self._loop.enter()
        if "remind" in self.sender._timers:
            self.sender._timers.stop("remind")
            self.sender._remind()

    def deliver(self):
        self._loop.enter()
        self.sender.changed()

    def save(self, word="text"):
        """Write the file, and queue the editor's word: with the "text", a "version", or "bare"."""
        editor, workspace = self.editor, self.peer.workspace
        self.report()
        self.peer.write(self.path, editor.text)
        if word == "version":
            self.say(workspace.saved_version, self.document, editor.version)
        if word is not None:
            self.say(workspace.saved, self.document, None if word == "bare" else editor.text)

    def say(self, call, *given):
        """Queue a notification behind the editor's changes."""
        self.report()
        self.to_server.append(("word", call, given))

    @property
    def stalled(self):
        return self.now < self.stalled_until

    def busy(self):
        return bool(self.to_editor) if self.stalled else super().busy()

    def run(self):
        while self.stalled and self.to_editor:
            self.editor_reads()
        if not self.stalled:
            super().run()
        self.peer.step()


class Peer:
    """One process, and the `Editor` of its workspace. A folder's first one is its leader."""

    def __init__(self, network, name, member, *, new=False):
        self.network, self.name, self.root = network, name, member.root
        self.windows = {}
        self.warnings, self.shown, self.questions = [], [], []
        self.rescued, self.remembered = [], []
        self._start(member if new else None)

    def _start(self, new):
        self.loop = SimulatedLoop(lambda: self.network.now)
        self.loop.enter()
        self.environment = SimulatedEnvironment(self.network, self.loop)
        self.workspace = Workspace(self.root, Config(self.name), None, self, self.environment)
        history, sharing = self.workspace.history, self.workspace.sharing
        remember = history.remember
        history.remember = lambda path, saved: (
            self.remembered.append(saved.text),
            remember(path, saved),
        )
        self.loop.complete(sharing._begin_anew(new, None)) if new else sharing.look()
        self.runner, self.running = sharing.runner, True

    @property
    def session(self):
        self.loop.enter()
        return self.runner.session

    # The editor.

    def open(self, text, habits, path="a.txt"):
        """Before the folder has entered its room, this is a buffer that was open already."""
        self.loop.enter()
        window = PeerWindow(self, path, text, habits)
        self.windows[window.buffer] = window
        if self.session.entered:
            self.workspace.open(window.document)
        else:
            self.workspace.documents.add(window.document)
            self.runner.documents.add(window.document, early=True)
        return window

    def visit(self, path, habits):
        return self.open(self.read(path).replace("\r\n", "\n"), habits, path)

    def save(self, window, *, tell=True):
        window.report()
        self.write(window.path, window.editor.text)
        while window.to_server:
            window.server_reads()
        if tell:
            self.tell_saved(window)

    def tell_saved(self, window):
        self.loop.enter()
        self.workspace.saved(window.document)

    def close(self, window):
        self.loop.enter()
        window.sender.close()
        self.workspace.close(window.document)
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
            for each in [[path] for path in paths] or [[]]:  # so that they can overtake each other
                peer.environment.disk_changed(each, self.network.disk_delay())

    def read(self, path):
        return (self.root / path).read_bytes().decode()

    def files(self):
        return tree_of(self.root)

    def held(self):
        return status.held(self.session.tables)

    def conflicts(self):
        """The texts that lost to another rewrite, from the copies that `status` lists."""
        listed = conflicts.listed(self.session.replica)
        return [Path(each["copy"]).read_bytes().decode() for each in listed]

    # The process.

    def siblings(self):
        return [each for each in self.network.peers if each.root == self.root and each.running]

    def delayed(self):
        """Whether an editor's or the disk's events are late, or the mirror has work for later."""
        if self.environment.unheard or any(each.stalled for each in self.windows.values()):
            return True
        mirror = self.session.mirror
        due = mirror._agenda._due if mirror and mirror.waiting else ()
        return any(path not in self.session.tables.skipped for path in due)

    def step(self):
        """Run all that is ready or due. A failure that the product would only report is raised."""
        if self.running:
            self.loop.run()
            if (fault := self.runner.fault) is not None:
                self.runner.fault = None
                raise fault

    def crash(self):
        """What it has not committed is lost. Its editors keep their texts."""
        if self.running:
            self.running = False
            for connection in self.environment.connections:
                connection.stop()
            self.runner.session.store.close()
            self.loop.close()
            # The system frees a dead process's locks.
            self.runner._lock.release()
            self.runner.liveness.stop()
            self.workspace.history.close()

    def restart(self):
        """Gives each window's successor, in which the editor has opened its text again."""
        old, self.windows = list(self.windows.values()), {}
        self._start(None)
        return {
            each: self.open(each.editor.text.replace("\r\n", "\n"), each.editor.habits, each.path)
            for each in old
        }

    def follow(self, member):
        member.save()
        self.loop.enter()
        self.runner.check_files()
        self.step()

    # The network.

    def connect(self):
        self.step()
        for connection in self.environment.connections:
            connection.connect()

    def disconnect(self):
        self.loop.enter()
        for connection in self.environment.connections:
            connection.disconnect()

    def relay_reads(self):
        self.step()
        return any(each.relay_reads() for each in self.environment.connections)

    def reads(self):
        self.loop.enter()
        return any(each.reads() for each in self.environment.connections)

    # What the workspace tells its editor.

    def moved(self, document):
        if window := self.windows.get(document.buffer):
            window.sender.deliver()

    def noted(self, document):
        pass

    def room_changed(self):
        pass

    def ask(self, question, answers, otherwise):
        self.questions.append(question)

    def warn(self, message):
        if displaced := _DISPLACED.fullmatch(message):
            self.rescued.append(Path(displaced[1]).read_bytes().decode())
        else:
            self.warnings.append(message)
