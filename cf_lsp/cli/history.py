"""`cf-lsp log`, `show`, `diff`, `blame` and `restore`."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import click

from cf_lsp.chronofold.units import LF, UTF32
from cf_lsp.cli import store, terminal, turns
from cf_lsp.cli.options import RealPath, encoding_option, file_argument, json_option, shown
from cf_lsp.document.dialect import Dialect
from cf_lsp.history.queries import HistoryQueries
from cf_lsp.system import disk, moments
from cf_lsp.system.disk import Saved
from cf_lsp.system.moments import now
from cf_lsp.turns.listing import no_such_author

_WHEN = 'A version, a time such as "10 minutes ago" or 14:30, or "unsaved".'
_EVENTS = {
    "start": "first seen",
    "room": "entered a room",
    "leave": "left the room",
    "rebase": "rebased",
    "again": "an open editor went on from here",
}
_COLOURS = ("cyan", "magenta", "green", "yellow", "blue", "red")
_WIDEST_MARGIN = 32
_HINT_MILLISECONDS = 7 * 86_400_000


@contextmanager
def _queries(file: Path, encoding: str | None) -> Iterator[tuple[HistoryQueries, Saved]]:
    """The file's history, and its form on disk."""
    with store.opened() as opened, ExitStack() as stack:
        complete = turns.bring_up_to_date(opened, file)
        db = stack.enter_context(opened.database.reading())
        file_history = opened.file_history(db, file, encoding)
        try:
            form = file_history.saved
        except disk.FileError as error:
            # What an editor had is worth showing, whatever has become of the file.
            file_history.saved = form = None
            if file_history.entry() is None:
                raise
            terminal.remark(f"cf-lsp: {error}")
        present = file_history.present(ask_disk=not complete)
        yield HistoryQueries(db, *present), form or file_history.last_form()


@click.command()
@click.argument("path", type=RealPath(), default=".")
@click.option("--by", "author", metavar="NAME", help="Only those of this tool or person.")
@click.option("-n", "--limit", type=click.IntRange(1), metavar="N", help="Only the newest N.")
@json_option
@encoding_option
def log(
    path: Path, author: str | None, limit: int | None, as_json: bool, encoding: str | None
) -> None:
    """List a folder's turns, or the bursts of edits to a file, the newest first."""
    if path.is_dir() or turns.has_only_turns(path):
        turns.log(path, author, limit, as_json=as_json)
        return
    with _queries(path, encoding) as (queries, _):
        bursts = queries.log()
    if author is not None:
        authors = [each["author"] for each in bursts if each["author"]]
        if not (bursts := [each for each in bursts if each["author"] == author]):
            raise click.ClickException(terminal.safe(no_such_author(author, authors, path)))
    bursts = bursts[:limit]
    if as_json:
        terminal.say_json(bursts)
        return
    names = {each["author"]: terminal.one_line(each["author"] or "", 20) for each in bursts}
    wide, digits = max(map(terminal.width, names.values())), len(str(bursts[0]["version"]))
    lines = []
    for each in bursts:
        what = _EVENTS.get(each["kind"], f"back to version {each['previous']}")
        if each["kind"] == "edit":
            counts = f"+{each['inserted']} -{each['deleted']}"
            what = f"{counts:<10} {terminal.one_line(each['text'], 40)}".rstrip()
        version = click.style(f"{each['version']:>{digits}}", "yellow")
        time = each["time"][:19].replace("T", " ")
        lines.append(f"{version}  {time}  {terminal.padded(names[each['author']], wide)}  {what}")
    terminal.page(lines)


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
@click.argument("file", type=RealPath(), required=False)
@click.argument("versions", nargs=-1, metavar="[FROM [TO]]")
@click.option("--turn", metavar="ID", help="Print this turn's changes, as a patch for git apply.")
@click.option("--from", "--at", "old", metavar="WHEN", help=_WHEN)
@click.option("--to", "new", metavar="WHEN", help="By default the last text known.")
@json_option
@encoding_option
def diff(
    file: Path | None,
    versions: tuple[str, ...],
    turn: str | None,
    old: str | None,
    new: str | None,
    as_json: bool,
    encoding: str | None,
) -> None:
    """Print a turn's changes, or a diff of two versions of FILE: by default, its last burst."""
    if turn is not None:
        if versions or old or new:
            raise click.UsageError("--turn takes no versions")
        turns.diff(turn, file, as_json=as_json)
        return
    if file is None:
        raise click.UsageError("name a FILE, or a turn with --turn")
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
        terminal.page(terminal.diff_lines(found["diff"]))


@click.command()
@file_argument
@click.option("--at", metavar="WHEN", help=_WHEN)
@json_option
@encoding_option
def blame(file: Path, at: str | None, as_json: bool, encoding: str | None) -> None:
    """Show FILE line by line, with who wrote each character."""
    with _queries(file, encoding) as (queries, _):
        runs = queries.blame(queries.version(at), Dialect(UTF32, LF))
    if as_json:
        terminal.say_json(runs)
    else:
        terminal.page(_blamed_lines(runs))


def _blamed_lines(runs: list[dict[str, Any]]) -> Iterator[str]:
    """Give the text in its authors' colours. Each line's margin names them, the latest first."""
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
    lines = [pieces for pieces in lines if pieces]
    margins = [
        ", ".join(
            paint(terminal.one_line(author, 24), author)
            for author in dict.fromkeys(author for _, author, _ in sorted(pieces, reverse=True))
        )
        for pieces in lines
    ]
    widths = [terminal.width(click.unstyle(margin)) for margin in margins]
    wide, digits = min(max(widths, default=0), _WIDEST_MARGIN), len(str(len(lines)))
    for number, (pieces, margin, width) in enumerate(zip(lines, margins, widths, strict=True), 1):
        time = max(pieces)[0][:16].replace("T", " ")
        text = "".join(paint(terminal.safe(piece), by) for _, by, piece in pieces)
        yield f"{margin}{' ' * (wide - width)}  {time} {number:>{digits}} | {text}"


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
