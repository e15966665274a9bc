"""One open buffer: its chain of epochs, its view, and its notes and diagnostics."""

from collections.abc import Callable
from typing import NamedTuple

from cf_lsp.chronofold import Splice
from cf_lsp.chronofold.indexed import Span
from cf_lsp.document.authors import AuthorKind, new_author
from cf_lsp.document.delivery import Delivery, Offer
from cf_lsp.document.diagnostics import Diagnostics
from cf_lsp.document.dialect import Dialect
from cf_lsp.document.diff import diff
from cf_lsp.document.epoch import Epoch, start_epoch
from cf_lsp.document.lag import Lag
from cf_lsp.document.layout import Layout
from cf_lsp.document.notebook import Notebook
from cf_lsp.document.overlay import plain
from cf_lsp.document.undo import KeptSteps, Undo
from cf_lsp.document.view import View


class _Adoption(NamedTuple):
    """A move to another epoch that waits for the editor to have that epoch's text."""

    fold: Epoch
    version: int
    since: Lag
    """From that version's text to the head, within the epoch that is being left."""
    writable: bool
    why: str


class EpochMove(NamedTuple):
    """A move to another epoch."""

    left_at: int
    fold: Epoch
    spans: list[Span]
    """Where the text that was left lies in `fold`."""
    why: str


def opened_text(spelled: str, dialect: Dialect, *, empty_file: bool) -> str:
    """Return the text that was opened. Neovim reports an empty file as one newline."""
    return "" if dialect.whole_lines and empty_file and plain(spelled) == "\n" else spelled


