"""`cf-lsp run` and `turn`, which record what a tool changes. They print only to standard error."""

import errno
import os
import signal
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cf_lsp.cli import store, terminal
from cf_lsp.cli.options import RealPath
from cf_lsp.storage import folders, turns
from cf_lsp.storage.turns import Phase, Turn
from cf_lsp.system import programs
from cf_lsp.turns import recording, recovery
from cf_lsp.turns.errors import TurnError
from cf_lsp.turns.project import Project, check_recordable, root_of
from cf_lsp.turns.survey import MOST_FILE_BYTES

if TYPE_CHECKING:
    from subprocess import Popen

_NOT_RUNNABLE, _NOT_FOUND = 126, 127
_FROM_KEYBOARD = ("SIGINT", "SIGQUIT", "SIGBREAK")
_PASSED_ON = (*_FROM_KEYBOARD, "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2")


def _checked(most: int, *, needed: bool) -> Callable[..., str | None]:
    def check(_: click.Context, __: click.Parameter, text: str | None) -> str | None:
        if needed and not (text or "").strip():
            raise click.BadParameter("it is empty")
        if text and len(text) > most:
            raise click.BadParameter(f"it has more than {most:,} characters")
        return text and os.fsencode(text).decode(errors="replace")

    return check


_author_option = click.option(
    "--as",
    "author",
    required=True,
    metavar="NAME",
    callback=_checked(recording.MOST_NAME, needed=True),
    help="The tool's name.",
)
_message_option = click.option(
    "-m",
    "--message",
    metavar="TEXT",
    callback=_checked(recording.MOST_MESSAGE, needed=False),
    help="What the turn is for.",
)
_paths_option = click.option(
    "--path",
    "paths",
    multiple=True,
    type=RealPath(),
    help="Claim only this file or folder. May be repeated.",
)


@click.command(context_settings={"allow_interspersed_args": False})
@_author_option
@_message_option
@_paths_option
@click.argument("command", nargs=-1, required=True, type=click.UNPROCESSED)
def run(author: str, message: str | None, paths: Sequence[Path], command: Sequence[str]) -> None:
    """Run a command, and record what it changes as one turn.

    It keeps its own input, output, signals and exit status.
    """
    with store.opened() as opened:
        project = _project(opened, root_of(Path.cwd()))
        project.liveness.start()
        try:
            turn = _begin(project, author, message, paths, project.liveness.process)
            status = _wait_for(command)
            try:
                with store.understood():
                    _report(project, recording.end(project, turn.id))
            except click.ClickException as error:
                terminal.warn(f"the turn is not recorded yet: {error.message}")
        finally:
            project.liveness.stop()
    if status < 0:
        # So that a shell sees what it would have seen without us.
        with suppress(OSError, ValueError):
            signal.signal(-status, signal.SIG_DFL)
        os.kill(os.getpid(), -status)
    sys.exit(status if status >= 0 else 128 - status)


@click.group()
def turn() -> None:
    """Begin and end a turn from a tool's hooks."""


@turn.command()
@_author_option
@_message_option
@_paths_option
def begin(author: str, message: str | None, paths: Sequence[Path]) -> None:
    """Count the changes on disk from now on as NAME's. An open turn of that name is closed."""
    with store.opened() as opened:
        _begin(_project(opened, root_of(Path.cwd())), author, message, paths)


@turn.command()
@_author_option
@_message_option
@_paths_option
def end(author: str, message: str | None, paths: Sequence[Path]) -> None:
    """Close NAME's turn with what it has changed."""
    with store.opened() as opened:
        with opened.database.reading() as db:
            begun = [
                (folder, each)
                for folder in folders.around(db, Path.cwd())
                for each in turns.unfinished(db, folder)
                if each.phase != Phase.REVERTING
            ]
        found = next((each for each in begun if each[1].author == author), None)
        if found is None:
            others = ", ".join(f"{each.author!r:.60}" for _, each in begun)
            hint = f". Open turns are those of {others}" if others else ""
            raise TurnError(f"{author!r:.60} has no open turn in {Path.cwd()}{hint}")
        project = Project(opened.database, found[0], opened.name, terminal.warn)
        recovery.finish_reverts(project)
        claims = [project.relative(path) for path in paths]
        _report(project, recording.end(project, found[1].id, message, claims))


def _project(opened: store.Store, root: Path) -> Project:
    check_recordable(root)
    return Project.at(opened.database, root, opened.name, terminal.warn)


def _begin(
    project: Project, author: str, message: str | None, paths: Sequence[Path], process: str = ""
) -> Turn:
    claims = [project.relative(path) for path in paths]
    recovery.finish_reverts(project)
    return recording.begin(project, author, message or "", claims, process)


def _report(project: Project, turn: Turn | None) -> None:
    if turn is None:
        terminal.warn("no file changed, so no turn is recorded")
        return
    with project.database.reading() as db:
        changes = turns.changes(db, turn.id)
    added, removed = sum(each.added for each in changes), sum(each.removed for each in changes)
    files = terminal.counted(len(changes), "file")
    terminal.warn(f"turn {turn.id} by {turn.author}: {files}, +{added:,} -{removed:,}")
    for path in turn.unrecorded:
        what = f"{path} is too large to record: the limit is {MOST_FILE_BYTES >> 20} MiB"
        whole = "the folder has grown too large to record, so this turn's changes are not kept"
        terminal.warn(whole if path == recording.WHOLE_FOLDER else what)


def _wait_for(command: Sequence[str]) -> int:
    """Run a command and give its status, which is negative if a signal ended it."""
    child: Popen[bytes] | None = None
    early: list[int] = []

    def pass_on(number: int, _: Any) -> None:
        if child is None:
            early.append(number)
        elif not (signal.Signals(number).name in _FROM_KEYBOARD and _is_in_foreground()):
            child.send_signal(number)

    # They stay, so that a second Ctrl-C does not cut the recording short.
    for number in (getattr(signal, name) for name in _PASSED_ON if hasattr(signal, name)):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, pass_on)
    try:
        child = _start(command)
    except (OSError, ValueError) as error:
        terminal.warn(f"cannot run {command[0]}: {getattr(error, 'strerror', None) or error}")
        return _NOT_FOUND if isinstance(error, FileNotFoundError) else _NOT_RUNNABLE
    for number in early:
        child.send_signal(number)
    return child.wait()


def _start(command: Sequence[str]) -> "Popen[bytes]":
    """Start the program that the user's shell would have started for a command.

    The user typed it, so relative folders on the PATH count, and a script needs no `#!` line.
    """
    if sys.platform == "win32":
        return programs.popen(command, close_fds=False)
    name, *arguments = command
    folders = [Path(each).absolute() for each in os.get_exec_path()]
    try:
        words = [programs.find(name, first=folders), *arguments]
    except programs.MissingProgramError:
        if os.sep in name and os.path.lexists(name):
            raise PermissionError("it is not an executable file") from None
        raise
    try:
        return programs.popen(words, close_fds=False)
    except OSError as error:
        if error.errno != errno.ENOEXEC:
            raise
    return programs.popen(["/bin/sh", *words], close_fds=False)


def _is_in_foreground() -> bool:
    """Tell whether the keyboard's signals reach the command by themselves."""
    if sys.platform == "win32":
        return True
    try:
        with Path("/dev/tty").open("rb", buffering=0) as tty:
            return os.tcgetpgrp(tty.fileno()) == os.getpgrp()
    except OSError:
        return False
