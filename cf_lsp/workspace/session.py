"""One stay in a room: which epoch each path is in, and which buffers follow it. No I/O.

Anyone may propose a text for a path, and type into it at once. Everyone reads the proposals in the
relay's order and so picks the same winner. A peer whose proposal loses moves its buffers over.
"""

from collections import defaultdict
from typing import Protocol

from cf_lsp.chronofold import InvalidOp
from cf_lsp.chronofold.op import ROOT
from cf_lsp.document.buffer import Buffer
from cf_lsp.document.epoch import start_epoch
from cf_lsp.document.note import Note
from cf_lsp.room import messages
from cf_lsp.room.channel import Channel
from cf_lsp.room.frames import MAX_PAYLOAD
from cf_lsp.room.invite import Invite
from cf_lsp.room.messages import BadMessage, EpochStart, Member, Message, Noted, Ops
from cf_lsp.workspace.room_notes import RoomNotes
from cf_lsp.workspace.shared_file import SharedFile


class Listener(Protocol):
    def moved(self, buffer: Buffer) -> None:
        """The buffer may have something to offer to its editor."""

    def displaced(self, path: str, text: str) -> None:
        """The room's text is about to replace this one, which is not in the room's history."""

    def posted(self) -> None:
        """The channel has something to send."""

    def entered(self) -> None:
        """The room's files are known, and the buffers follow them."""

    def warn(self, message: str) -> None: ...


