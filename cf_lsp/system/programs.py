"""Finds and starts other programs. Every program that cf-lsp starts is started here.

A project may be a stranger's, so a bare name is never looked up in the current folder, as
Windows and a relative entry of the PATH would do. Arguments arrive as they were given, also
through a batch file.

The functions that start a program take the options of `subprocess.Popen`. They raise `OSError`
if it is missing or cannot start, and `ValueError` for an argument that it cannot be given.
"""

import contextlib
import os
import re
import shlex
import signal
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    import asyncio

P = TypeVar("P", bound="asyncio.SubprocessProtocol")

_WINDOWS = sys.platform == "win32"
_BATCH = (".bat", ".cmd")
_BATCH_LINE = "CF_LSP_BATCH_LINE"
_PLAIN_WORD = re.compile(r"[\w\\/:.+@-]+", re.ASCII)


class MissingProgramError(FileNotFoundError):
    """No program has this name."""

    def __init__(self, name: str) -> None:
        super().__init__(f"{name!r} was not found")


def find(name: str, folder: Path | None = None, first: Iterable[Path] = ()) -> str:
    """Return a program's absolute path.

    A name with a folder in it is relative to `folder`. A bare name is looked up in the folders
    `first`, and then on the PATH.
    """
    if os.path.dirname(name):  # noqa: PTH120 - Path would drop a leading "./"
        paths = [Path(folder or ".").absolute() / os.path.expanduser(name)]  # noqa: PTH111
    else:
        on_path = (Path(each.strip('"') if _WINDOWS else each) for each in os.get_exec_path())
        paths = [each / name for each in (*first, *on_path) if each.is_absolute()]
    for path in paths:
        for file in _file_names(str(path)):
            if os.path.isfile(file) and os.access(file, os.X_OK):  # noqa: PTH113 - never raises
                return file
    raise MissingProgramError(name)


def own_command() -> list[str]:
    """Return the command that starts this very cf-lsp, whatever the PATH holds."""
    # With -P, no file of the current folder can stand in for a module.
    frozen = getattr(sys, "frozen", False)
    return [sys.executable] if frozen else [sys.executable, "-P", "-m", "cf_lsp"]


def split(line: str) -> list[str]:
    """Split a command line into words at spaces outside quotes, keeping Windows' backslashes."""
    return shlex.split(line.replace("\\", "\\\\") if _WINDOWS else line)


def run(command: Sequence[str], **options: Any) -> "subprocess.CompletedProcess[bytes]":
    """Run a program to its end, as `subprocess.run` does."""
    words, options = _prepared(command, options)
    return subprocess.run(words, **options)


def popen(command: Sequence[str], **options: Any) -> "subprocess.Popen[bytes]":
    """Start a program, as `subprocess.Popen` does."""
    words, options = _prepared(command, options)
    return subprocess.Popen(words, **options)


async def start(command: Sequence[str], **options: Any) -> "asyncio.subprocess.Process":
    """Start a program, as `asyncio.create_subprocess_exec` does."""
    import asyncio  # slow to load, and most commands need none

    words, options = _prepared(command, options)
    return await asyncio.create_subprocess_exec(*words, **options)


async def start_with(
    protocol: Callable[[], P], command: Sequence[str], **options: Any
) -> "tuple[asyncio.SubprocessTransport, P]":
    """Start a program whose output goes to a protocol, as `loop.subprocess_exec` does."""
    import asyncio

    words, options = _prepared(command, options)
    return await asyncio.get_running_loop().subprocess_exec(protocol, *words, **options)


def kill_group(pid: int) -> None:
    """End a program that was started with `start_new_session=True`, and all that it started."""
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            command = [_part_of_windows("taskkill.exe"), "/F", "/T", "/PID", str(pid)]
            run(command, stdin=subprocess.DEVNULL, capture_output=True)
        else:
            os.killpg(pid, signal.SIGKILL)


def _file_names(path: str) -> list[str]:
    """List the files that a path may mean. Windows can start only four kinds of file."""
    if not _WINDOWS:
        return [path]
    suffixes = (".com", ".exe", *_BATCH)
    return [path] if path.lower().endswith(suffixes) else [path + each for each in suffixes]


def _part_of_windows(name: str) -> str:
    return str(Path(os.environ.get("SYSTEMROOT", "C:\\Windows"), "System32", name))


def _prepared(command: Sequence[str], options: dict[str, Any]) -> tuple[list[str], dict[str, Any]]:
    """Return the words and options with which the system starts the right program."""
    words = [find(command[0], options.get("cwd")), *command[1:]]
    if sys.platform == "win32" and options.pop("start_new_session", False):
        # As a new session does: no terminal, and no Ctrl-C from ours.
        options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
    if _WINDOWS and words[0].lower().endswith(_BATCH):
        # In a variable, since Python would quote a word of the command in a way that is not cmd's.
        options["env"] = {
            **(options.get("env") or os.environ),
            _BATCH_LINE: " ".join(map(_batch_word, words)),
            "NODEFAULTCURRENTDIRECTORYINEXEPATH": "1",  # npm's wrappers run a bare `node`
        }
        words = [_part_of_windows("cmd.exe"), "/d", "/v:off", "/c", f"%{_BATCH_LINE}%"]
    return words, options


def _batch_word(word: str) -> str:
    """Quote a word so that Windows' shell, and then the program behind it, take it as it is."""
    if re.search('["%\r\n]', word):
        raise ValueError("a batch file cannot be given a double quote, a line break or a %")
    return word if _PLAIN_WORD.fullmatch(word) else '"' + re.sub(r"(\\+)$", r"\1\1", word) + '"'
