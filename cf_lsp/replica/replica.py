"""One process's copy of a room's state. A file's content is read only when it is needed."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Protocol, TypeVar

from cf_lsp.chronofold.indexed import Span
from cf_lsp.document.authors import BASE, new_author
from cf_lsp.document.digest import digest
from cf_lsp.document.external_edit import ExternalEdit
from cf_lsp.document.note import Note
from cf_lsp.replica.file import SharedFile, file_id
from cf_lsp.replica.notices import Notices
from cf_lsp.replica.rewrites.record import RewriteId, Side
from cf_lsp.replica.tables import Tables
from cf_lsp.replica.tree import Tree
from cf_lsp.replica.turn_rows import SharedTurns
from cf_lsp.room import messages
from cf_lsp.room.messages import (
    KINDS,
    BadMessage,
    Blob,
    Content,
    Form,
    Landmark,
    Listing,
    Member,
    Message,
    Noted,
    Ops,
    Sanction,
    SaveNotice,
    Snapshot,
    Sum,
    Text,
    TurnHead,
    TurnPart,
)
from cf_lsp.storage.room_store import RoomStore, Row

T = TypeVar("T")
Said = tuple[Message, bytes]
"""A message from a peer, and its bytes."""

_LANDMARKS = 6
_MOST_ROWS_AT_ONCE, _MOST_BYTES_AT_ONCE = 1000, 64 << 10
"""A history with more of either takes over about 20 ms to replay, so a thread does that."""
_MOST_TEXT_AT_ONCE = 4 << 20
"""The same for the bytes of a file's first text."""


class Background(Protocol):
    """Does work in a thread, and then has the loop call `done` with a function for its result."""

    def __call__(self, work: Callable[[], T], done: Callable[[Callable[[], T]], None]) -> None: ...


def _at_once(work: Callable[[], T], done: Callable[[Callable[[], T]], None]) -> None:
    done(work)


