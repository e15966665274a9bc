"""Running a checker: no shell, bounded in time and output, and gone with all its children."""

import asyncio
import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

MAX_OUTPUT = 16 << 20
_PROJECT_TOOLS = ("node_modules/.bin", ".venv/bin", ".venv/Scripts")


class CheckError(Exception):
    """A run gave no results. `kind` is what the user hears about once."""

    def __init__(self, kind: str, cause: str, quote: str = "") -> None:
        super().__init__(f"{cause}. It said {quote[:300]!r}" if quote else cause)
        self.kind = kind
        self.cause = cause
        """Without what the tool said, which may quote the user's text."""


class Output(NamedTuple):
    status: int
    stdout: str
    stderr: str = ""


class _Collector(asyncio.SubprocessProtocol):
    def __init__(self) -> None:
        self.streams = {1: bytearray(), 2: bytearray()}
        self.exited = asyncio.Event()
        self.closed = asyncio.Event()
        self.flooded = False

    def pipe_data_received(self, fd: int, data: bytes | str) -> None:
        if sum(map(len, self.streams.values())) + len(data) > MAX_OUTPUT:
            self.flooded = True
            self.exited.set()
        elif isinstance(data, bytes):
            self.streams[fd] += data

    def process_exited(self) -> None:
        self.exited.set()

    def connection_lost(self, exc: Exception | None) -> None:
        self.closed.set()


def find(name: str, folder: Path | None, project: Path | None) -> str:
    """A program's path. Only a trusted project's own tools come before those on the PATH."""
    if os.path.dirname(name):  # noqa: PTH120 - Path would drop a leading "./"
        found = _runnable((folder or Path.cwd()) / os.path.expanduser(name))  # noqa: PTH111
    else:
        above = (folder, *folder.parents) if folder else ()
        inside = [each for each in above if project and each.is_relative_to(project)]
        places = [each / tools for each in inside for tools in _PROJECT_TOOLS]
        # A relative entry, or Windows' habit of looking here first, would run a clone's file.
        places += [each for each in map(Path, os.get_exec_path()) if each.is_absolute()]
        found = next(filter(None, (_runnable(each / name) for each in places)), None)
    if found is None:
        raise CheckError("start", f"cannot run: {name!r} was not found")
    return found


def _runnable(path: Path) -> str | None:
    suffixes = os.environ.get("PATHEXT", "").split(";") if sys.platform == "win32" else []
    return next(filter(None, (shutil.which(f"{path}{each}") for each in [*suffixes, ""])), None)


@contextlib.contextmanager
def starting(command: list[str]) -> Iterator[None]:
    """Around the start of a process, to say why that failed."""
    # Windows hands a batch file's arguments to its shell.
    if command[0].lower().endswith((".cmd", ".bat")) and re.search('[&|<>^%!"]', "".join(command)):
        raise CheckError("start", f"cannot give these arguments to the batch file {command[0]!r}")
    try:
        yield
    except (OSError, ValueError) as error:
        raise CheckError("start", f"cannot run {command[0]!r}: {error}") from None


async def run(command: list[str], stdin: bytes, folder: Path | None, seconds: float) -> Output:
    with starting(command):
        transport, collector = await asyncio.get_running_loop().subprocess_exec(
            _Collector, *command, cwd=folder, start_new_session=True
        )
    try:
        pipe = transport.get_pipe_transport(0)
        if isinstance(pipe, asyncio.WriteTransport):
            pipe.write(stdin)
            pipe.write_eof()
        await asyncio.wait_for(collector.exited.wait(), seconds)
        if not collector.flooded:
            # The last output may still be in the pipe. A child that it left may hold that open.
            await _briefly(collector.closed)
    except TimeoutError:
        message = f"did not finish in {seconds:g} s and was stopped (the setting is `timeout`)"
        raise CheckError("timeout", message) from None
    finally:
        if not collector.closed.is_set():
            kill_group(transport.get_pid())
            await _briefly(collector.closed)
        transport.close()
    if collector.flooded:
        raise CheckError("flood", f"printed more than {MAX_OUTPUT >> 20} MiB and was stopped")
    streams = (each.decode(errors="replace") for each in collector.streams.values())
    return Output(transport.get_returncode() or 0, *streams)


async def _briefly(event: asyncio.Event) -> None:
    with contextlib.suppress(TimeoutError):
        await asyncio.wait_for(event.wait(), 1)


def kill_group(pid: int) -> None:
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(pid)], capture_output=True)
        else:
            os.killpg(pid, signal.SIGKILL)
