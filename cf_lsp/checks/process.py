"""Running a checker: no shell, bounded in time and output, and gone with all its children."""

import asyncio
import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from cf_lsp.system import programs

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
    """A finished program's exit status, and what it printed."""

    status: int
    stdout: str
    stderr: str = ""


class _Collector(asyncio.SubprocessProtocol):
    """Gathers a program's output, up to `MAX_OUTPUT`."""

    def __init__(self) -> None:
        self.streams = {1: bytearray(), 2: bytearray()}
        self.exited = asyncio.Event()
        self.closed = asyncio.Event()
        self.flooded = False

    def pipe_data_received(self, fd: int, data: bytes | str) -> None:
        if sum(map(len, self.streams.values())) + len(data) > MAX_OUTPUT:
            self.flooded = True
            self.exited.set()
        elif not isinstance(data, str):  # Windows gives a bytearray
            self.streams[fd] += data

    def process_exited(self) -> None:
        self.exited.set()

    def connection_lost(self, exc: Exception | None) -> None:
        self.closed.set()


def find(name: str, folder: Path | None, project: Path | None) -> str:
    """Return a program's path. Only a trusted project's tools come before the PATH."""
    above = (folder, *folder.parents) if folder else ()
    inside = [each for each in above if project and each.is_relative_to(project)]
    places = [each / tools for each in inside for tools in _PROJECT_TOOLS]
    try:
        return programs.find(name, folder, places)
    except programs.MissingProgramError as error:
        raise CheckError("start", f"cannot run: {error}") from None


@contextlib.contextmanager
def starting(command: list[str]) -> Iterator[None]:
    """Turn a failure to start a program into a `CheckError`."""
    try:
        yield
    except (OSError, ValueError) as error:
        raise CheckError("start", f"cannot run {command[0]!r}: {error}") from None


async def run(
    command: list[str], stdin: bytes, folder: Path | None, seconds: float, *, merged: bool = False
) -> Output:
    """Run a program to its end. If `merged`, both its outputs come as `stdout`, in their order."""
    stderr = asyncio.subprocess.STDOUT if merged else asyncio.subprocess.PIPE
    with starting(command):
        transport, collector = await programs.start_with(
            _Collector, command, stderr=stderr, cwd=folder, start_new_session=True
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
            programs.kill_group(transport.get_pid())
            await _briefly(collector.closed)
        transport.close()
    if collector.flooded:
        raise CheckError("flood", f"printed more than {MAX_OUTPUT >> 20} MiB and was stopped")
    streams = (each.decode(errors="replace") for each in collector.streams.values())
    return Output(transport.get_returncode() or 0, *streams)


async def _briefly(event: asyncio.Event) -> None:
    with contextlib.suppress(TimeoutError):
        await asyncio.wait_for(event.wait(), 1)
