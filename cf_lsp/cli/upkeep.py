"""`cf-lsp rebase` and `moved`."""

from pathlib import Path
from sqlite3 import Connection

import click

from cf_lsp.cli import store, terminal, turns
from cf_lsp.cli.options import RealPath, encoding_option, shown
from cf_lsp.history import rebase as rebasing
from cf_lsp.history.renames import follow_renames
from cf_lsp.history.rescue import drop_rescued
from cf_lsp.replica import membership
from cf_lsp.storage import catalog, folders
from cf_lsp.storage.catalog import Entry
from cf_lsp.system.disk import FileError
from cf_lsp.system.privacy import judge_together, repository_of
from cf_lsp.turns import erasing


@click.command()
@click.argument("path", type=RealPath(), default=".")
@click.option("-y", "--yes", is_flag=True, help="Do not ask.")
@encoding_option
def rebase(path: Path, yes: bool, encoding: str | None) -> None:
    """Drop the history of a file, or of a folder's files, and erase its deleted text.

    The present text keeps its notes and its authors.
    """
    with turns.up_to_date(path) as opened:
        database = opened.database
        with database.reading() as db:
            if path.is_dir():
                follow_renames(db, repository_of(path) or path, lambda _: True)
            elif not erasing.has_contents(db, path):
                opened.file_history(db, path, encoding).known()
            count = len(_rebasable(db, path))
        what = terminal.counted(count, "file") if path.is_dir() else terminal.one_line(shown(path))
        if not yes:
            question = (
                f"Erase every earlier version of {what}, and any unsaved text of closed files?"
            )
            click.confirm(question, abort=True, err=True)
        erasing.erase(database, path, opened.name, terminal.warn)
        with database.reading() as db:
            entries, outdated = catalog.under(db, path), []
            judge_together(entry.path for entry in entries)
            for entry in entries:
                file_history = opened.file_history(db, entry.path, encoding)
                outdated += [
                    (entry.path, each) for each in rebasing.rebase(file_history, terminal.remark)
                ]
        turns.bring_up_to_date(opened, path)  # an open turn needs its folder's state again
        database.scrub()
        for entry in entries:
            drop_rescued(entry.path)
    terminal.say(f"Rebased {what}.")
    if outdated:
        terminal.say("These outdated notes still quote deleted text. To erase that too, run")
        terminal.say("cf-lsp note delete ID, and then rebase again:")
    for file, note in outdated:
        terminal.say(terminal.one_line(f"  {note.id}  {shown(file)}  {note.comments[0].text}", 100))
    for aside in sorted(database.folder.glob("history-damaged-*")):
        terminal.say(f"A damaged store that was set aside may hold old text too: {aside}")


def _rebasable(db: Connection, path: Path) -> list[Entry]:
    entries = catalog.under(db, path)
    if not entries and not erasing.has_contents(db, path):
        raise FileError(f"nothing in {path} has a history")
    if place := membership.place_around(path, *(entry.path for entry in entries)):
        member = membership.load(place)
        raise FileError(
            f"{member.root if member else path} is shared in a room, whose peers build on this "
            "history and keep their own copies of it. Leave the room first"
        )
    return entries


@click.command()
@click.argument("old", type=RealPath())
@click.argument("new", type=RealPath(), default=".")
def moved(old: Path, new: Path) -> None:
    """Say that a folder or file has moved from OLD to NEW, so that its history and notes follow.

    NEW is the present folder by default.
    """
    if not new.exists():
        raise click.ClickException(terminal.safe(f"{new} does not exist: move it first"))
    with store.opened() as opened, opened.database.writing() as db:
        if catalog.find(db, old) and new.is_dir():
            new /= old.name
        count = catalog.move(db, old, new)
        if not folders.move(db, old, new) and not count:
            raise FileError(f"nothing in {old} has a history to move")
    terminal.say(f"Moved the history and notes of {terminal.counted(count, 'file')}.")
