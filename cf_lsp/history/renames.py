"""Recognising a file that was renamed while nobody was looking."""

import os
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from pathlib import Path
from sqlite3 import Connection
from typing import TypeVar

from cf_lsp.document.authors import BASE
from cf_lsp.storage import catalog, revisions
from cf_lsp.storage.catalog import Entry
from cf_lsp.storage.database import writing_within
from cf_lsp.system import disk, git
from cf_lsp.system.privacy import repository_of, why_private
from cf_lsp.system.project_files import project_files

T = TypeVar("T")

_MOST_FILES = 50_000
_MOST_CANDIDATES = 30
_ALIKE = 0.6
_CLOCK_SLACK = 2000


def entry_for(db: Connection, path: Path, text: str, folder: Path | None) -> Entry | None:
    """A file's entry, which has another path if the file was renamed within its project.

    The project is the repository, or else `folder` if the file is in it.
    """
    if entry := catalog.find(db, path):
        return entry
    inside = folder is not None and path.is_relative_to(folder)
    project = repository_of(path.parent) or (folder if inside else None) or path.parent
    former = _entry_before_rename(db, text, project)
    return former if former and _may_have_moved(db, former, path) else None


def follow_renames(db: Connection, folder: Path, wanted: Callable[[Entry], object]) -> None:
    """Find the new paths of a folder's wanted files that are gone."""
    sizes = None
    for entry in catalog.under(db, folder):
        if entry.saved and wanted(entry) and not os.path.lexists(entry.path):
            sizes = _sizes(folder) if sizes is None else sizes
            path = _path_after_rename(db, entry, sizes)
            if path is not None and _may_have_moved(db, entry, path):
                with writing_within(db):
                    catalog.move(db, entry.path, path)


def _may_have_moved(db: Connection, entry: Entry, path: Path) -> bool:
    """Tell whether this can be a rename: not if the two files ever existed side by side."""
    # A move marks the file, or the folder that moved, as changed. On Windows it does not.
    moved = [each for each in (path, *path.parents) if each not in entry.path.parents]
    seen = revisions.time_of(db, entry.id, entry.saved or 0) - _CLOCK_SLACK
    if os.name != "nt" and 0 < max(map(disk.changed_at, moved), default=0) < seen:
        return False
    repository = repository_of(path.parent)
    tracked = repository is not None and repository in entry.path.parents
    return not (repository and tracked and git.had_both(repository, entry.path, path))


def _entry_before_rename(db: Connection, text: str, project: Path) -> Entry | None:
    """Find the one file of the project that is gone from its path and had about this text."""
    gone = [
        entry
        for entry in catalog.under(db, project)
        if entry.saved and _near_in_size(entry.size, len(text)) and not os.path.lexists(entry.path)
    ]
    gone.sort(key=lambda entry: abs(entry.size - len(text)))
    return most_alike(text, {each: _saved_text(db, each) for each in gone[:_MOST_CANDIDATES]})


def _sizes(folder: Path) -> dict[Path, int]:
    sizes = {}
    for path in map(folder.joinpath, project_files(folder, _MOST_FILES)[:_MOST_FILES]):
        with suppress(OSError):
            sizes[path] = path.stat().st_size
    return sizes


def _path_after_rename(db: Connection, entry: Entry, sizes: dict[Path, int]) -> Path | None:
    """The one file that has no history, and has about the text of this gone one."""
    near = [path for path, size in sizes.items() if _near_in_size(entry.size, size)]
    near.sort(key=lambda path: (path.name != entry.path.name, abs(entry.size - sizes[path])))
    texts = {}
    for path in islice((each for each in near if not catalog.find(db, each)), _MOST_CANDIDATES):
        with suppress(disk.FileError):
            if (saved := disk.read(path, entry.encoding)) and not why_private(path, saved.text):
                texts[path] = saved.text
    return most_alike(_saved_text(db, entry), texts)


def _near_in_size(one: int, other: int) -> bool:
    return min(one, other) >= _ALIKE**2 * max(one, other)


def _saved_text(db: Connection, entry: Entry) -> str:
    return revisions.replay(db, entry.id, entry.saved or 0, BASE)[0].text()


def most_alike(text: str, others: dict[T, str]) -> T | None:
    """Pick the text with the largest share of lines in common. None if there is a tie."""
    lines, scores = _lines(text), {}
    for key, other in others.items():
        theirs = _lines(other)
        scores[key] = _weight(lines & theirs) / max(_weight(lines), _weight(theirs), 1)
    best = [key for key, score in scores.items() if score == max(_ALIKE, *scores.values())]
    return best[0] if len(best) == 1 else None


def _lines(text: str) -> Counter[str]:
    return Counter("".join(line.split()) for line in text.split("\n"))


def _weight(lines: Counter[str]) -> int:
    return sum(len(line) * count for line, count in lines.items())
