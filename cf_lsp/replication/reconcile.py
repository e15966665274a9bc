"""Bringing the folder's log and the relay's in step, when there is no cursor that both know.

That is a first share, a join, a new invite, a relay that lost its data, and a peer that was away
for longer than a checkpoint. Each side ends up with what only the other had.
"""

from collections import defaultdict

from cf_lsp.replica.compaction import compact_file, file_in, read_rows, rewrite_catalog
from cf_lsp.replica.file import SharedFile, is_start
from cf_lsp.replica.replica import Replica
from cf_lsp.room.messages import Content, Message

Said = tuple[Message, bytes]


class RelayLog:
    """The relay's log so far, while it is being read from its start."""

    def __init__(self, replica: Replica, *, newcomer: bool) -> None:
        """A `newcomer` stores each file that it lacks at once, and need not hold the whole room."""
        self.said: list[Said] = []
        self.stored: set[bytes] = set()
        """The files whose messages are not in `said`, but in the replica."""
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


def reconcile(replica: Replica, theirs: RelayLog) -> list[bytes]:
    """Compare with the relay's whole log, after a commit. Return the files too large to send."""
    contents: defaultdict[bytes, list[Said]] = defaultdict(list)
    sent, oversized = set(), []
    for message, data in theirs.said:
        if isinstance(message, Content):
            contents[message.file].append((message, data))
        else:
            sent.add(data)
            replica.receive(message, data)
    mine = {file for file in replica.store.sizes() if file is not None} - theirs.stored
    news = [said for file, said in contents.items() if file not in mine]
    for file in mine:
        rows, said = read_rows(replica, file), contents.get(file, [])
        if not rows:
            news.append(said)
            continue
        ahead, behind = True, False
        if said and (replica.tree.binary.get(file) or [d for _, d in said] == [rows[0].message]):
            ahead = len(rows) > 1 and not replica.tree.binary.get(file)
        elif said:
            ours = file_in(replica, file, rows).fold.vector()
            other = SharedFile(file, "?", [message for message, _ in said]).fold.vector()
            ahead, behind = _exceeds(ours, other), _exceeds(other, ours)
            ahead = ahead or not any(is_start(m) for m, _ in said)
        if not compact_file(replica, rows, unsent=ahead and replica.writable):
            oversized.append(file)
        if behind:
            news.append(said)
    for said in news:
        # Ops that lack their start are what is left of a log that a peer is filling again.
        if any(is_start(message) for message, _ in said):
            for message, data in sorted(said, key=lambda each: not is_start(each[0])):
                replica.receive(message, data)
    if read_rows(replica, None):
        rewrite_catalog(replica, sent)
    return oversized


def _exceeds(one: dict[str, int], other: dict[str, int]) -> bool:
    return any(last > other.get(author, 0) for author, last in one.items())
