"""The ordinary ops that bring a text to what its contests have decided.

Any number of peers may settle at once. Deleting twice does no harm. Restored text gets timestamps
that are made from its place, so two peers make the same ops, and where they do not, its links let
each peer delete the same one of the copies. A peer that settled before it had all the records
settles again when it has, and takes back what it did wrongly.
"""

import base64
import hashlib
import secrets
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from cf_lsp.chronofold.indexed import Span, Stamp
from cf_lsp.chronofold.op import ROOT
from cf_lsp.document.epoch import Epoch
from cf_lsp.document.lineage import Link
from cf_lsp.document.spans import common, without
from cf_lsp.replica.rewrites.characters import SETTLER, Characters, indices_in, spans_of
from cf_lsp.replica.rewrites.contest import (
    Alternative,
    Contest,
    Edit,
    Group,
    absent_if,
    contests_in,
    edits_of,
)
from cf_lsp.replica.rewrites.record import Rewrite

_MOST_ROUNDS = 4
"""Restoring one run can show that the one before it is out of place, but hardly ever twice."""


class OtherText(NamedTuple):
    """The whole file as it would read if some rewrites had not lost."""

    text: str
    losers: list[Rewrite]
    winners: list[Rewrite]


class Settlement:
    """Settles one group of rewrites. Nothing changes until `apply`."""

    def __init__(self, fold: Epoch, group: Group) -> None:
        self._fold = fold
        self._group = group
        self._characters = Characters(fold)
        self._edits = edits_of(self._characters, group)
        self._contests = [
            (each, list(each.alternatives())) for each in contests_in(self._characters, self._edits)
        ]
        lost = (set(each.edits) - each.standing for each, _ in self._contests)
        self._standing = set(self._edits).difference(*lost)
        self._contested = set[int]().union(
            *(edit.inserted | edit.deleted for each, _ in self._contests for edit in each.edits)
        )
        self._contested |= self._characters.copies.keys() & absent_if([], self._standing)

    def apply(self, is_own: Callable[[str], bool]) -> None:
        """Make the ops. `is_own` says whether an author is someone who types in this folder."""
        if not self._contested:
            return
        equal = [
            (contest, contest.shown(each.standing), contest.shown(contest.standing))
            for contest, alternatives in self._contests
            for each in alternatives
            if each.equal
        ]
        absent = absent_if(self._edits, self._standing)
        for _, lost, standing in equal:
            # What was deleted by hand from one of two equal texts is deleted from the other.
            pairs = zip(lost, standing, strict=True)
            absent.update(kept for gone, kept in pairs if gone in self._deleted_by_hand)
        doomed, missing = self._differences(absent)
        for _ in range(_MOST_ROUNDS):
            with self._fold.writing_as(SETTLER + secrets.token_urlsafe(8)):
                for span in spans_of(doomed):
                    self._fold.delete(span)
            for span in reversed(spans_of(self._characters.in_order(missing))):
                self._restore(span)
            self._characters = Characters(self._fold)
            misplaced = self._characters.misplaced(self._contested)
            if not misplaced:
                break
            doomed, missing = sorted(misplaced), set(misplaced.values())
        for contest, lost, standing in equal:
            self._move_typing(contest, lost, standing, is_own)

    def other_texts(self) -> list[OtherText]:
        """Give a text for each side that lost something. Call `apply` first."""
        by_side: defaultdict[object, list[tuple[Contest, Alternative]]] = defaultdict(list)
        for contest, alternatives in self._contests:
            seen: list[object] = []
            for each in (each for each in alternatives if not each.equal):
                by_side[each.first.side, seen.count(each.first.side)].append((contest, each))
                seen.append(each.first.side)
        found = []
        for chosen in by_side.values():
            winners = set[Edit]().union(*(at.standing - each.standing for at, each in chosen))
            losers = set[Edit]().union(*(each.standing - at.standing for at, each in chosen))
            text = self._text_without(absent_if(self._edits, self._standing - winners | losers))
            found.append(OtherText(text, _rewrites_of(losers), _rewrites_of(winners)))
        return found

    def _differences(self, absent: set[int]) -> tuple[list[int], set[int]]:
        """Give the living characters that must go, and the dead ones that must come back."""
        characters, by_hand = self._characters, self._deleted_by_hand
        unwanted = {each for each in self._contested if each in absent or each in by_hand}
        copies = (copy for each in unwanted for copy in characters.copies.get(each, ()))
        doomed = sorted(characters.alive([*unwanted, *copies]))
        missing = {
            each
            for span in spans_of(sorted(self._contested - unwanted))
            for part, living in self._fold.lineage.parts(span)
            if not living
            for each in indices_in([part])
        }
        return doomed, missing

    def _text_without(self, absent: set[int]) -> str:
        fold, (doomed, missing) = self._fold, self._differences(absent)
        text, parts, done = fold.text(), list[str](), 0
        spans = spans_of(sorted([*doomed, *missing]))
        for at in sorted(at for span in spans for at in fold.places(span)):
            parts += text[done : at.offset], "" if at.alive else fold.read((at.start, at.length))
            done = at.offset + at.length if at.alive else at.offset
        return "".join([*parts, text[done:]])

    @cached_property
    def _deleted_by_hand(self) -> set[int]:
        """The contested characters that something else has deleted than these rewrites."""
        characters, copies = self._characters, self._characters.copies
        restored = self._contested & copies.keys()
        made = [copy for each in restored for copy in copies[each]]
        deleted = self._deleted_apart_from(self._group.rewrites, [*self._contested, *made])
        # An original that was restored had been deleted by a rewrite that lost, in whatever group.
        found = (deleted & self._contested) - restored
        found |= self._deleted_apart_from(self._group.history, restored) if restored else set()
        # What lost in an earlier group stays lost, though a rewrite of an old text still had it.
        older = self._contested.difference(restored, *(each.inserted for each in self._edits))
        found |= self._deleted_apart_from(self._group.rewrites, older, or_settled=True)
        living = characters.alive(made)
        for original in (each for each in restored if living.isdisjoint(copies[each])):
            # Of two copies made at once, one is deleted as a double, which means nothing.
            newest = max(map(self._generation, copies[original]))
            if deleted.issuperset(c for c in copies[original] if self._generation(c) == newest):
                found.add(original)
        return found

    def _deleted_apart_from(
        self, rewrites: list[Rewrite], among: Iterable[int], *, or_settled: bool = False
    ) -> set[int]:
        """Give the characters that other ops delete than these rewrites', and than settlements'."""
        fold = self._fold
        excused: defaultdict[str, list[Span]] = defaultdict(list)
        for stamp in (stamp for each in rewrites for stamp in each.ops):
            excused[stamp.author].append((stamp.andx, stamp.length))
        deleted, index = [], ROOT + 1
        for author, andx, length in fold.stamps((index, fold.version - ROOT)):
            if or_settled or not author.startswith(SETTLER):
                near = [
                    at for at in excused.get(author, ()) if andx < sum(at) and at[0] < andx + length
                ]
                for first, count in without([(andx, length)], near) if near else [(andx, length)]:
                    since = index + first - andx - 1
                    deleted += fold.deletions(since, since + count)
            index += length
        return set(indices_in(common(spans_of(sorted(among)), deleted)))

    def _generation(self, copy: int) -> int:
        """Say how many times a character had been restored, with this copy."""
        count = next(self._fold.stamps((copy, 1))).author.removeprefix(SETTLER).partition(".")[0]
        return int(count) if count.isdecimal() and len(count) < 9 else 0

    def _restore(self, span: Span) -> None:
        """Copy dead characters to where they were. Those further right are restored already."""
        fold = self._fold
        for at in sorted(fold.places(span), reverse=True):
            stop = at.start + at.length
            for original in reversed(list(fold.stamps((at.start, at.length)))):
                self._restore_run(original, stop - original.length, at.offset)
                stop -= original.length

    def _restore_run(self, original: Stamp, index: int, offset: int) -> None:
        fold, indices = self._fold, range(index, index + original.length)
        copies = (copy for each in indices for copy in self._characters.copies.get(each, ()))
        generation = max(map(self._generation, copies), default=0) + 1
        following = fold.spans(offset, offset + 1)[0][0] if offset < fold.contents.size() else ROOT
        after = next(fold.stamps((following, 1)))
        named = hashlib.blake2b(ascii((*original, *after)).encode(), digest_size=9).digest()
        author = f"{SETTLER}{generation}.{base64.urlsafe_b64encode(named).decode()}"
        # Above both neighbours, so that it comes before whichever child leads to the next one.
        andx = max(original.andx + original.length - 1, after.andx) + 1
        copy = Stamp(author, andx, original.length)
        if author not in fold.authors:
            fold.insert_stamped(copy, indices[-1], fold.read((index, original.length)))
            fold.lineage.add(Link(original, copy))

    def _move_typing(
        self, contest: Contest, lost: list[int], standing: list[int], is_own: Callable[[str], bool]
    ) -> None:
        """Move what was typed here into one of two equal texts to its place in the other.

        Only the typist's own folder does this, so it is done once and keeps its author.
        """
        fold, characters = self._fold, self._characters
        only_lost, only_standing = set(lost).difference(standing), set(standing).difference(lost)
        if not only_lost or not only_standing:
            return
        places = [at for span in spans_of(sorted({*lost, *standing})) for at in fold.places(span)]
        first, last = min(places), max(places)
        start, stop = first.offset, min(last.offset + last.length, fold.contents.size())
        # What came later was typed into the text that stands.
        since, until = min(only_lost), min(only_standing)
        known = set(lost).union(standing, *(each.inserted for each in contest.edits))
        typed = {
            each
            for each in indices_in(fold.spans(start, stop))
            if since < each < until and each not in known
            if is_own(next(fold.stamps((each, 1))).author)
        }
        order = characters.in_order(typed | known)
        rank = {each: number for number, each in enumerate(order)}
        ranks = [rank[each] for each in lost], [rank[each] for each in standing]
        for wanted, run in groupby(
            (each for each in order if each in typed),
            lambda each: bisect_left(ranks[0], rank[each]),
        ):
            moved = list(run)
            if any(bisect_left(ranks[1], rank[each]) != wanted for each in moved):
                self._move(moved, self._after(standing, wanted, moved[0]))

    def _after(self, standing: list[int], count: int, typed: int) -> int:
        """Find the character behind which text goes that follows so many of the standing ones."""
        fold = self._fold
        if count:
            return fold.lineage.current([(standing[count - 1], 1)])[0][0]
        offset = min(next(fold.places((each, 1))).offset for each in (standing[0], typed))
        return fold.spans(offset - 1, offset)[0][0] if offset else ROOT

    def _move(self, characters: list[int], ref: int) -> None:
        fold = self._fold
        for span in spans_of(characters):
            fold.delete(span)
            fold.lineage.restore(span, ref)
            ref = fold.version


def _rewrites_of(edits: Iterable[Edit]) -> list[Rewrite]:
    return sorted({each.id: each for edit in edits for each in edit.rewrites}.values())
