"""Telling, for one open buffer, which changes of its file are its saves and which it reloads.

A save holds ops that the room has already, so it must not be diffed into them again. Only the
process that has the buffer knows its views, so it tells the mirror which one the disk now has.
A reload is the opposite: it must not count as typing, since the mirror takes the change in.
Both are told from the texts and from the editor's word. Time only limits how long the mirror waits.
"""

from collections import deque
from collections.abc import Callable

from cf_lsp.chronofold.indexed import Span
from cf_lsp.document.buffer import Buffer
from cf_lsp.document.change import Change
from cf_lsp.document.external_edit import distance
from cf_lsp.document.lag import Behind, Lag
from cf_lsp.document.overlay import plain
from cf_lsp.document.spans import alive
from cf_lsp.document.traces import shows_trace
from cf_lsp.folder.content import digest_of, holding, text_in, text_with_nul
from cf_lsp.folder.folder import Folder
from cf_lsp.replica.buffer_rows import SaveClaim
from cf_lsp.replica.disk_rows import DiskState
from cf_lsp.replica.file import SharedFile
from cf_lsp.replica.replica import Replica
from cf_lsp.replica.timing import TIMING
from cf_lsp.session.editor_wait import EditorWait
from cf_lsp.session.late_opening import LateOpening
from cf_lsp.session.late_saves import LateSaves
from cf_lsp.session.recent_views import RecentView, RecentViews, SaveWord
from cf_lsp.system.disk import FileError, Saved
from cf_lsp.system.file_stat import Stat

_LEGACY_TRIES = 3
_MOST_CHARACTERS_READ = 20_000_000
"""In the search for a saved view, among those of the right size."""
_CONTENTS_KEPT = 100


