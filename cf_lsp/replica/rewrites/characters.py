"""Sets of characters by log index, in which a settlement's copy counts as its original."""

from collections.abc import Iterable
from itertools import groupby

from cf_lsp.chronofold.indexed import Span, Stamp
from cf_lsp.document.authors import Author, AuthorKind
from cf_lsp.document.epoch import Epoch

SETTLER = Author(AuthorKind.DISK, "!").id
"""How the ids of the authors begin under which rewrites are settled. No other id has a `!`."""


class Characters:
    """Reads one chronofold's characters one by one. It knows the copies made before it."""

    def __init__(self, fold: Epoch) -> None:
        self.fold = fold
        self.copies: dict[int, list[int]] = {}
        """A dead character never lives again, so a settlement that restores one makes a copy."""
        self._originals: dict[int, int] = {}
        for link in fold.lineage.links:
            if link.copy.author.startswith(SETTLER):
                originals, copies = (indices_in(fold.indices(each)) for each in link)
                for original, copy in zip(originals, copies, strict=True):
                    first = self._originals[copy] = self._originals.get(original, original)
                    self.copies.setdefault(first, []).append(copy)

    def named(self, stamps: Iterable[Stamp]) -> frozenset[int]:
        found = indices_in(span for each in stamps for span in self.fold.indices(each))
        originals = self._originals
        return frozenset([originals.get(each, each) for each in found] if originals else found)

    def misplaced(self, originals: set[int]) -> dict[int, int]:
        """Find the living copies that other text has come to part from their originals' place.

        A copy of `ab` stands behind the dead `b`. So an `x` that someone had put between `a` and
        `b`, and that arrives only now, comes before the copy of `a`. Gives the original by copy.
        """
        fold, found = self.fold, {}
        for link in fold.lineage.links:
            if not link.copy.author.startswith(SETTLER):
                continue
            [(copy, _)] = fold.indices(link.copy)
            start = next(fold.places((copy, 1))).offset
            for span in fold.indices(link.original):
                for at in (at for at in fold.places(span) if at.offset != start):
                    first = copy + at.start - span[0]
                    for each in self.alive(range(first, first + at.length)):
                        if self._originals[each] in originals:
                            found[each] = self._originals[each]
                copy += span[1]
        return found

    def in_order(self, characters: Iterable[int]) -> list[int]:
        """Sort characters, dead or alive, as they stand in the text."""
        places = sorted(
            at for span in spans_of(sorted(characters)) for at in self.fold.places(span)
        )
        return indices_in((at.start, at.length) for at in places)

    def read(self, characters: Iterable[int]) -> str:
        return "".join(map(self.fold.read, spans_of(characters)))

    def alive(self, characters: Iterable[int]) -> set[int]:
        places = (at for span in spans_of(sorted(characters)) for at in self.fold.places(span))
        return set(indices_in((at.start, at.length) for at in places if at.alive))


def indices_in(spans: Iterable[Span]) -> list[int]:
    return [each for index, length in spans for each in range(index, index + length)]


def spans_of(characters: Iterable[int]) -> list[Span]:
    """Join the characters that follow each other both in the given order and in the log."""
    runs = (list(run) for _, run in groupby(enumerate(characters), lambda at: at[1] - at[0]))
    return [(run[0][1], len(run)) for run in runs]
