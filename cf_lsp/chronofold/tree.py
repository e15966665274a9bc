"""The B-tree that holds the weave's pieces in order.

A piece is a stretch of log indices that lie side by side in the weave, each the child of the one
before. Its length is negative when it is dead. Pieces are split, joined and killed but never
removed, so nodes only ever split.
"""

from array import array
from typing import Final

from mypy_extensions import i64

from cf_lsp.chronofold.op import Timestamp

# Not Final, so that tests can grow deep trees from a few edits, compiled or not.
LEAF_PIECES = 48
BRANCH_CHILDREN = 16

Pieces = tuple["array[int]", list[int]]
"""Starts, and signed lengths.

Starts are machine integers, since a list of them would take ten times the memory. Lengths are a
list, which every edit reads several times faster, and most are small numbers that Python shares.
"""

_NO_STARTS: Final = array("I")
_NO_LENGTHS: Final[list[int]] = []


class Node:
    """A node of the tree, with what it caches about all that lies below it."""

    def __init__(self, size: i64) -> None:
        self.parent: Branch | None = None
        self.size = size
        """How many live characters lie below."""
        self.least: Timestamp | None = None
        """The least timestamp below, once a preemptive sibling has called for it."""
        self.tallies: list[array[int] | None] | None = None
        """The table of contents' running totals by unit, dropped when anything below changes."""


class Leaf(Node):
    """Pieces that follow each other in the weave."""

    def __init__(self, starts: "array[int]", lengths: list[int], size: int) -> None:
        super().__init__(size)
        self.starts = starts
        self.lengths = lengths
        self.following: Leaf | None = None
        self.packed = -1
        """Its number in a stored history, for as long as its pieces are only there."""

    @staticmethod
    def packed_away(number: int, size: int) -> "Leaf":
        leaf = Leaf(_NO_STARTS, _NO_LENGTHS, size)
        leaf.packed = number
        return leaf


class Branch(Node):
    """A node whose children are other nodes, in weave order."""

    def __init__(self, children: list[Node]) -> None:
        super().__init__(sum([child.size for child in children]))
        self.children = children
        for child in children:
            child.parent = self


def size_of(lengths: list[int]) -> int:
    """How many live characters some pieces have."""
    size = 0
    for length in lengths:
        if length > 0:
            size += length
    return size


def leaves_of(starts: "array[int]", lengths: list[int]) -> list[Leaf]:
    leaves = []
    for at in range(0, len(starts), LEAF_PIECES):
        part = lengths[at : at + LEAF_PIECES]
        leaves.append(Leaf(starts[at : at + LEAF_PIECES], part, size_of(part)))
    return leaves


def build(leaves: list[Leaf]) -> Branch:
    """The top of a tree over the leaves."""
    for number in range(1, len(leaves)):
        leaves[number - 1].following = leaves[number]
    level: list[Node] = list(leaves)
    while len(level) > BRANCH_CHILDREN:
        level = [
            Branch(level[at : at + BRANCH_CHILDREN]) for at in range(0, len(level), BRANCH_CHILDREN)
        ]
    return Branch(level)


def split(leaf: Leaf) -> Leaf:
    """Move the second half of a leaf to a new one. The top of the tree stays the same node."""
    half = len(leaf.starts) // 2
    lengths = leaf.lengths[half:]
    moved = Leaf(leaf.starts[half:], lengths, size_of(lengths))
    leaf.starts, leaf.lengths = leaf.starts[:half], leaf.lengths[:half]
    moved.following, leaf.following = leaf.following, moved
    _add_beside(leaf, moved)
    return moved


def _add_beside(node: Node, moved: Node) -> None:
    node.size -= moved.size
    node.least = node.tallies = None
    parent = node.parent
    assert parent is not None
    children = parent.children
    children.insert(children.index(node) + 1, moved)
    moved.parent = parent
    parent.tallies = None
    if len(children) > BRANCH_CHILDREN:
        half = len(children) // 2
        if parent.parent is None:
            parent.children = [Branch(children[:half]), Branch(children[half:])]
            for child in parent.children:
                child.parent = parent
        else:
            parent.children = children[:half]
            _add_beside(parent, Branch(children[half:]))


def descend(top: Branch, offset: i64) -> tuple[Leaf, i64]:
    """The leaf with the live character at `offset`, and the character's offset within it."""
    node: Node = top
    while isinstance(node, Branch):
        for child in node.children:
            if offset < child.size:
                node = child
                break
            offset -= child.size
        else:
            raise IndexError("offset beyond the text")
    assert isinstance(node, Leaf)
    return node, offset


def climb(leaf: Leaf, slot: int) -> tuple[int, list[int]]:
    """How many live characters precede a piece, and its path, which sorts in weave order."""
    offset = size_of(leaf.lengths[:slot])
    path = [slot]
    node: Node = leaf
    while node.parent is not None:
        place = 0
        for child in node.parent.children:
            if child is node:
                break
            offset += child.size
            place += 1
        path.append(place)
        node = node.parent
    path.reverse()
    return offset, path
