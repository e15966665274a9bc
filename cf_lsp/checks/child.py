"""Another language server as a child process: JSON-RPC over its pipes."""

import asyncio
import contextlib
import itertools
import json
import re
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Any, Literal

from cf_lsp.checks import process
from cf_lsp.checks.process import MAX_OUTPUT, CheckError
from cf_lsp.system import programs

_LENGTH = re.compile(rb"content-length: *([0-9]{1,12})\s", re.IGNORECASE)
_GOODBYE_SECONDS = 1.0
_TAIL = 300
_NO_METHOD, _BAD_PARAMS, _CANCELLED = -32601, -32602, -32800


class Declined(Exception):  # noqa: N818 - names what the child did
    """The child answered a request with an error."""

    def __init__(self, error: object) -> None:
        table = error if isinstance(error, dict) else {}
        super().__init__(str(table.get("message")))
        self.code = table.get("code")
        data = table.get("data")
        self.retrigger = not isinstance(data, dict) or data.get("retriggerRequest") is not False
        """False if the server has cancelled a request, and does not want it again."""


class UnknownMethodError(Exception):
    """The child has asked for something that cf-lsp does not do."""


class Child:
    """The JSON-RPC connection to a running language server."""

    def __init__(
        self, running: asyncio.subprocess.Process, handle: Callable[[str, Any], Any], seconds: float
    ) -> None:
        self._process = running
        self._handle = handle
        self._seconds = seconds
        self._numbers = itertools.count(1)
        self._awaited: dict[int, asyncio.Future[Any]] = {}
        self._complaints = b""
        self._phase: Literal["starting", "running", "stopping"] = "starting"
        self.ended: asyncio.Future[CheckError] = asyncio.get_running_loop().create_future()
        """Gets the reason once the child is of no more use."""

    def tell(self, method: str, params: object) -> None:
        """Send a notification. After `shutdown`, only `exit` may be sent."""
        if self._phase != "stopping" or method == "exit":
            self._write({"method": method, "params": params})

    async def ask(self, method: str, params: object) -> Any:
        """Send a request and return its result. A child that takes too long is given up."""
        if self._phase == "stopping" and method != "shutdown":
            raise Declined({"code": _CANCELLED, "data": {"retriggerRequest": False}})
        number = next(self._numbers)
        answer = self._awaited[number] = asyncio.get_running_loop().create_future()
        self._write({"id": number, "method": method, "params": params})
        try:
            await asyncio.wait(
                [answer, self.ended], timeout=self._seconds, return_when=asyncio.FIRST_COMPLETED
            )
        except asyncio.CancelledError:
            if self._phase == "running" and not answer.done():
                self.tell("$/cancelRequest", {"id": number})
            raise
        finally:
            del self._awaited[number]
        if not answer.done():
            self._end(
                "timeout", f"did not answer in {self._seconds:g} s (the setting is `timeout`)"
            )
            raise self.ended.result()
        if answer.result().get("error") is not None:
            raise Declined(answer.result()["error"])
        if method == "initialize":
            self._phase = "running"
        return answer.result().get("result")

    async def listen(self) -> None:
        """Read and handle the child's messages until its output ends."""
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
        """Keep the end of the child's standard error, to quote it after a crash."""
        assert self._process.stderr is not None
        while data := await self._process.stderr.read(1 << 16):
            self._complaints = (self._complaints + data)[-_TAIL:]

    async def say_goodbye(self) -> None:
        """Ask the child to end, and give it a moment. Before `initialize` there is only `exit`."""
        running, self._phase = self._phase == "running", "stopping"
        assert self._process.stdin is not None
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_GOODBYE_SECONDS):
                if running:
                    with contextlib.suppress(CheckError, Declined):
                        await self.ask("shutdown", None)
                self.tell("exit", None)
                self._process.stdin.close()  # some servers end only with their input
                await self._process.wait()

    def _receive(self, message: dict[str, Any]) -> None:
        method, number = message.get("method"), message.get("id")
        if method is not None:
            try:
                answer = {"result": self._handle(method, message.get("params"))}
            except UnknownMethodError:
                answer = {"error": {"code": _NO_METHOD, "message": "cf-lsp has no such method"}}
            except CheckError as error:
                answer = {"error": {"code": _BAD_PARAMS, "message": str(error)}}
            if number is not None:
                self._write({"id": number, **answer})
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
    """Start a language server, and stop it afterwards.

    `handle` gets its notifications and requests, and gives the result for a request.
    """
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
