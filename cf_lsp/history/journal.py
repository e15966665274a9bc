"""Turning a chronofold's growth into steps for the store."""

from collections.abc import Callable, Mapping
from functools import partial
from sqlite3 import Connection

from cf_lsp.chronofold.indexed import IndexedFold, Span
from cf_lsp.chronofold.op import ROOT
from cf_lsp.document.digest import LazyDigest
from cf_lsp.document.epoch import Epoch
from cf_lsp.document.note import Note
from cf_lsp.storage import turns
from cf_lsp.storage.revision_writer import RevisionWriter
from cf_lsp.system.disk import Saved
from cf_lsp.system.moments import now

Step = Callable[[RevisionWriter, Connection], object]

_WRITES_TO_A_ROW = 64
_BYTES_TO_A_ROW = 2000
_MOST_OPS_AT_ONCE = 5000
"""Encoding more can take over 20 ms, so the thread that runs the steps does it."""


class Journal:
    """The writes that the store needs to catch up with a chronofold.

    Steps hold nothing that changes, so another thread can run them.
    """

    def __init__(self, fold: Epoch, names: Mapping[str, str]) -> None:
        """Start from a chronofold that the store has."""
        self.fold = fold
        self.steps: list[Step] = []
        self._names = names
        self._named: set[str] = set()
        self._recorded = self._row_start = fold.version
        self._writes = 0
        self._linked = len(fold.lineage.links)

    @property
    def behind(self) -> bool:
        return self._recorded < self.fold.version

    def begin(self, fold: Epoch, spans: list[Span], why: str) -> None:
        """Go on in another epoch, where the text so far lies at these log indices."""
        self.fold, self._writes, self._linked = fold, 0, 0
        self._recorded = self._row_start = length = fold.version
        at, data, about = (
            now(),
            _exported(fold, ROOT, length),
            {"key": fold.key.hex(), "why": why, "spans": spans},
        )
        self.steps.append(
            lambda revision_writer, db: revision_writer.begin(db, at, length, about, data())
        )
        self._name_authors()
        self._record_links()

    def record(self, until: int | None = None) -> None:
        length = self.fold.version if until is None else until
        if length <= self._recorded:
            return
        at, count, extends = now(), length - self._recorded, self._writes > 0
        data = _exported(self.fold, self._row_start, length)
        self.steps.append(
            lambda revision_writer, db: revision_writer.append(
                db, at, length, count, data(), extends=extends
            )
        )
        self._recorded, self._writes = length, self._writes + 1
        if (
            self._writes == _WRITES_TO_A_ROW
            or length - self._row_start > _BYTES_TO_A_ROW
            or len(data()) > _BYTES_TO_A_ROW
        ):
            self._row_start, self._writes = length, 0
        self._name_authors()
        self._record_links()

    def saved(self, text: str, file: Saved | None, seen_at: int | None = None) -> LazyDigest:
        """Record that the disk has the present text, or had it. Gives the digest of the disk's."""
        self.record()
        fingerprint, size = LazyDigest(text), len(text)
        form = (file.legacy, file.form) if file else (None, None)
        self.steps.append(
            lambda revision_writer, db: revision_writer.save(db, fingerprint(), size, *form)
        )
        at, disks = seen_at or now(), file.text if file else text
        on_disk = fingerprint if disks == text else LazyDigest(disks)
        self.steps.append(lambda revision_writer, db: revision_writer.sighted(db, at, on_disk()))
        return on_disk

    def credit(self, author: str, turn: str) -> None:
        """Record that an author's ops belong to a turn."""
        self.steps.append(lambda _, db: turns.credit(db, turn, [author]))

    def come_back(self) -> None:
        """Make the present text the newest version, if another has been stored since."""
        self.record()
        at = now()
        self.steps.append(lambda revision_writer, db: revision_writer.come_back(db, at))

    def note(self, note: Note) -> None:
        self.steps.append(lambda revision_writer, db: revision_writer.note(db, note))

    def take(self) -> list[Step]:
        steps, self.steps = self.steps, []
        return steps

    def _record_links(self) -> None:
        if links := self.fold.lineage.links[self._linked :]:
            self._linked, key = self._linked + len(links), self.fold.key
            self.steps.append(lambda revision_writer, db: revision_writer.link(db, key, links))

    def _name_authors(self) -> None:
        unnamed = set(self.fold.authors) - self._named
        named = {author: self._names[author] for author in unnamed if author in self._names}
        if named:
            self._named.update(named)
            self.steps.append(lambda revision_writer, db: _name(revision_writer, db, named))


def write(revision_writer: RevisionWriter, db: Connection, steps: list[Step]) -> None:
    revision_writer.check(db)
    for step in steps:
        step(revision_writer, db)


def _exported(fold: Epoch, since: int, until: int) -> Callable[[], bytes]:
    """Encode the ops between two versions: now, or if they are many, from a copy when asked."""
    if until - since <= _MOST_OPS_AT_ONCE:
        data = fold.export_until(since, until)
        return lambda: data
    copy = IndexedFold("copy")
    copy.begin_as(fold)
    return partial(copy.export_until, since, until)


def _name(revision_writer: RevisionWriter, db: Connection, names: dict[str, str]) -> None:
    for author, name in names.items():
        revision_writer.name(db, author, name)
