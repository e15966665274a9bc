"""Runs the program that makes the host's own relay reachable from the internet."""

import asyncio
import re
from collections import deque
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from cf_lsp.config.tunnels import PRESETS
from cf_lsp.relay.log import CannotServe
from cf_lsp.replica.timing import TIMING
from cf_lsp.session.tunnel_address import address_in
from cf_lsp.system import lifetime, programs

_LINES_KEPT = 8
_LONGEST_LINE = 4096
_ESCAPES = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]")


class Tunnel(asyncio.SubprocessProtocol):
    """A running tunnel program: the address that it gave, and the last lines that it printed."""

    def __init__(self, name: str, port: int) -> None:
        self.url = ""
        self._name, self._port = name, port
        self._lines: deque[str] = deque(maxlen=_LINES_KEPT)
        self._unfinished = {1: b"", 2: b""}
        self._answered, self._exited, self._closed = (asyncio.Event() for _ in range(3))

    async def ended(self) -> str:
        """Wait until the program ends, and return a sentence that says so."""
        await self._exited.wait()
        await self._read_to_the_end()
        return self._failure("has ended")

    async def _wait_for_address(self, transport: asyncio.SubprocessTransport) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._answered.wait(), TIMING.tunnel_address)
        if self._exited.is_set():
            await self._read_to_the_end()
            raise CannotServe(self._failure(f"ended with status {transport.get_returncode()}"))
        self._take_unfinished()
        if not self.url:
            raise CannotServe(self._failure(f"printed no address in {TIMING.tunnel_address:g} s"))

    def pipe_data_received(self, fd: int, data: bytes | str) -> None:
        assert not isinstance(data, str)
        *lines, rest = re.split(rb"[\r\n]", self._unfinished[fd] + data)
        self._unfinished[fd] = rest[:_LONGEST_LINE]
        for line in lines:
            self._take(line)

    def process_exited(self) -> None:
        self._exited.set()
        self._answered.set()

    def connection_lost(self, exc: Exception | None) -> None:
        self._closed.set()

    def _take(self, data: bytes) -> None:
        if line := _ESCAPES.sub("", data[:_LONGEST_LINE].decode(errors="replace")).strip():
            self._lines.append(line)
            if not self.url and (url := address_in(line, self._port)):
                self.url = url
                self._answered.set()

    def _take_unfinished(self) -> None:
        for rest in self._unfinished.values():
            self._take(rest)
        self._unfinished = {1: b"", 2: b""}

    async def _read_to_the_end(self) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._closed.wait(), TIMING.tunnel_output)
        self._take_unfinished()

    def _failure(self, what: str) -> str:
        said = "".join(f"\n  {line:.300}" for line in self._lines)
        return f"the tunnel {self._name} {what}" + (f". Its last lines:{said}" if said else "")


@asynccontextmanager
async def tunnel(words: Sequence[str], port: int) -> AsyncIterator[Tunnel]:
    """Run a preset or a command, once it has given its address, until the block ends."""
    preset = PRESETS.get(words[0]) if len(words) == 1 else None
    command = [word.replace("{port}", str(port)) for word in (preset.command if preset else words)]
    try:
        # Not in the project, where npx, ssh or python would find files that a guest can write.
        transport, running = await programs.start_with(
            lambda: Tunnel(Path(command[0]).name, port),
            command,
            cwd=Path.home() if Path.home().is_dir() else Path.home().anchor,
            start_new_session=True,
        )
    except programs.MissingProgramError as error:
        advice = f"Get it from {preset.home}" if preset else f"The presets are {', '.join(PRESETS)}"
        raise CannotServe(f"cannot start the tunnel: {error}. {advice}") from None
    except (OSError, ValueError) as error:
        raise CannotServe(f"cannot start the tunnel {command[0]!r}: {error}") from None
    try:
        end = lifetime.tie(transport.get_pid())
        try:
            await running._wait_for_address(transport)
            yield running
        finally:
            await asyncio.to_thread(end)
    finally:
        transport.close()
