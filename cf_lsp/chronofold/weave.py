"""The weave: every character ever inserted, alive or dead, in the order of the text.

It is reached in two ways. Local edits come by offset, through a cursor that stays where the last
edit was, and need no timestamps. Remote ops and anchors come by log index, through a range map of
homes that is built only when first needed.

A tombstone stays out of the weave until it gets a child.
"""

from array import array
from bisect import bisect_right
from collections.abc import Callable, Iterator
from typing import NamedTuple

from mypy_extensions import i64

from cf_lsp.chronofold import siblings, tree
from cf_lsp.chronofold.columns import insert_into
from cf_lsp.chronofold.op import MAX_OPS
from cf_lsp.chronofold.rangemap import RangeMap
from cf_lsp.chronofold.timestamps import Timestamps
from cf_lsp.chronofold.tree import Branch, Leaf, Node, Pieces

Stored = Callable[[int, int], list[Pieces]]
"""Gives the pieces of a stored history's leaves, from one number up to another."""


class Place(NamedTuple):
    """Where a stretch of log indices lies. Places sort in weave order."""

    path: list[int]
    start: int
    length: int
    offset: int
    alive: bool


class Weave:
    """The pieces of one replica in a B-tree, with a cursor at the last local edit."""

    def __init__(self, leaves: list[Leaf], seams: set[int], stored: Stored | None = None) -> None:
        self.replace(leaves, seams, stored)

    def replace(self, leaves: list[Leaf], seams: set[int], stored: Stored | None = None) -> None:
        """Begin afresh with these leaves."""
        self._top, self._first = tree.build(leaves), leaves[0]
        self._leaf_pieces = tree.LEAF_PIECES
        self._stored = stored
        self._unpack_leaf(self._first)
        self.size: int = self._top.size  # no `i64`, since callers compare any number with it
        self.seams = seams
        """Indices that may follow index - 1 without being its child: no piece joins across one."""
        self._homes: RangeMap[Leaf] | None = None
        self._newest_home: Leaf | None = None
        # Where the last search by log index ended. A peer's next keystroke is likely there.
        self._found = self._first
        self._found_slot = 0
        # The cursor. The branches above its leaf learn of edits only in `settled`.
        self._leaf = self._first
        self._leaf_offset: i64 = 0
        self._slot: i64 = 0
        self._slot_offset: i64 = 0
        self._drift: i64 = 0
        self._edited = False
        self._typed_up_to: i64 = 0
        """The log index after the cursor's piece, if the last insert made or grew that piece."""

    def copy(self) -> "Weave":
        self.settled()
        leaves: list[Leaf] = []
        for leaf in self._leaves():
            leaves.append(Leaf(leaf.starts[:], leaf.lengths[:], leaf.size))
            leaves[-1].tallies = leaf.tallies[:] if leaf.tallies else None
        return Weave(leaves, self.seams.copy())

    # By offset

    def insert(self, offset: i64, index: i64, length: i64) -> i64:
        """Put new characters at an offset, and return their parent's log index."""
        if (
            index == self._typed_up_to
            and offset - self._slot_offset == self._leaf.lengths[self._slot]
        ):
            self._grow(self._leaf, self._slot, index, length)
            self._typed_up_to += length
            self._resize_at_cursor(length)
            return index - 1
        if offset:
            keep = self._seek(offset - 1) + 1
        else:
            self._park()
            keep = 1
        leaf, slot = self._leaf, self._slot
        ref = leaf.starts[slot] + keep - 1
        if self._insert_after(leaf, slot, keep, ref, index, length):
            self._slot = slot + 1
            self._slot_offset = offset
        self._typed_up_to = index + length
        self._resize_at_cursor(length)
        return ref

    def delete(self, offset: i64, most: i64) -> tuple[i64, i64]:
        """Kill up to `most` characters of the piece at an offset: (first log index, how many)."""
        skip = self._seek(offset)
        leaf, slot = self._leaf, self._slot
        index = leaf.starts[slot] + skip
        length = leaf.lengths[slot] - skip
        if most < length:
            length = most
        self._slot = self._kill(leaf, slot, skip, index, length)
        self._resize_at_cursor(-length)
        return index, length

    def runs(self, offset: int, length: int) -> list[tuple[int, int]]:
        """The live characters from an offset on, as (log index, length)."""
        found: list[tuple[int, int]] = []
        while length > 0:
            leaf, skip = self._descend(offset)
            for slot in range(len(leaf.lengths)):
                size = leaf.lengths[slot]
                if size > skip:
                    taken = min(size - skip, length)
                    found.append((leaf.starts[slot] + skip, taken))
                    skip = 0
                    offset += taken
                    length -= taken
                    if not length:
                        break
                elif size > 0:
                    skip -= size
        return found

    def _seek(self, offset: i64) -> i64:
        """Move the cursor to the piece with the character at `offset`; say how far in that is."""
        skip = offset - self._slot_offset
        slot = self._slot
        lengths = self._leaf.lengths
        if 0 <= skip < lengths[slot]:
            return skip
        if not 0 <= offset - self._leaf_offset < self._leaf.size:
            self._leaf, skip = self._descend(offset)
            self._leaf_offset = offset - skip
            lengths = self._leaf.lengths
            slot = 0
        length: i64
        if skip < 0:
            while skip < 0:
                slot -= 1
                length = lengths[slot]
                if length > 0:
                    skip += length
        else:
            length = lengths[slot]
            while length <= skip:
                if length > 0:
                    skip -= length
                slot += 1
                length = lengths[slot]
        self._slot = slot
        self._slot_offset = offset - skip
        return skip

    def _descend(self, offset: i64) -> tuple[Leaf, i64]:
        leaf, skip = tree.descend(self.settled(), offset)
        if leaf.packed >= 0:
            self._unpack_leaf(leaf)
        return leaf, skip

    def _resize_at_cursor(self, change: i64) -> None:
        leaf = self._leaf
        leaf.size += change
        self.size += change
        self._drift += change
        self._edited = True
        if len(leaf.lengths) > self._leaf_pieces:
            self.settled()
            self._split(leaf)
            self._slot = self._typed_up_to = 0
            self._slot_offset = self._leaf_offset

    def settled(self) -> Branch:
        """The top of the tree, with every size below it up to date."""
        if self._edited:
            self._leaf.tallies = None
            node: Node | None = self._leaf.parent
            while node is not None:
                node.size += self._drift
                node.tallies = None
                node = node.parent
            self._drift = 0
            self._edited = False
        return self._top

    def _park(self) -> None:
        """Put the cursor on the root, whose offset no edit changes."""
        self.settled()
        self._leaf = self._first
        self._leaf_offset = self._slot = self._slot_offset = self._typed_up_to = 0

    # By log index

    def holds(self, index: int) -> bool:
        return self._find(index)[1] >= 0

    def insert_child(self, ref: int, index: int, length: int) -> None:
        """Put new local characters after `ref`. They are the newest, so no sibling preempts."""
        leaf, slot = self._find(ref)
        self._insert_after(leaf, slot, ref - leaf.starts[slot] + 1, ref, index, length)
        self._resize(leaf, length)

    def integrate(self, ref: int, index: int, length: int, stamps: Timestamps) -> None:
        """Weave in remote characters, or with length -1 a tombstone, past preemptive siblings."""
        leaf, slot = self._find(ref)
        keep = ref - leaf.starts[slot] + 1
        inside = keep < abs(leaf.lengths[slot])
        if (length > 0 and ref + 1 == index) or (
            inside and stamps.timestamp(ref + 1) < stamps.timestamp(index)
        ):
            self._insert_after(leaf, slot, keep, ref, index, length)
        else:
            stamp = stamps.timestamp(index)
            home, place = siblings.first_lesser(leaf, slot + 1, stamp, stamps)
            if inside or home is not leaf or place != slot + 1:
                self.seams.add(index)
            leaf = home
            self._insert_piece(leaf, place, index, length)
            siblings.remember(leaf, stamp)
        if length < 0:
            self.seams.add(index + 1)
        self._resize(leaf, max(length, 0))

    def kill(self, index: int, length: int) -> list[tuple[int, int, bool]]:
        """Kill a range of log indices. Returns it in parts: (index, length, was alive)."""
        parts: list[tuple[int, int, bool]] = []
        stop = index + length
        while index < stop:
            leaf, slot = self._find(index)
            taken, alive = 1, False
            if slot >= 0:
                skip = index - leaf.starts[slot]
                taken = min(abs(leaf.lengths[slot]) - skip, stop - index)
                alive = leaf.lengths[slot] > 0
                if alive:
                    self._kill(leaf, slot, skip, index, taken)
                    self._resize(leaf, -taken)
            parts.append((index, taken, alive))
            index += taken
        return parts

    def places(self, index: int, length: int) -> Iterator[Place]:
        """Where a range of characters lies now. A dead one has the offset of the next live one."""
        self.settled()
        stop = index + length
        while index < stop:
            leaf, slot = self._find(index)
            if slot < 0:
                raise ValueError(f"log index {index} is not a character")
            skip = index - leaf.starts[slot]
            size = leaf.lengths[slot]
            taken = min(abs(size) - skip, stop - index)
            offset, path = tree.climb(leaf, slot)
            yield Place(path, index, taken, offset + skip if size > 0 else offset, size > 0)
            index += taken

    def sweep(self, stretches: list[tuple[int, int]]) -> list[tuple[int, int, int, bool]]:
        """As `places` in weave order and without paths, by one pass. For many disjoint ranges."""
        stretches = sorted(stretches)
        stops = [index + length for index, length in stretches]
        found: list[tuple[int, int, int, bool]] = []
        starts, lengths = self.pieces()
        offset = 0
        for slot, size in enumerate(lengths):
            start = starts[slot]
            stop = start + abs(size)
            number = bisect_right(stops, start)
            while number < len(stops) and stretches[number][0] < stop:
                first = max(stretches[number][0], start)
                at = offset + first - start if size > 0 else offset
                found.append((first, min(stops[number], stop) - first, at, size > 0))
                number += 1
            if size > 0:
                offset += size
        return found

    def _find(self, index: int) -> tuple[Leaf, int]:
        """The piece that holds a log index. Its slot is -1 for a tombstone not woven in."""
        leaf = self._found
        if self._homes is None:
            steps: dict[int, Leaf] = {}
            for home in self._leaves():
                steps.update(dict.fromkeys(home.starts, home))
            self._homes = RangeMap(steps)
        else:
            slot = _slot_in(leaf, index, max(self._found_slot - 1, 0), self._found_slot + 2)
            if slot >= 0:
                self._found_slot = slot
                return leaf, slot
        leaf = self._found = self._homes.get(index) or self._first
        self._found_slot = _slot_in(leaf, index, 0, len(leaf.lengths))
        return leaf, self._found_slot

    def _resize(self, leaf: Leaf, change: int) -> None:
        self._park()
        self.size += change
        node: Node | None = leaf
        while node is not None:
            node.size += change
            node.tallies = None
            node = node.parent
        if len(leaf.lengths) > self._leaf_pieces:
            self._split(leaf)

    # Pieces

    def unpack(self) -> None:
        """Fill the leaves that are still packed."""
        if self._stored is not None:
            stored = self._stored(0, MAX_OPS)
            self._stored = None
            for leaf in self._leaves():
                if leaf.packed >= 0:
                    leaf.starts, leaf.lengths = stored[leaf.packed]
                    leaf.packed = -1

    def _unpack_leaf(self, leaf: Leaf) -> None:
        if self._stored is not None:
            leaf.starts, leaf.lengths = self._stored(leaf.packed, leaf.packed + 1)[0]
            leaf.packed = -1

    def pieces(self) -> Pieces:
        """The starts and signed lengths of all pieces, in weave order."""
        starts = array("I")
        lengths: list[int] = []
        for leaf in self._leaves():
            starts.extend(leaf.starts)
            lengths.extend(leaf.lengths)
        return starts, lengths

    def _leaves(self) -> Iterator[Leaf]:
        self.unpack()
        leaf: Leaf | None = self._first
        while leaf is not None:
            yield leaf
            leaf = leaf.following

    def _insert_after(
        self, leaf: Leaf, slot: i64, keep: i64, ref: i64, index: i64, length: i64
    ) -> bool:
        """Insert after `ref`, the last of a piece's first `keep`. False if the piece just grew."""
        lengths = leaf.lengths
        size: i64 = lengths[slot]
        cut = ref + 1
        if size == keep and cut == index and length > 0:
            self._grow(leaf, slot, index, length)
            return False
        if keep < size or keep < -size:
            kept = keep if size > 0 else -keep
            lengths[slot] = kept
            insert_into(leaf.starts, slot + 1, cut)
            lengths.insert(slot + 1, size - kept)
        self._insert_piece(leaf, slot + 1, index, length)
        return True

    def _grow(self, leaf: Leaf, slot: i64, index: i64, length: i64) -> None:
        leaf.lengths[slot] += length
        if self._homes is not None:
            self._move_in(leaf, index, length)

    def _insert_piece(self, leaf: Leaf, slot: i64, index: i64, length: i64) -> None:
        insert_into(leaf.starts, slot, index)
        leaf.lengths.insert(slot, length)
        if self._homes is not None:
            self._move_in(leaf, index, length)

    def _move_in(self, leaf: Leaf, index: int, length: int) -> None:
        assert self._homes is not None
        if length < 0:
            self._homes.assign(index, index + 1, leaf)
            self._newest_home = None
        elif leaf is not self._newest_home:
            # Claim the rest of the log, so that typing on in this leaf costs nothing here.
            self._homes.assign(index, MAX_OPS + 1, leaf)
            self._newest_home = leaf

    def _kill(self, leaf: Leaf, slot: i64, skip: i64, index: i64, length: i64) -> i64:
        """Kill part of a live piece, from `index`, which is `skip` characters into it.

        Return a slot with the offset that the piece had. Dead pieces that continue each other are
        joined, so deleting key by key only moves the border between two pieces.
        """
        starts, lengths = leaf.starts, leaf.lengths
        stop, after = index + length, slot + 1
        rest = lengths[slot] - skip - length
        joins_next = (
            not rest
            and after < len(lengths)
            and lengths[after] < 0
            and starts[after] == stop
            and not (self.seams and stop in self.seams)
        )
        if skip:
            lengths[slot] = skip
            if joins_next:
                starts[after] = index
                lengths[after] -= length
                return slot
            insert_into(starts, after, index)
            lengths.insert(after, -length)
            after += 1
        elif (
            slot
            and lengths[slot - 1] < 0
            and starts[slot - 1] - lengths[slot - 1] == index
            and not (self.seams and index in self.seams)
        ):
            slot -= 1
            lengths[slot] -= length
            if rest:
                starts[slot + 1] = stop
                lengths[slot + 1] = rest
                return slot
            after -= 1
            del starts[after], lengths[after]
        else:
            lengths[slot] = -length
        if rest:
            insert_into(starts, after, stop)
            lengths.insert(after, rest)
        elif joins_next:
            lengths[slot] += lengths[after]
            del starts[after], lengths[after]
        return slot

    def _split(self, leaf: Leaf) -> None:
        moved = tree.split(leaf)
        if self._homes is not None:
            for slot in range(len(moved.starts)):
                start = moved.starts[slot]
                self._homes.assign(start, start + abs(moved.lengths[slot]), moved)
            self._newest_home = None


def _slot_in(leaf: Leaf, index: int, slot: int, stop: int) -> int:
    """The slot from `slot` up to `stop` that holds a log index, or -1."""
    starts, lengths = leaf.starts, leaf.lengths
    stop = min(stop, len(lengths))
    while slot < stop:
        skip = index - starts[slot]
        if skip >= 0 and skip < abs(lengths[slot]):
            return slot
        slot += 1
    return -1
