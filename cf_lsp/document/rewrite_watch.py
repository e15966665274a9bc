"""Telling a formatter's or a filter's change to a buffer from typing, by its shape alone.

LSP does not say what made a change. One that is taken for typing merges by characters, which is
right for typing and seldom wrong for a small change. So in doubt a change is typing.
"""

import re
from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import NamedTuple

from cf_lsp.document.diff import squeezed
from cf_lsp.document.epoch import Epoch
from cf_lsp.document.overlay import Replacement, plain
from cf_lsp.document.view import View

_LAYOUT = re.compile(r"[\s!-/:-@\[-`{-~]*")
"""White space and punctuation, which is all that a formatter changes."""


class _Edit(NamedTuple):
    """A change that the view has taken, with the text that it replaced."""

    change: Replacement
    old: str
    since: int
    """The version before its ops."""
    following: int
    """How many changes came after it in its batch."""
    whole_lines: bool
    whole_text: bool


class _Place(NamedTuple):
    """What some ops deleted and inserted at one place of the text."""

    old: str
    new: str

    @property
    def could_be_keys(self) -> bool:
        """Whether it only inserts or only deletes, and that is not just spaces."""
        text = self.old + self.new
        return not (self.old and self.new) and bool(text.strip() or not text.strip("\n"))


class RewriteWatch:
    """Watches the changes of one view, and has those recorded that look like a rewrite."""

    def __init__(self, view: View) -> None:
        self.view = view
        self._edits: list[_Edit] = []
        self._added: tuple[Replacement, tuple[int, int]] | None = None
        """The last change, if it only inserted lines, and the stretch of the log with its ops."""

    def edit(self, change: Replacement, following: int) -> Replacement:
        """Note a change that the view is about to take, and give it back."""
        view, (start, stop, _) = self.view, change
        if isinstance(view.fold, Epoch) and view.fold.rewrites is not None:
            old, lines, everything = "", False, False
            if stop - start > 1:
                text, last = view.text(), stop >= view.lag.size()
                old, everything = plain(text.read(start, stop)), last and not start
                begins = not start or text.read(start - 1, start).endswith("\n")
                lines = begins and (last or old.endswith("\n"))
            self._edits.append(_Edit(change, old, view.fold.version, following, lines, everything))
        return change

    def end(self, event_ends: Collection[int], *, ranged: bool) -> None:
        """Judge the changes since the last call.

        `event_ends` has, for each `didChange` among them, how many changes came after it. Without
        `ranged`, the editor sent its whole text, as some do for every key.
        """
        edits, self._edits = self._edits, []
        fold = self.view.fold
        if not edits or not isinstance(fold, Epoch) or fold.rewrites is None:
            return
        for stretches in list(self._rewrites(fold, edits, event_ends, ranged=ranged)):
            fold.rewrites.record_edit(self.view.lag, stretches)

    def _rewrites(
        self, fold: Epoch, edits: list[_Edit], event_ends: Collection[int], *, ranged: bool
    ) -> Iterator[list[tuple[int, int]]]:
        dialect = self.view.dialect
        at_once = dialect.marks_echo or dialect.one_line_end  # a plugin, or VS Code
        gathered = len(edits) > 1 and not at_once
        if gathered and (
            _is_list_of_edits(edits, event_ends)
            or _only_lays_out(_places(fold, edits[0].since, fold.version))
        ):
            self._added = None
            yield [(edits[0].since, fold.version)]
            return
        first = 0
        for number, edit in enumerate(edits, 1):
            if at_once and edit.following not in event_ends:
                continue
            action, first = edits[first:number], number
            stretch = action[0].since, edits[number].since if edits[number:] else fold.version
            added, self._added = self._added, None
            start, stop, new = edit.change
            if len(action) == 1 and start == stop:
                self._added = (edit.change, stretch) if "\n" in new else None
            elif len(action) == 1 and not new:
                if added and _is_filter(added[0], edit):
                    yield [added[1], stretch]
            elif places := _places(fold, *stretch):
                one_action = at_once or dialect.merges_changes is False
                if (_is_one_command(places) if one_action else _only_lays_out(places)) or (
                    ranged and len(action) == 1 and _replaces_more_than_needed(edit, places)
                ):
                    yield [stretch]


def _is_filter(added: Replacement, edit: _Edit) -> bool:
    """Whether a deletion ends what Neovim reports for a filter: new lines, and then the old go."""
    new, (start, stop, _) = plain(added.spelled), edit.change
    beside = min(abs(stop - added.start), abs(start - added.start - len(new))) <= 1
    return beside and "\n" in edit.old and len(set(squeezed(new)) & set(edit.old)) > 2


def _is_list_of_edits(edits: list[_Edit], event_ends: Collection[int]) -> bool:
    """Whether one event replaces several ranges from the end up, as a server's edits do."""
    changes = [each.change for each in edits]
    return (
        not any(each.following in event_ends for each in edits[:-1])
        and all(later.stop < first.start for first, later in pairwise(changes))
        and sum(start < stop and bool(new) and "\n" not in new for start, stop, new in changes) > 1
    )


def _is_one_command(places: list[_Place]) -> bool:
    """Whether one action of the user's changed several places, as no key does."""
    # VS Code takes back its own auto-indent together with the next key.
    rest = [each for each in places if each.new or each.old.strip(" \t")]
    if len(places) == 2 and len(rest) == 1:
        old, new = rest[0]
        if len(old + new) == 1 or (not old and new.startswith("\n")):
            return False
    # With several cursors, a key makes the same change at each place.
    return len(places) > 1 and (len(set(places)) > 1 or not places[0].could_be_keys)


def _only_lays_out(places: list[_Place]) -> bool:
    """Whether changes that may be keys from some span of time are a formatter's all the same."""
    return sum(not each.could_be_keys for each in places) > 1 and all(
        _LAYOUT.fullmatch(each.old + each.new) for each in places
    )


def _replaces_more_than_needed(edit: _Edit, places: list[_Place]) -> bool:
    """Whether whole lines were handed back changed, as a formatter or a generator does."""
    old, new = edit.old, plain(edit.change.spelled)
    if not edit.whole_lines or (old[:1] != new[:1] and old[-1:] != new[-1:]):
        return False
    [(gone, come), *others] = places
    if others or (gone and come):
        return True
    # Some editors report each key as a replacement of the lines that it touches.
    spare_lines = old.rstrip("\n").count("\n") > gone.count("\n")
    if places[0].could_be_keys:
        return spare_lines and "\n" in gone + come
    return spare_lines or (edit.whole_text and "\n" not in come)


def _places(fold: Epoch, since: int, until: int) -> list[_Place]:
    """Give the net change of some ops, place by place."""
    touched = [
        (at, born)
        for span, born in fold.effects(since, until)
        for at in fold.places(span)
        if (at.alive if born else at.start <= since)
    ]
    places: list[tuple[list[str], list[str]]] = []
    reached = -1
    for at, born in sorted(touched):
        if at.offset > reached:
            places.append(([], []))
        places[-1][born].append(fold.read((at.start, at.length)))
        reached = at.offset + at.length if born else at.offset
    return [_Place("".join(old), "".join(new)) for old, new in places]
