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
        self._familiar = {_fingerprint(start.text)}
        self.followed = False
        """Whether a buffer here has had it."""

    def start(self) -> EpochStart:
        return EpochStart(self.path, self.rank, self.fold.text(self.base))

    def history(self) -> bytes:
        """Every op of the epoch, whoever made it."""
        return self.fold.export(self.base)

    def news(self) -> Ops | None:
        """The ops made here since the last call. Take them before every `merge`."""
        since, self._posted = self._posted, self.fold.version
        return Ops(self.epoch, self.fold.export(since)) if since < self._posted else None

    def merge(self, update: bytes) -> None:
        self.fold.merge(update)
        self._posted = self.fold.version

    def remember(self, text: str) -> None:
        self._familiar.add(_fingerprint(text))

    def knows(self, text: str) -> bool:
        """Whether nothing would be lost if the room's text took this one's place."""
        return not text or _fingerprint(text) in {*self._familiar, _fingerprint(self.fold.text())}


def _fingerprint(text: str) -> str:
    # Editors add a final newline on saving.
    return digest(text.removesuffix("\n"))
