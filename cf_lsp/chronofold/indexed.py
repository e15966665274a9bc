"""The chronofold as the rest of cf-lsp uses it: addressed by log index."""

from collections.abc import Iterator
from contextlib import contextmanager
from types import FunctionType
from typing import Final, NamedTuple

from mypy_extensions import mypyc_attr

from cf_lsp.chronofold import snapshot, update
from cf_lsp.chronofold.contents import Contents
from cf_lsp.chronofold.exchange import Exchange
from cf_lsp.chronofold.fold import Chronofold
from cf_lsp.chronofold.log import IDLE, lowest_ref
from cf_lsp.chronofold.op import FORWARD, ROOT, ROOT_AUTHOR, TEXT, InvalidOp, Run, part_of
from cf_lsp.chronofold.outgoing import as_update
from cf_lsp.chronofold.weave import Place

COMPILED: Final = not isinstance(Chronofold.splice, FunctionType)
"""Whether mypyc built this package's modules, or they run as plain Python."""

LARGE_TEXT: Final = 1 << 20
"""From this many characters on, each copy of a text and each pass over it is worth avoiding."""

_RUNS_SWEPT: Final = 8
"""Finding one span costs about as much as passing over so many runs."""
_FEWEST_TO_SWEEP: Final = 32

Span = tuple[int, int]
"""Characters that are neighbours in the log: the first one's log index, and how many."""


class Stamp(NamedTuple):
    """Characters that are neighbours in their author's log: a span, as every replica knows it."""

    author: str
    andx: int
    length: int


