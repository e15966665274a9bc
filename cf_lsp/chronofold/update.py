"""The encoding of ops between replicas. docs/formats.md gives the layout."""

from collections.abc import Iterable
from typing import Final

from cf_lsp.chronofold import packing
from cf_lsp.chronofold.op import BACKWARD, FORWARD, TEXT, Run
from cf_lsp.chronofold.packing import Reader, put_number, put_string

VERSION: Final = 1

_KIND: Final = 3
_NAMES_ID: Final = 4  # else the run's id continues the run before it
_NAMES_REF_AUTHOR: Final = 8  # else the ref has the run's own author
_FLAG_BITS: Final = 4


def encode(runs: Iterable[Run]) -> bytes:
    rows = bytearray()
    texts: list[str] = []
    numbers: dict[str, int] = {}
    author, andx = "", 0
    for run in runs:
        if run.andx <= run.ref_andx:  # which only a stored history can have let in
            raise packing.disagreeing()
        head = run.length << _FLAG_BITS | run.kind
        if run.andx != andx or run.author != author:
            head |= _NAMES_ID
        if run.ref_author != run.author:
            head |= _NAMES_REF_AUTHOR
        put_number(rows, head)
        if head & _NAMES_ID:
            _put_author(rows, run.author, numbers)
            put_number(rows, run.andx)
        if head & _NAMES_REF_AUTHOR:
            _put_author(rows, run.ref_author, numbers)
        put_number(rows, run.andx - run.ref_andx)
        texts.append(run.text)
        author, andx = run.author, run.andx + run.length
    body = bytearray()
    put_string(body, "".join(texts))
    return packing.seal(packing.UPDATE | VERSION, bytes(body + rows), 3)


def decode(data: bytes) -> list[Run]:
    reader = Reader(packing.unseal(packing.UPDATE, data, VERSION))
    texts = reader.string()
    used = 0
    runs: list[Run] = []
    names: list[str] = []
    author, andx = "", 0
    while not reader.at_end():
        head = reader.number()
        kind, length = head & _KIND, head >> _FLAG_BITS
        if kind > BACKWARD or not length:
            raise packing.damaged("a run has an unknown kind or no ops")
        if head & _NAMES_ID:
            author = _read_author(reader, names)
            andx = reader.number()
        ref_author = _read_author(reader, names) if head & _NAMES_REF_AUTHOR else author
        text = ""
        if kind == TEXT:
            text = texts[used : used + length]
            used += length
        elif length == 1:
            kind = FORWARD
        runs.append(Run(author, andx, ref_author, andx - reader.number(), kind, length, text))
        andx += length
    if used != len(texts):
        raise packing.damaged("the runs and their text differ in length")
    return runs


def _put_author(out: bytearray, author: str, numbers: dict[str, int]) -> None:
    number = numbers.get(author, 0)
    put_number(out, number)
    if not number:
        numbers[author] = len(numbers) + 1
        put_string(out, author)


def _read_author(reader: Reader, names: list[str]) -> str:
    number = reader.number()
    if not number:
        names.append(reader.string())
    elif number > len(names):
        raise packing.damaged("a run names an author that is not listed")
    return names[number - 1]
