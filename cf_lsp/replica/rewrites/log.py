"""One file's records of rewrites, and which of them were made unaware of each other."""

import secrets
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence

from cf_lsp.chronofold import Splice
from cf_lsp.chronofold.indexed import Span, Stamp
from cf_lsp.chronofold.rangemap import RangeMap
from cf_lsp.document.epoch import Epoch
from cf_lsp.document.lag import Lag
from cf_lsp.document.layout import Layout
from cf_lsp.document.spans import common, without
from cf_lsp.replica.rewrites import record
from cf_lsp.replica.rewrites.contest import Group, correct_undo
from cf_lsp.replica.rewrites.line_edits import lines_of
from cf_lsp.replica.rewrites.record import NONCE_SIZE, LineEdit, Rewrite, RewriteId, Side

MOST_IN_A_GROUP = 1000
"""Deciding compares rewrites in pairs. Of more than these, the oldest merge as typing does."""


class RewriteLog:
    """Makes, sends and receives the records. Sets of records are bit masks of their places."""

    def __init__(self, fold: Epoch, side: Side) -> None:
        self.side = side
        self.restored: set[RewriteId] = set()
        """The rewrites that had lost, and that a user has brought back."""
        self._fold = fold
        self._rewrites: list[Rewrite] = []
        """In the order of their ids."""
        self._horizon = 0
        self._parents: set[RewriteId] = set()
        self._heads: set[RewriteId] = set()
        self._unknown: list[int] = []
        """For each record so far, the earlier ones that its author did not know."""
        self._apart: dict[int, int] = {}
        """For each record that has any, the earlier ones that its text did not have."""
        self._unsent: list[Rewrite] = []
        self._announce = False
        self._spans: dict[RewriteId, tuple[list[Span], list[Span]]] = {}

    def begin_as(self, other: "RewriteLog") -> None:
        """Make a new log a copy of another, for a copy of its chronofold."""
        self._spans = other._spans.copy()
        self._rewrites, self._horizon = other._rewrites[:], other._horizon
        self._parents, self._heads = other._parents.copy(), other._heads.copy()

    def continue_as(self, copy: "RewriteLog") -> None:
        """Add the records that a copy has got."""
        self._horizon = max(self._horizon, copy._horizon)
        for rewrite in copy._rewrites:
            self._add(rewrite)

    @property
    def state(self) -> tuple[int, int]:
        """A value that changes whenever what a new record would say of earlier ones does."""
        return len(self._rewrites), self._horizon

    # To and from messages

    def take(self, data: bytes) -> None:
        """Add the records that came with some ops. Raises `InvalidOp`."""
        rewrites, horizon = record.decode(data)
        self._horizon = max(self._horizon, horizon)
        for rewrite in rewrites:
            self._add(rewrite)

    def lose_track(self) -> None:
        """Note that the file has got ops from a released peer, which passes no records on."""
        self._horizon = self._fold.version

    def announce(self) -> None:
        """Have the next ops make their receivers check the file, though they are no rewrite."""
        self._announce = True

    def news(self) -> bytes:
        """Give the records made since the last call, or nothing if there is nothing to say."""
        if not (self._unsent or self._announce):
            return b""
        unsent, self._unsent, self._announce = self._unsent, [], False
        return record.encode(unsent)

    def export(self) -> bytes:
        return record.encode(self._rewrites, self._horizon)

    def from_this_disk(self) -> list[Rewrite]:
        """Give the records of the changes that this folder took from its disk."""
        here = self.side.folder
        return [each for each in self._rewrites if each.from_disk and each.side.folder == here]

    # Recording

    def record_edit(self, view: Lag, stretches: Sequence[tuple[int, int]]) -> None:
        """Record the ops in some stretches of the log, which have brought a buffer to a view."""
        after = view.whole()
        born, _, named = self._effects(stretches)
        before = without([*after, *named], born)
        self.record(Lag.having(self._fold, before).whole(), after, stretches, from_disk=False)

    def record(
        self,
        before: list[Span],
        after: list[Span],
        stretches: Sequence[tuple[int, int]],
        restores: tuple[RewriteId, ...] = (),
        *,
        from_disk: bool = True,
    ) -> None:
        """Record a rewrite from one view to another, made by the ops in stretches of the log."""
        fold = self._fold
        born, killed, _ = self._effects(stretches)
        if not born and not killed:
            return
        head = fold.spans(0, fold.contents.size())
        hidden = without(without(head, before), born)
        ghosts = without(without(before, head), killed)
        unseen = [each for each in self._rewrites if self._is_lacking(each, hidden, ghosts)]
        # What it only took over from somebody's typing is not its own to lose.
        adopted = common(hidden, after)
        for each in unseen if adopted else ():
            adopted = without(adopted, self._spans_of(each)[0])
        if adopted:
            before = Lag.having(fold, before + adopted).whole()
        ops = [(since + 1, until - since) for since, until in stretches]
        rewrite = Rewrite(
            RewriteId(fold.version, secrets.token_bytes(NONCE_SIZE)),
            self.side,
            from_disk,
            self._horizon,
            tuple(sorted(self._heads)),
            tuple(each.id for each in unseen),
            restores,
            self._stamps(without(ops, born)),
            tuple(self._line_edits(before, after, Layout(born + killed))),
        )
        self._add(rewrite)
        self._unsent.append(rewrite)

    def _effects(
        self, stretches: Sequence[tuple[int, int]]
    ) -> tuple[list[Span], list[Span], list[Span]]:
        """Give what was inserted, what died, and what was deleted, even if it was dead before."""
        fold = self._fold
        effects = [each for stretch in stretches for each in fold.effects(*stretch)]
        return (
            [span for span, born in effects if born],
            [span for span, born in effects if not born],
            [span for stretch in stretches for span in fold.deletions(*stretch)],
        )

    def _is_lacking(self, rewrite: Rewrite, hidden: list[Span], ghosts: list[Span]) -> bool:
        if not hidden and not ghosts:
            return False
        inserted, deleted = self._spans_of(rewrite)
        return _overlap(hidden, inserted) or _overlap(ghosts, deleted)

    def _spans_of(self, rewrite: Rewrite) -> tuple[list[Span], list[Span]]:
        """Give what a rewrite inserted, and what it deleted."""
        if rewrite.id not in self._spans:
            indices, edits = self._fold.indices, rewrite.edits
            self._spans[rewrite.id] = (
                [span for edit in edits for each in edit.inserted for span in indices(each)],
                [span for edit in edits for each in edit.deleted for span in indices(each)],
            )
        return self._spans[rewrite.id]

    def _line_edits(self, before: list[Span], after: list[Span], own: Layout) -> Iterator[LineEdit]:
        """Yield the edits between two views, but those that the file had all of already."""
        fold, old, new = self._fold, Layout(before), Layout(after)
        kept = [
            (start, stop, next(new.offsets(old.spans(start, start + 1)[0]))[0])
            for start, stop in sorted(at for span in after for at in old.offsets(span))
        ]
        text, size = "".join(map(fold.read, before)), sum(length for _, length in after)
        splices, inserted, done, reached = [], {}, 0, 0
        for start, stop, at in [*kept, (len(text), len(text), size)]:
            if done < start or reached < at:
                inserted[done] = new.spans(reached, at)
                splices.append(Splice(done, start - done, "".join(map(fold.read, inserted[done]))))
            done, reached = stop, at + stop - start
        for lines in lines_of(text, splices):
            gone = [span for at, count, _ in lines.splices for span in old.spans(at, at + count)]
            come = [span for at, _, _ in lines.splices for span in inserted[at]]
            if any(any(own.offsets(span)) for span in gone + come):
                around = old.spans(lines.start, lines.stop)
                yield LineEdit(
                    self._stamps(around), self._stamps(gone), self._stamps(come), lines.adds_lines
                )

    def _stamps(self, spans: list[Span]) -> tuple[Stamp, ...]:
        return tuple(stamp for span in spans for stamp in self._fold.stamps(span))

    # Which were made at once

    def groups(self) -> list[Group]:
        """Give the sets of rewrites in which each was made unaware of another, the oldest first.

        Later records do not change them, so another thread may use them.
        """
        for place in range(len(self._unknown), len(self._rewrites)):
            self._relate(place)
        masks: list[int] = []
        for place, apart in self._apart.items():
            joined = apart | 1 << place
            for mask in [each for each in masks if each & joined]:
                masks.remove(mask)
                joined |= mask
            masks.append(joined)
        if not masks:
            return []
        history, apart_from = list(self._rewrites), dict(self._apart)
        places = {each.id: place for place, each in enumerate(history)}

        def are_apart(one: RewriteId, other: RewriteId) -> bool:
            first, second = sorted((places[one], places[other]))
            return bool(apart_from.get(second, 0) >> first & 1)

        return [Group(self._members(mask), are_apart, history) for mask in masks]

    def correct_undo(self, net: RangeMap[bool], stretches: Sequence[tuple[int, int]]) -> None:
        """Make the characters that an undo reverts fit what has become of a rewrite among them."""
        fold = self._fold
        for group in self.groups():
            own = {
                each.id
                for each in group.rewrites
                if each.side == self.side
                and any(since < each.id.version <= until for since, until in stretches)
            }
            if own:
                correct_undo(fold, group, own, net)

    def _add(self, rewrite: Rewrite) -> None:
        if self._place(rewrite.id) is not None:
            return
        place = bisect_left(self._rewrites, rewrite.id, key=lambda each: each.id)
        self._rewrites.insert(place, rewrite)
        if place < len(self._unknown):
            del self._unknown[place:]
            self._apart = {at: mask for at, mask in self._apart.items() if at < place}
        self._parents.update(rewrite.parents)
        self._heads = {each for each in (*self._heads, rewrite.id) if each not in self._parents}
        self.restored.update(rewrite.restores)

    def _place(self, named: RewriteId) -> int | None:
        place = bisect_left(self._rewrites, named, key=lambda each: each.id)
        return place if place < len(self._rewrites) and self._rewrites[place].id == named else None

    def _relate(self, place: int) -> None:
        rewrite, earlier = self._rewrites[place], (1 << place) - 1
        unknown, horizon = earlier, rewrite.horizon
        for parent in rewrite.parents:
            if (at := self._place(parent)) is not None and at < place:
                unknown &= self._unknown[at] | earlier >> at + 1 << at + 1
            else:
                horizon = max(horizon, parent.version)  # it may have known any that is older
        first = bisect_right(self._rewrites, horizon, key=lambda each: each.id.version)
        apart = unknown = unknown >> first << first
        self._unknown.append(unknown)
        for at in map(self._place, rewrite.unseen):
            if at is not None and at < place:
                apart |= 1 << at
        for at in _places_in(apart):
            # A change on disk may yet prove to be the buffer's save. `late_saves` sees to that.
            other = self._rewrites[at]
            if other.side.folder == rewrite.side.folder and other.from_disk != rewrite.from_disk:
                apart ^= 1 << at
        if apart:
            self._apart[place] = apart

    def _members(self, mask: int) -> list[Rewrite]:
        return [self._rewrites[place] for place in _places_in(mask)[-MOST_IN_A_GROUP:]]


def _places_in(mask: int) -> list[int]:
    return [place for place, bit in enumerate(reversed(f"{mask:b}")) if bit == "1"]


def _overlap(ordered: list[Span], others: list[Span]) -> bool:
    """Whether two lists share a character. The first is in the order of the log."""
    for index, length in others:
        place = bisect_left(ordered, (index + length, 0))
        if place and sum(ordered[place - 1]) > index:
            return True
    return False
