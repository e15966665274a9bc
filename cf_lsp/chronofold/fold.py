"""`Chronofold`, the public class: one replica of a text."""

from array import array
from collections.abc import Sequence
from typing import Final, Self

from mypy_extensions import mypyc_attr

from cf_lsp.chronofold import snapshot, tree, units, update, versions
from cf_lsp.chronofold.anchor import END, Anchor, Bias
from cf_lsp.chronofold.contents import Contents
from cf_lsp.chronofold.exchange import Exchange
from cf_lsp.chronofold.log import Log
from cf_lsp.chronofold.op import FORWARD, MAX_AUTHOR, ROOT, Op, Run, run_of
from cf_lsp.chronofold.outgoing import as_update
from cf_lsp.chronofold.timestamps import Timestamps
from cf_lsp.chronofold.versions import Splice
from cf_lsp.chronofold.weave import Weave

_EDITS_TO_LOADED: Final = 16
"""Each edit copies the text that was loaded, so after so many it is cheaper to unpack the log."""


@mypyc_attr(allow_interpreted_subclasses=True)
class Chronofold:
    """One replica of a text, with its whole history.

    Offsets count code points. A version is a length of this replica's log, and means nothing to
    another replica. No two replicas that edit at the same time may have the same `author`.
    """

    def __init__(self, author: str) -> None:
        if not isinstance(author, str):
            raise TypeError("an author's id is a str")
        if not 0 < len(author) <= MAX_AUTHOR:
            raise ValueError(f"an author's id has 1 to {MAX_AUTHOR} characters")
        self._author = author
        self._writing = False  # whether the log's open span is this author's
        self._log = Log()
        self._stamps = Timestamps(self._log)
        self._weave = Weave(tree.leaves_of(array("I", [ROOT]), [-1]), set())
        self._exchange = Exchange(self._log, self._stamps, self._weave)
        self._contents = Contents(self._log, self._weave)
        # The text of a history just loaded or merged, which spares `text` a pass over the weave.
        self._loaded = ""
        self._loaded_version = 0  # the version that it is the text of
        self._edits_to_loaded = 0

    def __reduce__(self) -> tuple[object, tuple[bytes, str]]:
        return type(self).from_bytes, (self.to_bytes(), self._author)

    @property
    def version(self) -> int:
        """The log's length; 1 when new."""
        return self._log.length

    def splice(self, offset: int, delete: int, text: str) -> None:
        """Delete `delete` code points at `offset`, then insert `text` there."""
        weave, log = self._weave, self._log
        if not (isinstance(offset, int) and isinstance(delete, int) and isinstance(text, str)):
            raise TypeError("splice takes an int offset, an int count and a str")
        if offset < 0 or delete < 0 or offset + delete > weave.size:
            raise IndexError(f"cannot delete {delete} at {offset} in a text of {weave.size}")
        if not self._writing and (delete or text):
            self._start_writing()
        if self._edits_to_loaded:
            self._splice_loaded(offset, delete, text)
        while delete:
            index, length = weave.delete(offset, delete)
            log.append_tombstones(index, length, FORWARD)
            delete -= length
        if text:
            log.append_text(weave.insert(offset, log.length + 1, len(text)), text)

    def text(self, version: int | None = None) -> str:
        """The text now, or at an earlier version."""
        if version is not None and self._checked(version) < self._log.length:
            return versions.text_at(self._log, self._weave, version)
        if self._loaded_version == self._log.length:
            return self._loaded
        text = self._woven_text()
        if self._edits_to_loaded and not self._loaded_version:
            self._loaded, self._loaded_version = text, self._log.length
        else:
            self._forget_loaded()
        return text

    def diff(self, old: int, new: int | None = None) -> list[Splice]:
        """The splices that, applied in order, turn one version's text into another's."""
        new = self._log.length if new is None else self._checked(new)
        return versions.difference(self._log, self._weave, self._checked(old), new)

    def anchor(self, offset: int, bias: Bias = Bias.LEFT) -> Anchor:
        """A place that follows the character to its left or right through all later edits."""
        self._check_offset(offset)
        if not isinstance(bias, Bias):
            raise TypeError("a bias is Bias.LEFT or Bias.RIGHT")
        if bias is Bias.LEFT:
            return Anchor(self._weave.runs(offset - 1, 1)[0][0] if offset else ROOT, bias)
        return Anchor(self._weave.runs(offset, 1)[0][0] if offset < self._weave.size else END, bias)

    def resolve(self, anchor: Anchor) -> int:
        """An anchor's offset now. If its character is dead, the offset where that would be."""
        if anchor.log_index == END:
            return self._weave.size
        if not ROOT <= anchor.log_index <= self._log.length:
            raise ValueError(f"log index {anchor.log_index} is not in this replica's log")
        place = next(self._weave.places(anchor.log_index, 1))
        return place.offset + 1 if place.alive and anchor.bias is Bias.LEFT else place.offset

    def position(self, offset: int, encoding: str = "utf-32") -> tuple[int, int]:
        """The line and column of an offset, from 0. Only LF ends a line."""
        self._check_offset(offset)
        line, column = units.position_at(self._contents, offset, units.LF, _columns(encoding))
        return line, column

    def offset(self, line: int, column: int, encoding: str = "utf-32") -> int:
        """The offset of a line and column. One past the end of its line or the text stops there."""
        if line < 0 or column < 0:
            raise IndexError(f"line {line}, column {column} is before the text")
        position = units.Position(line, column)
        return units.offset_at(self._contents, position, units.LF, _columns(encoding))[0]

    def apply(self, op: Op | Sequence[object]) -> None:
        """Add one op from another replica, unless it is known."""
        self._take_in([run_of(op)])

    def export(self, since: int = 1) -> bytes:
        """The ops after a version, in this replica's order."""
        return as_update(self._log, self._stamps, self._checked(since) + 1, self.version + 1)

    def merge(self, data: bytes | bytearray | memoryview) -> None:
        """Add the ops that `export` gave. Known ops are skipped; `InvalidOp` changes nothing."""
        self._take_in(update.decode(data if isinstance(data, bytes) else bytes(data)))

    def to_bytes(self) -> bytes:
        """The whole history, as it is stored."""
        return snapshot.encode(self._log, self._stamps, self._weave)

    @classmethod
    def from_bytes(cls, data: bytes | bytearray | memoryview, author: str) -> Self:
        """A replica with the history that `to_bytes` gave, in the same order."""
        fold = cls(author)
        fold._log, fold._stamps, fold._weave, text = snapshot.decode(bytes(data))
        if text is not None:
            fold._loaded, fold._loaded_version = text, fold.version
            fold._edits_to_loaded = _EDITS_TO_LOADED
        fold._exchange = Exchange(fold._log, fold._stamps, fold._weave)
        fold._contents = Contents(fold._log, fold._weave)
        return fold

    def _woven_text(self) -> str:
        values = self._log.values.read(0, self._log.length + 1)
        starts, lengths = self._weave.pieces()
        parts: list[str] = []
        for slot, length in enumerate(lengths):
            if length > 0:
                start = starts[slot]
                parts.append(values[start : start + length])
        return "".join(parts)

    def _splice_loaded(self, offset: int, delete: int, text: str) -> None:
        self._edits_to_loaded -= 1
        if self._edits_to_loaded and self._loaded_version == self._log.length:
            self._loaded = self._loaded[:offset] + text + self._loaded[offset + delete :]
            self._loaded_version += delete + len(text)
        else:
            self._forget_loaded()

    def _forget_loaded(self) -> None:
        self._loaded, self._loaded_version, self._edits_to_loaded = "", 0, 0

    def _start_writing(self) -> None:
        index = self._log.length + 1
        self._stamps.begin(index, index, self._author)
        self._writing = True

    def _take_in(self, runs: list[Run]) -> None:
        self._writing = False
        self._forget_loaded()
        if self._exchange.take_in(runs):
            self._edits_to_loaded = _EDITS_TO_LOADED

    def _checked(self, version: int) -> int:
        if not ROOT <= version <= self._log.length:
            raise ValueError(f"there is no version {version}: they go from 1 to {self.version}")
        return version

    def _check_offset(self, offset: int) -> None:
        if not isinstance(offset, int):
            raise TypeError("an offset is an int")
        if not 0 <= offset <= self._weave.size:
            raise IndexError(f"offset {offset} is outside a text of {self._weave.size}")


def _columns(encoding: str) -> units.Unit:
    if encoding not in units.ENCODINGS:
        raise ValueError(f"the encoding is one of {', '.join(units.ENCODINGS)}, not {encoding!r}")
    return units.ENCODINGS[encoding]
