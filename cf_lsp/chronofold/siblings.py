"""Preemptive siblings: where a remote op goes when others got to its parent first.

A child's timestamp is greater than its parent's. So the greater siblings of a new op, with their
subtrees, are exactly the greater timestamps that follow its parent in the weave, and the op goes
before the first lesser one. Each node remembers its least timestamp, so the search passes over
whole subtrees, and the paper's worst case costs O(log n) an op instead of O(n).
"""

from cf_lsp.chronofold.op import Timestamp
from cf_lsp.chronofold.timestamps import Timestamps
from cf_lsp.chronofold.tree import Branch, Leaf, Node


def first_lesser(leaf: Leaf, slot: int, stamp: Timestamp, stamps: Timestamps) -> tuple[Leaf, int]:
    """The first piece from `slot` on that is less than `stamp`, or the end of the weave."""
    slot = _lesser_slot(leaf, slot, stamp, stamps)
    if slot < len(leaf.starts):
        return leaf, slot
    node: Node = leaf
    while node.parent is not None:
        children = node.parent.children
        later = _lesser_node(children[children.index(node) + 1 :], stamp, stamps)
        while isinstance(later, Branch):
            later = _lesser_node(later.children, stamp, stamps)
        if isinstance(later, Leaf):
            return later, _lesser_slot(later, 0, stamp, stamps)
        node = node.parent
    while isinstance(node, Branch):
        node = node.children[-1]
    assert isinstance(node, Leaf)
    return node, len(node.starts)


def remember(leaf: Leaf, stamp: Timestamp) -> None:
    """Keep the least timestamps true after a remote op was put in a leaf."""
    node: Node | None = leaf
    while node is not None:
        if node.least is not None and stamp < node.least:
            node.least = stamp
        node = node.parent


def _lesser_slot(leaf: Leaf, slot: int, stamp: Timestamp, stamps: Timestamps) -> int:
    # Timestamps grow along a piece, so its first is its least.
    while slot < len(leaf.starts) and stamps.timestamp(leaf.starts[slot]) > stamp:
        slot += 1
    return slot


def _lesser_node(nodes: list[Node], stamp: Timestamp, stamps: Timestamps) -> Node | None:
    for node in nodes:
        if _least(node, stamps) < stamp:
            return node
    return None


def _least(node: Node, stamps: Timestamps) -> Timestamp:
    least = node.least
    if least is None:
        if isinstance(node, Branch):
            least = min([_least(child, stamps) for child in node.children])
        else:
            assert isinstance(node, Leaf)
            least = min([stamps.timestamp(start) for start in node.starts])
        node.least = least
    return least
