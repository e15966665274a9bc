"""A document's history as people made it: bursts of edits, and what happened between them."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from sqlite3 import Connection
from typing import NamedTuple

from cf_lsp.chronofold import update
from cf_lsp.chronofold.op import TEXT, Run, part_of
from cf_lsp.storage import revisions, turns
from cf_lsp.storage.names import names
from cf_lsp.storage.revisions import Kind, Revision

BURST_MILLISECONDS = 2000
"""A longer pause ends a burst."""
_PREVIEW = 200


@dataclass
class Burst:
    """One author's edits with no long pause between them, or an event in a file's history."""

    kind: str
    """`edit`, `return`, or why an epoch began."""
    version: int
    previous: int | None
    """The version that it started from."""
    author: str | None
    began: int
    time: int
    inserted: int = 0
    deleted: int = 0
    text: str = ""
    """The start of what was inserted."""


class Edits(NamedTuple):
    """A burst, and its ops: the id of their author, and the range of that author's indices."""

    burst: Burst
    author: str
    andxs: range


def bursts(db: Connection, document: int) -> list[Burst]:
    """List a document's bursts, the oldest first."""
    return [each.burst for each in bursts_with_ops(db, document)]


def bursts_with_ops(db: Connection, document: int) -> list[Edits]:
    """List a document's bursts with their ops, the oldest first.

    In a room, the same ops can be on several paths through the history. They count once.
    """
    found: list[Edits] = []
    reached: dict[str, int] = {}
    latest: dict[str, int] = {}
    name_of = names(db)

    @functools.cache
    def writer_of(author: str) -> str:
        """In a room each hunk of a turn has its own author, and they are still one burst."""
        turn = turns.of_author(db, author)
        return turn.id if turn else author

    with revisions.checked(document):
        for revision in revisions.every(db, document):
            if revision.kind != Kind.OPS:
                kind = revision.about()["why"] if revision.kind == Kind.EPOCH else "return"
                time = revision.time
                event = Burst(kind, revision.last, revision.parent, None, time, time)
                found.append(Edits(event, "", range(0)))
                latest.clear()
                continue
            for run, version, time in _timed_runs(revision):
                stop, slot = run.andx + run.length, latest.get(writer_of(run.author))
                if stop <= reached.get(run.author, 0):
                    continue
                reached[run.author] = stop
                if slot is None or time - found[slot].burst.time > BURST_MILLISECONDS:
                    before = version - run.length
                    previous = revision.parent if before < revision.first else before
                    burst = Burst("edit", version, previous, name_of(run.author), time, time)
                    slot = latest[writer_of(run.author)] = len(found)
                    found.append(Edits(burst, run.author, range(run.andx, stop)))
                burst, _, andxs = found[slot]
                found[slot] = Edits(burst, run.author, range(andxs.start, stop))
                burst.version, burst.time = version, time
                if run.kind == TEXT:
                    burst.inserted += run.length
                else:
                    burst.deleted += run.length
                burst.text += run.text[: _PREVIEW - len(burst.text)]
    return sorted(found, key=lambda each: each.burst.version)


def _timed_runs(revision: Revision) -> Iterator[tuple[Run, int, int]]:
    """A revision's own ops, cut at its ticks, each with its last version and its time."""
    runs = update.decode(revision.data)
    version = revision.last - sum(run.length for run in runs)
    ticks = [*reversed(list(revision.ticks())), (revision.first - 1, 0)]
    for run in runs:
        start = version
        while version < start + run.length:
            while ticks[-1][0] <= version:
                ticks.pop()
            stop = min(ticks[-1][0], start + run.length)
            if stop >= revision.first:
                yield part_of(run, version - start, stop - version), stop, ticks[-1][1]
            version = stop
