"""What every command does first: take in open turns, and finish what a crash interrupted."""

from collections.abc import Callable
from pathlib import Path

from cf_lsp.replica import membership
from cf_lsp.storage import folders, turns
from cf_lsp.storage.database import Database
from cf_lsp.storage.errors import StoreError
from cf_lsp.storage.turns import Phase
from cf_lsp.turns import applying, recording
from cf_lsp.turns.errors import TooLargeError
from cf_lsp.turns.project import Project


def bring_up_to_date(
    database: Database, path: Path, user: str, warn: Callable[[str], None]
) -> bool:
    """Finish reverts that crashed, and store what open turns and a room have done around a path.

    Return True for a shared file whose history then has all that the disk has.
    """
    with database.reading() as db:
        busy = [each for each in folders.overlapping(db, path) if turns.unfinished(db, each)]
    for project in (Project(database, folder, user, warn) for folder in busy):
        if project.root.is_dir():
            finish_reverts(project)
            try:
                recording.catch_up(project)
            except TooLargeError as error:
                warn(str(error))
    if not membership.place_around(path):
        return False
    from cf_lsp.turns.room import room_around  # slow to load

    try:
        with room_around(path, database) as room:
            if room is None:
                return False
            room.store_history_at(path)
            relative = path.relative_to(room.root).as_posix()
            return bool(room.text_file_at(relative)) and room.has_dealt_with(relative)
    except StoreError as error:  # what the history has is still worth showing
        warn(str(error))
        return False


def finish_reverts(project: Project) -> None:
    """A revert holds the folder's lock, so one that is unfinished under the lock has crashed."""
    with project.locked():
        with project.database.reading() as db:
            unfinished = turns.unfinished(db, project.folder)
        for turn in unfinished:
            if turn.phase == Phase.REVERTING:
                project.warn(f"finishing a revert that was interrupted: {turn.message}")
                for problem in applying.apply(project, turn):
                    project.warn(problem)
