"""The commands `cf-lsp doctor` and `cf-lsp trust`."""

import asyncio
import platform
import shlex
import sys
import time
from pathlib import Path

import click

from cf_lsp import __version__
from cf_lsp.checks import ledger, lineup, process
from cf_lsp.checks.folders import folder_for
from cf_lsp.checks.lineup import Lineup
from cf_lsp.checks.process import CheckError
from cf_lsp.checks.reading import read_any
from cf_lsp.checks.run import Run
from cf_lsp.chronofold.indexed import COMPILED
from cf_lsp.cli import terminal
from cf_lsp.cli.options import RealPath, shown
from cf_lsp.config import trust as trusting
from cf_lsp.config.checkers import Checker, Linter, Server
from cf_lsp.storage.database import Database
from cf_lsp.storage.errors import StoreError
from cf_lsp.system import home, moments
from cf_lsp.system.disk import FileError
from cf_lsp.system.privacy import repository_of

_MARKS = {"ok": "green", "off": None, "error": "red"}


@click.command()
@click.argument("folder", type=RealPath(), default=".")
@click.option("-y", "--yes", is_flag=True, help="Do not ask.")
@click.option("--revoke", is_flag=True, help="Take the trust back.")
def trust(folder: Path, yes: bool, revoke: bool) -> None:
    """Let the commands in a project's .chronofold.toml run, until that file changes."""
    if not folder.exists():
        raise click.ClickException(terminal.safe(f"{folder} does not exist"))
    problems: list[str] = []
    project = trusting.load(folder if folder.is_dir() else folder.parent, problems)
    if project is None:
        raise click.ClickException(terminal.safe(f"{folder} has no {trusting.PROJECT_FILE}"))
    if problems and not revoke:
        raise click.ClickException(terminal.safe("\n".join(problems)))
    if not revoke:
        terminal.say(f"{terminal.one_line(shown(project.file))} would run:")
        for each in project.checkers:
            terminal.say(f"  {_whole(each.name)}: {_described(each)}")
        terminal.say("Tools would be looked for in its node_modules/.bin and .venv first.")
        if not yes:
            click.confirm("Trust it?", abort=True, err=True)
    try:
        trusting.grant(project, trusted=not revoke)
    except FileError as error:
        raise click.ClickException(terminal.safe(str(error))) from None
    terminal.say(
        "It is no longer trusted." if revoke else "Trusted, for as long as it is unchanged."
    )


def _described(checker: Checker) -> str:
    if not checker.enabled:
        return "nothing (switched off)"
    text = shlex.join(checker.command)
    if isinstance(checker, Linter) and checker.preset:
        text += f" (the {checker.preset} preset)"
    if isinstance(checker, Server) and (checker.options or checker.settings):
        text += f" with {checker.options or {}} and {checker.settings or {}}"
    return _whole(text)


def _whole(text: str) -> str:
    """Put a text on one line, with nothing cut off that could hide an argument."""
    return terminal.one_line(text, sys.maxsize)


@click.command()
@click.argument("file", type=RealPath(), required=False)
def doctor(file: Path | None) -> None:
    """Show the settings and tools that were found, what ran, and why the rest did not.

    With a FILE, also run its linters on it.
    """
    here = Path.cwd() if file is None else file if file.is_dir() else file.parent
    root = repository_of(here) or (Path.cwd() if here.is_relative_to(Path.cwd()) else here)
    project_file = trusting.project_file(here)
    root = project_file.parent if project_file else root
    found, rows = lineup.gather(root), _Rows()
    terminal.say(f"cf-lsp {__version__} on Python {platform.python_version()}")
    _set_up(rows, found)
    rows.heading("Checkers")
    for each in found.active:
        try:
            program = process.find(each.command[0], root, found.trusted_folder)
            rows.add("ok", each.name, f"{program}, {_why_on(each)}, for {' '.join(each.files)}")
        except CheckError as error:
            rows.add("error", each.name, f"{error}. It is {_why_on(each)}")
    for each, why in found.idle:
        rows.add("off", each.name, why)
    _last_runs(rows, here)
    if file is not None and not file.is_dir():
        rows.heading(f"Now, on {shown(file)}")
        asyncio.run(_try_on(rows, found, file, root))
    sys.exit(rows.failed)


class _Rows:
    """Prints the doctor's table, and remembers whether a row was an error."""

    failed = False

    def heading(self, text: str) -> None:
        terminal.say("\n" + click.style(terminal.one_line(text), bold=True))

    def add(self, state: str, name: str, text: str) -> None:
        self.failed = self.failed or state == "error"
        mark = click.style(f"{state:<5}", _MARKS[state], dim=state == "off")
        terminal.say(f"  {mark} {terminal.padded(terminal.one_line(name, 40), 11)} {_whole(text)}")


def _set_up(rows: _Rows, found: Lineup) -> None:
    rows.heading("Set-up")
    if COMPILED:
        rows.add("ok", "core", "compiled")
    else:
        rows.add("off", "core", "plain Python: pip install compiles it where there is a C compiler")
    settings, database = home.config_file(), Database(home.data_folder())
    if settings.exists():
        rows.add("ok", "settings", str(settings))
    else:
        rows.add("off", "settings", f"there is no {settings}")
    if found.project is not None:
        state, said = ("ok", "is") if found.project.trusted else ("off", "is not")
        rows.add(state, "project", f"{found.project.file} {said} trusted")
    for problem in found.problems:
        rows.add("error", "mistake", problem)
    try:
        with database.writing():
            rows.add("ok", "store", str(database.file))
    except StoreError as error:
        rows.add("error", "store", str(error))
    finally:
        database.close()


def _why_on(checker: Checker) -> str:
    return f"set in {checker.origin}" if checker.origin else "on by default"


def _last_runs(rows: _Rows, folder: Path) -> None:
    rows.heading("Last runs in an editor")
    try:
        entries = ledger.read(folder)
    except FileError as error:
        rows.add("error", "record", str(error))
        return
    for name, entry in entries.items():
        if entry.time is None:
            rows.add("off", name, "no file that it is for has been opened")
        else:
            said = f"{moments.brief(entry.time)}: {entry.what}"
            rows.add("error" if entry.failed else "ok", name, said)
    if not entries:
        rows.add("off", "editor", "none has run a checker in this folder")


async def _try_on(rows: _Rows, found: Lineup, file: Path, root: Path) -> None:
    saved = read_any(file)
    if saved is None:
        rows.add("error", "file", "it is missing, or is no text")
        return
    for each in found.active:
        folder, began = folder_for(each, file, root), time.monotonic()
        if not lineup.applies(each, file, root, saved.text.partition("\n")[0]):
            rows.add("off", each.name, f"it is only for {' '.join(each.files)}")
        elif not isinstance(each, Linter):
            rows.add("off", each.name, "a language server runs only in an editor")
        elif folder is None:
            rows.add("off", each.name, f"there is no {' or '.join(each.markers)} above it")
        else:
            run = Run(each, found.trusted_folder)
            stdin = saved.spelled if each.reads == "stdin" else ""
            try:
                if each.reads == "project":
                    outcome = await run.on_project(folder)
                else:
                    outcome = await run.on_file(folder, file, stdin.encode())
                if outcome.complaint is not None:
                    raise outcome.complaint
                count = terminal.counted(len(outcome.results), "result")
                rows.add("ok", each.name, f"{count} in {time.monotonic() - began:.2f} s")
            except CheckError as error:
                rows.add("error", each.name, str(error))
