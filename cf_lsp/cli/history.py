"""`cf-lsp log`, `show`, `diff`, `blame` and `restore`."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import click

from cf_lsp.chronofold.units import LF, UTF32
from cf_lsp.cli import store, terminal
from cf_lsp.cli.options import encoding_option, file_argument, json_option, shown
from cf_lsp.document.dialect import Dialect
from cf_lsp.history.queries import HistoryQueries
from cf_lsp.system import disk, moments
from cf_lsp.system.disk import Saved
from cf_lsp.system.moments import now

_WHEN = 'A version, a time such as "10 minutes ago" or 14:30, or "unsaved".'
_EVENTS = {
    "start": "first seen",
    "room": "entered a room",
    "leave": "left the room",
    "rebase": "rebased",
    "again": "an open editor went on from here",
}
_COLOURS = ("cyan", "magenta", "green", "yellow", "blue", "red")
_HINT_MILLISECONDS = 7 * 86_400_000


@contextmanager
def _queries(file: Path, encoding: str | None) -> Iterator[tuple[HistoryQueries, Saved]]:
    """The file's history, and its form on disk."""
    with store.opened() as opened, opened.database.reading() as db:
        file_history = opened.file_history(db, file, encoding)
        try:
            form = file_history.saved
        except disk.FileError as error:
            # What an editor had is worth showing, whatever has become of the file.
            file_history.saved = form = None
            if file_history.entry() is None:
                raise
            terminal.remark(f"cf-lsp: {error}")
        yield HistoryQueries(db, *file_history.present()), form or file_history.last_form()


@click.command()
@file_argument
@click.option("-n", "--limit", type=click.IntRange(1), metavar="N", help="Only the newest N.")
@json_option
@encoding_option
def log(file: Path, limit: int | None, as_json: bool, encoding: str | None) -> None:
    """List the bursts of edits to FILE, the newest first."""
    with _queries(file, encoding) as (queries, _):
        bursts = queries.log()[:limit]
    if as_json:
        terminal.say_json(bursts)
        return
    names = {each["author"]: terminal.one_line(each["author"] or "", 20) for each in bursts}
    wide, digits = max(map(terminal.width, names.values())), len(str(bursts[0]["version"]))
    for each in bursts:
        what = _EVENTS.get(each["kind"], f"back to version {each['previous']}")
        if each["kind"] == "edit":
            counts = f"+{each['inserted']} -{each['deleted']}"
            what = f"{counts:<10} {terminal.one_line(each['text'], 40)}".rstrip()
        version = click.style(f"{each['version']:>{digits}}", "yellow")
        time = each["time"][:19].replace("T", " ")
        terminal.say(f"{version}  {time}  {terminal.padded(names[each['author']], wide)}  {what}")


@click.command()
@file_argument
@click.option("--at", metavar="WHEN", help=_WHEN)
@json_option
@encoding_option
def show(file: Path, at: str | None, as_json: bool, encoding: str | None) -> None:
    """Print FILE as it was: by default the last text known, saved or not."""
    with _queries(file, encoding) as (queries, form):
        version = queries.version(at)
        text, time = form.like(queries.text(version)).spelled, queries.time(version)
        unsaved = queries.unsaved() if at is None else None
        left = queries.time(unsaved) if unsaved not in (None, version) else 0
    if as_json:
        terminal.say_json({"version": version, "time": moments.iso(time), "text": text})
        return
    terminal.print_content(text)
    if now() - left < _HINT_MILLISECONDS and sys.stderr.isatty():
        terminal.remark(
            f"cf-lsp: text that was left unsaved at {moments.brief(left)} is --at {unsaved}"
        )


