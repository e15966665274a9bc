"""One open buffer's eye on its file: which changes there are its own saves, and which it reloads.

A save holds ops that the room has already, so it must not be diffed into them again. Only the
process that has the buffer knows its views, so it tells the mirror which one the disk now has.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from cf_lsp.document.buffer import Buffer
from cf_lsp.document.change import Change
from cf_lsp.document.lag import Behind, Lag
from cf_lsp.storage.room_store import Facts
from cf_lsp.workspace import disk
from cf_lsp.workspace.disk import FileError
from cf_lsp.workspace.shared.file import SharedFile
from cf_lsp.workspace.shared.mirror.content import digest_of, text_in
from cf_lsp.workspace.shared.mirror.folder import Folder, Stat
from cf_lsp.workspace.shared.mirror.records import Record

_RECENT_SECONDS = 2.0
_MOST_RECENT = 500
_UNREPORTED_SECONDS = 0.3
"""An editor may save typing that it has not reported yet."""
_RELOAD_SECONDS = 3.0


class _Recent(NamedTuple):
    since: float
    size: int
    view: Behind


class Saves:
    def __init__(
        self,
        seat: str,
        path: str,
        buffer: Buffer,
        folder: Folder,
        claims: Facts,
        clock: Callable[[], float],
    ) -> None:
        self.data: bytes | None = None
        """What the disk has."""
        self.digest = ""
        self.seen = ""
        """The digest of the last content that this buffer has had its say on."""
        self._seat, self._path, self._buffer = seat, path, buffer
        self._folder, self._claims, self._clock = folder, claims, clock
        self._stat: Stat | None = None
        self._changed_at = self._reloaded_at = float("-inf")
        self._mine = True
        self._saved_at = 0
        self._recent: deque[_Recent] = deque(maxlen=_MOST_RECENT)
        self.look(None)
        self._changed_at, self._mine = float("-inf"), True

    def stirred(self) -> None:
        lag, recent, now = self._buffer.view.lag, self._recent, self._clock()
        view = lag.behind()
        if not recent or recent[-1].view != view:
            recent.append(_Recent(now, lag.size(), view))
        while len(recent) > 1 and now - recent[1].since > _RECENT_SECONDS:
            recent.popleft()

    def forget(self) -> None:
        """The buffer is in another chronofold now."""
        self._recent.clear()
        self._saved_at = 0

    def look(self, file: SharedFile | None, *, saved: bool = False) -> None:
        """`file` is what the buffer follows. `saved`: the editor says that it has saved."""
        try:
            if saved or self._folder.stat(self._path) != self._stat:
                self.data, self._stat = self._folder.read(self._path) or (None, None)
                digest = "" if self.data is None else digest_of(self.data)
                if digest != self.digest:
                    self.digest, self._changed_at, self._mine = digest, self._clock(), False
        except FileError:
            return
        if file is not None and self.data is not None and (saved or self.seen != self.digest):
            self.stirred()
            self._claim(file, self.data, saved=saved)
        patient = self._clock() - self._changed_at < _UNREPORTED_SECONDS
        if self._mine or file is None or not (patient or self._buffer.delivery.holding):
            self.seen = self.digest

    def is_taken_in(self, record: Record | None) -> bool:
        return self.data is None or (
            record is not None and self.digest in (record.digest, record.held)
        )

    def reloadable(
        self, file: SharedFile, record: Record | None, changes: list[Change]
    ) -> str | None:
        """The file's text, unless changes that lead to it would be the user's own work."""
        self.look(file)
        if self.data is None:
            return None
        fresh = self._clock() - self._changed_at < _RELOAD_SECONDS or not self.is_taken_in(record)
        at = changes[0].range
        wholesale = at is None or (at[0] != at[1] and not at[0][1] and "\n" in changes[0].text)
        behind = file.foreign_at > self._saved_at or bool(record and record.held) or not self._mine
        if (fresh and not self._mine) or (wholesale and behind):
            self._reloaded_at = self._clock()
            saved = text_in(self.data, record and record.encoding)
            return saved.text if saved else None
        return None

    def awaits_mirror(self, record: Record | None) -> bool:
        """After a reload. The room's edits would undo it until the mirror has taken it in."""
        self.seen = self.digest
        return not self.is_taken_in(record) and self._clock() - self._reloaded_at < _RELOAD_SECONDS

    def _claim(self, file: SharedFile, data: bytes, *, saved: bool) -> None:
        guess = text_in(data)
        size = len(guess.text) if guess and not guess.legacy else None
        claim = {"file": file.id.hex(), "path": self._path, "digest": None, "encoding": None}
        for age, (_, had, view) in enumerate(reversed(self._recent)):
            if (0 <= size - had <= 1) if size is not None else age < 3:
                spans = Lag.at(file.fold, view).whole()
                found = disk.holding(data, text := file.read(spans))
                if found and (found.text == text or self._buffer.view.dialect.whole_lines or saved):
                    claim |= {"digest": self.digest, "encoding": found.legacy}
                    self._claims[self._seat] = claim | {"view": file.named(spans)}
                    self._mine, self._saved_at = True, view.version
                    while len(self._recent) > age + 1:
                        self._recent.popleft()
                    return
        if saved and self.seen != self.digest:
            # Something has rewritten it at once, as a formatter does.
            self._claims[self._seat] = claim | {"view": file.named(self._buffer.view.lag.whole())}
