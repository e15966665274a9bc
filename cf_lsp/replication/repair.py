"""Checking that peers with the same ops have the same text, and starting afresh where they do not.

A file that went wrong is retired. Each peer then adds the text that it has, as a new file at the
same path. Equal texts are one file, and the others stay beside it as conflicts, so none is lost.
"""

from collections.abc import Callable
from functools import partial

from cf_lsp.replica.committed import take_back_pulled
from cf_lsp.replica.file import SharedFile, file_id
from cf_lsp.replica.landmarks import remove_doubles
from cf_lsp.replica.replica import Replica
from cf_lsp.replica.timing import TIMING
from cf_lsp.replica.tree import RETIRED
from cf_lsp.room.messages import Listing, Sum


class Repair:
    """Sends and compares checksums of files, and retires a file that differs."""

    def __init__(self, replica: Replica) -> None:
        self.wants_reread = False
        """A reader cannot retire a file, so it drops its copy and reads the relay's log again."""
        self._replica = replica
        self._notices = replica.notices
        self._uploaded: dict[bytes, float] = {}
        self._unchecked: dict[bytes, Sum] = {}
        """Peers' latest checksums of the files that are being loaded."""
        self._dropped: set[bytes] = set()
        self._is_closed = False
        self._to_drop: set[bytes] = set()
        self._retired = {f for f, each in replica.tree.listings.items() if each.gone == RETIRED}
        """Those that may still need a successor."""
        replica.tree.on_change.append(self._file_changed)

    def close(self) -> None:
        self._is_closed = True
        self._replica.tree.on_change.remove(self._file_changed)

    def uploaded(self, file: bytes, now: float) -> None:
        self._uploaded[file] = now

    def deadlines(self) -> list[float]:
        """When the next checksum is due, if one is."""
        loading = self._replica.loading
        oldest = min(
            (at for file, at in self._uploaded.items() if file not in loading), default=None
        )
        return [] if oldest is None else [oldest + TIMING.quiet_before_sum]

    def step(self, now: float) -> None:
        """Post the checksums that are due, and mend what peers' checksums have shown."""
        replica, tree = self._replica, self._replica.tree
        for file, when in list(self._uploaded.items()):
            if now >= when + TIMING.quiet_before_sum and replica.is_at_hand(file):
                del self._uploaded[file]
                if tree.is_alive(file) and not tree.binary[file]:
                    replica.flush(replica.file(file))
                    self._with_sum(replica.file(file), replica.post)
        for file in self._unchecked.keys() - replica.loading:
            self.check(self._unchecked.pop(file))
        while replica.new_landmarks and replica.writable:
            remove_doubles(replica, file := replica.new_landmarks.pop())
            take_back_pulled(replica, file)
        while self._retired:
            listing = tree.listings[file := self._retired.pop()]
            if file in replica.tables.disk and not tree.binary.get(file, True):
                self._succeed(listing, listing.moves + 1)
        for file in list(self._to_drop):
            replica.sync()
            replica.discard(file)
            tree.forget_content(file)
            self.wants_reread = True
            self._to_drop.remove(file)

    def check(self, theirs: Sum) -> None:
        """Compare a peer's checksum. It comes after their ops, so having fewer is a fault too."""
        replica, file = self._replica, theirs.file
        if not replica.tree.is_alive(file) or replica.tree.binary[file]:
            return
        if not replica.is_at_hand(file):
            self._unchecked[file] = theirs
            return
        ours = replica.file(file)
        if ours.ops == theirs.ops:
            self._with_sum(ours, partial(self._compare, theirs))
        elif ours.ops < theirs.ops:
            self.retire(file, "lacked some of a collaborator's edits")

    def retire(self, file: bytes, why: str) -> None:
        replica = self._replica
        listing = replica.tree.listings.get(file)
        if listing is None or listing.gone == RETIRED or file in self._dropped:
            return
        if replica.writable:
            alive = replica.tree.is_alive(file)
            replica.post(listing._replace(deaths=RETIRED, gone=RETIRED))
            if not alive:
                return
            self._succeed(listing, listing.moves)
            what = "It starts afresh, and a text that differs is kept beside it as a conflict"
        else:
            self._dropped.add(file)
            self._to_drop.add(file)
            replica.tables.must_reread.set(True)
            replica.store.replace(replica.store.rows_of(file)[-1]._replace(position=1 << 62), None)
            what = "It is read from the relay again"
        self._notices.everywhere(f"{listing.path} {why}. {what}")

    def _with_sum(self, file: SharedFile, then: Callable[[Sum], None]) -> None:
        """Pass on a file's present checksum. One that a thread makes may be of a past version."""
        replica = self._replica

        def done(result: Callable[[], Sum]) -> None:
            if replica.loaded.get(file.id) is file and not self._is_closed:
                then(result())

        if file.is_heavy:
            replica.in_background(file.fork().sum, done)
        else:
            then(file.sum())

    def _compare(self, theirs: Sum, own: Sum) -> None:
        if own.vector != theirs.vector or own.text != theirs.text:
            self.retire(own.file, "differed from a collaborator's copy")

    def _file_changed(self, file: bytes) -> None:
        listing = self._replica.tree.listings.get(file)
        if listing is not None and listing.gone == RETIRED:
            self._retired.add(file)

    def _succeed(self, listing: Listing, moves: int) -> None:
        replica, answered = self._replica, self._replica.tables.succeeded
        if listing.file in answered or not replica.writable:
            return
        answered[listing.file] = True
        text = replica.file(listing.file).fold.text()
        successor = file_id(listing.path, text, listing.file)
        if successor not in replica.tree.listings:
            if moves > listing.moves:
                self._notices.everywhere(
                    f"{listing.path} differed from a collaborator's copy. Both texts are kept, "
                    "one of them beside it as a conflict"
                )
            replica.start(Listing(successor, moves, listing.path, 0, listing.executable), text)
