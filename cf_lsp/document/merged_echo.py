"""Finding the typing in changes that also hold the echo of an edit of ours.

Some editors report all that changed in a period as one change. Say the editor had `<>[]`, we sent
`a` for the first pair, and it reports that `>[` became `a>[b`. No part of that is the echo alone.
But we expected `<a>[]` and it has `<a>[b]`, and the difference between those two is the typing.
"""

from typing import NamedTuple

from cf_lsp.document.change import Change, resolve
from cf_lsp.document.diff import diff_of_typing, squeezed
from cf_lsp.document.overlay import Overlay, Replacement, plain
from cf_lsp.document.view import Step, View


class Reading(NamedTuple):
    """One account of how the editor came to have the text that it has."""

    applied: bool
    """Whether our edit went in at its place. If so, `edits` start from the text after it."""
    edits: list[tuple[Replacement, bool]]
    """In order, each with whether the user made it. The others are our edit, misplaced."""
    keys: tuple[int, int]
    """How many characters the user typed or deleted: first without white space, then all."""


def read_merged(view: View, steps: list[Step], result: Overlay, *, sure: bool) -> Reading | None:
    """Explain `result`, the editor's text. Return None if it more likely dropped our edit.

    `sure`: it is known to have applied the edit. Otherwise the account with less typing wins.
    """
    before = Overlay(view.text(), [])
    applied = _reading(Overlay(view.text(), [step.edit for step in steps]), result, applied=True)
    if not sure and _reading(before, result, applied=False).keys <= applied.keys:
        return None
    if view.dialect.applies_over_typing and any(
        edit.start < edit.stop for edit, _ in applied.edits
    ):
        misplaced = _misplaced(view, steps, result)
        if misplaced is not None and misplaced.keys[1] < applied.keys[1]:
            return misplaced
    return applied


def _reading(old: Overlay, new: Overlay, *, applied: bool) -> Reading:
    edits = [(edit, True) for edit in reversed(_difference(old, new))]
    return Reading(applied, edits, _keys(old, [edit for edit, _ in edits]))


def _misplaced(view: View, steps: list[Step], result: Overlay) -> Reading | None:
    """The account in which typing came first, and our edit then went to its line and column."""
    before = Overlay(view.text(), [])
    undone, without = result, result
    holes: list[tuple[int, int, str]] = []
    for start, stop, spelled in (step.edit for step in steps):
        at = resolve(Change(view.range((start, start)), ""), undone, view.dialect).start
        size = len(plain(spelled))
        if plain(found := undone.read(at, at + size)) != plain(spelled):
            return None
        undone = undone.then(Replacement(at, at + size, before.read(start, stop)))
        at -= sum(deleted for _, deleted, _ in holes)
        without = without.then(Replacement(at, at + size, ""))
        holes.append((at, stop - start, found))
    edits: list[tuple[Replacement, bool]] = []
    typed, shift = [], 0
    for edit in _difference(before, without):
        start, stop = edit.start + shift, edit.stop + shift
        end = stop + edit.growth
        if any(start <= at <= end and deleted == stop - start > 0 for at, deleted, _ in holes):
            edits.append((Replacement(start, stop, ""), False))
            typed.append(edit._replace(stop=edit.start))
            stop = start
        else:
            typed.append(edit)
        edits.append((Replacement(start, stop, edit.spelled), True))
        shift += edit.growth
    edits += [(Replacement(at, at, text), False) for at, _, text in reversed(holes)]
    return Reading(False, edits, _keys(before, typed))


def _difference(old: Overlay, new: Overlay) -> list[Replacement]:
    """Ascending edits between two overlays on one base. Only the part that they change is read."""
    sides = [each for each in (old, new) if each.replacements]
    if not sides:
        return []
    start = min(each.replaced()[0][0] for each in sides)
    tail = min(each.size() - each.replaced()[-1][1] for each in sides)
    one, other = (plain(each.read(start, each.size() - tail)) for each in (old, new))
    edits, shift = [], 0
    for offset, delete, text in diff_of_typing(one, other, sure=True):
        at = start + offset
        edits.append(Replacement(at, at + delete, new.read(at + shift, at + shift + len(text))))
        shift += len(text) - delete
    return edits


def _keys(old: Overlay, edits: list[Replacement]) -> tuple[int, int]:
    changed = "".join([plain(old.read(start, stop)) + plain(new) for start, stop, new in edits])
    return len(squeezed(changed)), len(changed)