@mypyc_attr(allow_interpreted_subclasses=True)
class IndexedFold(Chronofold):
    """A chronofold with what views and co-structures need, and the public API leaves out."""

    def __init__(self, author: str) -> None:
        super().__init__(author)
        # The last large text that was read, since opening and saving ask for it many times.
        self._large: tuple[list[Span], str] = [], ""

    @property
    def contents(self) -> Contents:
        return self._contents

    @property
    def authors(self) -> list[str]:
        """The authors, in the order of their first ops."""
        return self._stamps.names

    @property
    def runs(self) -> int:
        """How many runs the log has. A pass over the history or the weave costs by that."""
        return len(self._log.all_runs()[2])

    @contextmanager
    def writing_as(self, author: str) -> Iterator[None]:
        """Make the local edits within this block as another author."""
        own, self._author, self._writing = self._author, author, False
        try:
            yield
        finally:
            self._author, self._writing = own, False

    def begin_as(self, other: "IndexedFold") -> None:
        """Make a new fold a copy of another, with the same log indices. It copies only arrays."""
        self._log = log = other._log.copy()
        self._stamps, self._weave = other._stamps.copy(log), other._weave.copy()
        self._exchange = Exchange(log, self._stamps, self._weave)
        self._contents = Contents(log, self._weave)
        self._contents.begin_as(other._contents)
        self._large = other._large

    def continue_as(self, copy: "IndexedFold") -> None:
        """Take over the ops that a copy has got, in constant time. The copy is used up.

        This fold must have got none since `begin_as`. Then all its log indices stay valid.
        """
        self._log, self._stamps, self._weave = copy._log, copy._stamps, copy._weave
        self._exchange, self._writing = copy._exchange, False
        self._contents.continue_as(copy._contents)
        self._forget_loaded()

    def learn_from(self, copy: "IndexedFold") -> None:
        """Keep what a copy has read and counted. It must have no ops that this fold lacks."""
        self._contents.learn_from(copy._contents)
        self._large = copy._large

    def export_until(self, since: int, until: int) -> bytes:
        return as_update(self._log, self._stamps, since + 1, until + 1)

    def merge_all_but(self, data: bytes, last: int) -> None:
        """Merge an update without its last ops."""
        runs = update.decode(data)
        while last and runs:
            run = runs.pop()
            if run.length > last:
                runs.append(part_of(run, 0, run.length - last))
            last -= min(last, run.length)
        self._take_in(runs)

    def merge_up_to(self, data: bytes, most: int) -> None:
        """Merge an update, unless the log could come to have more than so many ops."""
        runs = update.decode(data)
        if self.version + sum([run.length for run in runs]) > most:
            raise InvalidOp(f"it would make the log longer than {most} ops")
        self._take_in(runs)

    def vector(self) -> dict[str, int]:
        """The version vector: each author's last index."""
        return self._stamps.vector()

    def authors_of(self, spans: list[Span]) -> set[str]:
        return self._stamps.authors_of(spans)

    def checkpoint(self) -> bytes:
        """Encode the whole history as `to_bytes` does, but quickly instead of small."""
        return snapshot.encode(self._log, self._stamps, self._weave, quick=True)

    def stamps(self, span: Span) -> Iterator[Stamp]:
        index, stop = span[0], span[0] + span[1]
        while index < stop:
            _, end, shift, author = self._stamps.span_around(index)
            length = min(stop, end) - index
            yield Stamp(author, index - shift, length)
            index += length

    def stamps_of(self, spans: list[Span]) -> list[tuple[str, int, int]]:
        """As `stamps` for each span, with those joined that follow each other."""
        return self._stamps.joined(spans)

    def indices(self, stamp: Stamp) -> list[Span]:
        """The spans of a stamp, up to its first op that is unknown here or is no character."""
        spans: list[Span] = []
        andx, stop = stamp.andx, stamp.andx + stamp.length
        while andx < stop and stamp.author != ROOT_AUTHOR:
            index, known = self._stamps.find(andx, stamp.author)
            known = min(known, stop - andx)
            if not known or self._log.has_tombstones(index, index + known):
                break
            spans.append((index, known))
            andx += known
        return spans

    def between(self, start: int, stop: int) -> str:
        """The present text between two offsets."""
        return self.read_all(self.spans(start, stop))

    def begin_with(self, text: str, author: str) -> None:
        """Give a new fold a first run that is the same in every replica that does this."""
        if text:
            self._take_in([Run(author, ROOT + 1, ROOT_AUTHOR, ROOT, TEXT, len(text), text)])
        if len(text) >= LARGE_TEXT and self.version == ROOT + len(text):
            self._large = [(ROOT + 1, len(text))], text

    def spans(self, start: int, stop: int) -> list[Span]:
        """The characters between two offsets of the present text."""
        return self._weave.runs(start, stop - start)

    def read(self, span: Span) -> str:
        return self._log.values.read(span[0], span[1])

    def read_all(self, spans: list[Span]) -> str:
        values, large = self._log.values, self._large
        if spans == large[0]:
            return large[1]
        text = "".join([values.read(index, length) for index, length in spans])
        if len(text) >= LARGE_TEXT:
            self._large = spans[:], text
        return text

    def text(self, version: int | None = None) -> str:
        size = self._weave.size
        if size >= LARGE_TEXT and version in (None, self.version) and self.runs < size // 1000:
            return self.between(0, size)
        return super().text(version)

    def drop_large_text(self) -> None:
        """Free the copy of a large text that `read_all` keeps."""
        self._large = [], ""

    def places(self, span: Span) -> Iterator[Place]:
        return self._weave.places(span[0], span[1])

    def in_order(self, spans: list[Span]) -> list[tuple[int, int, int, bool]]:
        """Give the places of disjoint spans in weave order, as (index, length, offset, alive)."""
        if len(spans) > _FEWEST_TO_SWEEP and len(spans) * _RUNS_SWEPT > self.runs:
            return self._weave.sweep(spans)
        places = sorted([place for span in spans for place in self.places(span)])
        return [(each.start, each.length, each.offset, each.alive) for each in places]

    def effects(self, since: int, until: int | None = None) -> Iterator[tuple[Span, bool]]:
        """The characters born (True) or killed (False) after a version, in log order."""
        stop = (self._log.length if until is None else until) + 1
        for index, length, ref, kind in self._log.runs(since + 1, stop):
            if kind == TEXT:
                yield (index, length), True
            elif not kind & IDLE:
                yield (lowest_ref(ref, length, kind), length), False

    def deletions(self, since: int, until: int) -> list[Span]:
        """The characters that the ops between two versions delete, even if they were dead."""
        return [
            (lowest_ref(ref, length, kind), length)
            for _, length, ref, kind in self._log.runs(since + 1, until + 1)
            if kind != TEXT
        ]

    def insert_after(self, ref: int, text: str) -> Span:
        """Insert locally after a character, which may be dead."""
        self._start_writing()
        index = self._log.length + 1
        self._weave.insert_child(ref, index, len(text))
        self._log.append_text(ref, text)
        return index, len(text)

    def insert_stamped(self, stamp: Stamp, ref: int, text: str) -> Span:
        """Insert with the timestamps given, so that other replicas can make the same insert."""
        ref_andx, ref_author = self._stamps.timestamp(ref)
        self._take_in([Run(stamp.author, stamp.andx, ref_author, ref_andx, TEXT, len(text), text)])
        return self.version + 1 - len(text), len(text)

    def delete(self, span: Span) -> None:
        """Delete characters locally, which may be dead."""
        self._start_writing()
        self._exchange.tombstone(span[0], span[1], FORWARD)
