"""The chronofold as the floors above see it: addressed by log index."""

from collections.abc import Iterator

from cf_lsp.chronofold.contents import Contents
from cf_lsp.chronofold.fold import Chronofold
from cf_lsp.chronofold.log import IDLE, lowest_ref
from cf_lsp.chronofold.op import FORWARD, ROOT, ROOT_AUTHOR, TEXT, Run
from cf_lsp.chronofold.weave import Place

Span = tuple[int, int]
"""Characters that are neighbours in the log: the first one's log index, and how many."""


class IndexedFold(Chronofold):
    """Adds what views and co-structures need and the public API leaves out."""

    @property
    def contents(self) -> Contents:
        return self._contents

    def begin_with(self, text: str, author: str) -> None:
        """Give a new fold a first run that is the same in every replica that does this."""
        if text:
            self._take_in([Run(author, ROOT + 1, ROOT_AUTHOR, ROOT, TEXT, len(text), text)])

    def spans(self, start: int, stop: int) -> list[Span]:
        """The characters between two offsets of the present text."""
        return self._weave.runs(start, stop - start)

    def read(self, span: Span) -> str:
        return self._log.values.read(span[0], span[1])

    def places(self, span: Span) -> Iterator[Place]:
        return self._weave.places(span[0], span[1])

    def effects(self, since: int) -> Iterator[tuple[Span, bool]]:
        """The characters born (True) or killed (False) after a version, in log order."""
        for index, length, ref, kind in self._log.runs(since + 1, self._log.length + 1):
            if kind == TEXT:
                yield (index, length), True
            elif not kind & IDLE:
                yield (lowest_ref(ref, length, kind), length), False

    def insert_after(self, ref: int, text: str) -> Span:
        """A local insert after a character, which may be dead."""
        self._start_writing()
        index = self._log.length + 1
        self._weave.insert_child(ref, index, len(text))
        self._log.append_text(ref, text)
        return index, len(text)

    def delete(self, span: Span) -> None:
        """A local delete of characters, which may be dead."""
        self._start_writing()
        self._exchange.tombstone(span[0], span[1], FORWARD)
