"""A document's history as people made it: bursts of edits, and what happened between them."""

from collections.abc import Iterator
from dataclasses import dataclass
from sqlite3 import Connection

from cf_lsp.chronofold import update
from cf_lsp.chronofold.op import TEXT, Run, part_of
from cf_lsp.storage import revisions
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


def bursts(db: Connection, document: int) -> list[Burst]:
    """List a document's bursts, the oldest first."""
    found: list[Burst] = []
    latest: dict[str, Burst] = {}
    name_of = names(db)
    with revisions.checked(document):
        for revision in revisions.every(db, document):
            if revision.kind != Kind.OPS:
                kind = revision.about()["why"] if revision.kind == Kind.EPOCH else "return"
                time = revision.time
                found.append(Burst(kind, revision.last, revision.parent, None, time, time))
                latest.clear()
                continue
            for run, version, time in _timed_runs(revision):
                burst = latest.get(run.author)
                if burst is None or time - burst.time > BURST_MILLISECONDS:
                    before = version - run.length
                    previous = revision.parent if before < revision.first else before
                    burst = Burst("edit", version, previous, name_of(run.author), time, time)
                    found.append(burst)
                    latest[run.author] = burst
                burst.version, burst.time = version, time
                if run.kind == TEXT:
                    burst.inserted += run.length
                else:
                    burst.deleted += run.length
                burst.text += run.text[: _PREVIEW - len(burst.text)]
    return sorted(found, key=lambda burst: burst.version)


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
