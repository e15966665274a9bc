"""Reads version 1 of a stored history, which has all its characters in log order."""

from array import array
from operator import add

from cf_lsp.chronofold import columns, packing, tree
from cf_lsp.chronofold.log import KINDS, Log
from cf_lsp.chronofold.op import ROOT
from cf_lsp.chronofold.packing import Reader
from cf_lsp.chronofold.timestamps import Timestamps
from cf_lsp.chronofold.values import Values
from cf_lsp.chronofold.weave import Weave


def decode(reader: Reader) -> tuple[Log, Timestamps, Weave]:
    values = reader.string()
    names = [reader.string() for _ in range(reader.number())]
    run_gaps, ref_gaps, span_gaps, authors, shifts, gaps, lengths, seams = [
        _column(reader) for _ in range(8)
    ]
    length = len(values) - 1
    heads, refs = columns.totals(run_gaps), columns.totals(ref_gaps)
    kinds = bytearray(reader.take(len(heads)))
    starts = columns.totals(gaps)
    if not (
        reader.at_end()
        and len(refs) == len(heads) > 0
        and min(run_gaps) > 0
        and heads[0] == ROOT <= heads[-1] <= length
        and not kinds.translate(None, bytes(KINDS))
        and len(starts) == len(lengths) > 0
        and starts[0] == ROOT
        and lengths[0] < 0
        and max(map(add, starts, lengths)) <= length + 1
    ):
        raise packing.disagreeing()
    log = Log()
    log.values = Values(values)
    log.resume(length, (heads.pop(), refs.pop(), kinds.pop()), lambda: (heads, refs, kinds))
    stamps = Timestamps(log)
    stamps.resume(names, columns.totals(span_gaps), authors, shifts)
    return log, stamps, Weave(tree.leaves_of(starts, lengths.tolist()), set(seams))


def _column(reader: Reader) -> "array[int]":
    count = reader.number()
    return columns.from_planes([reader.take(count) for _ in range(4)])
