"""What one editor has: positions that arrive are read against it, and those that leave written."""

import copy
import re
from typing import NamedTuple

from cf_lsp.chronofold import Splice
from cf_lsp.chronofold.units import LF, LF_OR_CR
from cf_lsp.document.change import Range
from cf_lsp.document.dialect import Dialect
from cf_lsp.document.diff import diff, diff_of_typing, squeezed
from cf_lsp.document.epoch import Epoch
from cf_lsp.document.lag import Hunk, Lag
from cf_lsp.document.line_index import LineIndex
from cf_lsp.document.overlay import Overlay, Replacement, Text, plain
from cf_lsp.document.spelling import Spelling, sendable
from cf_lsp.document.trimmed_space import TrimmedSpace

_MAY_BE_RESPELLED = re.compile("[\r?]|[^\0-\x7f]")
_CHARACTERS_TO_A_SEARCH = 2000


class Step(NamedTuple):
    """A hunk, and the edit that applies it in the editor."""

    hunk: Hunk
    edit: Replacement
    phantom: bool | None
    """For a hunk at the end of the text, whether there is a phantom newline afterwards."""


class View:
    """The text that one editor has, which may be behind the chronofold's.

    An editor that keeps whole lines shows a final newline even where the text has none. That
    phantom is part of `text()` and never of the chronofold. If the file came without a final
    newline the phantom is `lasting`: a newline at the end of the shared text is then an empty last
    line. Otherwise it is there only while the shared text lacks a final newline.
    """

    def __init__(self, fold: Epoch, version: int, dialect: Dialect) -> None:
        self.fold = fold
        self.dialect = dialect
        self.lag = Lag(fold, version)
        self.spelling = Spelling(fold, dialect)
        self.trimmed_space = TrimmedSpace(fold, self.lag)
        self.phantom = ""
        """As the editor spells it, or empty."""
        self.lasting = False
        self.merges_changes = dialect.merges_changes
        """As the dialect says, until the editor is seen to."""
        self._inserted: tuple[int, int] | None = None
        """Where the last change put its text, if it only inserted."""
        self._overlay: tuple[list[Hunk], str, int, Overlay] | None = None

    def text(self) -> Text:
        """The editor's text. Valid until the view or the chronofold changes."""
        hunks = self.lag.hunks()
        if not hunks and not self.phantom:
            return self.spelling
        key = (self.phantom, self.fold.version)
        if self._overlay is None or self._overlay[0] is not hunks or self._overlay[1:3] != key:
            replacements = [
                Replacement(hunk.head_start, hunk.head_stop, self.spelling.spell(hunk.ghosts))
                for hunk in hunks
            ]
            if self.phantom:
                end = self.spelling.size()
                replacements.append(Replacement(end, end, self.phantom))
            self._overlay = (hunks, *key, Overlay(self.spelling, replacements))
        return self._overlay[3]

    def range(self, extent: tuple[int, int]) -> Range:
        text, position = self.text(), self.dialect.position
        return position(text, extent[0]), position(text, extent[1])

    def ranges(self, extents: list[tuple[int, int]]) -> list[Range]:
        """Convert extents to ranges. For many, one pass over the text beats a search for each."""
        text = self.text()
        if len(extents) * _CHARACTERS_TO_A_SEARCH < text.size():
            return [self.range(each) for each in extents]
        lines = LineIndex(plain(text.read(0, text.size())), self.dialect)
        return [lines.range(each) for each in extents]

    def normal(self, spelled: str) -> str:
        """Text with the line ends made alike, since editors respell the ones they are sent."""
        text = plain(spelled)
        return text.replace("\r", "\n") if self.dialect.breaks is LF_OR_CR else text

    def edit(self, change: Replacement, *, keep: bool) -> None:
        """Take in a change that the user made."""
        start, stop, spelled = self._without_phantom(self._as_meant(change))
        old = plain(self.text().read(start, stop)) if start < stop else ""
        if spelled and not old:
            splices = [Splice(start, 0, plain(spelled))]
        else:
            splices = _moved(self._diff(old, plain(spelled)), start)
        inserted, self._inserted = self._inserted, None
        if keep and inserted and not spelled and self._took_back(inserted, start, stop):
            splices = []
        elif keep and len(splices) == 1 and not splices[0].delete and len(splices[0].text) > 1:
            self._inserted = splices[0].offset, splices[0].offset + len(splices[0].text)
        space = self.trimmed_space if keep else None
        dead = space.before_edit(splices, self.text()) if space else []
        self.lag.edit(splices, keep=keep)
        if space:
            space.after_edit(splices, self.text(), dead)
        # Characters that the change kept may be spelled anew: a line end, or a stand-in.
        if "\n" in spelled or (old and _MAY_BE_RESPELLED.search(spelled)):
            self.learn(start, spelled)
        if self.phantom and not self.lasting:
            end = self.lag.size()
            if end and self.text().read(end - 1, end).endswith("\n"):
                self.end_last_line(keep=keep)

    def end_last_line(self, *, keep: bool = True) -> None:
        """Make the phantom newline a real one, as if the user had typed it."""
        end = self.lag.size()
        self.lag.edit([Splice(end, 0, "\n")], keep=keep)
        spelled, self.phantom, self.lasting = self.phantom, "", False
        self.learn(end, spelled)

    def learn(self, start: int, spelled: str) -> None:
        """Record how the editor spells the text that it has from an offset on."""
        stop, size = start + len(plain(spelled)), self.lag.size()
        if stop > size:
            spelled, self.phantom = _split_newline(spelled)
        everything = "\n" in spelled and spelled.count("\n") >= self.text().count(LF, size)
        spans = self.lag.spans(start, min(stop, size))
        if self.spelling.learn(spans, spelled, everything=everything):
            self._overlay = None

    def step(self, hunk: Hunk) -> Step:
        text, dialect = self.text(), self.dialect
        start, stop = hunk.start, hunk.stop
        new = "".join([self.fold.read(span) for span in hunk.hidden])
        before, after = text.read(max(start - 1, 0), start), text.read(stop, stop + 1)
        phantom = None
        if dialect.whole_lines and stop == self.lag.size():
            # Such an editor mishandles an edit that reaches past its last newline, so say the
            # same with one that stops before it.
            phantom = self.lasting or not (new or before).endswith("\n")
            new += "\n" if phantom else ""
            stop += bool(self.phantom)
            if start == stop or not new:
                start, new = start - 1, "\n" + new
            stop, new = stop - 1, new[:-1]
        elif start == text.size() and before == new[-1:] == "\n" and not dialect.one_line_end:
            # The same care costs nothing, in case this is such an editor under another name.
            start, stop, new = start - 1, stop - 1, "\n" + new[:-1]
            before, after = text.read(max(start - 1, 0), start), before
        if not dialect.holds_cr and text.read(max(start - 1, 0), start) == "\r":
            # It must not come to stand before a newline, where the two would read as one line end.
            start, new = start - 1, "\r" + new
        spelled = sendable(new, before, after, self.spelling.newline, dialect)
        if (before + spelled).endswith("\r") and after == "\n" and dialect.holds_cr:
            stop, spelled = stop + 1, spelled + "\r\n"
        return Step(hunk, Replacement(start, stop, spelled), phantom)

    def accept(self, step: Step) -> None:
        self._inserted = None
        self.lag.accept(step.hunk)
        if step.phantom is not None:
            self.phantom = (self.phantom or self.spelling.newline) if step.phantom else ""

    def replace_lag(self, lag: Lag) -> None:
        """Take other characters, with the same text, to be the ones that the editor has."""
        self.lag, self._overlay = lag, None
        self.trimmed_space = TrimmedSpace(self.fold, lag)

    def after(self, steps: list[Step]) -> "View":
        """Return a copy of this view in which the editor has applied some steps."""
        view = copy.copy(self)
        view.lag, view._overlay = Lag.at(self.fold, self.lag.behind()), None
        for step in steps:
            view.accept(step)
        return view

    def _diff(self, old: str, new: str) -> list[Splice]:
        if self.merges_changes is False or not old:
            return diff(old, new)
        return diff_of_typing(old, new, sure=bool(self.merges_changes))

    def _as_meant(self, change: Replacement) -> Replacement:
        """Correct Neovim's report of deleting one of its only two empty lines: no change."""
        nothing = change.start == change.stop and not change.spelled
        if nothing and self.dialect.whole_lines and plain(self.text().read(0, 3)) == "\n\n":
            return Replacement(0, 1, "")
        return change

    def _took_back(self, inserted: tuple[int, int], start: int, stop: int) -> bool:
        """Treat a deletion next to the insertion just before it as one replacement, if it is one.

        That is how Neovim reports a filter such as `:%!formatter`, and `J`. Taken literally, the
        text would lose its identity, and be doubled if two people did the same.
        """
        first, last = inserted
        low, high, read = min(first, start), max(last, stop), self.text().read
        near, far = min(last, stop), max(first, start)
        if far > near and (far > near + 1 or read(near, far).strip()):
            return False
        before = plain(read(low, first)) + plain(read(last, high))
        spelled = read(low, start) + read(stop, high)
        splices = diff(before, plain(spelled))
        gone = "".join([before[offset : offset + delete] for offset, delete, _ in splices])
        if 4 * len(squeezed(gone)) >= 3 * len(squeezed(before)):
            return False
        self.lag.edit([Splice(first, last - first, "")], keep=True)
        self.lag.edit(_moved(splices, low), keep=True)
        self.learn(low, spelled)
        return True

    def _without_phantom(self, change: Replacement) -> Replacement:
        """The same change, moved off the phantom newline."""
        start, stop, spelled = change
        if not self.phantom or stop <= (end := self.lag.size()):
            return change
        if start > end or (start and not spelled):
            start, spelled = start - 1, self.text().read(start - 1, start) + spelled
        spelled, self.phantom = _split_newline(spelled)
        return Replacement(start, end, spelled)


def _moved(splices: list[Splice], by: int) -> list[Splice]:
    return [Splice(by + offset, delete, text) for offset, delete, text in splices]


def _split_newline(spelled: str) -> tuple[str, str]:
    cut = len(spelled) - spelled.endswith("\n") - spelled.endswith("\r\n")
    return spelled[:cut], spelled[cut:]