@click.command()
@file_argument
@click.argument("versions", nargs=-1, metavar="[FROM [TO]]")
@click.option("--from", "--at", "old", metavar="WHEN", help=_WHEN)
@click.option("--to", "new", metavar="WHEN", help="By default the last text known.")
@json_option
@encoding_option
def diff(
    file: Path,
    versions: tuple[str, ...],
    old: str | None,
    new: str | None,
    as_json: bool,
    encoding: str | None,
) -> None:
    """Print a unified diff between two versions of FILE: by default, of the last burst."""
    if len(versions) > 2 or (versions and old) or (versions[1:] and new):
        raise click.UsageError("give FROM and TO once each")
    old, new = (*versions, None)[0] or old, (*versions, None, None)[1] or new
    with _queries(file, encoding) as (queries, form):
        last = queries.version(new)
        first = queries.before_burst(last) if old is None else old
        found = queries.diff(first, last, Path(shown(file)).as_posix(), form)
    if as_json:
        terminal.say_json(found)
    elif not sys.stdout.isatty():
        if form.encoding.startswith(("utf-16", "utf-32")):
            terminal.remark(f"cf-lsp: this diff is UTF-8: patch cannot read a {form.encoding} file")
        terminal.print_content(
            found["diff"], "utf-8" if form.bom or "utf" in form.encoding else form.encoding
        )
    else:
        for line in terminal.safe(found["diff"]).split("\n")[:-1]:
            terminal.say(click.style(line, {"+": "green", "-": "red", "@": "cyan"}.get(line[:1])))


@click.command()
@file_argument
@click.option("--at", metavar="WHEN", help=_WHEN)
@json_option
@encoding_option
def blame(file: Path, at: str | None, as_json: bool, encoding: str | None) -> None:
    """Show who typed each character of FILE."""
    with _queries(file, encoding) as (queries, _):
        runs = queries.blame(queries.version(at), Dialect(UTF32, LF))
    if as_json:
        terminal.say_json(runs)
    elif sys.stdout.isatty() and not os.environ.get("NO_COLOR"):
        _blame_in_colour(runs)
    else:
        for run in runs:
            start, text = run["range"]["start"], terminal.safe(run["text"]).replace("\n", "\\n")
            where, time = f"{start['line'] + 1}:{start['character'] + 1}", run["time"][:19]
            terminal.say(f"{where}\t{terminal.one_line(run['author'])}\t{time}\t{text}")


def _blame_in_colour(runs: list[dict[str, Any]]) -> None:
    """The text in its authors' colours, and beside each line whoever changed it last."""
    people = dict.fromkeys(run["author"] for run in runs if not run["author"].startswith("("))
    colours = {name: _COLOURS[number % len(_COLOURS)] for number, name in enumerate(people)}

    def paint(text: str, author: str) -> str:
        return click.style(text, colours.get(author), dim=author not in colours)

    lines: list[list[tuple[str, str, str]]] = [[]]
    for run in runs:
        for number, piece in enumerate(run["text"].split("\n")):
            if number:
                lines[-1] = lines[-1] or [(run["time"], run["author"], "")]
                lines.append([])
            if piece:
                lines[-1].append((run["time"], run["author"], piece))
    names = {run["author"]: terminal.one_line(run["author"], 16) for run in runs}
    wide, digits = max(map(terminal.width, names.values()), default=0), len(str(len(lines)))
    terminal.say("  ".join(paint(f"■ {name}", author) for author, name in names.items()))
    for number, pieces in enumerate(filter(None, lines), 1):
        time, author, _ = max(pieces)
        margin = paint(
            f"{terminal.padded(names[author], wide)} {time[:16].replace('T', ' ')}", author
        )
        text = "".join(paint(terminal.safe(piece), by) for _, by, piece in pieces)
        terminal.say(f"{margin} {number:>{digits}} │ {text}")


@click.command()
@file_argument
@click.option("--at", metavar="WHEN", required=True, help=_WHEN)
@encoding_option
def restore(file: Path, at: str, encoding: str | None) -> None:
    """Write an old version to FILE, as a new edit. Its encoding and line ends stay."""
    with store.opened() as opened:
        with opened.database.reading() as db:
            file_history = opened.file_history(db, file, encoding)
            queries = HistoryQueries(db, *file_history.present())
            version = queries.version(at)
            restored = (file_history.saved or file_history.last_form()).like(queries.text(version))
            data = disk.encode(restored, str(file))
            if file_history.saved is not None:
                file_history.write(file_history.on_disk())
        # The text that is overwritten is durable by now.
        with opened.database.reading() as db:
            file_history = opened.file_history(db, file, encoding)
            resumed = file_history.on_disk() if file_history.saved else file_history.in_editor()
            resumed.notebook.fold.rewrite(restored.text)
            resumed.notebook.search()
            resumed.journal.saved(restored.text, restored)
            resumed.journal.come_back()
            with suppress(OSError):
                file.parent.mkdir(parents=True, exist_ok=True)
            disk.write(file, data)
            file_history.write(resumed)
    terminal.say(f"Restored version {version} of {terminal.one_line(shown(file))}")
