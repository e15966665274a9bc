"""`cf-lsp note`."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import click

from cf_lsp.chronofold.units import Position
from cf_lsp.cli import store, terminal
from cf_lsp.cli.options import RealPath, encoding_option, json_option, shown
from cf_lsp.document.mark import Extent, SearchableText
from cf_lsp.document.note import BadNote, Note, new_note
from cf_lsp.history import note_exchange
from cf_lsp.history.note_report import report
from cf_lsp.storage import catalog, notes
from cf_lsp.system import disk
from cf_lsp.system.moments import now
from cf_lsp.system.privacy import repository_of

_PLACE = re.compile(r"(.+?)(?::(\d{1,9})(?::(\d{1,9}))?(?:-(\d{1,9})(?::(\d{1,9}))?)?)?", re.DOTALL)
_id_argument = click.argument("prefix", metavar="ID")


@click.group()
def note() -> None:
    """Notes that stay on their text. An ID may be cut short."""


@note.command()
@click.argument("place")
@click.argument("text")
@click.option("--on", "quote", metavar="QUOTE", help="The text to note, if PLACE has it once.")
@json_option
@encoding_option
def add(place: str, text: str, quote: str | None, as_json: bool, encoding: str | None) -> None:
    """Add a note, and print its id.

    PLACE is FILE:LINE, FILE:LINE-LINE, FILE:LINE:COLUMN for the word there, FILE:LINE:COLUMN-COLUMN
    or FILE:LINE:COLUMN-LINE:COLUMN. All count from 1, in the file on disk, and include their end.
    """
    found = _PLACE.fullmatch(place)
    if not found or not (found[2] or quote):
        raise click.UsageError("say where: FILE:LINE, or FILE with --on QUOTE")
    with store.opened() as opened, opened.database.reading() as db:
        file_history = opened.file_history(db, RealPath().convert(found[1], None, None), encoding)
        resumed = file_history.on_disk()
        notebook = resumed.notebook
        searchable = SearchableText(notebook.fold.text())
        extent = _extent(searchable, [each and int(each) for each in found.groups()[1:]], quote)
        mark = notebook.mark(notebook.fold.spans(*extent), extent, searchable)
        added = new_note(text, opened.name, now(), mark)
        notebook.take(added)
        file_history.write(resumed)
        file_history.carry_to_editor(notebook)
    _confirm(added.id, as_json)


def _extent(searchable: SearchableText, numbers: list[Any], quote: str | None) -> Extent:
    text, (line, column, end, end_column) = searchable.text, numbers
    starts = [0, *(found.end() for found in re.finditer("\n", text.removesuffix("\n")))]

    def offset(number: int, at: int | None) -> int:
        if not 1 <= number <= len(starts):
            raise BadNote(f"there is no line {number}: the file has {len(starts)}")
        stop = (text.find("\n", starts[number - 1]) + 1 or len(text) + 1) - 1
        return stop if at is None else min(starts[number - 1] + max(at, 0), stop)

    if line is None:
        start, stop = 0, len(text)
    elif column is None:
        start, stop = offset(line, 0), offset(line if end is None else end, end_column)
        start = stop - len(text[start:stop].lstrip()) if start <= stop else start
    elif end is None:
        start = stop = offset(line, column - 1)
    else:
        start = offset(line, column - 1)
        stop = offset(line, end) if end_column is None else offset(end, end_column)
    if stop < start:
        raise BadNote("the place ends before it starts")
    if not quote:
        return searchable.widened((start, stop))
    if (count := text.count(quote, start, stop)) != 1:
        raise BadNote(f"{quote!r:.60} is there {count} times, not once")
    return text.index(quote, start), text.index(quote, start) + len(quote)


@note.command("list")
@click.argument("path", type=RealPath(), default=".")
@click.option("--open", "only_open", is_flag=True, help="Leave out resolved notes.")
@json_option
@encoding_option
def list_notes(path: Path, only_open: bool, as_json: bool, encoding: str | None) -> None:
    """List the notes on a file, or on a folder's files."""
    found = []
    with store.opened() as opened, opened.database.reading() as db:
        for file_history in note_exchange.noted_files(db, path, opened.name, encoding):
            notebook = file_history.notes(terminal.remark)
            fold = notebook.fold
            for each, extent, outdated in sorted(notebook.spots(), key=lambda spot: spot.extent):
                first, last = (Position(*fold.position(offset)) for offset in extent)
                if not (only_open and each.resolved):
                    about = report(each, (first, last), fold.between(*extent), outdated=outdated)
                    found.append({"file": shown(file_history.path), **about})
    if as_json:
        terminal.say_json(found)
    for number, about in enumerate([] if as_json else found):
        start = about["range"]["start"]
        where = terminal.one_line(f"{about['file']}:{start['line'] + 1}:{start['character'] + 1}")
        states = "".join(f" [{state}]" for state in ("outdated", "resolved") if about[state])
        terminal.say(("\n" if number else "") + click.style(where, bold=True) + states)
        terminal.say(click.style(f"  > {terminal.one_line(about['quote'], 90)}", dim=True))
        for comment in (about, *about["replies"]):
            when = comment["time"][:16].replace("T", " ")
            who = f"{terminal.one_line(comment['author'], 40)}, {when}"
            said = terminal.safe(comment["text"]).replace("\n", "\n    ")
            terminal.say(f"  {click.style(comment['id'], 'yellow')} {who}: {said}")


