"""Who put each character of a version there, and when."""

from sqlite3 import Connection
from typing import NamedTuple

from cf_lsp.chronofold.op import ROOT
from cf_lsp.chronofold.rangemap import RangeMap
from cf_lsp.document import authors
from cf_lsp.document.authors import Author, AuthorKind
from cf_lsp.document.layout import Layout
from cf_lsp.storage import revisions, turns
from cf_lsp.storage.bursts import BURST_MILLISECONDS
from cf_lsp.storage.names import names
from cf_lsp.storage.revisions import Kind, Revision


class Credit(NamedTuple):
    """The author and time of the next `length` characters of a text."""

    length: int
    author: str
    time: int


def blame(db: Connection, document: int, version: int) -> tuple[str, list[Credit]]:
    """A version's text, and credits that cover it."""
    text = ""
    credits: list[Credit] = []
    with revisions.checked(document):
        for path in revisions.epochs(db, document, version):
            text, credits = _within_epoch(db, document, path, credits)
    return text, credits


def _within_epoch(
    db: Connection, document: int, path: list[tuple[Revision, int]], inherited: list[Credit]
) -> tuple[str, list[Credit]]:
    fold, _ = revisions.replay(db, document, path[-1][1], authors.BASE)
    start, name_of = path[0][0], names(db)
    about = start.about()
    unknown = Author(AuthorKind.ROOM if about["why"] == "room" else AuthorKind.DISK).label
    if maker := turns.of_author(db, authors.BASE + fold.key.hex()):
        unknown, inherited = maker.author, []
    origins: RangeMap[tuple[str | None, int]] = RangeMap({ROOT: (unknown, start.time)})
    layout, offset = Layout([(index, length) for index, length in about["spans"]]), 0
    for length, author, time in about.get("credits", inherited):
        for index, size in layout.spans(offset, offset + length):
            origins.assign(index, index + size, (author, time))
        offset += length
    logged = start.length
    for revision, reached in path[1:]:
        for tick, time in revision.ticks() if revision.kind == Kind.OPS else ():
            until = revision.length - (revision.last - min(tick, reached))
            origins.assign(logged + 1, until + 1, (None, time))
            logged = until
    credits: list[Credit] = []
    for index, length in fold.spans(0, fold.contents.size()):
        for first, after, (carried, time) in origins.ranges(index, index + length):
            for author, _, size in fold.stamps((first, after - first)):
                _add(
                    credits,
                    size,
                    carried or "" if author == authors.BASE else name_of(author),
                    time,
                )
    return fold.text(), credits


def _add(credits: list[Credit], length: int, author: str, time: int) -> None:
    last = credits[-1] if credits else None
    if last and last.author == author and abs(last.time - time) <= BURST_MILLISECONDS:
        credits[-1] = Credit(last.length + length, author, max(time, last.time))
    else:
        credits.append(Credit(length, author, time))
