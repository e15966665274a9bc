"""Turns and reverts as JSON, for editors."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from cf_lsp.storage.database import Database
from cf_lsp.turns.files import File
from cf_lsp.turns.listing import Listing
from cf_lsp.turns.patch import patch
from cf_lsp.turns.recovery import bring_up_to_date
from cf_lsp.turns.reverting import Choice, Reverter

_MOST_NAMED = 10


class Reports:
    """Answers an editor's questions about the turns in its folder."""

    def __init__(
        self, database: Database, root: Path, user: str, warn: Callable[[str], None]
    ) -> None:
        self._database, self._root, self._user, self._warn = database, root, user, warn

    def all(self, author: str | None, limit: int | None) -> list[dict[str, Any]]:
        """List the turns as `log --json` does."""
        root = self._root
        bring_up_to_date(self._database, root, self._user, self._warn)
        with self._database.reading() as db:
            listing = Listing(db, root)
            found = listing.all() if author is None else listing.by(author)
            return [listing.report(each.within(root), root) for each in found[:limit]]

    def one(self, turn: str, uri_of: Callable[[Path], str]) -> dict[str, Any]:
        """Give a turn with each of its files as it was without the turn, and with it."""
        with self._database.reading() as db:
            listing = Listing(db, self._root)
            listed = listing.find(turn)
            changes = [
                {
                    "uri": uri_of(listed.folder.root / last.path),
                    "before": _side(old),
                    "after": _side(new),
                    "patch": patch(old, new).decode(errors="replace"),
                }
                for old, new in listing.files(listed)
                if (last := new or old)
            ]
            return {**listing.report(listed, self._root), "changes": changes}

    def revert(
        self, turn: str | None, author: str | None, since: int, path: Path | None, *, dry_run: bool
    ) -> dict[str, Any]:
        """Plan a revert, and unless this is a dry run, make it."""
        reverter = Reverter(self._database, self._root, self._user, self._warn)
        plan = reverter.plan(Choice(turn, author, since, path))
        report = plan.report()
        made, problems = reverter.revert(plan) if plan.changes and not dry_run else (None, [])
        return {
            **report,
            "summary": _summary(report),
            "turn": made and made.id,
            "problems": problems,
        }


def _side(file: File | None) -> dict[str, Any] | None:
    """A binary file has no text."""
    saved = file and file.saved()
    return file and {"path": file.path, "text": saved.spelled if saved else None}


def _summary(report: dict[str, Any]) -> str:
    """Say what a plan does, in a few sentences."""

    def some(words: list[str]) -> str:
        more = f" and {len(words) - _MOST_NAMED:,} more" if words[_MOST_NAMED:] else ""
        return ", ".join(words[:_MOST_NAMED]) + more

    files = [f"{each['action']} {each['path']}" for each in report["files"]]
    places = [f"{each['path']}:{each['line']} ({each['author']})" for each in report["builtOn"]]
    kept = [f"{each['path']} ({each['reason']})" for each in report["kept"]]
    sentences = [f"{report['message']}: {some(files) or 'nothing is left to revert'}."]
    sentences += [f"Others built on it, and their text stays: {some(places)}."] if places else []
    sentences += [f"Not reverted in full: {some(kept)}."] if kept else []
    return " ".join(sentences)
