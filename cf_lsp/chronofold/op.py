"""Ops as they look between replicas: named by timestamps, alone or in runs."""

from collections.abc import Sequence
from typing import Final, NamedTuple

from mypy_extensions import mypyc_attr

Timestamp = tuple[int, str]
"""The op's index in its author's log, and the author. Tuple order is the paper's total order."""

ROOT: Final = 1
"""The log index of the root, in every replica."""

ROOT_AUTHOR: Final = ""

MAX_OPS: Final = 2**31 - 2
"""Log indices are stored in 32 bits."""

MAX_AUTHOR: Final = 255
"""The most code points in an author's id."""

# How each op of a run finds its ref from the op before it.
TEXT: Final = 0  # characters, each the child of the one before
FORWARD: Final = 1  # tombstones whose refs count up
BACKWARD: Final = 2  # tombstones whose refs count down


class InvalidOp(ValueError):  # noqa: N818 - the name is public API
    """An op breaks the axioms, or bytes are damaged. The chronofold is unchanged."""


class Op(NamedTuple):
    """A character inserted after `ref` or, when `value` is None, a tombstone that deletes `ref`."""

    id: Timestamp
    ref: Timestamp
    value: str | None


@mypyc_attr(acyclic=True)
class Run:
    """Consecutive ops of one author: a paste, typing, a forward delete or backspacing.

    `andx` is the paper's name for the author's index. `ref_andx` and `ref_author` name the ref of
    the first op. A single tombstone is always FORWARD, so equal ops make equal runs.
    Its characters begin at `at` in `source`, a string that many runs may share.
    """

    # No named tuple, because mypyc makes a plain class several times faster.
    def __init__(
        self,
        author: str,
        andx: int,
        ref_author: str,
        ref_andx: int,
        kind: int,
        length: int,
        source: str,
        at: int = 0,
    ) -> None:
        self.author = author
        self.andx = andx
        self.ref_author = ref_author
        self.ref_andx = ref_andx
        self.kind = kind
        self.length = length
        self.source = source
        self.at = at
        # The log indices of the first op and of its ref, once a replica has found them.
        self.index = 0
        self.ref = 0

    @property
    def text(self) -> str:
        return self.source[self.at : self.at + self.length] if self.kind == TEXT else ""

    def same_ops(self, other: "Run") -> bool:
        return (
            self.andx == other.andx
            and self.ref_andx == other.ref_andx
            and self.kind == other.kind
            and self.length == other.length
            and self.author == other.author
            and self.ref_author == other.ref_author
            and self.text == other.text
        )


class RunSink:
    """What takes runs one by one, so that a long history needs no object for each."""

    def add(self, run: Run) -> None:
        """Take a run, which comes without its text and is overwritten by the next."""
        raise NotImplementedError


def part_of(run: Run, skip: int, length: int) -> Run:
    """The `length` ops of a run that follow its first `skip`."""
    ref_author, ref_andx, kind = run.ref_author, run.ref_andx, run.kind
    if kind != TEXT:
        ref_andx += skip if kind == FORWARD else -skip
        if length == 1:
            kind = FORWARD
    elif skip:
        ref_author, ref_andx = run.author, run.andx + skip - 1
    andx, at = run.andx + skip, run.at + skip
    return Run(run.author, andx, ref_author, ref_andx, kind, length, run.source, at)


def run_of(op: Sequence[object]) -> Run:
    """One op as a run, once its shape is checked."""
    andx, author = _checked(op[0], "id")
    ref_andx, ref_author = _checked(op[1], "ref")
    value = op[2]
    if value is None:
        return Run(author, andx, ref_author, ref_andx, FORWARD, 1, "")
    if not isinstance(value, str) or len(value) != 1:
        raise InvalidOp(f"an op's value is one character or None, not {value!r:.40}")
    return Run(author, andx, ref_author, ref_andx, TEXT, 1, value)


def _checked(stamp: object, role: str) -> Timestamp:
    if isinstance(stamp, tuple | list) and len(stamp) == 2:
        andx, author = stamp
        if type(andx) is int and isinstance(author, str):
            return andx, author
    raise InvalidOp(f"an op's {role} is (index, author), not {stamp!r:.60}")
