"""Past texts and the differences between them, from log indices alone."""

import re
from collections.abc import Iterator
from typing import Final, NamedTuple

from cf_lsp.chronofold.log import IDLE, Log, lowest_ref
from cf_lsp.chronofold.op import ROOT, TEXT
from cf_lsp.chronofold.weave import Weave

_OLD: Final = 1
_NEW: Final = 2
_SAME_STATE: Final = re.compile(b"\1+|\2+|\3+")


class Splice(NamedTuple):
    """One edit: at `offset`, delete `delete` code points and insert `text`."""

    offset: int
    delete: int
    text: str


def text_at(log: Log, weave: Weave, version: int) -> str:
    """Return the text of a past version. Only what is dead now may have been dead then."""
    alive, values = _alive_at(log, version, _NEW), log.values.read(0, version + 1)
    starts, lengths = weave.pieces()
    parts: list[str] = []
    for slot, length in enumerate(lengths):
        start = starts[slot]
        if start > version:
            continue
        if length > 0:
            parts.append(values[start : start + length])
            continue
        stop = start - length
        while (start := alive.find(_NEW, start, stop)) >= 0:
            end = alive.find(0, start, stop)
            end = stop if end < 0 else end
            parts.append(values[start:end])
            start = end
    return "".join(parts)


def difference(log: Log, weave: Weave, old: int, new: int) -> list[Splice]:
    both = int.from_bytes(_alive_at(log, old, _OLD)) | int.from_bytes(_alive_at(log, new, _NEW))
    splices: list[Splice] = []
    offset = delete = 0
    inserted: list[str] = []
    for start, length, state in _stretches(weave, both.to_bytes(log.length + 1)):
        if state == _OLD:
            delete += length
        elif state == _NEW:
            inserted.append(log.values.read(start, length))
        else:
            if delete or inserted:
                splices.append(Splice(offset, delete, "".join(inserted)))
                offset += len(splices[-1].text)
                delete, inserted = 0, []
            offset += length
    if delete or inserted:
        splices.append(Splice(offset, delete, "".join(inserted)))
    return splices


def _alive_at(log: Log, version: int, flag: int) -> bytes:
    """A byte for each log index: `flag` where that character was in the text at a version."""
    alive = bytearray(log.length + 1)
    alive[ROOT + 1 : version + 1] = bytes([flag]) * (version - ROOT)
    if version > ROOT:
        index = ROOT + 1
        ends, refs, kinds = log.columns(index, version + 1)
        for end, ref, kind in zip(ends, refs, kinds):  # noqa: B905 - mypyc inlines only a plain zip
            if kind != TEXT:
                alive[index:end] = zeros = bytes(end - index)
                if not kind & IDLE:
                    first = lowest_ref(ref, end - index, kind)
                    alive[first : first + end - index] = zeros
            index = end
    return bytes(alive)


def _stretches(weave: Weave, states: bytes) -> Iterator[tuple[int, int, int]]:
    """Yield (log index, length, state) in weave order, wherever the state is not 0."""
    starts, lengths = weave.pieces()
    for slot in range(len(starts)):
        for found in _SAME_STATE.finditer(states, starts[slot], starts[slot] + abs(lengths[slot])):
            yield found.start(), found.end() - found.start(), states[found.start()]
