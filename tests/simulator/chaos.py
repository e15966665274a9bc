"""People, editors and programs that all work in a room at once, as a seed decides.

Nobody waits for cf-lsp. Each `act_` method is one kind of thing that happens.
"""

import os
import random
import shutil
from typing import NamedTuple

from cf_lsp.folder.content import digest_of
from cf_lsp.replica.disk_rows import Request, Verb
from cf_lsp.replica.timing import TIMING
from tests.model_editor import EGLOT, VS_CODE, VS_CODE_CRLF, VS_CODE_PLUGIN
from tests.simulator.oracle import Oracle, marked

PATHS = ["a.txt", "b.txt", "d/c.txt", "d/e.txt"]
WEIGHTS = {
    "type": 30,
    "wait": 15,
    "open": 7,
    "save": 6,
    "close": 3,
    "stall": 3,
    "format": 3,
    "write": 8,
    "read": 3,
    "write_back": 4,
    "append": 1,
    "create": 2,
    "touch": 0.5,
    "pull": 2,
    "rename": 2,
    "swap": 1,
    "nest": 1,
    "delete": 1,
    "empty": 0.3,
    "nul": 0.3,
    "new_buffer": 0.5,
    "offline": 3,
    "crash": 2,
    "restart": 6,
    "relay": 0.5,
}


class Read(NamedTuple):
    """What a program has read, and will write back."""

    path: str
    file: bytes
    text: str
    time: float