class Session:
    def __init__(self, invite: Invite, member: Member, listener: Listener, *, host: bool) -> None:
        self.channel = Channel(invite, self, create=host)
        self.names = {member.author: member.name}
        self.files: dict[str, SharedFile] = {}
        self._member = member
        self._listener = listener
        self._host = host
        self._entered = False
        self._epochs: dict[bytes, SharedFile] = {}
        self._shelf: defaultdict[bytes, list[Ops]] = defaultdict(list)
        """The updates of epochs that lost. One can come back at a higher rank in a refill."""
        self._paths: dict[Buffer, str] = {}
        self._buffers: defaultdict[str, list[Buffer]] = defaultdict(list)
        self._waiting: dict[Buffer, int] = {}
        """Buffers that follow no epoch yet, and the version from which their typing counts."""
        self._notes = RoomNotes()
        self._private: set[str] = set()
        """The notes that a guest had before."""
        self._oversized: set[bytes] = set()
        self._complaints: set[str] = set()
        self.channel.post(messages.encode(member))

    def attach(self, path: str, buffer: Buffer) -> None:
        self._paths[buffer] = path
        self._buffers[path].append(buffer)
        self._waiting[buffer] = buffer.version
        self._private.update(() if self._host else buffer.notebook.notes)
        self._settle(path)

    def detach(self, buffer: Buffer) -> None:
        self.edited(buffer)
        if buffer in self._paths:
            self._buffers[self._paths.pop(buffer)].remove(buffer)
            self._waiting.pop(buffer, None)

    def withdraw(self, buffer: Buffer) -> None:
        """Detach, and leave the room's file without the ops that have not been posted."""
        path, following = self._paths[buffer], self.follows(buffer)
        self._buffers[self._paths.pop(buffer)].remove(buffer)
        self._waiting.pop(buffer, None)
        if following:
            old = self.files[path]
            new = self.files[path] = self._epochs[old.epoch] = old.as_posted(self._member.author)
            for other in filter(self.follows, self._buffers[path]):
                self._follow(new, other, other.version)
            buffer.adopt(start_epoch(buffer.fold.text(), self._member.author), "leave")

    def edited(self, buffer: Buffer) -> None:
        """Call after anything that may have made ops in a buffer."""
        path = self._paths.get(buffer)
        if path is not None and buffer in self._waiting:
            self._settle(path)
        elif path is not None and self._flush(self.files[path]):
            self._move(path, but=buffer)

    def saved(self, buffer: Buffer) -> None:
        if self.follows(buffer) and not buffer.adopting:
            self.files[self._paths[buffer]].remember(buffer.shown())

    def noted(self, buffer: Buffer, note: Note) -> None:
        """Call after `edited`, for each note that has changed."""
        if self.follows(buffer) and not buffer.adopting:
            path, private = self._paths[buffer], note.id in self._private
            if public := self._notes.publish(path, note, buffer.notebook, private=private):
                self._post(Noted(path, public))

    def path_of(self, buffer: Buffer) -> str:
        return self._paths[buffer]

    def follows(self, buffer: Buffer) -> bool:
        return buffer in self._paths and buffer not in self._waiting

    def end(self) -> None:
        """Post what is left, and give each buffer an epoch of its own again."""
        for buffer in list(self._paths):
            following = buffer not in self._waiting
            self.detach(buffer)
            if following:
                buffer.adopt(start_epoch(buffer.fold.text(), self._member.author), "leave")
                self._listener.moved(buffer)

    # What the channel reads from the relay's log.

    def read(self, payload: bytes, *, own: bool) -> None:
        try:
            match messages.decode(payload):
                case EpochStart() as start:
                    self._judge(start)
                case Ops() as ops if not own:
                    self._merge(ops)
                case Noted(path, note) if not own:
                    self._hear(path, note)
                case Member(author, name):
                    self.names[author] = name
        except BadMessage as error:
            self._complain("", f"Skipped something that a collaborator sent: {error}")

    def caught_up(self) -> None:
        if not self._entered:
            self._entered = True
            for path in list(self._buffers):
                self._settle(path)
            self._listener.entered()

    def refill(self) -> None:
        for author, name in self.names.items():
            self._post(Member(author, name))
        for file in self.files.values():
            # A higher rank, so that a newcomer to the empty room does not displace the history.
            file.rank = file.rank + file.confirmed if self.channel.invite.writable else 0
            file.confirmed = False
            file.news()
            self._post(file.start())
            self._post_ops(file, file.history())
        for path, notes in self._notes.by_path.items():
            for note in notes.values():
                self._post(Noted(path, note))

    def _settle(self, path: str) -> None:
        """Let the waiting buffers of a path follow the room's epoch, or propose one."""
        for buffer in self._buffers[path] if self._entered else ():
            since = self._waiting.get(buffer)
            if since is not None and self._find_epoch(path, buffer, since):
                del self._waiting[buffer]
                self._follow(self.files[path], buffer, since)
                self._flush(self.files[path])
        if self._entered and path in self.files:
            self._move(path)

    def _find_epoch(self, path: str, buffer: Buffer, since: int) -> bool:
        """Propose the buffer's text if the room has no better one. False if it has to wait."""
        old, size = self.files.get(path), buffer.fold.contents.size()
        # A guest's empty buffer is a file that the guest lacks. It must not empty everyone's, nor
        # must a few keys typed into it replace the host's.
        if old is None:
            if not self.channel.invite.writable or not (size or self._host):
                return False
        elif not self._host or old.followed or old.base > ROOT or old.fold.contents.size() >= size:
            return True
        start = EpochStart(path, 0 if old is None else old.rank + 1, buffer.text_since(since))
        self._post(start)
        self._replace(start, start.epoch(self.channel.invite.room))
        return True

    def _judge(self, start: EpochStart) -> None:
        epoch, old = start.epoch(self.channel.invite.room), self.files.get(start.path)
        if old is not None and (start.rank, not old.confirmed) <= (old.rank, False):
            return
        if old is not None and old.epoch == epoch:
            old.rank, old.confirmed = start.rank, True
        else:
            self._replace(start, epoch).confirmed = True
            self._settle(start.path)

    def _replace(self, start: EpochStart, epoch: bytes) -> SharedFile:
        old = self.files.get(start.path)
        if old is not None:
            self._flush(old)
            self._shelf[self._epochs.pop(old.epoch).epoch] = [old.history()]
        new = self._install(start, epoch)
        if old is not None:
            self._move_over(old, new)
        return new

    def _install(self, start: EpochStart, epoch: bytes) -> SharedFile:
        file = SharedFile(start, epoch, self._member.author)
        self.files[start.path] = self._epochs[epoch] = file
        for ops in self._shelf.pop(epoch, ()):
            self._take(file, ops)
        return file

    def _move_over(self, old: SharedFile, new: SharedFile) -> None:
        buffers = [buffer for buffer in self._buffers[new.path] if buffer not in self._waiting]
        # Typing is carried over only where one buffer alone has it, or it would arrive twice.
        if len(buffers) == 1 and buffers[0].fold is old.fold and not (old.confirmed or old.rank):
            self._follow(new, buffers[0], buffers[0].version - (old.fold.version - old.base))
        else:
            if not buffers and old.followed and old.fold.version > old.base:
                self._rescue(new, old.fold.text())
            for buffer in buffers:
                self._follow(new, buffer, buffer.version)
        self._flush(new)

    def _follow(self, file: SharedFile, buffer: Buffer, since: int) -> None:
        file.followed, writable = True, self.channel.invite.writable
        since = since if writable else buffer.version
        self._rescue(file, buffer.text_since(since))
        buffer.adopt(file.fold, "room", since, writable=writable)
        for note in self._notes.by_path[file.path].values():
            buffer.notebook.take(note)

    def _rescue(self, file: SharedFile, text: str) -> None:
        if not file.knows(text):
            self._listener.displaced(file.path, text)
        file.remember(text)

    def _hear(self, path: str, note: Note) -> None:
        if merged := self._notes.take(path, note):
            for buffer in filter(self.follows, self._buffers[path]):
                buffer.notebook.take(merged)
            self._move(path)

    def _merge(self, ops: Ops) -> None:
        file = self._epochs.get(ops.epoch)
        if file is None:
            self._shelf[ops.epoch].append(ops)
        else:
            self._flush(file)
            self._take(file, ops)
            self._move(file.path)

    def _take(self, file: SharedFile, ops: Ops) -> None:
        try:
            file.merge(ops)
            self._flush(file)
        except InvalidOp as error:
            self._complain(file.path, f"Skipped an invalid edit to {file.path!r}: {error}")

    def _complain(self, subject: str, message: str) -> None:
        """Say it once, however much more of the same a peer sends."""
        if subject not in self._complaints:
            self._complaints.add(subject)
            self._listener.warn(message)

    def _move(self, path: str, but: Buffer | None = None) -> None:
        for buffer in self._buffers[path]:
            if buffer is not but and buffer not in self._waiting:
                self._listener.moved(buffer)

    def _flush(self, file: SharedFile) -> bool:
        news = file.news()
        if news is not None:
            self._post_ops(file, news)
        return news is not None

    def _post_ops(self, file: SharedFile, ops: Ops) -> None:
        # Later ops build on this one, so none of them can go either.
        if len(ops.update) > MAX_PAYLOAD - 64:
            self._oversized.add(file.epoch)
            self._listener.warn(
                f"Your edits to {file.path} are no longer shared: one was over the limit of "
                f"{MAX_PAYLOAD >> 20} MiB. Share a new room to go on"
            )
        if file.epoch not in self._oversized:
            self._post(ops)

    def _post(self, message: Message) -> None:
        self.channel.post(messages.encode(message))
        self._listener.posted()
