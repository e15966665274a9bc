"""One path in a room, in the epoch that the room has agreed on or that this peer proposes."""

from cf_lsp.document.digest import digest
from cf_lsp.document.epoch import start_epoch
from cf_lsp.room.messages import EpochStart, Ops


class SharedFile:
    def __init__(self, start: EpochStart, epoch: bytes, author: str) -> None:
        self.path = start.path
        self.rank = start.rank
        self.epoch = epoch
        self.confirmed = False
        """Whether the relay's log has this epoch at this rank."""
        self.fold = start_epoch(start.text, author, epoch)
        self.base = self._posted = self.fold.version
        self._linked = 0
        self._familiar = {_fingerprint(start.text)}
        self.followed = False
        """Whether a buffer here has had it."""

    def start(self) -> EpochStart:
        return EpochStart(self.path, self.rank, self.fold.text(self.base))

    def history(self) -> Ops:
        """Every op of the epoch, whoever made it."""
        return Ops(self.epoch, self.fold.export(self.base), tuple(self.fold.lineage.links))

    def news(self) -> Ops | None:
        """The ops made here since the last call. Take them before every `merge`, and after it."""
        since, links = self._posted, self.fold.lineage.links[self._linked :]
        if since == self.fold.version:
            return None
        self._posted, self._linked = self.fold.version, len(self.fold.lineage.links)
        return Ops(self.epoch, self.fold.export(since), tuple(links))

    def as_posted(self, author: str) -> "SharedFile":
        file, links = SharedFile(self.start(), self.epoch, author), self.fold.lineage.links
        update = self.fold.export_until(self.base, self._posted)
        file.merge(Ops(self.epoch, update, tuple(links[: self._linked])))
        file.confirmed, file.followed, file._familiar = self.confirmed, True, self._familiar
        return file

    def merge(self, ops: Ops) -> None:
        lineage = self.fold.lineage
        self.fold.merge(ops.update)
        for link in ops.links:
            lineage.add(link)
        added = lineage.links[self._linked :]
        self._posted, self._linked = self.fold.version, len(lineage.links)
        for link in added:
            lineage.remove_doubles(link)

    def remember(self, text: str) -> None:
        self._familiar.add(_fingerprint(text))

    def knows(self, text: str) -> bool:
        """Whether nothing would be lost if the room's text took this one's place."""
        return not text or _fingerprint(text) in {*self._familiar, _fingerprint(self.fold.text())}


def _fingerprint(text: str) -> str:
    # Editors add a final newline on saving.
    return digest(text.removesuffix("\n"))