class Saves:
    """One buffer's knowledge of its file on disk, and its claims to have saved it."""

    def __init__(
        self,
        attachment: str,
        path: str,
        buffer: Buffer,
        folder: Folder,
        replica: Replica,
        clock: Callable[[], float],
    ) -> None:
        self.data: bytes | None = None
        """What the disk has."""
        self.digest = ""
        self.seen = ""
        """The digest of the last content that this buffer has had its say on."""
        self.late_opening: LateOpening | None = None
        self._attachment, self._path, self._buffer = attachment, path, buffer
        self._folder, self._replica, self._clock = folder, replica, clock
        self._file: SharedFile | None = None
        self._late: LateSaves | None = None
        self._recent = RecentViews(buffer)
        self._stat: Stat | None = None
        self._first_stat: Stat | None = None
        """From when the file got its present content."""
        self._earlier: deque[str] = deque(maxlen=_CONTENTS_KEPT)
        """The digests of what the disk has had before."""
        self._reloaded_at = float("-inf")
        self._wait = EditorWait(buffer, clock, self._shows_unsaved_typing)
        self._mine = True
        """Whether the disk has what the editor read or saved."""
        self._claimed: RecentView | None = None
        """The view that the disk has, if this buffer has saved it."""
        self._ruled_out: RecentView | None = None
        """The newest of the views that the disk's present content has been compared with."""
        self._word: SaveWord | None = None
        """The editor's word, until the changes that it sent before have been read."""
        self._gives_versions = self._parting = self._has_saved_since_reload = False
        self._saved_at = self._typed_at_save = 0
        self._before_reload: Behind | None = None
        """From a reload until the editor is in step again."""
        self._reloaded: tuple[str, int] | None = None
        """The digest that the editor has read in, and the version then, until it is taken in."""
        self.look()
        self._mine = True

    @property
    def first_stat(self) -> Stat | None:
        """The file's status from when it got its present content."""
        return self._first_stat

    @property
    def has_had_file(self) -> bool:
        """Whether there is a file at this path, or has been one since the buffer opened."""
        return bool(self.digest or any(self._earlier))

    @property
    def has_word(self) -> bool:
        """Whether the editor has said that it saved, and `look` has not dealt with that yet."""
        return self._word is not None

    def follow(self, file: SharedFile | None) -> None:
        self._file, self._saved_at, self._before_reload = file, 0, None
        self._claimed, self._word, self._reloaded, self._parting = None, None, None, False
        self.late_opening = None
        self._recent.clear()
        self._late = LateSaves(self._replica, file, self._buffer, self._recent) if file else None
        self._buffer.delivery.reloads = None if file is None else self

    def part(self) -> None:
        """Claim nothing more, since the path is another file's. Late saves are still taken back."""
        self._parting = True

    def close(self) -> None:
        """Take the last look, since the editor will report no more."""
        self.look()
        if self._late is not None and self._before_reload is None:
            self._late.remove_doubles(closing=True)

    def saved(self, word: SaveWord) -> None:
        """Take the editor's word that it has saved. A plugin's version counts before a text."""
        self._gives_versions = self._gives_versions or word.version is not None
        if word.version is not None:
            self._word = word
        elif not self._gives_versions:
            latest = self._buffer.delivery.latest_version if word.text is None else None
            self._word = word._replace(version=latest)
        self._stat = None

    def look(self, *, before_changes: bool = False) -> None:
        """Read the file if it has changed, and claim it if it is this buffer's save."""
        if not self._read():
            return
        file, delivery = self._following, self._buffer.delivery
        word = None
        if not (delivery.holding or before_changes):
            word, self._word = self._word, None
        unsettled = word or self.seen != self.digest
        if self._parting:
            self.seen = self.digest
        elif file is not None and delivery.reloaded:
            if word and (shown := self.holding(self._buffer.shown())):
                self._undo_unseen_removals(shown)
            self._give_disks_view(file)
            # What is typed after a reported save is in no file, until the next such report.
            if self.seen != self.digest and (word or not self._has_saved_since_reload):
                self._offer_typing(file)
                self._has_saved_since_reload = word is not None
        elif file is not None:
            self.on_change()
            if word or (unsettled and self.data is not None):
                self._claim(file, word)
        elif self._file and unsettled and (found := self.holding(self._buffer.shown())):
            # It is still being brought to the room's text, and takes its typing along.
            self._put_claim(self._file, found, None)
            self._mine = True
        if self.seen != self.digest and (self._mine or word or not self._may_hear_more()):
            self.seen = self.digest

    def holding(self, text: str) -> Saved | None:
        """The file, if it holds this text."""
        return None if self.data is None else holding(self.data, text)

    def is_taken_in(self, record: DiskState | None) -> bool:
        known = record is not None and self.digest in (record.digest, record.held)
        return self.data is None or known

    def is_merged(self) -> bool:
        """Whether the room has all that the disk has, so that saving over it loses nothing."""
        self.look()
        record = self._record
        return record is not None and (record.path, record.digest) == (self._path, self.digest)

    def awaits_mirror(self) -> bool:
        """Whether a reload is not taken in yet, so that the room's edits would undo it."""
        buffers = self._replica.tables.buffers.values()
        if any(each.path == self._path and each.seen != self.digest for each in buffers):
            self._reloaded_at = self._clock()  # the mirror cannot begin before they have had a say
        recently = self._clock() - self._reloaded_at < TIMING.reload
        return recently and not self.is_taken_in(self._record)

    # What the buffer's delivery asks.

    def on_change(self) -> None:
        """Record the present view. If the disk has had its text, that was a save after all."""
        if self.late_opening is not None and self.late_opening.catch_up():
            self.late_opening = None
        file, late = self._following, self._late
        if file is None or late is None:
            return
        if self._buffer.delivery.reloaded:
            self._give_disks_view(file)
        present = self._recent.record()
        if not (present.view.hidden or present.view.ghosts or self._buffer.delivery.reloaded):
            self._before_reload = None
        if late.learn() and self._claimed is not None:  # the mirror had not heard of the claim
            self._take_back(file, late, self._claimed, told=False)
        if late.pending and self._before_reload is None:
            self._take_back(file, late, present, told=False)
        if self._before_reload is None:
            late.remove_doubles()

    def possible(self, changes: list[Change]) -> str | None:
        """Give the file's text, if these changes could be the editor reading it in."""
        if not changes or self._parting or (file := self._following) is None:
            return None
        at, text = changes[0]
        if len(changes) == 1 and at is not None and len(text) < 2 and _is_keystroke(*at):
            return None
        self.look(before_changes=True)
        record = self._record
        unmerged = record is None or record.digest != self.digest
        fresh = not self._mine and (unmerged or bool(self._late and self._late.pending))
        wholesale = at is None or (at[0] != at[1] and not at[0][1] and "\n" in text)
        # Going back to the saved text is the user's own edit, unless it takes others' with it.
        behind = file.foreign_at > self._saved_at or not self._mine
        saved = self._text() if fresh or (wholesale and behind) else None
        return saved.text if saved else None

    def confirm(self, text: str, before: str | None) -> bool:
        """Say whether changes that lead to the file's text are a reload, and not what was saved."""
        file, record, buffer = self._following, self._record, self._buffer
        if file is None or record is None or record.path != self._path or self._late is None:
            return False
        earlier, typed = None, bool(buffer.delivery.typed) or buffer.typed_at != self._typed_at_save
        if not self.is_taken_in(record):
            earlier = record.stand_in or file.read(file.found(record.view))
        elif edit := self._late.undelivered(text):
            if self._late.has_typed_since(edit):
                return False
            earlier = file.read(file.found(edit.base))
        if earlier is not None and not buffer.delivery.reloaded:
            shown = buffer.shown() if before is None else before
            if (typed or before is not None) and shows_trace(earlier, shown, text):
                return False
            if distance(shown, text) < distance(earlier, text):
                return False
        self._reloaded_at, self.seen = self._clock(), self.digest
        self._reloaded, self._has_saved_since_reload = (self.digest, buffer.fold.version), False
        if not buffer.delivery.reloaded:
            self._before_reload = buffer.view.lag.behind()
        return True

    @property
    def _following(self) -> SharedFile | None:
        return self._file if self._file and self._buffer.fold is self._file.fold else None

    @property
    def _record(self) -> DiskState | None:
        return None if self._file is None else self._replica.tables.disk.get(self._file.id)

    def _may_hear_more(self) -> bool:
        """Whether the editor may yet report that it has saved what the disk has."""
        if self._file is None:
            return False
        is_over = self._wait.is_over(hurry=any(self._replica.tables.turn_requests.values()))
        return not is_over or self._buffer.delivery.holding or self._buffer.adopting

    def _shows_unsaved_typing(self) -> bool:
        """Whether the disk shows a trace of what the editor has had since it was last read."""
        file, record, saved = self._following, self._record, self._text()
        if file is None or record is None or saved is None:
            return False
        return shows_trace(file.read(file.found(record.view)), self._buffer.shown(), saved.text)

    def _read(self) -> bool:
        """Bring `data` up to date. Return False if the file cannot be read just now."""
        try:
            if self._folder.stat(self._path) == self._stat and (self._stat or self.data is None):
                return True
            self.data, self._stat = self._folder.read(self._path) or (None, None)
        except FileError:
            return False
        digest = "" if self.data is None else digest_of(self.data)
        if digest != self.digest:
            self._earlier.append(self.digest)
            self.digest, self._ruled_out = digest, None
            self._wait.begin()
            self._mine, self._claimed, self._first_stat = False, None, self._stat
        return True

    def _text(self) -> Saved | None:
        if self.data is None:
            return None
        record = self._record
        return text_in(self.data, record and record.encoding) or text_with_nul(self.data)

    def _claim(self, file: SharedFile, word: SaveWord | None) -> None:
        """Claim the view that the disk has, or else offer the one that the editor has saved."""
        late = self._late
        assert late is not None
        if self.data is not None and (exact := self._view_on_disk(file, told=word is not None)):
            if word is not None:
                late.match(exact[0], told=True)
                self._undo_unseen_removals(exact[1])
            self._claim_view(file, *exact)
        elif word is not None:
            saved = self._view_named(file, word)
            if not self._take_back(file, late, saved, told=True):
                # Something has rewritten it at once, as a formatter does.
                self._put_claim(file, None, self._spans(file, saved))
            self._recent.drop_before(saved)

    def _undo_unseen_removals(self, saved: Saved) -> None:
        """Call on the editor's word for this text. A save after a reload has written it twice."""
        if self._late is not None and self._stat == self._first_stat:
            self._late.undo_unseen_removals(saved.text)

    def _view_on_disk(self, file: SharedFile, *, told: bool) -> tuple[RecentView, Saved] | None:
        """A text that the disk has had before is an old view's only on the editor's word."""
        guess = self.data is not None and (text_in(self.data) or text_with_nul(self.data))
        size = len(guess.text) if guess and not guess.legacy else None
        only_present, read = not told and self.digest in self._earlier, 0
        ruled_out, self._ruled_out = self._ruled_out, next(iter(self._recent), None)
        for age, recent in enumerate(self._recent):
            if (age and only_present) or read > _MOST_CHARACTERS_READ:
                break
            if recent is ruled_out and not told:
                break
            if (0 <= size - recent.size <= 1) if size is not None else age < _LEGACY_TRIES:
                found = self.holding(text := file.read(self._spans(file, recent)))
                if found and (found.text == text or self._buffer.view.dialect.whole_lines or told):
                    self._ruled_out = None
                    return recent, found
                read += recent.size
        return None

    def _view_named(self, file: SharedFile, word: SaveWord) -> RecentView:
        if word.version is not None and (numbered := self._recent.numbered(word.version)):
            return numbered
        text = None if word.text is None else plain(word.text)
        for recent in self._recent if text is not None else ():
            if text is not None and 0 <= len(text) - recent.size <= 1:
                had = file.read(self._spans(file, recent))
                if text in (had, had + "\n"):
                    return recent
        return self._recent.record()

    def _take_back(self, file: SharedFile, late: LateSaves, had: RecentView, *, told: bool) -> bool:
        """Undo what the mirror made of a save that it did not know. True if the disk is claimed."""
        later = late.match(had, told=told)
        if self._parting or (later is None and not told):
            return False
        saved = self._text()
        if later == 0 and (found := self.holding(file.read(self._spans(file, had)))):
            self._claim_view(file, had, found)
            return True
        if later == 0:  # the disk has changed again, and the mirror is yet to read that
            self._put_claim(file, None, self._spans(file, had))
        elif later in (None, 1) and saved and (view := late.redo(had, saved.text)) is not None:
            self._put_claim(file, saved, view)
            return True
        return False

    def _spans(self, file: SharedFile, recent: RecentView) -> list[Span]:
        return Lag.at(file.fold, recent.view).whole()

    def _claim_view(self, file: SharedFile, saved: RecentView, found: Saved) -> None:
        self._put_claim(file, found, self._spans(file, saved))
        self._mine, self._claimed, self._saved_at = True, saved, saved.view.version
        self._typed_at_save, self.seen = self._buffer.typed_at, self.digest
        self._recent.drop_before(saved)

    def _give_disks_view(self, file: SharedFile) -> None:
        """Once a reload is taken in, count the editor's text as the characters that it became.

        Until then they are dead copies, and what is typed among them would land beside the change.
        """
        record, view = self._record, self._buffer.view
        if self._before_reload is None or record is None or record.digest != self.digest:
            return
        spans, reloaded, self._reloaded = file.found(record.view), self._reloaded, None
        if self._late is not None and reloaded is not None and reloaded[0] == record.digest:
            self._late.separate_from_typing(spans, since=reloaded[1])
        if self._buffer.delivery.idle and file.read(spans) == self._buffer.shown():
            spelled = view.text().read(0, view.lag.size())
            view.replace_lag(Lag.having(file.fold, spans))
            self._before_reload = None
            view.learn(0, spelled)

    def _offer_typing(self, file: SharedFile) -> None:
        """Offer a view for a change on disk that came before the mirror took in a reload.

        It may be a save. What was typed since is in the room already, and what was reloaded is not.
        """
        if self._before_reload is not None:
            fold = file.fold
            typed = alive(fold, self._buffer.view.lag.whole())
            view = Lag.having(fold, Lag.at(fold, self._before_reload).whole() + typed).whole()
            self._put_claim(file, None, view)

    def _put_claim(self, file: SharedFile, exact: Saved | None, view: list[Span] | None) -> None:
        """Tell the mirror that the disk has a view exactly, or was made from it."""
        named = None if view is None else file.named(file.fold.lineage.current(view))
        claim = SaveClaim(file.id, self._path, view=named)
        if exact is not None:
            claim = claim._replace(digest=self.digest, encoding=exact.legacy)
        self._replica.tables.saves[self._attachment] = claim


def _is_keystroke(start: tuple[int, int], stop: tuple[int, int]) -> bool:
    return start[0] == stop[0] and stop[1] - start[1] < 2
