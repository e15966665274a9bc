"""Questions about one file's history, as the terminal and the editor both ask them."""

import codecs
from sqlite3 import Connection
from typing import Any

from cf_lsp.document.authors import BASE
from cf_lsp.document.change import range_json
from cf_lsp.document.dialect import Dialect
from cf_lsp.document.epoch import start_epoch
from cf_lsp.history.unified import unified
from cf_lsp.storage import revisions
from cf_lsp.storage.blame import blame
from cf_lsp.storage.bursts import bursts
from cf_lsp.system import moments
from cf_lsp.system.disk import Saved
from cf_lsp.system.moments import now


class NoSuchVersion(ValueError):  # noqa: N818 - reads as the sentence it reports
    """The version or time that was asked for is not in the history."""


class HistoryQueries:
    """The log, diffs, blame and old texts of one stored document."""

    def __init__(self, db: Connection, document: int, present: int) -> None:
        self.present = present
        self._db = db
        self._document = document

    def version(self, at: int | str | None) -> int:
        """A version from its number, from a time, or from `unsaved`. None is the present."""
        db, document = self._db, self._document
        oldest, newest = revisions.oldest(db, document), revisions.newest(db, document)
        if at is None:
            return self.present
        if at == "unsaved":
            return self.unsaved() or _refuse("no text was left unsaved")
        if isinstance(at, int) or (at.isascii() and at.isdigit() and len(at) < 19):
            if not oldest <= int(at) <= newest or not revisions.holding(db, document, int(at)):
                _refuse(f"there is no version {at}: they go from {oldest} to {newest}")
            return int(at)
        time = moments.parse(at, now())
        if time is None:
            raise NoSuchVersion(
                f'{at!r:.60} is no version and no time: try 120, "10 minutes ago", 14:30 or '
                '"2026-03-01 14:30"'
            )
        began = moments.brief(self.time(oldest))
        return revisions.at_time(db, document, time) or _refuse(f"the history begins at {began}")

    def before_burst(self, version: int) -> int:
        """The version before the burst that a version is in."""
        found = bursts(self._db, self._document)
        burst = next(each for each in found if each.version >= version)
        return max(version - 1 if burst.kind == "return" else burst.previous or 0, found[0].version)

    def unsaved(self) -> int | None:
        return revisions.unsaved(self._db, self._document)

    def time(self, version: int) -> int:
        return revisions.time_of(self._db, self._document, version)

    def text(self, version: int) -> str:
        return revisions.replay(self._db, self._document, version, BASE)[0].text()

    def log(self) -> list[dict[str, Any]]:
        """List the bursts of edits, the newest first."""
        return [
            {**vars(burst), "began": moments.iso(burst.began), "time": moments.iso(burst.time)}
            for burst in reversed(bursts(self._db, self._document))
        ]

    def diff(
        self, old: int | str | None, new: int | str | None, name: str, form: Saved
    ) -> dict[str, Any]:
        """Compare two versions, with the line ends of `form`, so that it applies to the file."""
        first, last = self.version(old), self.version(new)
        bom = "\ufeff" if form.bom == codecs.BOM_UTF8 else ""
        before, after = (bom + form.like(self.text(each)).spelled for each in (first, last))
        diff = unified(before, after, name, (f"version {first}", f"version {last}"))
        return {"from": first, "to": last, "diff": diff}

    def blame(self, version: int, dialect: Dialect) -> list[dict[str, Any]]:
        text, credits = blame(self._db, self._document, version)
        contents, offset, runs = start_epoch(text, BASE).contents, 0, []
        for length, author, time in credits:
            at = dialect.position(contents, offset), dialect.position(contents, offset + length)
            about = {"author": author, "time": moments.iso(time), "range": range_json(at)}
            runs.append({**about, "text": text[offset : offset + length]})
            offset += length
        return runs


def _refuse(why: str) -> int:
    raise NoSuchVersion(why)
