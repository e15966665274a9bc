"""The encoding of a whole history. docs/formats.md gives the layout.

It stores the co-structures as they are, weave included, so loading replays nothing. The present
text comes first. Each leaf of the weave, the deleted text and the refs stay packed until needed.
"""

from array import array
from typing import Final, NamedTuple

from cf_lsp.chronofold import columns, packing, snapshot_v1, tree
from cf_lsp.chronofold.log import KINDS, Log, Runs, lowest_ref
from cf_lsp.chronofold.op import MAX_OPS, ROOT, TEXT
from cf_lsp.chronofold.packing import Reader, decoded, encoded, put_number, put_part, put_string
from cf_lsp.chronofold.timestamps import Timestamps
from cf_lsp.chronofold.tree import Leaf, Pieces
from cf_lsp.chronofold.values import NO_VALUE, Values
from cf_lsp.chronofold.weave import Weave

VERSION: Final = 2

# The strongest compression takes about a second for this many ops; larger histories get less.
_SMALL: Final = 2_000_000


class History(NamedTuple):
    """The parts of a replica that a stored history gives."""

    log: Log
    stamps: Timestamps
    weave: Weave
    text: str | None
    """The present text, where it is stored apart."""


def encode(log: Log, stamps: Timestamps, weave: Weave, quick: bool = False) -> bytes:
    level = 1 if quick else 19 if log.length < _SMALL else 9
    starts, lengths = weave.pieces()
    run_starts, refs, kinds = log.all_runs()
    values = log.values.read(0, log.length + 1)
    pieces = list(zip(starts, lengths, strict=True))
    text = encoded("".join([values[at : at + size] for at, size in pieces if size > 0]))
    deleted = encoded("".join([values[at : at - size] for at, size in pieces if size < 0]))
    gaps, sizes = array("i"), array("i")
    for at in range(0, len(starts), tree.LEAF_PIECES):
        gaps += columns.gaps(starts[at : at + tree.LEAF_PIECES])
        sizes.append(tree.size_of(lengths[at : at + tree.LEAF_PIECES]))

    out = bytearray()
    for number in (log.length, run_starts[-1], refs[-1], kinds[-1], tree.LEAF_PIECES):
        put_number(out, number)
    put_number(out, len(stamps.names))
    for name in stamps.names:
        put_string(out, name)
    put_part(out, text, level)
    put_part(out, deleted, level, text)
    put_part(out, bytes(kinds[:-1]), level)
    for column in (
        columns.gaps(run_starts[:-1]),
        columns.gaps(refs[:-1]),
        gaps,
        array("i", lengths),
        sizes,
        array("i", sorted(weave.seams)),
        columns.gaps(stamps.starts) + stamps.authors + stamps.shifts,
    ):
        put_part(out, columns.pack(column), level)
    return packing.enveloped(packing.SNAPSHOT | VERSION, bytes(out))


def decode(data: bytes) -> History:
    reader = Reader(packing.unseal(packing.SNAPSHOT, data, VERSION))
    if packing.version_of(data) == 1:
        return History(*snapshot_v1.decode(reader), None)
    return _Stored(reader).history()


class _Stored:
    """The parts of a stored history. It lives for as long as one of them is still packed."""

    def __init__(self, reader: Reader) -> None:
        self._length = reader.number()
        self._last_run = reader.number(), reader.number(), reader.number()
        self._leaf_pieces = reader.number()
        self._names = [reader.string() for _ in range(reader.number())]
        self._text = packing.opened(reader.counted())
        self._deleted, self._kinds = reader.counted(), reader.counted()
        self._run_starts, self._refs = reader.counted(), reader.counted()
        self._gaps = packing.opened(reader.counted())
        self._lengths = packing.opened(reader.counted())
        self._sizes = _column(reader.counted())
        self._seams, self._spans = _column(reader.counted()), _column(reader.counted())
        start, ref, kind = self._last_run
        if not (
            reader.at_end()
            and self._length <= MAX_OPS
            and _is_run(start, self._length + 1, ref, kind)
            and len(self._gaps) == len(self._lengths) > 0
            and self._leaf_pieces > 0
            and len(self._sizes) == -(-columns.count(self._gaps) // self._leaf_pieces)
            and len(self._spans) % 3 == 0
        ):
            raise packing.disagreeing()

    def history(self) -> History:
        text = decoded(self._text)
        log = Log()
        log.resume(self._length, self._last_run, self._earlier_runs)
        log.values = Values.stored(self._length + 1, self._values)
        count = len(self._spans) // 3
        stamps = Timestamps(log)
        stamps.resume(
            self._names,
            columns.totals(self._spans[:count]),
            self._spans[count : 2 * count],
            self._spans[2 * count :],
        )
        leaves = [Leaf.packed_away(number, size) for number, size in enumerate(self._sizes)]
        weave = Weave(leaves, set(self._seams), self._leaves)
        if weave.size != len(text):
            raise packing.disagreeing()
        return History(log, stamps, weave, text)

    def _leaves(self, first: int, stop: int) -> list[Pieces]:
        """The pieces of the leaves from `first` up to `stop`."""
        each = self._leaf_pieces
        gaps = columns.unpack(self._gaps, first * each, stop * each)
        lengths = columns.unpack(self._lengths, first * each, stop * each).tolist()
        leaves = [
            (columns.totals(gaps[at : at + each]), lengths[at : at + each])
            for at in range(0, len(gaps), each)
        ]
        if [tree.size_of(leaf[1]) for leaf in leaves] != self._sizes[first:stop].tolist():
            raise packing.disagreeing()
        return leaves

    def _values(self) -> str:
        """Deal the present and the deleted text out to their log indices."""
        text, deleted = decoded(self._text), decoded(packing.opened(self._deleted, self._text))
        found: dict[int, str] = {}
        alive = dead = 0
        for starts, lengths in self._leaves(0, len(self._sizes)):
            for start, length in zip(starts, lengths, strict=True):
                if length > 0:
                    found[start] = text[alive : alive + length]
                    alive += length
                else:
                    found[start] = deleted[dead : dead - length]
                    dead -= length
        found[self._length + 1] = ""
        parts: list[str] = []
        index = 0
        for start in sorted(found):
            if not index <= start <= self._length + 1:
                raise packing.disagreeing()
            if index < start:
                parts.append(NO_VALUE * (start - index))
            part = found[start]
            parts.append(part)
            index = start + len(part)
        if dead != len(deleted):
            raise packing.disagreeing()
        return "".join(parts)

    def _earlier_runs(self) -> Runs:
        starts = columns.totals(_column(self._run_starts))
        refs, kinds = columns.totals(_column(self._refs)), bytearray(packing.opened(self._kinds))
        stop = self._last_run[0]
        if not len(starts) == len(refs) == len(kinds):
            raise packing.disagreeing()
        for run in range(len(starts) - 1, -1, -1):
            if not _is_run(starts[run], stop, refs[run], kinds[run]):
                raise packing.disagreeing()
            stop = starts[run]
        if stop != ROOT:
            raise packing.disagreeing()
        return starts, refs, kinds


def _is_run(start: int, stop: int, ref: int, kind: int) -> bool:
    if kind not in KINDS or start >= stop:
        return False
    if start == ROOT:
        return ref == ROOT and kind == TEXT
    return lowest_ref(ref, stop - start, kind) >= ROOT and ref < start


def _column(part: bytes) -> "array[int]":
    return columns.unpack(packing.opened(part))
