"""The encoding of a whole history. docs/formats.md gives the layout.

It stores the co-structures as they are, weave included, so loading replays nothing.
"""

import sys
from array import array
from itertools import accumulate
from operator import add, sub
from typing import Final

from cf_lsp.chronofold import packing
from cf_lsp.chronofold.log import IDLE, Log
from cf_lsp.chronofold.op import BACKWARD, FORWARD, ROOT, TEXT
from cf_lsp.chronofold.packing import Reader, put_number, put_string
from cf_lsp.chronofold.timestamps import Timestamps
from cf_lsp.chronofold.values import Values
from cf_lsp.chronofold.weave import Weave

_KINDS: Final = bytes([TEXT, FORWARD, BACKWARD, FORWARD | IDLE, BACKWARD | IDLE])

# The strongest compression takes about a second for this many bytes; larger histories get less.
_SMALL: Final = 2_000_000


def encode(log: Log, stamps: Timestamps, weave: Weave, quick: bool = False) -> bytes:
    out = bytearray()
    put_string(out, log.values.read(0, log.length + 1))
    put_number(out, len(stamps.names))
    for name in stamps.names:
        put_string(out, name)
    starts, lengths = weave.pieces()
    for column in (
        _gaps(log.starts),
        _gaps(log.refs),
        _gaps(stamps.starts),
        stamps.authors,
        stamps.shifts,
        _gaps(starts),
        lengths,
        array("i", sorted(weave.seams)),
    ):
        _put_column(out, column)
    out += log.kinds
    level = 1 if quick else 19 if len(out) < _SMALL else 9
    return packing.seal(packing.SNAPSHOT, bytes(out), level)


def decode(data: bytes) -> tuple[Log, Timestamps, Weave]:
    reader = Reader(packing.unseal(packing.SNAPSHOT, data))
    try:
        return _decode(reader)
    except (OverflowError, IndexError):
        raise packing.damaged("a number is out of range") from None


def _decode(reader: Reader) -> tuple[Log, Timestamps, Weave]:
    values = reader.string()
    names = [reader.string() for _ in range(reader.number())]
    log = Log()
    log.length = len(values) - 1
    log.values = Values(values)
    log.starts = _ascending(_read_column(reader), log.length)
    log.refs = array("i", accumulate(_read_column(reader)))
    span_starts = _ascending(_read_column(reader), log.length)
    authors, shifts = _read_column(reader), _read_column(reader)
    starts = array("i", accumulate(_read_column(reader)))
    lengths, seams = _read_column(reader), _read_column(reader)
    log.kinds = bytearray(reader.take(len(log.starts)))
    if not (
        reader.at_end()
        and len(log.refs) == len(log.starts)
        and not log.kinds.translate(None, _KINDS)
        and len(span_starts) == len(authors) == len(shifts)
        and len(starts) == len(lengths)
        and starts[0] == ROOT
        and lengths[0] < 0
        and max(map(add, starts, lengths)) <= log.length + 1
    ):
        raise packing.damaged("its columns do not agree")
    stamps = Timestamps(log)
    for span in range(1, len(span_starts)):
        stamps.begin(span_starts[span], span_starts[span] - shifts[span], names[authors[span]])
    return log, stamps, Weave(starts, lengths, set(seams))


def _gaps(column: "array[int]") -> "array[int]":
    return column[:1] + array("i", map(sub, column[1:], column))


def _ascending(gaps: "array[int]", last: int) -> "array[int]":
    column = array("i", accumulate(gaps))
    if column[0] != ROOT or min(gaps) < 1 or column[-1] > last:
        raise packing.damaged("log indices are out of order")
    return column


def _put_column(out: bytearray, column: "array[int]") -> None:
    """Write all the lowest bytes, then the next, and so on: the higher planes compress away."""
    if sys.byteorder == "big":
        column = column[:]
        column.byteswap()
    data = column.tobytes()
    put_number(out, len(column))
    for plane in range(4):
        out += data[plane::4]


def _read_column(reader: Reader) -> "array[int]":
    count = reader.number()
    planes = reader.take(4 * count)
    data = bytearray(4 * count)
    for plane in range(4):
        data[plane::4] = planes[plane * count : (plane + 1) * count]
    column = array("i", data)
    if sys.byteorder == "big":
        column.byteswap()
    return column
