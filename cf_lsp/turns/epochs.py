"""Undoing chosen ops of a file whose history has several epochs, as after sharing or leaving.

Ops of an earlier epoch are undone there, and that edit is carried from epoch to epoch by where
each one has the text of the one before.
"""

from sqlite3 import Connection
from typing import NamedTuple

from cf_lsp.chronofold import Splice
from cf_lsp.chronofold.indexed import Stamp
from cf_lsp.chronofold.op import ROOT
from cf_lsp.document.authors import BASE
from cf_lsp.document.digest import digest
from cf_lsp.document.epoch import Epoch
from cf_lsp.document.lag import Lag
from cf_lsp.document.layout import Layout
from cf_lsp.document.lineage import Link
from cf_lsp.storage import revisions
from cf_lsp.turns import undoing
from cf_lsp.turns.undoing import Selection, Touched


class Undone(NamedTuple):
    """What an undo has done to the newest chronofold of a file."""

    since: int
    """The chronofold's version before it."""
    links: list[Link]
    built_on: list[tuple[int, str]]
    """Lines, from 0, where an author has written on or beside what went."""
    found: bool
    """Whether the history has any of the chosen ops."""


class _Carried(NamedTuple):
    """An edit of the last text of the epoch with this key."""

    key: bytes
    splices: list[Splice]


def undo(
    db: Connection, document: int, tip: int | None, head: Epoch, selection: Selection, author: str
) -> Undone:
    """Undo ops in `head`, which is the chronofold at the version `tip`, perhaps with more ops."""
    paths = revisions.epochs(db, document, tip) if tip else []
    keys = [path[0][0].about()["key"] for path in paths]
    carried, found = _Carried(b"", []), False
    for number, path in enumerate(paths or [[]]):
        last = number >= len(paths) - 1
        # A later epoch with the same key has all of this one's ops.
        chosen = selection if last or keys[number] not in keys[number + 1 :] else {}
        if not (chosen or carried.splices or last):
            continue
        fold = head if last else revisions.replay(db, document, path[-1][1], author)[0]
        if BASE + fold.key.hex() in chosen:
            chosen = {**chosen, BASE: undoing.EVERY_OP}
        stored = revisions.links(db, document, fold.key)
        for link in stored:
            fold.lineage.add(link)
        since, linked, links = fold.version, len(fold.lineage.links), list[Link]()
        found = found or bool(undoing.stretches(fold, chosen))
        with fold.writing_as(author):
            touched = undoing.undo(fold, chosen)
            if carried.splices:
                touched += _carry(carried, fold, path[0][0], stored, links)
        carried = _Carried(fold.key, [] if last else Lag(fold, since).splices())
    links += head.lineage.links[linked:]
    return Undone(since, links, undoing.built_on(head, touched, since), found)


def _carry(
    carried: _Carried, fold: Epoch, start: revisions.Revision, stored: list[Link], made: list[Link]
) -> list[Touched]:
    """Make an earlier epoch's edit here. Restored text is linked to a name for where it was."""
    layout = Layout([(index, length) for index, length in start.about()["spans"]])
    touched = []
    for offset, delete, text in carried.splices:
        spans = layout.spans(offset, offset + delete)
        for (_, length), alive in [part for span in spans for part in fold.lineage.parts(span)]:
            for index in alive:
                fold.delete((index, length))
                touched.append(Touched((index, length), start.length))
        original = Stamp(f"{carried.key.hex()}:{digest(text, 8)}", offset, len(text))
        copies = [
            s for link in stored if link.original == original for s in fold.indices(link.copy)
        ]
        if text and not any(alive for span in copies for _, alive in fold.lineage.parts(span)):
            beside = spans or layout.spans(max(offset - 1, 0), offset)
            span = fold.insert_after(beside[0][0] if beside else ROOT, text)
            made.append(Link(original, next(fold.stamps(span))))
            touched.append(Touched(span, start.length))
    return touched
