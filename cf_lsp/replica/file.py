"""One text file of a room, as a chronofold, and what of it is still to be posted."""

import hashlib
import json
from collections import deque
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from cf_lsp.chronofold import InvalidOp, Splice
from cf_lsp.chronofold.indexed import LARGE_TEXT, Span, Stamp
from cf_lsp.chronofold.op import ROOT
from cf_lsp.document.authors import BASE
from cf_lsp.document.digest import digest
from cf_lsp.document.epoch import Epoch
from cf_lsp.document.external_edit import ExternalEdit
from cf_lsp.document.lag import Lag
from cf_lsp.document.spans import alive, without
from cf_lsp.replica.rewrites.log import RewriteLog
from cf_lsp.replica.rewrites.record import RewriteId, Side
from cf_lsp.room import messages
from cf_lsp.room.messages import (
    ID_SIZE,
    MAX_HISTORY,
    BadMessage,
    Blob,
    Message,
    Ops,
    Snapshot,
    Sum,
    Text,
)

_NOBODY = Side("", "")
_LONG_VIEW = 1000
"""Naming or finding a view of more spans than this takes some milliseconds."""
_LONG_VIEWS_KEPT = 6


def file_id(path: str, content: str | bytes, generation: int | bytes) -> bytes:
    """Make a file's id from its path and content, so that two people add the same file once."""
    named = ascii((path, generation, isinstance(content, str))).encode()
    data = content.encode("utf-8", "surrogatepass") if isinstance(content, str) else content
    return hashlib.blake2b(named + data, digest_size=ID_SIZE, person=b"cf-lsp file").digest()


def is_start(message: Message) -> bool:
    """Whether a message builds on nothing. Ops that were logged before it may build on it."""
    return isinstance(message, Text | Blob | Snapshot)


@lru_cache(maxsize=4096)
def _first_named(length: int) -> str:
    """The files of one length share this string, which each one's state on disk holds."""
    return json.dumps([(BASE, ROOT + 1, length)] if length else [], separators=(",", ":"))


class Draft(NamedTuple):
    """A change from the disk that has been applied to a fork of a file. See `drafts`."""

    fork: "SharedFile"
    splices: list[Splice]
    by_editor: bool | None
    """What it takes the text to be, or None if that makes no difference."""
    edit: ExternalEdit
    view: list[Span]
    authors: set[str]
    news: Ops | None


