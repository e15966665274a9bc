"""Deciding which edits stand, among rewrites that were made at once. Nothing here makes an op.

Two edits are rivals if neither rewrite knew the other and they change the same line. Edits take
turns in the order of their sides, and each stands unless a rival stands already. An edit of text
that an earlier one brought stands or falls with that one. The answer depends only on the set of
records, so peers that have the same records agree, whenever and in whatever order they got them.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

from cf_lsp.chronofold.op import ROOT
from cf_lsp.chronofold.rangemap import RangeMap
from cf_lsp.document.epoch import Epoch
from cf_lsp.replica.rewrites.characters import Characters, spans_of
from cf_lsp.replica.rewrites.record import Rewrite, RewriteId, Side

MOST_CHARACTERS = 4_000_000
"""In the changed lines of one group. Deciding takes a second and 100 MB for each million."""
_TELLING = 8
"""Lines with fewer characters than this, such as a lone brace, are equal by chance."""


class Group(NamedTuple):
    """Rewrites in the order of their ids, of which each was made unaware of another."""

    rewrites: list[Rewrite]
    are_apart: Callable[[RewriteId, RewriteId], bool]
    history: list[Rewrite]
    """All of the file's rewrites."""

    @property
    def too_large(self) -> bool:
        return self.size > MOST_CHARACTERS

    @property
    def size(self) -> int:
        """How many characters the changed lines have, before and after."""
        edits = (edit for rewrite in self.rewrites for edit in rewrite.edits)
        stamps = chain.from_iterable(edit.before + edit.deleted + edit.inserted for edit in edits)
        return sum(map(attrgetter("length"), stamps))


@dataclass(eq=False)
class Edit:
    """A line edit, with all the rewrites that made exactly this one."""

    before: frozenset[int]
    deleted: frozenset[int]
    inserted: frozenset[int]
    adds_lines: bool
    rewrites: list[Rewrite] = field(default_factory=list)
    rivals: list["Edit"] = field(default_factory=list)
    bases: list["Edit"] = field(default_factory=list)
    """The contested edits whose text it changes further."""
    dependents: list["Edit"] = field(default_factory=list)
    contained_in: list["Edit"] = field(default_factory=list)
    """The rivals that make all of its change too."""

    @property
    def turn(self) -> list["Edit"]:
        """What is tried in its turn. A rival that has all of it goes first, and nothing is lost."""
        gives_way = all(each.contained_in for each in self.bases)
        return [*self.contained_in, self] if gives_way else [self]

    @property
    def side(self) -> Side:
        return min(each.side for each in self.rewrites)


class Alternative(NamedTuple):
    """The edits that would stand in a contest if one that lost had had the first turn."""

    first: Edit
    standing: set[Edit]
    equal: bool
    """Whether it reads like what does stand."""


class Contest:
    """Edits that are tied to each other as rivals or bases, and which of them stand."""

    def __init__(self, characters: Characters, edits: list[Edit]) -> None:
        """The edits are in the order of their turns."""
        self.edits = edits
        self.standing = self._decided([])
        self._characters = characters
        self._order = characters.in_order(
            frozenset().union(*(each.before | each.inserted for each in edits))
        )

    def shown(self, standing: Iterable[Edit]) -> list[int]:
        """Give the contested lines' characters if these edits stand, without any typing since."""
        absent = absent_if(self.edits, standing)
        return [each for each in self._order if each not in absent]

    def alternatives(self) -> Iterator[Alternative]:
        """Yield enough of them that each edit which lost stands in one."""
        read, covered = self._characters.read, set(self.standing)
        text = read(self.shown(self.standing))
        for edit in self.edits:
            if edit not in covered:
                same_side = [each for each in self.edits if each.side == edit.side]
                standing = self._decided([edit, *same_side])
                covered |= standing
                equal = read(self.shown(standing)) == text
                lost = standing - self.standing
                if equal or any(self.standing.isdisjoint(each.contained_in) for each in lost):
                    yield Alternative(edit, standing, equal)

    def _decided(self, first: list[Edit]) -> set[Edit]:
        standing: set[Edit] = set()
        for edit in [*first, *(tried for each in self.edits for tried in each.turn)]:
            needed, found = [edit], {edit}
            for each in needed:
                if each in standing:
                    continue
                if not standing.isdisjoint(each.rivals):
                    break
                needed += [base for base in each.bases if base not in found]
                found.update(each.bases)
            else:
                standing |= found
        return standing


