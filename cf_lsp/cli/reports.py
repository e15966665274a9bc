"""`cf-lsp import`."""

import os
from collections import defaultdict
from pathlib import Path
from typing import BinaryIO

import click

from cf_lsp.checks import report_file
from cf_lsp.checks.commit import Commit
from cf_lsp.checks.importing import Import
from cf_lsp.checks.process import CheckError
from cf_lsp.checks.result import Result
from cf_lsp.cli import store, terminal
from cf_lsp.cli.options import json_option
from cf_lsp.config.checkers import COLUMNS
from cf_lsp.document.spelling import without_surrogates
from cf_lsp.storage import catalog, imports
from cf_lsp.system import disk
from cf_lsp.system.disk import FileError, Saved
from cf_lsp.system.privacy import repository_of

_MOST_NAMED = 5


@click.command("import")
@click.argument("report", type=click.File("rb"), required=False)
@click.option("--rev", default="HEAD", metavar="COMMIT", help="What was checked. By default HEAD.")
@click.option("--name", help="The results' source. By default the tool's name.")
@click.option(
    "--format", "form", type=click.Choice(report_file.FORMATS), help="By default guessed."
)
@click.option("--columns", type=click.Choice(COLUMNS), help="What the report's columns count.")
@click.option("--clear", is_flag=True, help="Remove this repository's imported results instead.")
@json_option
def import_(
    report: BinaryIO | None,
    rev: str,
    name: str | None,
    form: str | None,
    columns: str | None,
    clear: bool,
    as_json: bool,
) -> None:
    """Show the results in REPORT, made from an older commit, on today's text in your editor.

    REPORT is SARIF 2.1, rdjson, or what a compiler or linter printed.
    """
    if (report is None) != clear:
        raise click.UsageError("give either a REPORT or --clear")
    with store.opened() as opened:
        repository = repository_of(Path.cwd())
        if repository is None:
            raise FileError(f"{Path.cwd()} is in no git repository")
        if report is None:
            with opened.database.writing() as db:
                count = sum(imports.drop(db, e.id, name) for e in catalog.under(db, repository))
            terminal.say(f"Removed the imported results of {terminal.counted(count, 'file')}.")
            return
        commit = Commit(repository, rev)
        results, tools = _read(report, form, columns, name)
        counts = _carry(opened, commit, results, tools)
    if as_json:
        terminal.say_json(counts)
    else:
        skipped = f", {counts['skipped']} skipped" * bool(counts["skipped"])
        total = terminal.counted(len(results), "result")
        total += f" from {terminal.one_line(', '.join(tools), 200)}" * bool(tools)
        terminal.say(f"{counts['placed']} placed, {counts['gone']} gone{skipped}, of {total}.")


def _read(
    report: BinaryIO, form: str | None, columns: str | None, name: str | None
) -> tuple[list[Result], list[str]]:
    data = report.read(disk.MAX_FILE + 1)
    if len(data) > disk.MAX_FILE:
        raise FileError(f"{report.name} is over the limit of {disk.MAX_FILE >> 20} MiB")
    try:
        results, tools = report_file.parse(_decoded(data, report.name).spelled, form, columns)
    except CheckError as error:
        raise FileError(f"{report.name} {error}") from None

    if not tools and not name:
        terminal.remark("cf-lsp: the report is empty. To clear a tool's results, give its --name")

    def named(tool: str) -> str:
        return without_surrogates(name or tool)

    return [each._replace(tool=named(each.tool)) for each in results], sorted(
        set(map(named, [name] if name else tools))
    )


def _decoded(data: bytes, name: str) -> Saved:
    """A stray byte in a log, or a file in a code page, still has its lines and columns."""
    return disk.decode(data, name, None if b"\0" in data else "latin-1")


def _carry(
    opened: store.Store, commit: Commit, results: list[Result], tools: list[str]
) -> dict[str, int]:
    here = Path.cwd().relative_to(commit.repository).as_posix()
    names = report_file.located({each.path for each in results}, commit.files, here)
    by_file, carried = defaultdict(list), Import(commit.id[:7])
    for each in results:
        by_file[names.get(each.path)].append(each)
    unknown = sorted({each.path or "(no file)" for each in by_file.pop(None, ())})
    if unknown:
        more = f" and {len(unknown) - _MOST_NAMED} more" * (len(unknown) > _MOST_NAMED)
        listed = ", ".join(terminal.one_line(each, 200) for each in unknown[:_MOST_NAMED])
        terminal.remark(f"cf-lsp: not in commit {carried.suffix}: {listed}{more}")
    with opened.database.reading() as db:
        for file, found in terminal.progress(list(by_file.items()), "Placing"):
            path = Path(os.path.realpath(commit.path_now(str(file))))
            try:
                checked = _decoded(commit.read(str(file)), str(file))
                carried.add(opened.file_history(db, path), checked, found)
            except FileError as error:
                terminal.remark(
                    f"cf-lsp: skipped {terminal.counted(len(found), 'result')}: {error}"
                )
        carried.store(db, commit.repository, tools)
    skipped = len(results) - carried.placed - carried.gone
    return {"placed": carried.placed, "gone": carried.gone, "skipped": skipped}
