"""How long a request waits while a server publishes thousands of diagnostics, over LSP alone.

Run as a program, it is the linter: it marks the first words of its input.
"""

import json
import random
import re
import statistics
import sys
import tempfile
import time
from itertools import islice
from pathlib import Path
from typing import Any

import click

from bench import traces
from bench.processes import CF_LSP, Client, framed, served
from bench.report import Row, tracked

_MANY = 5000
_SCATTERED_EDITS = 1000
_PAUSE_SECONDS = 0.001
_PULLED, _PUSHED = b'"resultId"', b'"textDocument/publishDiagnostics"'


def waits(paths: list[Path], rounds: int) -> list[Row]:
    """Hover again and again from a pull until its answer, and from a keystroke until its push."""
    text = traces.load(traces.ascii_copy(traces.named(paths, "rustcode"))).end
    with tempfile.TemporaryDirectory() as name, served(Path(name).resolve(), *CF_LSP) as editor:
        words = _open_with_diagnostics(editor, text)
        turns = []
        for number in tracked(range(1, 2 * rounds + 1), "Publishing"):
            editor.write(editor.insertion(0, 0, "\n"))
            pushed, longest_push = _longest_wait(editor, _PUSHED)
            _check(json.loads(pushed)["params"]["diagnostics"], words, number)
            began = time.perf_counter()
            editor.write(_pull(editor))
            _read_until(editor, _PULLED)
            whole = time.perf_counter() - began
            editor.write(_pull(editor))
            pulled, longest_pull = _longest_wait(editor, _PULLED)
            _check(json.loads(pulled)["result"]["items"], words, number)
            turns.append((whole, longest_push, longest_pull))
    whole, push, pull = (statistics.median(each) for each in zip(*turns, strict=True))
    work, beside = f"Longest wait while {_MANY:,} diagnostics are", "the whole publishing"
    return [
        Row(f"{work} pushed", push, beside, whole, "ms", 0.1),
        Row(f"{work} pulled", pull, beside, whole, "ms", 0.1),
    ]


def _open_with_diagnostics(editor: Client, text: str) -> list[tuple[int, int]]:
    """Open a text, edit it all over, and have it linted. Return the places of the findings."""
    editor.initialize()
    editor.open(text)
    rng, lines = random.Random(1), text.split("\n")
    for line in rng.choices(range(len(lines)), k=_SCATTERED_EDITS):
        column = rng.randint(0, len(lines[line]))
        lines[line] = f"{lines[line][:column]} {lines[line][column:]}"
        editor.write(editor.insertion(line, column, " "))
    editor.wait()  # or the settings overtake the edits, while the document is being loaded
    linter = {"name": "words", "command": [sys.executable, "-m", __name__], "on": "save"}
    params = {"settings": {"chronofold": {"linters": [linter]}}}
    editor.write(framed({"method": "workspace/didChangeConfiguration", "params": params}))
    while not json.loads(_read_until(editor, _PUSHED))["params"]["diagnostics"]:
        pass
    return _words("\n".join(lines))


def _longest_wait(editor: Client, awaited: bytes) -> tuple[bytes, float]:
    """Hover until a message comes. Return it, and the seconds of the slowest hover."""
    place = {"textDocument": {"uri": editor.uri}, "position": {"line": 0, "character": 0}}
    hover = framed({"id": "hover", "method": "textDocument/hover", "params": place})
    found, longest = b"", 0.0
    while not found:
        began = time.perf_counter()
        editor.write(hover)
        while b'"hover"' not in (body := editor.read_body())[:100]:
            found = body if awaited in body[:100] else found
        longest = max(longest, time.perf_counter() - began)
        time.sleep(_PAUSE_SECONDS)
    return found, longest


def _pull(editor: Client) -> bytes:
    params = {"textDocument": {"uri": editor.uri}}
    return framed({"id": "pull", "method": "textDocument/diagnostic", "params": params})


def _read_until(editor: Client, awaited: bytes) -> bytes:
    while awaited not in (body := editor.read_body())[:100]:
        pass
    return body


def _check(items: list[Any], words: list[tuple[int, int]], lines_added: int) -> None:
    starts = [each["range"]["start"] for each in items]
    found = sorted((each["line"] - lines_added, each["character"]) for each in starts)
    if len(found) != _MANY or found != words:
        raise click.ClickException("published diagnostics are not on their words")


def _words(text: str) -> list[tuple[int, int]]:
    lines = enumerate(text.split("\n"))
    found = ((number, word.start()) for number, line in lines for word in re.finditer(r"\w+", line))
    return list(islice(found, _MANY))


if __name__ == "__main__":
    for line, column in _words(sys.stdin.read()):
        print(f"-:{line + 1}:{column + 1}: warning: a word")
