"""The store, for the length of one command."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from sqlite3 import Connection

import click

from cf_lsp.cli import terminal
from cf_lsp.config.settings import load_config
from cf_lsp.document.note import BadNote
from cf_lsp.history.file_history import FileHistory
from cf_lsp.history.queries import NoSuchVersion
from cf_lsp.storage.database import Database
from cf_lsp.storage.errors import SetAside, Stale, StoreError
from cf_lsp.system import home
from cf_lsp.system.disk import FileError
from cf_lsp.turns.errors import TurnError


class Store:
    """The open history store, and the name of the user who runs the command."""

    def __init__(self, database: Database) -> None:
        self.database = database
        settings, problems = load_config(home.config_file(), None)
        self.name = settings.name
        for problem in problems:
            terminal.remark(f"cf-lsp: {problem}")

    def file_history(self, db: Connection, path: Path, encoding: str | None = None) -> FileHistory:
        return FileHistory(db, path, self.name, encoding)


@contextmanager
def opened() -> Iterator[Store]:
    """Open the store, and turn its errors into the command's.

    Work in `reading`, and write briefly: editors wait for as long as a write lasts.
    """
    with understood(), closing(Database(home.data_folder())) as database:
        yield Store(database)


@contextmanager
def understood() -> Iterator[None]:
    """Turn the errors of the store and of files into the command's."""
    try:
        yield
    except SetAside as error:
        raise click.ClickException(terminal.safe(f"{error}. Run this again")) from None
    except Stale:
        raise click.ClickException("the history was rebased meanwhile. Run this again") from None
    except (StoreError, FileError, NoSuchVersion, BadNote, TurnError) as error:
        raise click.ClickException(terminal.safe(str(error))) from None
