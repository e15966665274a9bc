"""One open buffer's eye on its file: which changes there are its own saves, and which it reloads.

A save holds ops that the room has already, so it must not be diffed into them again. Only the
process that has the buffer knows its views, so it tells the mirror which one the disk now has.
A reload is the opposite: it must not count as typing, since the mirror takes the change in.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from cf_lsp.document.buffer import Buffer
from cf_lsp.document.change import Change
from cf_lsp.document.external_edit import distance
from cf_lsp.document.lag import Behind, Lag
from cf_lsp.mirror.content import digest_of, text_in
from cf_lsp.mirror.folder import Folder
from cf_lsp.replica.buffer_rows import SaveClaim
from cf_lsp.replica.disk_rows import DiskState
from cf_lsp.replica.file import SharedFile
from cf_lsp.replica.tables import Tables
from cf_lsp.replica.timing import TIMING
from cf_lsp.system import disk
from cf_lsp.system.disk import FileError, Saved
from cf_lsp.system.file_stat import Stat

_MOST_RECENT = 500
_LEGACY_TRIES = 3


class _Recent(NamedTuple):
    since: float
    size: int
    view: Behind


class Saves:
    def __init__(
        self,
        attachment: str,
        path: str,
        buffer: Buffer,
        folder: Folder,
        tables: Tables,
        clock: Callable[[], float],
    ) -> None:
        self.data: bytes | None = None
        """What the disk has."""
        self.digest = ""
        self.seen = ""
        """The digest of the last content that this buffer has had its say on."""
        self._attachment, self._path, self._buffer = attachment, path, buffer
        self._folder, self._tables, self._clock = folder, tables, clock
        self._file: SharedFile | None = None
        self._stat: Stat | None = None
        self._changed_at = self._reloaded_at = float("-inf")
        self._mine = True
        self._saved_at = 0
        self._before_reload: Behind | None = None
        self._recent: deque[_Recent] = deque(maxlen=_MOST_RECENT)
        self.look()
        self._changed_at, self._mine = float("-inf"), True

    def follow(self, file: SharedFile | None) -> None:
        self._file, self._saved_at, self._before_reload = file, 0, None
        self._recent.clear()
        self._buffer.delivery.reloads = None if file is None else self

    def on_change(self) -> None:
        lag, recent, now = self._buffer.view.lag, self._recent, self._clock()
        view = lag.behind()
        if not recent or recent[-1].view != view:
            recent.append(_Recent(now, lag.size(), view))
        while len(recent) > 1 and now - recent[1].since > TIMING.slow_save:
            recent.popleft()

    def look(self, *, saved: bool = False) -> None:
        """`saved`: the editor says that it has saved."""
        try:
            if saved or self._folder.stat(self._path) != self._stat:
                self.data, self._stat = self._folder.read(self._path) or (None, None)
                digest = "" if self.data is None else digest_of(self.data)
                if digest != self.digest:
                    self.digest, self._changed_at, self._mine = digest, self._clock(), False
        except FileError:
            return
        file, delivery = self._following, self._buffer.delivery
        unsettled = (saved or self.seen != self.digest) and not delivery.reloaded
        if file is not None and self.data is not None and unsettled:
            self.on_change()
            self._claim(file, self.data, saved=saved)
        elif file is not None and delivery.reloaded and self.seen != self.digest:
            self._offer_typing(file)
        elif self._file is not None and unsettled and (found := self.holding(self._buffer.shown())):
            # It is still being brought to the room's text, and takes its typing along.
            claim = SaveClaim(self._file.id, self._path, self.digest, found.legacy)
            self._tables.saves[self._attachment] = claim
            self._mine = True
        patient = self._clock() - self._changed_at < TIMING.unreported_save or delivery.holding
        if self._mine or self._file is None or not (patient or self._buffer.adopting):
            self.seen = self.digest

    def holding(self, text: str) -> Saved | None:
        return None if self.data is None else disk.holding(self.data, text)

    def is_taken_in(self, record: DiskState | None) -> bool:
        known = record is not None and self.digest in (record.digest, record.held)
        return self.data is None or known

    def is_merged(self) -> bool:
        """Whether the room has all that the disk has, so that saving over it loses nothing."""
        self.look()
        record = self._record
        return record is not None and (record.path, record.digest) == (self._path, self.digest)

    def awaits_mirror(self) -> bool:
        """After a reload. The room's edits would undo it until the mirror has taken it in."""
        recently = self._clock() - self._reloaded_at < TIMING.reload
        return recently and not self.is_taken_in(self._record)

    # What the buffer's delivery asks.

    def possible(self, changes: list[Change]) -> str | None:
        if not changes or (file := self._following) is None:
            return None
        at, text = changes[0]
        if len(changes) == 1 and at is not None and len(text) < 2 and _is_keystroke(*at):
            return None
        self.look()
        record = self._record
        fresh = self._clock() - self._changed_at < TIMING.reload or not self.is_taken_in(record)
        wholesale = at is None or (at[0] != at[1] and not at[0][1] and "\n" in text)
        # Going back to the saved text is the user's own edit, unless it takes others' with it.
        behind = file.foreign_at > self._saved_at or not self._mine
        if self.data is not None and ((fresh and not self._mine) or (wholesale and behind)):
            saved = text_in(self.data, record.encoding if record else None)
            return saved.text if saved else None
        return None

    def confirm(self, text: str) -> bool:
        """Not if it is a save that reached the disk before its last edits reached the server."""
        file, record = self._following, self._record
        if file is None or record is None or record.path != self._path:
            return False
        if not self.is_taken_in(record):
            earlier = record.stand_in or file.read(file.found(record.view))
            if distance(self._buffer.shown(), text) < distance(earlier, text):
                return False
        self._reloaded_at, self.seen = self._clock(), self.digest
        if not self._buffer.delivery.reloaded:
            self._before_reload = self._buffer.view.lag.behind()
        return True

    @property
    def _following(self) -> SharedFile | None:
        return self._file if self._file and self._buffer.fold is self._file.fold else None

    @property
    def _record(self) -> DiskState | None:
        return None if self._file is None else self._tables.disk.get(self._file.id)

    def _claim(self, file: SharedFile, data: bytes, *, saved: bool) -> None:
        guess, claims = text_in(data), self._tables.saves
        size = len(guess.text) if guess and not guess.legacy else None
        claim = SaveClaim(file.id, self._path)
        for age, (since, had, view) in enumerate(reversed(self._recent)):
            if (0 <= size - had <= 1) if size is not None else age < _LEGACY_TRIES:
                spans = Lag.at(file.fold, view).whole()
                found = disk.holding(data, text := file.read(spans))
                if found and (found.text == text or self._buffer.view.dialect.whole_lines or saved):
                    claim = claim._replace(digest=self.digest, encoding=found.legacy)
                    claims[self._attachment] = claim._replace(view=file.named(spans))
                    self._mine, self._saved_at = True, view.version
                    while len(self._recent) > age + 1:
                        self._recent.popleft()
                    return
            if not saved and self._clock() - since > TIMING.recent_view:
                break
        if saved and self.seen != self.digest:
            # Something has rewritten it at once, as a formatter does.
            claims[self._attachment] = claim._replace(
                view=file.named(self._buffer.view.lag.whole())
            )

    def _offer_typing(self, file: SharedFile) -> None:
        """The disk has changed again before the mirror took in a reload, perhaps by a save.

        What was typed since is in the room already, and what was reloaded is not.
        """
        if self._before_reload is not None:
            fold, has = file.fold, self._buffer.view.lag.whole()
            alive = [(at.start, at.length) for span in has for at in fold.places(span) if at.alive]
            view = Lag.having(fold, Lag.at(fold, self._before_reload).whole() + alive).whole()
            self._tables.saves[self._attachment] = SaveClaim(
                file.id, self._path, view=file.named(view)
            )


def _is_keystroke(start: tuple[int, int], stop: tuple[int, int]) -> bool:
    return start[0] == stop[0] and stop[1] - start[1] < 2
