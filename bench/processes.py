"""Real processes: cf-lsp's commands, and an editor's end of a language server."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import click
import psutil

CF_LSP = "-m", "cf_lsp"


def variables(folder: Path) -> dict[str, str]:
    """Return the environment of a cf-lsp that has its own store in `folder`."""
    return {**os.environ, "CF_LSP_HOME": str(folder / "home")}


@contextmanager
def _started(
    folder: Path, *arguments: str, stderr: int | None = None
) -> Iterator["subprocess.Popen[bytes]"]:
    """Python with these arguments, and with its own store in `folder`."""
    with subprocess.Popen(
        [sys.executable, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=stderr,
        env=variables(folder),
    ) as process:
        try:
            yield process
        finally:
            process.terminate()
            process.communicate()


@contextmanager
def ready(folder: Path, *arguments: str) -> Iterator[str]:
    """Gives the first line that a process prints, which says that it is ready."""
    with _started(folder, *arguments, stderr=subprocess.STDOUT) as process:
        yield process.stdout.readline().decode().strip() if process.stdout else ""


@contextmanager
def relay(folder: Path) -> Iterator[str]:
    with ready(folder, *CF_LSP, "relay", "--listen", "127.0.0.1:0") as line:
        yield line.split()[-1]


class Member:
    """A running `cf-lsp share` or `cf-lsp join` that has said that its folder is in step."""

    def __init__(self, process: "subprocess.Popen[bytes]", folder: Path, seconds: float) -> None:
        self.process = psutil.Process(process.pid)
        self.folder = folder
        self.seconds = seconds
        """From the start of the process until it said so."""
        self.start_cpu_seconds = self.cpu_seconds()

    def cpu_seconds(self) -> float:
        """Return the CPU time so far, with that of the programs that it has run, such as git."""
        each = [self.process, *self.process.children(recursive=True)]
        seconds = 0.0
        for process in each:
            with suppress(psutil.NoSuchProcess):
                used = process.cpu_times()
                seconds += used.user + used.system + used.children_user + used.children_system
        return seconds

    def resident_bytes(self) -> int:
        return int(self.process.memory_info().rss)


@contextmanager
def host(home: Path, folder: Path, url: str) -> Iterator[tuple[Member, str]]:
    """Share a folder through a relay. Gives the host and its invite."""
    began = time.perf_counter()
    command = *CF_LSP, "share", str(folder), "--relay", url
    with _started(home, *command, stderr=subprocess.PIPE) as process:
        _read_until(process, "Sharing ")
        member = Member(process, folder, time.perf_counter() - began)
        assert process.stdout is not None
        yield member, process.stdout.readline().decode().strip()


@contextmanager
def guest(home: Path, invite: str) -> Iterator[Member]:
    """Join a room, into a new folder."""
    began, folder = time.perf_counter(), home / "project"
    with _started(home, *CF_LSP, "join", invite, str(folder), stderr=subprocess.PIPE) as process:
        _read_until(process, "Joined ")
        yield Member(process, folder, time.perf_counter() - began)


def _read_until(process: "subprocess.Popen[bytes]", start: str) -> None:
    """Read a command's remarks up to the line that starts so."""
    said = ""
    for line in process.stderr or ():
        if line.decode().startswith(start):
            return
        said += line.decode()
    raise click.ClickException(f"cf-lsp has ended: {said}")


def framed(message: dict[str, Any]) -> bytes:
    body = json.dumps({"jsonrpc": "2.0", **message}).encode()
    return b"Content-Length: %d\r\n\r\n%b" % (len(body), body)


class Client:
    """An editor with one buffer, speaking LSP to a server over pipes."""

    def __init__(self, process: "subprocess.Popen[bytes]", folder: Path) -> None:
        assert process.stdin is not None and process.stdout is not None
        self._input, self._output = process.stdin, process.stdout
        self._folder = folder
        self.uri = (folder / "a.txt").as_uri()
        self.version = 1

    def write(self, data: bytes) -> None:
        self._input.write(data)
        self._input.flush()

    def read_body(self) -> bytes:
        length = 0
        while line := self._output.readline().strip():
            if line.lower().startswith(b"content-length:"):
                length = int(line.partition(b":")[2])
        if not length:
            raise click.ClickException("a language server has ended")
        return self._output.read(length)

    def ask(self, method: str, params: object) -> Any:
        self.write(framed({"id": "asked", "method": method, "params": params}))
        while (message := json.loads(self.read_body())).get("id") != "asked":
            pass
        if "error" in message:
            raise click.ClickException(f"{method}: {message['error']['message']}")
        return message["result"]

    def command(self, name: str, **argument: object) -> Any:
        asked = {"command": f"chronofold.{name}", "arguments": [{"uri": self.uri, **argument}]}
        return self.ask("workspace/executeCommand", asked)

    def initialize(self) -> None:
        """As an editor with a plugin, which counts columns in UTF-16."""
        capabilities = {"experimental": {"chronofold": {"version": 1}}}
        self.ask("initialize", {"rootUri": self._folder.as_uri(), "capabilities": capabilities})
        self.write(framed({"method": "initialized", "params": {}}))

    def open(self, text: str) -> None:
        item = {"uri": self.uri, "languageId": "plaintext", "version": self.version, "text": text}
        self.write(framed({"method": "textDocument/didOpen", "params": {"textDocument": item}}))

    def wait(self) -> None:
        """Until the server has read all that was sent."""
        place = {"textDocument": {"uri": self.uri}, "position": {"line": 0, "character": 0}}
        self.ask("textDocument/hover", place)

    def insertion(self, line: int, column: int, text: str) -> bytes:
        """The message that reports it."""
        self.version += 1
        place = {"line": line, "character": column}
        params = {
            "textDocument": {"uri": self.uri, "version": self.version},
            "contentChanges": [{"range": {"start": place, "end": place}, "text": text}],
        }
        return framed({"method": "textDocument/didChange", "params": params})


@contextmanager
def served(folder: Path, *arguments: str) -> Iterator[Client]:
    (project := folder / "project").mkdir(parents=True, exist_ok=True)
    with _started(folder, *arguments) as process:
        yield Client(process, project)