def absent_if(edits: Iterable[Edit], standing: Iterable[Edit]) -> set[int]:
    """Give the characters that are not in the text if only some of the edits stand."""
    standing = list(standing)
    absent = set[int]().union(*(each.inserted for each in edits))
    return absent.difference(*(each.inserted for each in standing)).union(
        *(each.deleted for each in standing)
    )


def edits_of(characters: Characters, group: Group) -> list[Edit]:
    """Read a group's edits, the oldest first, and find their rivals and bases."""
    by_change: dict[tuple[frozenset[int], frozenset[int]], Edit] = {}
    for rewrite in group.rewrites:
        for each in rewrite.edits:
            before, deleted, inserted = map(characters.named, each[:3])
            new = Edit(before, deleted, inserted, each.adds_lines)
            edit = by_change.setdefault((deleted, inserted), new)
            edit.before |= before | deleted
            edit.rewrites.append(rewrite)
    edits = list(by_change.values())
    _reach_over_deleted_lines(characters, edits)

    def are_apart(one: Edit, other: Edit) -> bool:
        return all(
            group.are_apart(a.id, b.id) for a in one.rewrites for b in other.rewrites
        ) and not (_starts_from(one, other) or _starts_from(other, one))

    for edit, other in _sharing(edits, lambda each: each.before or [ROOT]):
        if are_apart(edit, other):
            _compare(characters, edit, other)
    threats = {edit: set(edit.rivals) for edit in edits}
    for edit, base in _sharing(edits, lambda each: each.inserted):
        if are_apart(edit, base) or not _builds_on(edit, base):
            continue
        # One that was made after the base had won is an ordinary change, whatever happens.
        if unaware := {each for each in threats[base] if are_apart(edit, each)}:
            threats[edit] |= unaware
            edit.bases.append(base)
            base.dependents.append(edit)
    for edit in edits:
        # Of two equal edits, the one stays that somebody has gone on from.
        continued = [each for each in edit.rivals if each.dependents and not edit.dependents]
        edit.contained_in += [each for each in continued if _are_equal(characters, edit, each)]
    return edits


def contests_in(characters: Characters, edits: list[Edit]) -> list[Contest]:
    age = {edit: number for number, edit in enumerate(edits)}
    contests, placed = [], set[Edit]()
    for edit in edits:
        if edit.rivals and edit not in placed:
            tied = [edit]
            placed.add(edit)
            for each in tied:
                more = {*each.rivals, *each.bases, *each.dependents} - placed
                placed |= more
                tied += more
            tied.sort(key=lambda each: (each.side, -age[each]))
            contests.append(Contest(characters, tied))
    return contests


def correct_undo(fold: Epoch, group: Group, own: set[RewriteId], net: RangeMap[bool]) -> None:
    """Leave an edit that lost out of an undo, and revert an equal one that stands in its place."""
    if group.too_large:
        return
    characters = Characters(fold)

    def mark(indices: Iterable[int], born: bool | None) -> None:
        for index, length in spans_of(sorted(indices)):
            net.assign(index, index + length, born)

    for contest in contests_in(characters, edits_of(characters, group)):
        lost = [
            edit
            for edit in contest.edits
            if edit not in contest.standing and any(each.id in own for each in edit.rewrites)
        ]
        for edit in lost:
            mark(edit.inserted | edit.deleted, None)
        equal = [each.standing for each in contest.alternatives() if each.equal] if lost else []
        for edit in (each for each in lost if any(each in standing for standing in equal)):
            for rival in contest.standing.intersection(edit.rivals):
                mark(rival.inserted, True)
                mark(rival.deleted, False)


def _reach_over_deleted_lines(characters: Characters, edits: list[Edit]) -> None:
    """Have an edit that deletes a line and the line end after it claim the dead lines between.

    Other lines are deleted with the line end before them. So once the second line has gone, the
    first one's line end is that of the second, which must not come back without it.
    """
    order: list[int] = []
    for edit in (each for each in edits if each.deleted and not each.inserted):
        gone = characters.in_order(edit.deleted)
        if characters.read(gone[:1]) != "\n" == characters.read(gone[-1:]):
            order = order or characters.in_order(set[int]().union(*(e.deleted for e in edits)))
            edit.before |= set(order[order.index(gone[0]) : order.index(gone[-1])])