class Buffer:
    """The text that one editor has open, with its notes, diagnostics and undo."""

    def __init__(self, spelled: str, version: int, dialect: Dialect, notebook: Notebook) -> None:
        """Start from a notebook whose chronofold has the editor's text."""
        self.notebook = notebook
        view = View(self.fold, self.fold.version, dialect)
        view.learn(0, spelled)
        view.lasting = dialect.whole_lines and not spelled.endswith("\n")
        view.phantom = view.spelling.newline if view.lasting else ""
        self.delivery = Delivery(view, version)
        self.diagnostics = Diagnostics(self.fold)
        self.undo = Undo(self.fold)
        self.earlier_steps: KeptSteps | None = None
        """The undo steps of this file's last buffer, until this one has entered the room."""
        self.epoch_moves: list[EpochMove] = []
        self.typed_at = 0
        """The log index of the character that the user last typed or deleted."""
        self.ping: Callable[[Callable[[], None]], None] | None = None
        """Sends the editor an empty request, and calls back on its answer. None if it has none."""
        self._past: list[tuple[Epoch, int]] = []
        self._past_length = 0
        self._adoption: _Adoption | None = None
        self._parting = False

    @property
    def view(self) -> View:
        return self.delivery.view

    @property
    def fold(self) -> Epoch:
        return self.notebook.fold

    @property
    def version(self) -> int:
        """The version, counted through all epochs so that an old one stays readable."""
        return self._past_length + self.notebook.fold.version

    @property
    def adopting(self) -> bool:
        return self._adoption is not None or self._parting

    def text(self, version: int | None = None) -> str:
        """The text at a version, with this editor's line ends."""
        spelling = self.view.spelling
        if version is None or version == self.version:
            return spelling.read(0, spelling.size())
        if not 1 <= version <= self.version:
            raise ValueError(f"there is no version {version}: they go from 1 to {self.version}")
        for fold, length in [*self._past, (self.fold, self.fold.version)]:  # noqa: B007
            if version <= length:
                break
            version -= length
        return fold.text(version).replace("\n", spelling.newline)

    def shown(self) -> str:
        """The shared text as far as the editor has it."""
        return plain(self.view.text().read(0, self.view.lag.size()))

    def is_in_epoch(self, version: int) -> bool:
        """Whether a version is of this epoch. `adopt` keeps no typing since an earlier one."""
        return version > self._past_length

    def text_since(self, since: int) -> str:
        """The text that `adopt` replaces, without the typing that it keeps."""
        return self.fold.text(self._in_epoch(since))

    def observe(self, now: float) -> None:
        """Pass new ops on to undo and the notes. Call after anything that may have made some."""
        for since, until, step in self.delivery.typed:
            self.undo.typed(since, until, now, step)
            for (index, _), _ in self.fold.effects(max(since, until - 1), until):
                self.typed_at = index
        self.delivery.typed.clear()
        if self.delivery.writable:
            self.view.trimmed_space.catch_up()
        self.notebook.observe()

    def kept_steps(self) -> KeptSteps:
        """The undo steps, for the buffer that opens this file next."""
        return self.earlier_steps or self.undo.kept()

    def head(self) -> View:
        """The view of an editor that is in step."""
        return View(self.fold, self.fold.version, self.view.dialect)

    def rewrite(self, text: str) -> None:
        """Change the text as the user would, in one step of undo."""
        self.splice([Splice(0, self.fold.contents.size(), text)])

    def splice(self, splices: list[Splice]) -> None:
        """Apply ascending splices to the head's text as the user would, in one step of undo."""
        before = self.fold.version
        for start, length, text in reversed(splices):
            self.fold.rewrite(text, start, start + length)
        self.undo.typed(before, self.fold.version, None)
        if self.fold.rewrites is not None:
            self.fold.rewrites.record_edit(self.head().lag, [(before, self.fold.version)])

    def adopt(
        self, fold: Epoch, why: str, since: int | None = None, *, writable: bool = True
    ) -> None:
        """Move to another epoch, whose text wins, keeping what was typed after a version.

        The editor is first brought to that text within the present epoch, so what it had before
        never enters the other one, and typing in the meantime merges as it always does.
        """
        self._begin_adoption(fold, why, since, writable)
        self._cross_if_ready()

    def drop_typing(self) -> None:
        """Go on moving to another epoch without what was typed so far, which that has already."""
        if (adoption := self._adoption) is not None:
            self._begin_adoption(adoption.fold, adoption.why, None, adoption.writable)

    def _begin_adoption(self, fold: Epoch, why: str, since: int | None, writable: bool) -> None:
        text, version = fold.text(), self._in_epoch(since)
        lag = Lag(self.fold, version)
        if (own := self.fold.text(version)) != text and (splices := diff(own, text)):
            with self.fold.writing_as(new_author(AuthorKind.ROOM)):
                lag.edit(splices, keep=True)
            self.view.lasting = self.view.lasting and not text.endswith("\n")
        self._adoption = _Adoption(fold, fold.version, lag, writable, why)

    def part(self) -> None:
        """Move to an epoch of its own with the text that the editor has, and send it nothing.

        The present epoch gets ops that are for nobody else, so it must no longer be shared.
        """
        self._parting = True
        self._cross_if_ready()

    def take_epoch_moves(self) -> list[EpochMove]:
        epoch_moves, self.epoch_moves = self.epoch_moves, []
        return epoch_moves

    def close(self) -> None:
        """Make ops of all that the editor has reported, since it will report no more."""
        if self.delivery.holding:
            self.delivery.remind()
        if self._adoption is not None:
            fold, version, since, writable, _ = self._adoption
            Lag(fold, version).edit(since.splices(), keep=writable)
            self._adoption = None

    def offer(self) -> Offer | None:
        """What to send to the editor now, if anything."""
        self._cross_if_ready()
        offer = self.delivery.offer()
        if offer is None and self._cross_if_ready():
            return self.delivery.offer()
        return offer

    def _in_epoch(self, since: int | None) -> int:
        """A version as the present chronofold counts, or its head if that is no longer possible."""
        behind = 0 if since is None or self.adopting else self.version - since
        return self.fold.version - (behind if behind < self.fold.version else 0)

    def _cross_if_ready(self) -> bool:
        old = self.view
        if self._parting and self.delivery.idle:
            self._parting = False
            self._begin_adoption(start_epoch(self.shown(), new_author()), "leave", None, True)
        elif self._adoption is None or not self.delivery.idle or old.lag.hunks():
            return False
        assert self._adoption is not None
        fold, version, since, writable, why = self._adoption
        size = old.lag.size()
        new = View(fold, version, old.dialect)
        ended_line = new.text().read(max(new.lag.size() - 1, 0), new.lag.size()) == "\n"
        before = fold.version
        new.lag.edit(typing := since.splices(), keep=writable)
        new.trimmed_space.after_edit(typing, new.text(), [])
        new.phantom = old.phantom
        new.lasting = bool(old.phantom) and (old.lasting or not ended_line)
        new.spelling.newline = old.spelling.newline
        new.learn(0, old.text().read(0, size))
        spans = new.lag.spans(0, size)
        self.diagnostics.cross(fold, Layout(old.lag.spans(0, size)), Layout(spans))
        self.epoch_moves.append(EpochMove(self.fold.version, fold, spans, why))
        self.fold.drop_large_text()
        self._past.append((self.fold, self.fold.version))
        self._past_length += self.fold.version
        self.notebook.cross(fold, Layout(spans))
        self.undo, self.typed_at = Undo(fold), 0
        if why == "room" and self.earlier_steps is not None:
            self.undo.resume(self.earlier_steps)
            self.earlier_steps = None
        self.delivery.view, self.delivery.writable = new, writable
        self.delivery.typed = [(before, fold.version, None)] if writable else []
        self._adoption = None
        return True
