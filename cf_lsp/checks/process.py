"""Running a checker: no shell, bounded in time and output, and gone with all its children."""

import asyncio
import contextlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

MAX_OUTPUT = 16 << 20


class CheckError(Exception):
    """A run gave no results. `kind` is what the user hears about once."""

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(message)
        self.kind = kind


class Output(NamedTuple):
    status: int
    text: str
    """Standard output, then standard error."""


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


async def run(command: list[str], stdin: bytes, folder: Path | None, seconds: float) -> Output:
    # Only `which` knows that `eslint` is `eslint.cmd` on Windows.
    program = command[0] if "/" in command[0] else shutil.which(command[0]) or command[0]
    try:
        transport, collector = await asyncio.get_running_loop().subprocess_exec(
            _Collector, program, *command[1:], cwd=folder, start_new_session=True
        )
    except FileNotFoundError:
        raise CheckError("start", f"cannot run: {command[0]!r} was not found") from None
    except (OSError, ValueError) as error:
        raise CheckError("start", f"cannot run {command[0]!r}: {error}") from None
    try:
        pipe = transport.get_pipe_transport(0)
        if isinstance(pipe, asyncio.WriteTransport):
            pipe.write(stdin)
            pipe.write_eof()
        await asyncio.wait_for(collector.exited.wait(), seconds)
        if not collector.flooded:
            # The last output may still be in the pipe. A daemon that it left may hold that open.
            await _briefly(collector.closed)
    except TimeoutError:
        message = f"did not finish in {seconds:g} s and was stopped (the setting is `timeout`)"
        raise CheckError("timeout", message) from None
    finally:
        if transport.get_returncode() is None:
            _kill_group(transport.get_pid())
            await _briefly(collector.closed)
        transport.close()
    if collector.flooded:
        raise CheckError("flood", f"printed more than {MAX_OUTPUT >> 20} MiB and was stopped")
    text = b"\n".join(collector.streams.values()).decode(errors="replace")
    return Output(transport.get_returncode() or 0, text)


async def _briefly(event: asyncio.Event) -> None:
    with contextlib.suppress(TimeoutError):
        await asyncio.wait_for(event.wait(), 1)


def _kill_group(pid: int) -> None:
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(pid)], capture_output=True)
        else:
            os.killpg(pid, signal.SIGKILL)
