"""Another language server as a child process: JSON-RPC over its pipes."""

import asyncio
import contextlib
import itertools
import json
import re
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Any

from cf_lsp.checks import process
from cf_lsp.checks.process import MAX_OUTPUT, CheckError
from cf_lsp.system import programs

_LENGTH = re.compile(rb"content-length: *([0-9]{1,12})\s", re.IGNORECASE)
_GOODBYE_SECONDS = 1.0
_TAIL = 300


class Declined(Exception):  # noqa: N818 - names what the child did
    """The child answered a request with an error."""

    def __init__(self, error: object) -> None:
        table = error if isinstance(error, dict) else {}
        super().__init__(str(table.get("message")))
        self.code = table.get("code")


class Child:
    def __init__(
        self, running: asyncio.subprocess.Process, handle: Callable[[str, Any], Any], seconds: float
    ) -> None:
        self._process = running
        self._handle = handle
        self._seconds = seconds
        self._numbers = itertools.count(1)
        self._awaited: dict[int, asyncio.Future[Any]] = {}
        self._complaints = b""
        self.ended: asyncio.Future[CheckError] = asyncio.get_running_loop().create_future()
        """Gets the reason once the child is of no more use."""

    def tell(self, method: str, params: object) -> None:
        self._write({"method": method, "params": params})

    async def ask(self, method: str, params: object) -> Any:
        number = next(self._numbers)
        answer = self._awaited[number] = asyncio.get_running_loop().create_future()
        self._write({"id": number, "method": method, "params": params})
        try:
            await asyncio.wait(
                [answer, self.ended], timeout=self._seconds, return_when=asyncio.FIRST_COMPLETED
            )
        finally:
            del self._awaited[number]
        if not answer.done():
            self._end(
                "timeout", f"did not answer in {self._seconds:g} s (the setting is `timeout`)"
            )
            raise self.ended.result()
        if "error" in answer.result():
            raise Declined(answer.result()["error"])
        return answer.result().get("result")

    async def listen(self) -> None:
        stream = self._process.stdout
        assert stream is not None
        try:
            while True:
                length = _LENGTH.search(await stream.readuntil(b"\r\n\r\n"))
                if length is None or int(length[1]) > MAX_OUTPUT:
                    raise ValueError
                self._receive(json.loads(await stream.readexactly(int(length[1]))))
        except asyncio.IncompleteReadError:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._process.wait(), _GOODBYE_SECONDS)
            self._end("crash", f"ended with status {self._process.returncode}")
        except (ValueError, TypeError, AttributeError, RecursionError, asyncio.LimitOverrunError):
            self._end("output", f"printed what is not LSP, or over {MAX_OUTPUT >> 20} MiB at once")

    async def keep_complaints(self) -> None:
        assert self._process.stderr is not None
        while data := await self._process.stderr.read(1 << 16):
            self._complaints = (self._complaints + data)[-_TAIL:]

    async def say_goodbye(self) -> None:
        with contextlib.suppress(TimeoutError, CheckError, Declined):
            async with asyncio.timeout(_GOODBYE_SECONDS):
                await self.ask("shutdown", None)
                self.tell("exit", None)
                await self._process.wait()

    def _receive(self, message: dict[str, Any]) -> None:
        method, number = message.get("method"), message.get("id")
        if method is not None:
            result = self._handle(method, message.get("params"))
            if number is not None:
                self._write({"id": number, "result": result})
        elif number in self._awaited and not self._awaited[number].done():
            self._awaited[number].set_result(message)

    def _write(self, message: dict[str, Any]) -> None:
        pipe = self._process.stdin
        assert pipe is not None
        if pipe.transport.get_write_buffer_size() > 4 * MAX_OUTPUT:
            self._end("timeout", "does not read its input")
        elif not pipe.is_closing():
            fields = {k: v for k, v in message.items() if v is not None or k != "params"}
            body = json.dumps({"jsonrpc": "2.0", **fields}).encode()
            pipe.write(b"Content-Length: %d\r\n\r\n%b" % (len(body), body))

    def _end(self, kind: str, cause: str) -> None:
        if not self.ended.done():
            quote = self._complaints.decode(errors="replace").strip().rpartition("\n")[2]
            self.ended.set_result(CheckError(kind, f"{cause}, and will be restarted", quote))


@contextlib.asynccontextmanager
async def child(
    command: list[str], folder: Path, seconds: float, handle: Callable[[str, Any], Any]
) -> AsyncIterator[Child]:
    """`handle` gets the child's notifications and requests, and gives the result for a request."""
    pipe = asyncio.subprocess.PIPE
    with process.starting(command):
        running = await programs.start(
            command, stdin=pipe, stdout=pipe, stderr=pipe, cwd=folder, start_new_session=True
        )
    started = Child(running, handle, seconds)
    tasks = [asyncio.create_task(each) for each in (started.listen(), started.keep_complaints())]
    try:
        yield started
    finally:
        try:
            await started.say_goodbye()
        finally:
            programs.kill_group(running.pid)
            for task in tasks:
                task.cancel()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(running.wait(), _GOODBYE_SECONDS)
