"""The command `cf-lsp import`, which shows a report from CI on today's text."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import click

from cf_lsp.checks import commit, file_names, report_file
from cf_lsp.checks.importing import Import
from cf_lsp.checks.process import CheckError
from cf_lsp.checks.report_file import Contents
from cf_lsp.checks.result import Result
from cf_lsp.cli import store, terminal
from cf_lsp.cli.options import json_option
from cf_lsp.config.checkers import COLUMNS
from cf_lsp.document.spelling import without_surrogates
from cf_lsp.storage import catalog, imports
from cf_lsp.system import disk
from cf_lsp.system.disk import FileError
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
        with commit.opened(repository, rev) as checked:
            contents = _read(report, form, columns, name)
            counts = _carry(opened, checked, contents)
    if as_json:
        terminal.say_json(counts)
    else:
        skipped = f", {counts['skipped']} skipped" if counts["skipped"] else ""
        total = terminal.counted(len(contents.results), "result")
        if contents.tools:
            total += f" from {terminal.one_line(', '.join(contents.tools), 200)}"
        terminal.say(f"{counts['placed']} placed, {counts['gone']} gone{skipped}, of {total}.")
    if contents.failure:
        failed = ", ".join(sorted(contents.failed))
        message = f"{report.name} {contents.failure}. The earlier results of {failed} stay"
        raise click.ClickException(terminal.one_line(message, 1000))


def _read(report: BinaryIO, form: str | None, columns: str | None, name: str | None) -> Contents:
    data = report.read(disk.MAX_FILE + 1)
    if len(data) > disk.MAX_FILE:
        raise FileError(f"{report.name} is over the limit of {disk.MAX_FILE >> 20} MiB")
    # A log with a stray byte still has its lines.
    text = disk.decode(data, report.name, None if b"\0" in data else "latin-1").spelled
    try:
        results, tools, failed, failure = report_file.parse(text, form, columns, str(report.name))
    except CheckError as error:
        raise FileError(f"{report.name} {error}. Nothing was changed") from None
    if not tools and not name:
        terminal.remark("cf-lsp: the report is empty. To clear a tool's results, give its --name")

    def named(tool: str) -> str:
        return without_surrogates(name or tool)

    return Contents(
        [each._replace(tool=named(each.tool)) for each in results],
        sorted(set(map(named, [name] if name else tools))),
        frozenset(map(named, failed)),
        failure,
    )


def _carry(opened: store.Store, checked: commit.Commit, contents: Contents) -> dict[str, int]:
    carried = Import(checked.id[:7], contents.failed)
    by_path: defaultdict[Path, list[Result]] = defaultdict(list)
    files: dict[Path, commit.CheckedFile] = {}
    for name, found in terminal.progress(list(_by_file(checked, contents).items()), "Reading"):
        with _skipping(found):
            file = checked.read(name)
            if file.path is None:
                carried.gone += len(found)
            else:  # a link and its target have one path
                files[file.path] = file
                by_path[file.path] += found
    with opened.database.reading() as db:
        for path, found in terminal.progress(list(by_path.items()), "Placing"):
            with _skipping(found):
                history = opened.file_history(db, path, files[path].encoding)
                carried.add(history, files[path].saved, found)
        if contents.results and not (carried.placed or carried.gone):
            terminal.remark("cf-lsp: no result fits this commit, so the earlier ones stay")
        else:
            carried.store(db, checked.repository, contents.tools)
    skipped = len(contents.results) - carried.placed - carried.gone
    return {"placed": carried.placed, "gone": carried.gone, "skipped": skipped}


def _by_file(checked: commit.Commit, contents: Contents) -> dict[str, list[Result]]:
    """Group the results by the commit's files, and tell of those that are in none."""
    here = Path.cwd().relative_to(checked.repository).as_posix()
    names = defaultdict(set)
    for each in contents.results:
        names[each.tool].add(each.path)
    # Each tool may have run in a folder of its own.
    files = {tool: file_names.among(own, checked.files, here) for tool, own in names.items()}
    by_file, unknown = defaultdict(list), set()
    for each in contents.results:
        if each.path in files[each.tool]:
            by_file[files[each.tool][each.path]].append(each)
        else:
            unknown.add(each.path or "(no file)")
    if unknown:
        more = f" and {len(unknown) - _MOST_NAMED} more" if len(unknown) > _MOST_NAMED else ""
        listed = ", ".join(terminal.one_line(each, 200) for each in sorted(unknown)[:_MOST_NAMED])
        terminal.remark(f"cf-lsp: not in commit {checked.id[:7]}: {listed}{more}")
    for folder, why in checked.absent_submodules.items():
        if any(f"{folder}/" in each.replace("\\", "/") for each in unknown):
            terminal.remark(f"cf-lsp: cannot read the submodule {folder}: {why}")
    return by_file


@contextmanager
def _skipping(results: list[Result]) -> Iterator[None]:
    """Go on without one file's results if the file cannot be read."""
    try:
        yield
    except FileError as error:
        terminal.remark(f"cf-lsp: skipped {terminal.counted(len(results), 'result')}: {error}")