def _change(prefix: str, change: Callable[[Note, str, str], Note]) -> Note:
    """Store a changed note. `change` gets the note, the comment's id, and the user's name."""
    with store.opened() as opened, opened.database.writing() as db:
        found = [
            (document, each, comment.id)
            for document in (notes.documents_with(db, prefix) if prefix.isascii() else ())
            for each in notes.of(db, document)
            for comment in each.shown
            if prefix and comment.id.startswith(prefix)
        ]
        ids = {comment for _, _, comment in found}
        if len(ids) != 1:
            raise BadNote(f"{len(ids) or 'no'} notes have an id that starts with {prefix!r:.40}")
        # Two clones of one project can have the same note. The one in this folder is meant.
        here = {each.id for each in catalog.under(db, _project())}
        document, old, comment = max(found, key=lambda each: each[0] in here)
        new = change(old, comment, opened.name)
        notes.merge(db, document, new)
    return new


@note.command()
@_id_argument
@click.argument("text")
@json_option
def reply(prefix: str, text: str, as_json: bool) -> None:
    """Answer a note, and print the reply's id."""
    new = _change(prefix, lambda old, _, name: old.replied(text, name, now()))
    _confirm(new.comments[-1].id, as_json)


@note.command()
@_id_argument
@click.argument("text")
def edit(prefix: str, text: str) -> None:
    """Change the text of a note or a reply."""
    _change(prefix, lambda old, comment, _: old.edited(comment, text))


@note.command()
@_id_argument
@click.option("--reopen", is_flag=True, help="Take it back.")
def resolve(prefix: str, reopen: bool) -> None:
    """Mark a note as dealt with, which hides it in editors."""
    _change(prefix, lambda old, *_: old.settled(resolved=not reopen))


@note.command()
@_id_argument
def delete(prefix: str) -> None:
    """Delete a note with its replies, or one reply."""
    _change(prefix, lambda old, comment, _: old.without(comment))


@note.command()
@click.argument("output", type=click.Path(dir_okay=False, allow_dash=True), default="-")
def export(output: str) -> None:
    """Write this project's notes to OUTPUT, or print them, for git to carry."""
    with store.opened() as opened:
        with opened.database.reading() as db:
            lines = note_exchange.export(db, _project(), opened.name, terminal.remark)
        data = "".join(f"{line}\n" for line in lines).encode()
        if output == "-":
            click.echo(data, nl=False)
        else:
            path = RealPath().convert(output, None, None)
            note_exchange.check_replaceable(path)
            disk.write(path, data)


@note.command("import")
@click.argument("source", type=click.File("rb"), default="-")
def import_notes(source: BinaryIO) -> None:
    """Merge the notes that `export` wrote into this project's."""
    with store.opened() as opened:
        read = note_exchange.parse(source.read(disk.MAX_FILE + 1), source.name)
        with opened.database.reading() as db:
            changed = note_exchange.take(db, _project(), read, opened.name, terminal.remark)
    terminal.say(f"Read {terminal.counted(len(read), 'note')}: {changed} new or changed.")


def _project() -> Path:
    return repository_of(Path.cwd()) or Path.cwd()


def _confirm(made: str, as_json: bool) -> None:
    if as_json:
        terminal.say_json({"id": made})
    else:
        terminal.say(made)
