"""Typing, disk changes, renames, deletes, crashes and offline periods, all at once.

Each character is written once, so a count finds any that is lost or doubled. Set CF_LSP_SEEDS for
a longer run.
"""

import random
from collections import Counter

import pytest

from cf_lsp.replication import uplink
from tests.model_editor import EGLOT, VS_CODE, VS_CODE_CRLF
from tests.simulator.test_races import SEEDS

ONCE_FAILED = 165, 181, 281, 303, 361, 380, 411
PATHS = ["a.txt", "b.txt", "d/c.txt", "d/e.txt"]


class Chaos:
    def __init__(self, network, seed):
        self.network, self.seed, self.rng = network, seed, random.Random(seed)
        self.alphabet = map(chr, range(0x4E00, 0x9000))
        self.written, self.deleted, self.may_be_gone = set(), set(), set()
        self.offline, self.unmerged, self.story = set(), {}, []
        network.enter("p0", {path: self.lines(8) for path in PATHS[:3]})
        for number in range(1, self.rng.randint(2, 3)):
            network.enter(f"p{number}")
        if self.rng.random() < 0.5:
            network.beside(network.peers[0])

    def fresh(self, count):
        text = "".join(next(self.alphabet) for _ in range(count))
        self.written.update(text)
        return text

    def lines(self, count):
        return "".join(self.fresh(4) + "\n" for _ in range(count))

    def edit(self, text):
        """A splice that never splits a CRLF."""
        places = [at for at in range(len(text) + 1) if text[at - 1 : at + 1] != "\r\n"]
        at = self.rng.choice(places)
        if self.rng.random() < 0.25 and not text[at : at + 1].isascii():
            self.deleted.add(text[at])
            return at, at + 1, ""
        return at, at, self.fresh(self.rng.randint(1, 3)) + "\n" * (self.rng.random() < 0.3)

    def wait(self, seconds):
        self.network.wait(seconds, [p for p in self.network.peers if p.root in self.offline])

    def take_in(self, peer):
        """Time for the disk's change to be read, as a person's next action would leave."""
        if not peer.siblings():
            peer.restart()
        self.wait(1.5)

    def act(self, step):
        """Each step has its own seed, so that a failing run can be cut down."""
        rng = self.rng = random.Random(f"{self.seed} {step}")
        peer = rng.choice(self.network.peers)
        records = (peer.siblings() or [peer])[0].session.tables.disk
        mirrored = {each.path for each in records.values()}
        # A save under a renamed file's old name is a copy, which is not the room's.
        unshared = {
            window.path
            for each in self.network.peers
            for window in each.windows.values()
            if each.root == peer.root and window.path not in mirrored
        }
        files = sorted(peer.files().keys() - unshared)
        window = rng.choice([*peer.windows.values()] or [None])
        path = rng.choice(files or [None])
        actions = {"type": 30, "wait": 15, "write": 10, "open": 6, "save": 6, "close": 3}
        actions |= {"create": 2, "rename": 2, "delete": 1, "pull": 2}
        actions |= {"offline": 3, "crash": 2, "restart": 6, "relay": 0.5}
        [action] = rng.choices(list(actions), list(actions.values()))
        self.story.append((self.network.now, peer.name, action, path, window and window.path))
        if action == "type" and window:
            splice = self.edit(window.editor.text)
            (window.type if peer.running else window.editor.splice)(*splice)
            if peer.running and rng.random() < 0.8:
                window.settle()
                peer.step()
        elif action == "wait":
            self.wait(rng.choice([0.25, 0.25, 0.5, 3]))
        elif action == "open" and peer.running and path:
            if all(each.path != path for each in peer.windows.values()):
                peer.visit(path, rng.choice([VS_CODE, VS_CODE_CRLF, EGLOT]))
        elif action == "save" and window and peer.running:
            # An editor warns before it overwrites a change that it has not seen.
            if self.network.now - self.unmerged.get((peer.root, window.path), -9) > 2:
                peer.save(window, tell=(tell := rng.random() < 0.8))
                self.wait(0 if tell else 0.25)
        elif action == "close" and window and peer.running:
            self.wait(0.75)
            peer.close(window)
            self.wait(0.5)
        elif action == "write" and path:
            text = peer.read(path)
            start, stop, new = self.edit(text)
            self.write(peer, path, text[:start] + new + text[stop:])
        elif action == "create" and (path := rng.choice(PATHS)) not in files:
            if all(w.path != path for p in self.network.peers for w in p.windows.values()):
                self.write(peer, path, self.lines(8))
        elif action == "pull" and path:
            self.pull(path, peer.read(path))
        elif action == "rename" and path:
            self.take_in(peer)
            if path in peer.files():
                peer.move(path, f"moved{len(self.story)}.txt")
                self.take_in(peer)
        elif action == "delete" and path:
            self.delete(peer, path)
        elif action == "offline":
            self.offline ^= {peer.root}
        elif action == "crash" and peer.running:
            self.wait(0.25)
            peer.crash()
            for (root, name), when in self.unmerged.items():
                if root == peer.root and self.network.now - when <= 2:
                    self.unmerged[root, name] = float("inf")
        elif action == "restart" and not peer.running:
            peer.restart()
        elif action == "relay":
            self.network.restart(rng.choice([None, rng.randrange(30)]))

    def write(self, peer, path, text):
        peer.write(path, text)
        self.unmerged[peer.root, path] = self.network.now if peer.siblings() else float("inf")

    def pull(self, path, old):
        """The same change in each folder that has this text, and has had time to read it."""
        new, folders = self.lines(2) + old, {each.root: each for each in self.network.peers}
        for peer in folders.values():
            self.take_in(peer)
        pulled = [peer for peer in folders.values() if peer.files().get(path) == old.encode()]
        for peer in pulled:
            self.write(peer, path, new)
        if not pulled:
            self.may_be_gone.update(new[:10])
        self.wait(1.5)

    def delete(self, peer, path):
        self.take_in(peer)
        if path in peer.files():
            self.may_be_gone.update(peer.read(path))
            peer.remove(path)
            file = peer.siblings()[0].session.replica.tree.paths.get(path)
            self.wait(2.5)
            if file is not None:
                self.may_be_gone.update(peer.siblings()[0].session.replica.file(file).fold.text())

    def check(self):
        peers = self.network.peers
        for peer in peers:
            if not peer.running:
                peer.restart()
        self.network.settle()
        for peer in peers:
            for window in list(peer.windows.values()):
                peer.close(window)
        self.network.settle()
        trees = [{p: d.decode().replace("\r\n", "\n") for p, d in x.files().items()} for x in peers]
        assert all(tree == trees[0] for tree in trees)
        counts = Counter(each for each in "".join(trees[0].values()) if not each.isascii())
        rescued = {
            key for peer in peers for text in peer.rescued + peer.conflicts() for key in text
        }
        assert self.written - self.deleted - self.may_be_gone - rescued - set(counts) == set()
        assert [each for each, count in counts.items() if count > 1] == []
        told = [each for peer in peers for each in peer.warnings]
        assert [each for each in told if "invalid" in each or "collaborator's" in each] == []


@pytest.mark.parametrize("seed", sorted({*SEEDS, *ONCE_FAILED}))
def test_no_character_is_lost_or_doubled(network, seed, monkeypatch):
    monkeypatch.setattr(uplink, "_LEAST_DEBT", 5000)
    chaos = Chaos(network, seed)
    for step in range(200):
        chaos.act(step)
    chaos.check()