class Replica:
    """A room's files, paths, names and notes, built from the folder's log."""

    def __init__(self, store: RoomStore, name: str, *, writable: bool) -> None:
        self.store = store
        self.tables = Tables(store)
        self.notices = Notices(self.tables.notices)
        self.writable = writable
        self.tree = Tree(lambda file: self.file(file).ops)
        self.names: dict[str, str] = {}
        self.sanctions: set[Sanction] = set()
        self.landmarks: defaultdict[bytes, list[Landmark]] = defaultdict(list)
        self.new_landmarks: set[bytes] = set()
        """The files that have got one. The leader empties this."""
        self.unsettled: dict[bytes, bool] = {}
        """The files that may have rewrites to settle, and whether a peer may have settled some."""
        self.settle: Callable[[], None] = lambda: None
        """Settles them, in the leader. Call it before a text goes to an editor or to the disk."""
        self.forms: dict[bytes, Form] = {}
        self.notes: defaultdict[bytes, dict[str, Note]] = defaultdict(dict)
        self.turns = SharedTurns()
        self.loaded: dict[bytes, SharedFile] = {}
        self.loading: set[bytes] = set()
        """The files that are being replayed in a thread."""
        self.in_background: Background = _at_once
        self.on_loaded: list[Callable[[bytes], None]] = []
        """They hear of each file that has left `loading`, even if that has failed."""
        self.on_edit: list[Callable[[bytes], None]] = []
        """They hear of each file that gets ops, unless those are typed in a buffer at its path."""
        self.on_save: list[Callable[[bytes], None]] = []
        """They hear of each file that a peer has saved, after the ops that it was saved with."""
        self.on_form: list[Callable[[bytes], None]] = []
        self.on_note: list[Callable[[bytes, Note], None]] = []
        self.name = name
        self._side = Side(name[:200], digest(store.name, 4))
        self._used: set[bytes] = set()
        self._author = new_author()
        self.tables.settling.watchers.append(lambda file, by: None if by else self._edited(file))
        rows, kinds = store.begin()
        for file, kind in kinds:
            self._note_content(file, kind)
        self._hear(rows)
        self.new_landmarks.clear()

    def sync(self, *, write: bool = True, durable: bool = False) -> None:
        """Commit what is pending, and take in what other processes have committed."""
        self.store.exchange(self._hear, write=write, durable=durable)

    def file(self, file: bytes) -> SharedFile:
        """Give a file, and replay it now if it is not loaded. `is_at_hand` avoids that wait."""
        self._used.add(file)
        if file not in self.loaded:
            self._keep_loaded(self.replayed(file, self.store.rows_of(file)))
        return self.loaded[file]

    def is_at_hand(self, file: bytes) -> bool:
        """Whether a file is loaded, or is quick to load. If not, a thread begins to load it."""
        if file in self.loaded or file not in self.tree.edited:
            return True
        if file not in self.loading and self.is_long(file):
            self.load(file)
        return file not in self.loading

    def is_long(self, file: bytes) -> bool:
        """Whether replaying a file's history should be left to a thread."""
        count, size = self.store.size_of(file, but_kind=KINDS[Text])
        if count > _MOST_ROWS_AT_ONCE or size > _MOST_BYTES_AT_ONCE:
            return True
        return self.store.size_of(file, but_kind=KINDS[Ops])[1] > _MOST_TEXT_AT_ONCE

    def as_of(self, file: bytes, position: int) -> SharedFile | None:
        """Give a loaded file, if it has just the ops that the log has up to a position."""
        loaded, store = self.loaded.get(file), self.store
        if not loaded or loaded.private or loaded.posted != loaded.fold.version:
            return None
        is_later = store.has_rows_after(file, position, but_kind=KINDS[Sum])
        return None if is_later or position > store.position else loaded

    def load(self, file: bytes) -> None:
        """Have a thread load a text file, unless it is loaded or being loaded."""
        if file not in self.loaded and file not in self.loading:
            rows = self.store.rows_of(file)
            self.loading.add(file)
            work = partial(self.replayed, file, rows, self._author)
            self.in_background(work, partial(self._finish_loading, file, rows))

    def is_settling(self, file: bytes) -> bool:
        """Whether a file may have two rewrites blended, so that no editor or disk must get it."""
        return self.tables.settling.get(file) in self.tables.processes

    def replayed(self, file: bytes, rows: Iterable[Row], author: str = "") -> SharedFile:
        """Build a separate copy of a file from these rows alone. Any thread may do this."""
        damage: list[BadMessage] = []
        copy = SharedFile(file, author or self._author, _decoded(rows, damage.append), self._side)
        copy.damage = damage
        return copy

    def take_from(self, copy: SharedFile, news: Ops) -> None:
        """Merge and post the ops that were made on a separate copy, which has its own author."""
        if copy.author in copy.fold.authors:
            self._introduce(copy.author)
        self.post(news)

    def blob(self, file: bytes) -> bytes:
        said = self.decoded(self.store.rows_of(file))
        return next((each.data for each in said if isinstance(each, Blob)), b"")

    def first_text(self, file: bytes) -> str:
        """The text of a file that has never been edited, without making its chronofold."""
        said = self.decoded(self.store.rows_of(file))
        return next((each.text for each in said if isinstance(each, Text)), "")

    def decoded(self, rows: Iterable[Row]) -> Iterator[Message]:
        return _decoded(rows, self._report_damage)

    def unload(self, keep: set[bytes], *, recent_too: bool = False) -> None:
        """Free the files that have not been used since the last call."""
        for file in self.loaded.keys() - keep - (set() if recent_too else self._used):
            self.flush(self.loaded[file])
            del self.loaded[file]
        self._used = set()

    def discard(self, file: bytes) -> None:
        """Forget the ops that have not been posted. Their timestamps are never given again."""
        self.loaded.pop(file, None)
        self._author = new_author()

    def add(
        self, path: str, content: str | bytes, maker: str = "", *, executable: bool = False
    ) -> bytes:
        """Add a file. Equal ones are one file, but empty ones only if they have one `maker`."""
        name = path if content else f"{path}\0{maker}"
        ids = (file_id(name, content, generation) for generation in itertools.count())
        file = next(each for each in ids if each not in self.tree.listings)
        self.start(Listing(file, 0, path, 0, executable), content)
        return file

    def start(self, listing: Listing, content: str | bytes) -> None:
        file = listing.file
        self.post(Text(file, content) if isinstance(content, str) else Blob(file, content))
        self.post(listing)
        self.claim_start(file)

    def delete(self, file: bytes) -> None:
        listing, seen = self.tree.listings[file], 1
        if not self.tree.binary[file]:
            self.flush(self.file(file))
            seen = self.file(file).ops
        self.post(listing._replace(deaths=listing.deaths + 1, gone=seen))

    def claim(self, authors: Iterable[str]) -> None:
        """Count these authors' text as written in this folder."""
        for author in authors:
            self.tables.own_authors[author] = True

    def claim_start(self, file: bytes) -> None:
        """Count the content that a file was added with as written in this folder."""
        self.tables.own_authors[_starter_of(file)] = True

    def started_here(self, file: bytes) -> bool:
        return _starter_of(file) in self.tables.own_authors

    def others_wrote(self, file: SharedFile, spans: list[Span]) -> bool:
        authors = file.fold.authors_of(spans)
        own, starter = self.tables.own_authors, _starter_of(file.id)
        return any((starter if each == BASE else each) not in own for each in authors)

    def apply(
        self,
        file: SharedFile,
        change: ExternalEdit,
        *,
        rewrite: bool = True,
        restores: tuple[RewriteId, ...] = (),
    ) -> list[Span]:
        """Make and post a change's ops. Without `rewrite`, they merge as typing does."""
        draft, file.draft = file.draft, None
        if draft is None or draft.edit is not change:
            view, authors = file.apply(change, rewrite=rewrite, restores=restores)
            self.claim(authors)
            self.flush(file)
            return view
        before = file.posted
        file.continue_as(draft.fork)
        self.claim(draft.authors)
        if draft.news is not None:
            self._queue(file, draft.news, before)
            self._edited(file.id)
        return draft.view

    def flush(self, file: SharedFile) -> None:
        """Queue a file's new ops for the log. Call after anything that may have made some."""
        if self.post_news(file):
            self._edited(file.id)

    def post_news(self, file: SharedFile) -> bool:
        """As `flush`, but `on_edit` does not hear of it. Return whether there were any ops."""
        before = file.posted
        if self.loaded.get(file.id) is not file or (news := file.news()) is None:
            return False
        self._queue(file, news, before)
        return True

    def post(self, message: Message) -> None:
        """Apply a message that was made here, and queue it for the log and the relay."""
        if self.writable:
            data = messages.encode(message)
            # As others will read it, where a peer has driven a count to its greatest value.
            counted = messages.decode(data) if isinstance(message, Listing | Form) else None
            self.receive(counted if counted and counted != message else message, data, unsent=True)

    def receive(self, message: Message, data: bytes, *, unsent: bool = False) -> None:
        if isinstance(message, SaveNotice) and not unsent:
            for listener in self.on_save:
                listener(message.file)
        elif self._apply(message):
            file = message.file if isinstance(message, Content | Sum) else None
            self.store.append(file, data, unsent=unsent)
            self._merge(message)

    def receive_all(self, said: list[Said], fork: SharedFile | None = None) -> None:
        """Receive messages. A `fork` of their file that has replayed them spares the merge."""
        file = fork and self.loaded.get(fork.id)
        if not (file and fork and file.is_as_forked(fork)):
            for message, data in said:
                self.receive(message, data)
            return
        self.post_news(file)
        for message, data in said:
            if self._apply(message):
                self.store.append(file.id, data, unsent=False)
        file.merge_fork(fork)
        self._report_faults(file)
        self.post_news(file)
        for message, _ in said:
            self._merge(message, is_merged=True)

    def catalog(self) -> Iterator[Message]:
        """Give the room's whole state as messages, apart from the files' contents."""
        yield from itertools.starmap(Member, self.names.items())
        yield from self.tree.listings.values()
        yield from self.forms.values()
        yield from self.sanctions
        yield from self.turns
        yield from itertools.chain.from_iterable(self.landmarks.values())
        for file, notes in self.notes.items():
            yield from (Noted(file, note) for note in notes.values())

    def _finish_loading(
        self, file: bytes, rows: list[Row], result: Callable[[], SharedFile]
    ) -> None:
        """Bring a file that a thread has replayed from these rows up to date, and keep it."""
        try:
            shared = result()
            # After `discard`, its rows may be gone and its author must make no more ops.
            if file not in self.loaded and shared.author == self._author:
                had = {row.message for row in rows if not row.position}
                later = self.store.rows_of(file, max(row.position for row in rows))
                shared.replay(self.decoded(row for row in later if row.message not in had))
                self._used.add(file)
                self._keep_loaded(shared)
        finally:
            self.loading.remove(file)
            for listener in list(self.on_loaded):
                listener(file)

    def _keep_loaded(self, file: SharedFile) -> None:
        self.loaded[file.id] = file
        for link in file.fold.lineage.links:
            file.fold.lineage.remove_doubles(link)
        self._report_faults(file)
        self.post_news(file)
        if file.rewrites.groups():
            self.unsettled.setdefault(file.id, False)

    def _hear(self, rows: list[Row]) -> None:
        for message in self.decoded(rows):
            self._apply(message)
            self._merge(message)

    def _apply(self, message: Message) -> bool:
        """Merge a message into the catalog. Return False if there is nothing new in it."""
        match message:
            case Listing():
                return self.tree.take(message)
            case TurnHead() | TurnPart():
                return self.turns.take(message)
            case Form(file) if file not in self.forms or message > self.forms[file]:
                self.forms[file] = message
                for heard in self.on_form:
                    heard(file)
            case Member(author, name) if author not in self.names:
                self.names[author] = name[:200]
            case Sanction() if message not in self.sanctions:
                self.sanctions.add(message)
            case Landmark(file) if message not in self.landmarks[file]:
                marks = sorted([*self.landmarks[file], message])
                commits = sum(not each.serial for each in marks)  # kept apart from the pulls'
                self.landmarks[file] = marks[:commits][-_LANDMARKS:] + marks[commits:][-_LANDMARKS:]
                self.new_landmarks.add(file)
            case Noted(file, note):
                old = self.notes[file].get(note.id)
                new = self.notes[file][note.id] = note if old is None else old.merged(note)
                for listener in self.on_note if new != old else ():
                    listener(file, new)
                return new != old
            case Text(file) | Blob(file) if file in self.tree.binary:
                return False
            case _:
                return isinstance(message, Content | Sum | SaveNotice)
        return True

    def _merge(self, message: Message, *, is_merged: bool = False) -> None:
        if isinstance(message, Content):
            self._note_content(message.file, KINDS[type(message)])
            if not is_merged and (file := self.loaded.get(message.file)) is not None:
                self.post_news(file)
                file.merge(message)
                self._report_faults(file)
                self.post_news(file)
            # A folder that is joining has nothing to settle that others have not.
            if (
                isinstance(message, Ops | Snapshot)
                and message.rewrites
                and self.tables.entered.get()
            ):
                self.unsettled[message.file] = True
            self._edited(message.file)

    def _note_content(self, file: bytes, kind: int) -> None:
        if kind in (KINDS[Ops], KINDS[Snapshot]):
            self.tree.was_edited(file)
        if kind in (KINDS[Text], KINDS[Blob], KINDS[Snapshot]):
            self.tree.has_content(file, binary=kind == KINDS[Blob])

    def _queue(self, file: SharedFile, news: Ops, before: int) -> None:
        """Queue the ops that were made here since a version."""
        if self.writable:
            self._introduce(file.author)
            self.store.append(file.id, messages.encode(news), unsent=True)
            self.tree.was_edited(file.id)
            if news.rewrites:
                self.unsettled.setdefault(file.id, False)
        else:
            file.private += file.posted - before

    def _introduce(self, author: str) -> None:
        if author not in self.names:
            self.post(Member(author, self.name))
            self.claim([author])

    def _edited(self, file: bytes) -> None:
        for listener in self.on_edit:
            listener(file)

    def _report_damage(self, error: BadMessage) -> None:
        self.notices.once("stored", f"Skipped a damaged part of the room's data: {error}")

    def _report_faults(self, file: SharedFile) -> None:
        while file.damage:
            self._report_damage(file.damage.pop())
        listing = self.tree.listings.get(file.id)
        while file.faults:
            about = f"{listing.path if listing else 'a file'!r:.200}: {file.faults.pop()}"
            self.notices.once(file.id.hex(), f"Skipped an invalid edit to {about}")


def _decoded(rows: Iterable[Row], damaged: Callable[[BadMessage], None]) -> Iterator[Message]:
    for row in rows:
        try:
            if (message := messages.decode(row.message)) is not None:
                yield message
        except BadMessage as error:
            damaged(error)


def _starter_of(file: bytes) -> str:
    """The author that stands for one file's first content, since all files share `BASE`."""
    return BASE + file.hex()
