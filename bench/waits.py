"""How long a hover on a small file waits while its server does long work on another file."""

import json
import statistics
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from bench.processes import CF_LSP, Client, framed, relay, served
from bench.report import Row, tracked

_LINES = 2000
_OLD = "".join(f"value_{n}=call( 'x',second )\n" for n in range(_LINES))
_NEW = "".join(f'value_{n} = call("x", second)\n' for n in range(_LINES))
_LARGE = f"{'x' * 63}\n" * ((16 << 20) // 64 - 1)
_PAUSE_SECONDS = 0.002
_AFTERMATH_SECONDS = 5.0
"""Checksums, the history and a checkpoint follow a change by up to this long."""

_Times = tuple[float, float]
"""The seconds of the slowest hover, and those of the work."""


class _Editor:
    """An editor that hovers over a small file, and takes the edits to one other file."""

    def __init__(self, client: Client, folder: Path) -> None:
        self.client, self.other = client, folder / "project" / "b.txt"
        self.answers: dict[object, Any] = {}
        self._version = 1
        client.initialize()

    def about_other(self, method: str, item: dict[str, object], **rest: object) -> bytes:
        params = {"textDocument": {"uri": self.other.as_uri(), **item}, **rest}
        return framed({"method": f"textDocument/{method}", "params": params})

    def opening(self, text: str) -> bytes:
        return self.about_other("didOpen", {"languageId": "", "version": 1, "text": text})

    def change(self, changes: list[dict[str, Any]]) -> bytes:
        self._version += 1
        return self.about_other("didChange", {"version": self._version}, contentChanges=changes)

    def command(self, name: str, **argument: object) -> bytes:
        """The message that asks for it. Its answer will be in `answers`, under its name."""
        self.answers.pop(name, None)
        params = {"command": f"chronofold.{name}", "arguments": [argument]}
        return framed({"id": name, "method": "workspace/executeCommand", "params": params})

    def hover_until(self, is_done: Callable[[], bool], first: bytes = b"") -> _Times:
        """Send a message, and hover until some work and its aftermath are over."""
        self.client.write(first)
        began, longest = time.perf_counter(), 0.0
        while not is_done():
            longest = max(longest, self._hover())
        ended = time.perf_counter()
        while time.perf_counter() < ended + _AFTERMATH_SECONDS:
            longest = max(longest, self._hover())
        return longest, ended - began

    def _hover(self) -> float:
        time.sleep(_PAUSE_SECONDS)
        place = {"textDocument": {"uri": self.client.uri}, "position": {"line": 0, "character": 0}}
        began = time.perf_counter()
        self.client.write(framed({"id": "hover", "method": "textDocument/hover", "params": place}))
        edits = []
        while (message := json.loads(self.client.read_body())).get("id") != "hover":
            if message.get("method") == "chronofold/applyEdit":
                edits.append(message)
            elif "method" not in message:
                self.answers[message["id"]] = message["result"]
        seconds = time.perf_counter() - began
        for request in edits:
            each = reversed(request["params"]["edits"])
            echo = self.change([{"range": e["range"], "text": e["newText"]} for e in each])
            result = {"applied": True, "version": self._version}
            self.client.write(echo + framed({"id": request["id"], "result": result}))
        return seconds


def waits(_: list[Path], rounds: int) -> list[Row]:
    turns: defaultdict[tuple[str, str], list[_Times]] = defaultdict(list)
    for case in tracked(CASES * rounds, "Hovering"):
        for work, beside, times in case():
            turns[work, beside].append(times)
    rows = []
    for (work, beside), found in turns.items():
        wait, whole = (statistics.median(each) for each in zip(*found, strict=True))
        rows.append(Row(f"Longest wait while {work}", wait, beside, whole, "ms", None))
    return rows


@contextmanager
def _room(text: str) -> Iterator[tuple[_Editor, _Editor]]:
    """A host and a guest, each with the small file open, and with this text in the other."""
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder = Path(name).resolve()
        url = stack.enter_context(relay(folder / "relay"))
        host, guest = (
            _Editor(stack.enter_context(served(each, *CF_LSP)), each)
            for each in (folder / "host", folder / "guest")
        )
        host.other.with_name("a.txt").write_bytes(b"small\n")
        host.other.write_bytes(text.encode())
        guest.client.command("join", invite=host.client.command("share", relay=url)["invite"])
        for each in (host, guest):
            each.client.open("small\n")
            each.client.wait()
        yield host, guest


def _has(editor: _Editor, text: str) -> Callable[[], bool]:
    return lambda: editor.other.stat().st_size == len(text)


def _from_disk() -> Iterator[tuple[str, str, _Times]]:
    with _room(_OLD) as (host, guest):
        host.other.write_bytes(_NEW.encode())
        times = host.hover_until(_has(guest, _NEW))
        yield "a format comes from the disk", "its way to a peer's disk", times
        host.other.write_bytes(_OLD.encode())
        times = host.hover_until(_has(guest, _OLD))
        yield "a second format follows it", "its way to a peer's disk", times


def _from_peer() -> Iterator[tuple[str, str, _Times]]:
    with _room(_OLD) as (host, guest):
        host.other.write_bytes(f"{_OLD}\n".encode())  # so that the guest loads the file
        while not _has(guest, f"{_OLD}\n")():
            time.sleep(_PAUSE_SECONDS)
        host.other.write_bytes(_NEW.encode())
        times = guest.hover_until(_has(guest, _NEW))
        yield "a peer's format is merged", "its way to this disk", times
        invite = host.client.command("rotate")["invite"]
        guest.other.write_bytes(f"{_NEW}\n".encode())  # so that the two copies differ
        guest.hover_until(lambda: True)
        joining = guest.command("join", invite=invite)
        times = guest.hover_until(lambda: "join" in guest.answers, joining)
        yield "the relay's copy of that file is compared", "the whole join", times


def _into_buffer() -> Iterator[tuple[str, str, _Times]]:
    with _room(_OLD) as (host, guest):
        guest.client.write(guest.opening(_OLD))
        guest.client.command("text", uri=guest.other.as_uri())
        host.other.write_bytes(_NEW.encode())
        times = guest.hover_until(_has(guest, _NEW))
        yield "a peer's format goes to an open buffer", "its way to this disk", times


def _large_buffer() -> Iterator[tuple[str, str, _Times]]:
    with _room(_LARGE) as (host, _):
        host.hover_until(lambda: True)
        opening, began = host.opening(_LARGE), time.perf_counter()
        json.loads(opening.partition(b"\r\n\r\n")[2])
        parsing = time.perf_counter() - began
        wait, _seconds = host.hover_until(lambda: True, opening)
        yield "16 MiB are opened", "parsing them as JSON", (wait, parsing)
        start = {"line": 0, "character": 0}
        typing = host.change([{"range": {"start": start, "end": start}, "text": "y"}])
        wait, _seconds = host.hover_until(lambda: True, typing)
        yield "they get their first key", "parsing them as JSON", (wait, parsing)
        host.other.write_bytes(f"y{_LARGE}".encode())
        wait, _seconds = host.hover_until(lambda: True, host.about_other("didSave", {}))
        yield "they are saved", "parsing them as JSON", (wait, parsing)


CASES = [_from_disk, _from_peer, _into_buffer, _large_buffer]