class SharedFile:
    """A text file's chronofold, built from its messages, and how much of it has been posted."""

    def __init__(
        self, file: bytes, author: str, said: Iterable[Message], side: Side = _NOBODY
    ) -> None:
        self.id = file
        self.fold = Epoch(author)
        self.fold.rewrites = self.rewrites = RewriteLog(self.fold, side)
        self.faults: list[InvalidOp] = []
        """Why messages were skipped. The reader empties this."""
        self.damage: list[BadMessage] = []
        """Why stored rows were skipped. The reader empties this too."""
        self.private = 0
        """How many ops are a reader's own, which nobody else gets."""
        self.foreign_at = 0
        """The version after the last ops that were not made here."""
        self.author = author
        self.posted = self.fold.version
        self.draft: Draft | None = None
        self.recalled: dict[tuple[int, tuple[str, str] | None], str] = {}
        """The characters of views that editors have left behind, as threads have replayed them."""
        self._linked = 0
        self._named_head = 0, ""
        self._head = 0, list[Span]()
        # Log indices never move, so what was named or found once stays so.
        self._named = deque[tuple[list[Span], str]](maxlen=_LONG_VIEWS_KEPT)
        self._found = deque[tuple[list[Span], str]](maxlen=_LONG_VIEWS_KEPT)
        self._effect: tuple[object, tuple[str, str]] = None, ("", "")
        self._looked_up = "", 0
        self._identity = object()
        self._forked_at: tuple[object, ...] = ()
        self.fold.key = file
        self.replay(said)

    def replay(self, said: Iterable[Message]) -> None:
        """Take in stored messages, before anything has used the file."""
        for message in sorted(said, key=lambda each: not is_start(each)):
            self._take(message)

    def fork(self) -> "SharedFile":
        """Make a copy for a thread to work on, which is quick. Its log indices are this file's.

        It lists the links of undo, but cannot follow them. All its ops count as posted.
        """
        fork = SharedFile(self.id, self.author, (), self.rewrites.side)
        fork.fold.begin_as(self.fold)
        fork.rewrites.begin_as(self.rewrites)
        fork.fold.lineage.links = self.fold.lineage.links[:]
        fork._linked, fork.private = len(self.fold.lineage.links), self.private
        fork.posted, fork._forked_at = self.fold.version, self._state
        fork._head, fork._named_head = self._head, self._named_head
        fork._named, fork._found = self._named.copy(), self._found.copy()
        return fork

    def is_as_forked(self, fork: "SharedFile") -> bool:
        """Whether nothing has happened to this file since it gave that fork."""
        return self._state == fork._forked_at

    def learn_from(self, fork: "SharedFile") -> None:
        """Keep the views that a fork has worked out. It must have no ops that this file lacks."""
        self.fold.learn_from(fork.fold)
        self._head, self._named_head = fork._head, fork._named_head
        self._looked_up = fork._looked_up
        self._named, self._found, self._effect = fork._named, fork._found, fork._effect

    def continue_as(self, fork: "SharedFile") -> None:
        """Take over a fork's ops and records, if `is_as_forked`. They count as posted."""
        assert self.is_as_forked(fork) and self.posted == self.fold.version
        self.fold.continue_as(fork.fold)
        self.rewrites.continue_as(fork.rewrites)
        self.posted = self.fold.version
        self.learn_from(fork)

    @property
    def _state(self) -> tuple[object, ...]:
        return self._identity, self.fold.version, len(self.fold.lineage.links), self.rewrites.state

    @property
    def ops(self) -> int:
        return self.fold.version - self.private

    def first_view(self) -> list[Span]:
        """The characters that the file was added with."""
        return self.fold.indices(Stamp(BASE, ROOT + 1, self.fold.version))

    def head(self) -> list[Span]:
        if self._head[0] != self.fold.version:
            self._head = self.fold.version, self.fold.spans(0, self.fold.contents.size())
        return self._head[1][:]

    def read(self, spans: list[Span]) -> str:
        return self.fold.read_all(spans)

    def stamps(self, spans: list[Span]) -> list[Stamp]:
        """Turn log indices into timestamps, which mean the same in every replica."""
        return list(map(Stamp._make, self.fold.stamps_of(spans)))

    def named(self, spans: list[Span]) -> str:
        """Turn log indices into timestamps as text, to be stored."""
        for known, named in self._named:
            if known == spans:
                return named
        named = json.dumps(stamps := self.fold.stamps_of(spans), separators=(",", ":"))
        if len(stamps) > _LONG_VIEW:
            self._named.append((spans[:], named))
        return named

    def named_head(self) -> str:
        """What `named` gives for the present text. It is kept until that changes."""
        if self._named_head[0] != self.fold.version:
            self._named_head = self.fold.version, self.named(self.head())
        return self._named_head[1]

    @staticmethod
    def first_named(text: str) -> str:
        """What `named` gives for the text that a file is added with."""
        return _first_named(len(text))

    def found(self, named: str) -> list[Span]:
        """Turn what `named` gave into this replica's log indices."""
        for spans, known in self._found:
            if known == named:
                return spans[:]
        stamps = json.loads(named)
        spans = [span for each in stamps for span in self.fold.indices(Stamp(*each))]
        # One with ops that have yet to come would be found differently later.
        if len(spans) > _LONG_VIEW and sum(n for _, n in spans) == sum(n for *_, n in stamps):
            self._found.append((spans[:], named))
        return spans

    @property
    def is_heavy(self) -> bool:
        """Whether a pass over its whole text and history should be left to a thread."""
        return self.is_fragmented or self.fold.version >= LARGE_TEXT

    def has_at_hand(self, named: str) -> bool:
        """Whether it is quick to find a view and the head, and to name how they differ."""
        return not self.is_fragmented or self._looked_up == (named, self.fold.version)

    def look_up(self, named: str) -> None:
        """Work that out now, and keep it."""
        view, head = self.found(named), self.found(self.named_head())
        self.named(without(head, view))
        self.named(without(view, head))
        self._looked_up = named, self.fold.version

    @property
    def is_fragmented(self) -> bool:
        """Whether its history has so many runs that a pass over them should be left to a thread."""
        return self.fold.runs > 2 * _LONG_VIEW

    def view(self, named: str) -> Lag:
        return Lag.having(self.fold, self.found(named))

    def apply(
        self, change: ExternalEdit, *, rewrite: bool = True, restores: tuple[RewriteId, ...] = ()
    ) -> tuple[list[Span], set[str]]:
        """Make a change's ops. Give the view that its text is, and the authors that it has."""
        fold, since = self.fold, self.fold.version
        view = change.apply()
        if rewrite:
            self.rewrites.record(change.base, view, [(since, fold.version)], restores)
        return view, fold.authors_of([(since + 1, fold.version - since)]) | change.authors

    def effect(self, old_head: list[Span], view: list[Span]) -> tuple[str, str]:
        """Name what a change inserted and deleted, which has just led to a view."""
        if self._effect[0] != (key := (self.fold.version, old_head, view)):
            inserted = alive(self.fold, without(view, old_head))
            self._effect = key, (self.named(inserted), self.named(without(old_head, self.head())))
        return self._effect[1]

    def restore(self, spans: list[Span]) -> None:
        """Bring back those of these characters that are dead and have no living copy."""
        fold = self.fold
        for span in spans:
            for part, copies in list(fold.lineage.parts(span)):
                for place in [] if copies else list(fold.places(part)):
                    fold.lineage.restore((place.start, place.length))

    def news(self) -> Ops | None:
        """The ops made here since the last call. Take them before every `merge`, and after it."""
        since, links = self.posted, self.fold.lineage.links[self._linked :]
        if since == self.fold.version:
            return None
        self.posted, self._linked = self.fold.version, len(self.fold.lineage.links)
        return Ops(self.id, tuple(links), self.fold.export(since), self.rewrites.news())

    def merge(self, message: Message) -> None:
        linked, version = self._linked, self.fold.version
        self._take(message)
        self._after_merging(linked, version)

    def merge_fork(self, fork: "SharedFile") -> None:
        """As `merge`, for all the messages that a fork has replayed, if `is_as_forked`."""
        linked, version, lineage = self._linked, self.fold.version, self.fold.lineage
        self.continue_as(fork)
        self.faults += fork.faults
        for link in fork.fold.lineage.links[len(lineage.links) :]:
            lineage.add(link)
        self._linked = len(lineage.links)
        self._after_merging(linked, version)

    def _after_merging(self, linked: int, version: int) -> None:
        lineage = self.fold.lineage
        if self.fold.version > version:
            self.foreign_at = self.fold.version
        for link in lineage.links[linked:]:
            lineage.remove_doubles(link)

    def snapshot(self) -> bytes:
        """Encode the file's whole history as one message."""
        fold = self.fold
        if set(fold.authors) <= {"", BASE}:
            return messages.encode(Text(self.id, fold.text()))
        links = tuple(fold.lineage.links)
        return messages.encode(Snapshot(self.id, links, fold.export(), self.rewrites.export()))

    def sum(self) -> Sum:
        """Make the checksum by which peers compare their copies."""
        vector = self.fold.vector()
        if self.private:
            vector.pop(self.author, None)
        return Sum(
            self.id, self.ops, digest(ascii(sorted(vector.items()))), digest(self.fold.text())
        )

    def _take(self, message: Message) -> None:
        fold = self.fold
        try:
            match message:
                case Text(_, text):
                    if BASE not in fold.authors:
                        fold.begin_with(text, BASE)
                case Ops(_, links, update, rewrites) | Snapshot(_, links, update, rewrites):
                    version = fold.version
                    fold.merge_up_to(update, MAX_HISTORY)
                    for link in links:
                        fold.lineage.add(link)
                    if rewrites:
                        self.rewrites.take(rewrites)
                    elif isinstance(message, Snapshot) and fold.version > version:
                        self.rewrites.lose_track()
        except InvalidOp as error:
            self.faults.append(error)
        self.posted, self._linked = fold.version, len(fold.lineage.links)