class Chaos:
    def __init__(self, network, seed, burst=1):
        """`burst` is the most edits that a typist makes in one step."""
        self.network, self.seed, self.burst = network, seed, burst
        self.rng, self.oracle = random.Random(seed), Oracle()
        self.keystrokes = self.crashes = 0
        self.offline, self.story = set(), []
        self.reads, self.streams = {}, {}
        self.strays, self.moved = set(), {}
        self.emptied = {}
        """The text that each place had when its folder was emptied."""
        self.by_programs = {}
        """For each folder, the characters that one of its programs may undo as it always could."""
        network.enter("p0", {path: self.lines(8) for path in PATHS[:3]})
        for number in range(1, self.rng.randint(2, 3)):
            network.enter(f"p{number}")
        if self.rng.random() < 0.5:
            network.beside(network.peers[0])

    def act(self, step):
        """Each step has its own seed, so that a failing run can be cut down."""
        rng = self.rng = random.Random(f"{self.seed} {step}")
        peer = rng.choice(self.network.peers)
        window = rng.choice([*peer.windows.values()] or [None])
        path = rng.choice(self.files(peer) or [None])
        [action] = rng.choices(list(WEIGHTS), list(WEIGHTS.values()))
        self.story.append((self.network.now, peer.name, action, path, window and window.path))
        getattr(self, f"act_{action}")(peer, window, path)

    def check(self):
        peers = self.network.peers
        for root in list(self.streams):
            self.end_stream(root)
        for peer in peers:
            if not peer.running:
                peer.restart()
        self.network.settle()
        for peer in peers:
            for window in list(peer.windows.values()):
                self.act_close(peer, window, None)
        self.network.settle()
        self.network.wait(2 * TIMING.restless)  # a file that was held open is tried again
        for peer in peers:
            peer.session.tables.requests["room"] = Request(Verb.ROOM, "")
        self.network.settle()
        self.oracle.check(peers)

    # People in editors.

    def act_type(self, peer, window, _):
        for _ in range(self.rng.randint(1, self.burst) if window else 0):
            splice = self.edit(window.editor.text)
            self.keystrokes += max(len(splice[2]), 1)
            (window.type if peer.running else window.editor.splice)(*splice)
            if peer.running and self.rng.random() < 0.8:
                window.run()

    def act_nul(self, peer, window, _):
        if window and peer.running:
            window.type(0, 0, "\0")

    def act_format(self, peer, window, _):
        """Respace the buffer and save it, or have a formatter do so to the file after the save."""
        if window and peer.running:
            text, on_disk = window.editor.text, self.rng.random() < 0.3
            if not on_disk:
                window.type(0, len(text), self.respaced(text))
            saved = self.act_save(peer, window, None, told=on_disk)
            if saved and on_disk and window.path in self.files(peer):
                peer.write(window.path, self.respaced(text))

    def act_open(self, peer, _, path):
        if path and peer.running and all(each.path != path for each in peer.windows.values()):
            peer.visit(path, self.rng.choice([VS_CODE, VS_CODE_CRLF, VS_CODE_PLUGIN, EGLOT]))
            peer.step()

    def act_new_buffer(self, peer, *_):
        path = self.rng.choice(PATHS)
        if peer.running and self.is_free(peer, path):
            peer.open("", VS_CODE, path)

    def act_save(self, peer, window, _, told=False):
        if not (window and peer.running and self.can_save(peer, window)):
            return False
        if window.path not in self.states(peer):
            self.strays.add(peer.root / window.path)
        if window.path in peer.files() and not self.is_read(peer, window.path):
            # The user overwrites a change that nothing has read yet.
            self.oracle.deleted |= marked(peer.read(window.path)) - marked(window.editor.text)
        words = ["version"] if window.editor.habits.plugin else ["text", "text", "bare"]
        window.save(self.rng.choice(words if told else [*words, None]))
        window.run()
        return True

    def act_close(self, peer, window, _):
        if window and peer.running:
            window.stalled_until = 0
            window.report()
            while window.to_server:
                window.server_reads()
            if not peer.session.attachments.get(window.buffer).file:
                # It follows no file yet, so what was not saved is discarded as in any editor.
                saved = "".join(data.decode() for data in peer.files().values())
                self.oracle.deleted |= marked(window.editor.text) - marked(saved)
            peer.close(window)
            peer.step()

    def act_stall(self, _, window, __):
        if window:
            window.stalled_until = self.network.now + self.network.editor_delay

    # Programs.

    def act_write(self, peer, _, path):
        if path:
            self.write_edited(peer, path, peer.read(path))

    def act_read(self, peer, _, path):
        if path and (file := self.file_at(peer, path)) and self.stands(peer, file, path):
            self.reads[peer.root] = Read(path, file, peer.read(path), self.network.now)

    def act_write_back(self, peer, *_):
        read = self.reads.pop(peer.root, None)
        recent = read and self.network.now - read.time < TIMING.versions / 4
        if recent and read.path in self.files(peer) and self.stands(peer, read.file, read.path):
            undone = marked(peer.read(read.path)) - marked(read.text)
            self.oracle.deleted |= undone & self.by_programs.setdefault(peer.root, set())
            self.by_programs[peer.root] |= undone  # the same removal a second time means it
            self.write_edited(peer, read.path, read.text)

    def act_append(self, peer, _, path):
        """A program opens a file, appends to it, and closes it the third time."""
        if peer.root not in self.streams and path:
            self.streams[peer.root] = peer, (peer.root / path).open("ab", 0), []
        if peer.root in self.streams:
            _, stream, lines = self.streams[peer.root]
            lines.append(self.lines(1))
            self.by_programs.setdefault(peer.root, set()).update(lines[-1])
            stream.write(lines[-1].encode())
            peer.touched(*(each for each in peer.files() if self.is_streaming(peer, each)))
            if len(lines) == 3:
                self.end_stream(peer.root)

    def act_create(self, peer, *_):
        if self.is_free(peer, path := self.rng.choice(PATHS)):
            self.strays.discard(peer.root / path)
            _, state = self.states(peer).get(path, (None, None))
            removed = self.emptied.pop(peer.root / path, "")
            if state and not state.question and state.digest == digest_of(removed.encode()):
                # Nothing has seen the file go, so the user has only written another text over it.
                self.oracle.deleted |= marked(removed)
            self.by_programs.setdefault(peer.root, set()).update(text := self.lines(8))
            peer.write(path, text)

    def act_touch(self, peer, *_):
        if self.is_free(peer, "empty.txt"):
            peer.write("empty.txt", "")

    def act_pull(self, peer, _, path):
        """The same change in each folder that has the same text, and whose mirror has read it."""
        if path is None:
            return
        old, folders = peer.read(path), {each.root: each for each in self.network.peers}
        alike = [each for each in folders.values() if each.files().get(path) == old.encode()]
        alike = [each for each in alike if self.stands(each, self.file_at(peer, path), path)]
        # With no git to tell, a mirror that is down could not part the pull from later edits.
        if alike and all(each.siblings() and self.is_read(each, path) for each in alike):
            new = self.lines(2)
            for each in alike:
                self.by_programs.setdefault(each.root, set()).update(new)
                each.write(path, new + old)
            self.wait(TIMING.restless + self.network.disk_delay_bound + 0.25)
            for _ in range(round(4 * self.network.editor_delay) + 4):
                if any(self.awaits_editor(each, path) for each in alike):
                    self.wait(0.25)

    def act_rename(self, peer, window, path):
        if path and self.can_move(peer, path):
            self.move(peer, path, new := f"moved{len(self.story)}.txt")
            if window and peer.running and self.rng.random() < 0.5:
                window.say(peer.workspace.renamed, peer.root / path, peer.root / new)

    def act_swap(self, peer, _, path):
        other = self.rng.choice(self.files(peer) or [None])
        if path != other and self.can_move(peer, path) and self.can_move(peer, other):
            for old, new in ((path, "aside~"), (other, path), ("aside~", other)):
                self.move(peer, old, new)

    def act_nest(self, peer, _, path):
        """A file becomes the only one in a folder of its name, or that folder becomes the file."""
        if path and self.can_move(peer, path):
            self.move(peer, path, "aside~")
            folder = path.removesuffix("/inner")
            if folder != path and not any((peer.root / folder).iterdir()):
                (peer.root / folder).rmdir()
                peer.move("aside~", folder)
            else:
                peer.move("aside~", f"{path}/inner")

    def act_delete(self, peer, _, path):
        if path and not self.is_streaming(peer, path):
            self.oracle.deleted |= marked(peer.read(path))
            for window in self.windows(peer):
                self.oracle.deleted |= marked(window.editor.text if window.path == path else "")
            peer.remove(path)

    def act_empty(self, peer, *_):
        """Everything is removed by accident. Only what nothing had read yet may be gone."""
        files = peer.files()
        is_unused = len(files) > 2 and peer.root not in self.streams and not self.windows(peer)
        if is_unused and all(self.is_read(peer, path) for path in files):
            self.emptied |= {peer.root / path: data.decode() for path, data in files.items()}
            for each in list(peer.root.iterdir()):
                shutil.rmtree(each) if each.is_dir() else each.unlink()
                peer.touched(each.name)

    # Processes and the network.

    def act_wait(self, *_):
        self.wait(self.rng.choice([0.25, 0.25, 0.5, 3]))

    def act_offline(self, peer, *_):
        self.offline ^= {peer.root}

    def act_crash(self, peer, *_):
        self.crashes += peer.running
        peer.crash()

    def act_restart(self, peer, *_):
        if not peer.running:
            peer.restart()

    def act_relay(self, *_):
        self.network.restart(self.rng.choice([None, self.rng.randrange(30)]))

    # What they all use.

    def wait(self, seconds):
        self.network.wait(seconds, [p for p in self.network.peers if p.root in self.offline])

    def lines(self, count):
        return "".join(self.oracle.fresh(4) + "\n" for _ in range(count))

    def edit(self, text):
        """A splice that never splits a CRLF."""
        at = self.rng.randint(0, len(text))
        at -= text[at - 1 : at + 1] == "\r\n"
        if self.rng.random() < 0.25 and not text[at : at + 1].isascii():
            self.oracle.deleted.add(text[at])
            return at, at + 1, ""
        new = self.oracle.fresh(self.rng.randint(1, 3))
        return at, at, new + "\n" if self.rng.random() < 0.3 else new

    def respaced(self, text):
        indents = ("", " ", "  ")
        return "".join(self.rng.choice(indents) + x.lstrip(" ") for x in text.splitlines(True))

    def write_edited(self, peer, path, text):
        start, stop, new = self.edit(text)
        self.by_programs.setdefault(peer.root, set()).update(new)
        by_rename = self.rng.random() < 0.5 and not self.is_streaming(peer, path)
        peer.write("draft~" if by_rename else path, text[:start] + new + text[stop:])
        if by_rename:
            peer.move("draft~", path)

    def end_stream(self, root):
        self.streams.pop(root)[1].close()

    def windows(self, peer):
        return [w for p in self.network.peers if p.root == peer.root for w in p.windows.values()]

    def states(self, peer):
        """By path, the files that a folder's mirror has seen there, and how."""
        table = (peer.siblings() or [peer])[0].session.tables.disk
        return {state.path: (file, state) for file, state in table.items()}

    def files(self, peer):
        """Those to work on. A save under a renamed file's old name is a copy, not the room's."""
        paths = [path for path in peer.files() if peer.root / path not in self.strays]
        return sorted({*paths, *(self.states(peer).keys() & peer.files().keys())})

    def file_at(self, peer, path):
        return self.states(peer).get(path, [None])[0]

    def is_read(self, peer, path):
        _, state = self.states(peer).get(path, (None, None))
        return state and state.digest == digest_of((peer.root / path).read_bytes())

    def awaits_editor(self, peer, path):
        """Whether a mirror will not take in a change before an editor has answered."""
        is_open = any(window.path == path for window in self.windows(peer))
        is_unread = path in peer.files() and not self.is_read(peer, path)
        return self.network.editors_say_more and is_open and is_unread

    def is_streaming(self, peer, path):
        _, stream, _ = self.streams.get(peer.root, (None, None, None))
        return stream and os.path.samestat(os.fstat(stream.fileno()), (peer.root / path).stat())

    def can_move(self, peer, path):
        return not self.is_streaming(peer, path)

    def can_save(self, peer, window):
        """Not where that would make the user's own copy of a file, or overwrite another one."""
        path, place = window.path, peer.root / window.path
        file = peer.session.attachments.get(window.buffer).following
        if file is None or not self.can_write(peer, path):
            return False
        if self.file_at(peer, path) is None:
            return not place.exists() and file.id not in self.moved.get(peer.root, {})
        return self.stands(peer, file.id, path)

    def stands(self, peer, file, path):
        """Whether a file is at a path, and has not been moved from there."""
        return self.file_at(peer, path) == file and self.moved.get(peer.root, {}).get(file) != path

    def move(self, peer, old, new):
        self.moved.setdefault(peer.root, {})[self.file_at(peer, old)] = old
        peer.move(old, new)

    def can_write(self, peer, path):
        place = peer.root / path
        return not place.is_dir() and not any(each.is_file() for each in place.parents)

    def is_free(self, peer, path):
        is_open = any(window.path == path for window in self.windows(peer))
        return not is_open and self.can_write(peer, path) and not (peer.root / path).exists()