def _sharing(
    edits: list[Edit], characters_of: Callable[[Edit], Iterable[int]]
) -> Iterator[tuple[Edit, Edit]]:
    """Pair each edit with the earlier ones that have some character of its lines."""
    holders: defaultdict[int, int] = defaultdict(int)  # bit masks of places in `edits`
    for number, edit in enumerate(edits):
        mask = 0
        for each in {holders.get(index, 0) for index in edit.before or [ROOT]}:
            mask |= each
        while mask:
            place = mask.bit_length() - 1
            mask ^= 1 << place
            yield edit, edits[place]
        bit, joined = 1 << number, dict[int, int]()
        for index in characters_of(edit):
            holders[index] = joined.setdefault(holders[index], holders[index] | bit)


def _starts_from(edit: Edit, other: Edit) -> bool:
    """Whether an edit's lines had all of another edit, if not the rest of that one's rewrite."""
    has_all = bool(other.inserted) and other.inserted <= edit.before
    return has_all and other.deleted.isdisjoint(edit.before)


def _builds_on(edit: Edit, base: Edit) -> bool:
    """Whether an edit that touches what another inserted makes no sense without that one."""
    return not edit.adds_lines or base.adds_lines or edit.before <= base.inserted


def _compare(characters: Characters, one: Edit, other: Edit) -> None:
    """Make two edits rivals, unless one only adds lines of its own beside the other's."""
    pairs = (one, other), (other, one)
    contained = [(small, large) for small, large in pairs if _contains(characters, large, small)]
    if len(contained) == 1 and not _may_be_chance(characters, contained[0][0]):
        contained[0][0].contained_in.append(contained[0][1])
    beside = (one.adds_lines and other.adds_lines) or any(
        added.adds_lines and _stays_whole_lines(characters, added, rest) for added, rest in pairs
    )
    if contained or not beside:
        one.rivals.append(other)
        other.rivals.append(one)


def _contains(characters: Characters, large: Edit, small: Edit) -> bool:
    """Whether one edit makes all of another's change."""
    if small.inserted and small.inserted <= large.inserted and small.deleted <= large.deleted:
        return True
    if not small.adds_lines:
        return False
    shared = characters.read(small.before & large.before)
    if large.adds_lines and "\n" not in shared and small.before != large.before:
        return False  # one is above a line of one character, and the other below it
    lines, others = (characters.read(characters.in_order(e.inserted)) for e in (small, large))
    if not lines.strip():
        return lines in others and (not others.strip() or not large.adds_lines)
    lines, others = lines.strip("\n"), others.strip("\n")
    return f"\n{lines}\n" in f"\n{others}\n"


def _may_be_chance(characters: Characters, contained: Edit) -> bool:
    """Whether added lines are too short to be dropped unsaid for being among a rival's too."""
    return contained.adds_lines and 0 < len(characters.read(contained.inserted).strip()) < _TELLING


def _stays_whole_lines(characters: Characters, added: Edit, other: Edit) -> bool:
    """Whether added lines are not run together with what another edit puts at the same place."""
    gone, new = (characters.read(characters.in_order(e)) for e in (other.deleted, added.inserted))
    if gone and new and added.before and not other.inserted:
        # A line goes with the line end after it, and one comes with the line end before it.
        takes_next = gone[0] != "\n" == gone[-1] and new[0] == "\n" != new[-1]
        if takes_next and characters.in_order(added.before)[0] in other.before:
            return False
    both = (added.before | added.inserted | other.before | other.inserted) - other.deleted
    order = characters.in_order(both)
    places = [place for place, each in enumerate(order) if each in added.inserted]
    if not places:
        return True
    text = f"\n{characters.read(order)}\n"
    start, stop = places[0] + 1, places[-1] + 2
    return "\n" == text[start - 1] == text[stop - 1] or "\n" == text[start] == text[stop]


def _are_equal(characters: Characters, one: Edit, other: Edit) -> bool:
    order = characters.in_order(one.before | one.inserted | other.before | other.inserted)
    texts = []
    for edit in (one, other):
        absent = absent_if([one, other], [edit])
        texts.append(characters.read(each for each in order if each not in absent))
    return texts[0] == texts[1]
