"""Bringing the folder's log and the relay's in step, when there is no cursor that both know.

That is a first share, a join, a new invite, a relay that lost its data, and a peer that was away
for longer than a checkpoint. Each side ends up with what only the other had.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from cf_lsp.replica.compaction import (
    Packed,
    compact_file,
    file_in,
    packing,
    read_rows,
    rewrite_catalog,
)
from cf_lsp.replica.drafts import replay_ahead
from cf_lsp.replica.file import SharedFile, is_start
from cf_lsp.replica.replica import Replica, Said
from cf_lsp.room.messages import Content, Message, Ops, Snapshot
from cf_lsp.storage.room_store import Row

_MOST_BYTES_AT_ONCE = 32 << 10
"""Comparing histories with more takes over about 20 ms, so a thread does that."""


class Compared(NamedTuple):
    """What a thread has worked out of one file's rows here and its messages at the relay."""

    ours: Packed
    said: int
    """How many messages those were."""
    ahead: bool
    behind: bool
    merged: SharedFile | None
    """If the file is loaded and behind, a fork of it that has them."""


class RelayLog:
    """The relay's log so far, while it is being read from its start."""

    def __init__(self, replica: Replica, *, newcomer: bool) -> None:
        """A `newcomer` stores each file that it lacks at once, and need not hold the whole room."""
        self.said: list[Said] = []
        self.stored: set[bytes] = set()
        """The files whose messages are not in `said`, but in the replica."""
        self.compared: dict[bytes, Compared] | None = None
        """None until `comparing` has been asked for."""
        self._replica, self._newcomer = replica, newcomer
        self._held: set[bytes] = set()

    def add(self, message: Message, data: bytes) -> None:
        if isinstance(message, Content):
            file, tree = message.file, self._replica.tree
            known = file in self._held or file in tree.binary or file in tree.edited
            if file in self.stored or (self._newcomer and is_start(message) and not known):
                self.stored.add(file)
                self._replica.receive(message, data)
                return
            self._held.add(file)
        self.said.append((message, data))

    def contents(self) -> defaultdict[bytes, list[Said]]:
        """Each file's messages, with those that build on nothing first."""
        contents: defaultdict[bytes, list[Said]] = defaultdict(list)
        for each in sorted(self.said, key=lambda each: not is_start(each[0])):
            if isinstance(each[0], Content):
                contents[each[0].file].append(each)
        return contents


def comparing(replica: Replica, theirs: RelayLog) -> Callable[[], dict[bytes, Compared]] | None:
    """Give the long part of `reconcile` as work for a thread, if there is one. Commit first."""
    contents = theirs.contents()
    edited = {each.file for each, _ in theirs.said if isinstance(each, Ops | Snapshot)}
    files = {
        file: rows
        for file in (edited | replica.tree.edited) - theirs.stored
        if replica.tree.binary.get(file) is False and (rows := read_rows(replica, file))
        if not _is_same(rows, contents[file]) and (contents[file] or len(rows) > 1)
    }
    ours = sum(len(row.message) for rows in files.values() for row in rows)
    if ours + sum(len(d) for file in files for _, d in contents[file]) <= _MOST_BYTES_AT_ONCE:
        return None
    jobs = {}
    for file, rows in files.items():
        fork = replica.loaded[file].fork() if file in replica.loaded else None
        jobs[file] = partial(_compared, packing(replica, file, rows), contents[file], fork)
    return lambda: {file: job() for file, job in jobs.items()}


def reconcile(replica: Replica, theirs: RelayLog) -> list[bytes]:
    """Compare with the relay's whole log, after a commit. Return the files too large to send."""
    contents, sent, oversized = theirs.contents(), set(), []
    for message, data in theirs.said:
        if not isinstance(message, Content):
            sent.add(data)
            replica.receive(message, data)
    mine = {file for file in replica.store.sizes() if file is not None} - theirs.stored
    news: dict[bytes, SharedFile | None] = {file: None for file in contents if file not in mine}
    for file in mine:
        rows, said = read_rows(replica, file), contents[file]
        if not rows:
            news[file] = None
            continue
        known, packed, merged = (theirs.compared or {}).get(file), None, None
        ahead, behind = True, False
        if known and known.said == len(said) and known.ours.is_start_of(rows):
            # Rows that have come since are this folder's, and are still to be sent.
            packed, _, ahead, behind, merged = known
            rows = packed.rows
        elif said and (replica.tree.binary.get(file) or [d for _, d in said] == [rows[0].message]):
            ahead = len(rows) > 1 and not replica.tree.binary.get(file)
        elif said:
            ahead, behind = _standing(file_in(replica, file, rows), said)
        if not compact_file(replica, rows, unsent=ahead and replica.writable, packed=packed):
            oversized.append(file)
        if behind:
            news[file] = merged
    for file, merged in news.items():
        # Ops that lack their start are what is left of a log that a peer is filling again.
        if any(is_start(message) for message, _ in contents[file]):
            replica.receive_all(contents[file], merged)
    if read_rows(replica, None):
        rewrite_catalog(replica, sent)
    return oversized


def _is_same(rows: list[Row], said: list[Said]) -> bool:
    return len(rows) == len(said) == 1 and rows[0].message == said[0][1]


def _compared(pack: Callable[[], Packed], said: list[Said], fork: SharedFile | None) -> Compared:
    ours = pack()
    only_start = not said or [data for _, data in said] == [ours.rows[0].message]
    ahead, behind = (True, False) if only_start else _standing(ours.whole, said)
    merged = replay_ahead(fork, said) if fork and behind else None
    return Compared(ours, len(said), ahead, behind, merged)


def _standing(ours: SharedFile, said: list[Said]) -> tuple[bool, bool]:
    """Whether a file has anything that the relay's messages lack, and whether they have."""
    mine = ours.fold.vector()
    other = SharedFile(ours.id, "?", [message for message, _ in said]).fold.vector()
    return _exceeds(mine, other) or not any(is_start(m) for m, _ in said), _exceeds(other, mine)


def _exceeds(one: dict[str, int], other: dict[str, int]) -> bool:
    return any(last > other.get(author, 0) for author, last in one.items())
