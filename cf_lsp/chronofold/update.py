"""The encoding of ops between replicas. docs/formats.md gives the layout."""

from typing import Final

from cf_lsp.chronofold import packing
from cf_lsp.chronofold.op import BACKWARD, FORWARD, TEXT, Run, RunSink
from cf_lsp.chronofold.packing import Reader, put_number

VERSION: Final = 1

_LEVEL: Final = 1
"""Of compression. Level 3 saves a twentieth of the bytes, and takes twice as long."""

_KIND: Final = 3
_NAMES_ID: Final = 4  # else the run's id continues the run before it
_NAMES_REF_AUTHOR: Final = 8  # else the ref has the run's own author
_FLAG_BITS: Final = 4
_LONGEST_NUMBER: Final = 10


class Writer(RunSink):
    """An update in the making."""

    def __init__(self) -> None:
        self.tombstones = 0
        # Compiled code sets a byte ten times faster than it appends one, so there is spare room.
        self._rows = bytearray(32)
        self._room = len(self._rows)
        self._used = 0
        self._numbers: dict[str, int] = {}
        self._author = ""
        self._andx = 0

    def add(self, run: Run) -> None:
        if run.andx <= run.ref_andx:  # which only a stored history can have let in
            raise packing.disagreeing()
        head = run.length << _FLAG_BITS | run.kind
        if run.andx != self._andx or run.author != self._author:
            head |= _NAMES_ID
        if run.ref_author != run.author:
            head |= _NAMES_REF_AUTHOR
        self._put(head)
        if head & _NAMES_ID:
            self._author = run.author
            self._put_author(run.author)
            self._put(run.andx)
        if head & _NAMES_REF_AUTHOR:
            self._put_author(run.ref_author)
        self._put(run.andx - run.ref_andx)
        self._andx = run.andx + run.length
        if run.kind != TEXT:
            self.tombstones += run.length

    def sealed(self, inserted: bytes) -> bytes:
        """Finish the update, given the characters of all its runs as UTF-8."""
        size = bytearray()
        put_number(size, len(inserted))
        body = b"".join([size, inserted, self._rows[: self._used]])
        return packing.seal(packing.UPDATE | VERSION, body, _LEVEL)

    def _put(self, number: int) -> None:
        rows, at = self._rows, self._used
        if at + _LONGEST_NUMBER > self._room:
            rows += bytes(self._room)
            self._room = len(rows)
        while number > 0x7F:
            rows[at] = number & 0x7F | 0x80
            number >>= 7
            at += 1
        rows[at] = number
        self._used = at + 1

    def _put_author(self, author: str) -> None:
        number = self._numbers.get(author, 0)
        self._put(number)
        if not number:
            self._numbers[author] = len(self._numbers) + 1
            name = packing.encoded(author)
            self._put(len(name))
            self._rows[self._used : self._used] = name
            self._used += len(name)
            self._room += len(name)


def encode(runs: list[Run]) -> bytes:
    writer = Writer()
    for run in runs:
        writer.add(run)
    return writer.sealed(packing.encoded("".join([run.text for run in runs])))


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
        if kind != TEXT and length == 1:
            kind = FORWARD
        ref_andx = andx - reader.number()
        runs.append(Run(author, andx, ref_author, ref_andx, kind, length, texts, used))
        if kind == TEXT:
            used += length
        andx += length
    if used != len(texts):
        raise packing.damaged("the runs and their text differ in length")
    return runs


def _read_author(reader: Reader, names: list[str]) -> str:
    number = reader.number()
    if not number:
        names.append(reader.string())
    elif number > len(names):
        raise packing.damaged("a run names an author that is not listed")
    return names[number - 1]
