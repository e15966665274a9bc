"""`cf-lsp revert`, and what `log` and `diff` show of turns."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from cf_lsp.cli import store, terminal
from cf_lsp.cli.options import RealPath
from cf_lsp.storage import catalog, revisions, turns
from cf_lsp.storage.turns import Turn
from cf_lsp.system import moments
from cf_lsp.turns import files, recovery
from cf_lsp.turns.errors import TurnError
from cf_lsp.turns.files import File
from cf_lsp.turns.listing import Listing
from cf_lsp.turns.patch import patch
from cf_lsp.turns.project import root_of
from cf_lsp.turns.reverting import Choice, Plan, Reverter

_FILES_NAMED = 8


def bring_up_to_date(opened: store.Store, path: Path) -> bool:
    return recovery.bring_up_to_date(opened.database, path, opened.name, terminal.warn)


@contextmanager
def up_to_date(path: Path) -> Iterator[store.Store]:
    """Open the store, with all that open turns and a room have done at a path."""
    with store.opened() as opened:
        bring_up_to_date(opened, path)
        yield opened


def has_only_turns(file: Path) -> bool:
    """Tell whether turns have changed a file that has no bursts, as a binary one."""
    with store.opened() as opened, opened.database.reading() as db:
        entry = catalog.find(db, file)
        if entry is None or revisions.newest(db, entry.id) or not turns.changes_to(db, entry.id):
            return False
    found = files.look(file.parent, file.name)
    return found is None or File(file.name, found[0].mode, found[1]).saved() is None


def log(folder: Path, author: str | None, limit: int | None, *, as_json: bool) -> None:
    """Print the turns in a folder, or those of one file."""
    base = folder if folder.is_dir() else folder.parent
    with up_to_date(folder) as opened, opened.database.reading() as db:
        listing = Listing(db, folder)
        found = listing.all() if author is None else listing.by(author)
        reports = [listing.report(each.within(folder), base) for each in found[:limit]]
    if as_json:
        terminal.say_json(reports)
    elif reports:
        terminal.page(line for report in reports for line in _described(report))
    else:
        terminal.warn("there are no turns here yet. Record one: cf-lsp run --as NAME -- COMMAND")


def diff(turn: str, path: Path | None, *, as_json: bool) -> None:
    """Print a turn's patch, or the part of it that is at a path."""
    root = root_of(Path.cwd())
    with up_to_date(root) as opened, opened.database.reading() as db:
        listing = Listing(db, root)
        listed = listing.find(turn)
        listed = listed.within(path) if path else listed
        if path and not listed.paths:
            raise TurnError(f"turn {listed.turn.id} did not change {path}")
        data = b"".join(patch(old, new) for old, new in listing.files(listed))
    _warn_of_unrecorded(listed.turn)
    if as_json:
        terminal.say_json({"turn": listed.turn.id, "diff": data.decode(errors="replace")})
    elif sys.stdout.isatty():
        terminal.page(terminal.diff_lines(data.decode(errors="replace")))
    else:
        click.echo(data, nl=False)


@click.command()
@click.argument("path", type=RealPath(), required=False)
@click.option("--turn", metavar="ID", help="The turn to take back. Its id may be cut short.")
@click.option("--by", "author", metavar="NAME", help="Take back this tool's or person's turns.")
@click.option("--since", metavar="WHEN", help='With --by: a time such as "1 hour ago" or 14:30.')
@click.option("--dry-run", is_flag=True, help="Only show what would change.")
@click.option("-y", "--yes", is_flag=True, help="Do not ask.")
def revert(
    path: Path | None,
    turn: str | None,
    author: str | None,
    since: str | None,
    dry_run: bool,
    yes: bool,
) -> None:
    """Take back a turn, or an author's turns, and keep what everyone else wrote.

    With PATH, only in that file or folder. The revert is a new turn, which can be reverted too.
    """
    if (turn is None) == (author is None):
        raise click.UsageError("give either --turn ID or --by NAME. `cf-lsp log` lists the turns")
    if since is not None and author is None:
        raise click.UsageError("--since goes with --by")
    time = 0 if since is None else moments.parse(since, moments.now())
    if time is None:
        raise click.UsageError(f'{since!r:.60} is no time: try "10 minutes ago" or 14:30')
    choice = Choice(turn, author, time, path)
    with store.opened() as opened:
        reverter = Reverter(opened.database, Path.cwd(), opened.name, terminal.warn)
        plan = reverter.plan(choice)
        for line in _planned(plan):
            terminal.say(line, color=terminal.has_colour())
        for listed in plan.turns:
            _warn_of_unrecorded(listed.turn)
        if dry_run or not plan.changes:
            return
        if not yes:
            if not sys.stdin.isatty():
                raise TurnError("nothing was changed: there is no terminal to ask, so give --yes")
            click.confirm("Revert?", abort=True, err=True)
            plan = reverter.plan(choice, plan.turns)  # with what was typed meanwhile
        made, problems = reverter.revert(plan)
    if made is not None:
        terminal.say(f"Reverted. To take that back: cf-lsp revert --turn {made.id}")
    if problems:
        raise click.ClickException(terminal.safe("\n".join(problems)))


def _described(report: dict[str, Any]) -> Iterator[str]:
    author, person = (terminal.one_line(report[key], 60) for key in ("author", "person"))
    words = [
        click.style(report["turn"], "yellow"),
        report["time"][:19].replace("T", " "),
        click.style(author, bold=True) + ("" if person == author else f" ({person})"),
        click.style(f"+{report['added']:,}", "green")
        + click.style(f" -{report['removed']:,}", "red"),
        "[open]" if report["open"] else "",
        terminal.one_line(report["message"], 200),
    ]
    yield "  ".join(filter(None, words))
    for label, paths in (("", report["files"]), ("too large to record: ", report["unrecorded"])):
        named = ", ".join(map(terminal.one_line, paths[:_FILES_NAMED]))
        more = f" and {len(paths) - _FILES_NAMED:,} more" if paths[_FILES_NAMED:] else ""
        if paths:
            yield f"    {label}{named}{more}"


def _planned(plan: Plan) -> Iterator[str]:
    report, here = plan.report(), Path.cwd()

    def name(path: str) -> str:
        return terminal.one_line(os.path.relpath(plan.project.root / path, here))

    yield click.style(terminal.one_line(plan.message), bold=True)
    for file in report["files"]:
        moved = f" -> {name(file['to'])}" if file["to"] else ""
        counts = (
            f"  +{file['added']:,} -{file['removed']:,}" if file["added"] + file["removed"] else ""
        )
        yield f"  {file['action']:<8}{name(file['path'])}{moved}{counts}"
    if report["builtOn"]:
        yield "Others built on what goes. Their text stays, so check it:"
    for place in report["builtOn"]:
        who, text = terminal.one_line(place["author"], 60), terminal.one_line(place["text"], 80)
        yield f"  {name(place['path'])}:{place['line']}: {who}: {text.strip()}"
    if report["kept"]:
        yield "Not reverted in full:"
    for file in report["kept"]:
        yield f"  {name(file['path'])}: {terminal.one_line(file['reason'])}"
    if not plan.changes:
        yield "Nothing is left to revert."


def _warn_of_unrecorded(turn: Turn) -> None:
    if turn.unrecorded:
        paths = ", ".join(turn.unrecorded[:_FILES_NAMED])
        terminal.warn(f"turn {turn.id} also changed what was too large to record: {paths}")
