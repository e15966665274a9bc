"""Small real checkers. Each finds the word BAD, and waits at a gate that the test opens."""

import sys
from pathlib import Path

from tests.lsp_client import until

_PRELUDE = """
import json, os, pathlib, re, sys, time
gate = pathlib.Path(sys.argv[1])
def wait():
    with open(gate / "runs", "a") as runs:
        runs.write("x")
    run = len((gate / "runs").read_text())
    while not (gate / f"go{run}").exists() and not (gate / "open").exists():
        time.sleep(0.01)
def bad(text):
    for number, line in enumerate(text.split("\\n"), 1):
        for found in re.finditer(r"BAD\\w*", line):
            yield number, found.start() + 1, found[0]
"""
SAVED = """
paths = [pathlib.Path(each) for each in sys.argv[2:]] or sorted(pathlib.Path().rglob("*.txt"))
texts = {path: path.read_bytes().decode() for path in paths}
wait()
for path, text in texts.items():
    for line, column, word in bad(text):
        print(f"{path}:{line}:{column}: {word}")
"""
RDJSON = """
text = sys.stdin.buffer.read().decode()
wait()
for line, column, word in bad(text):
    ends = {"start": column, "end": column + len(word)}
    at = {key: {"line": line, "column": each} for key, each in ends.items()}
    fix = {"range": at, "text": "good"}
    print(json.dumps({"message": word, "location": {"range": at}, "suggestions": [fix]}))
"""


class Gate:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        (folder / "runs").touch()

    def linter(self, script, *arguments, name="lint", **settings):
        command = [sys.executable, "-c", _PRELUDE + script, str(self.folder), *arguments]
        if script is RDJSON:
            settings |= {"format": "rdjson", "columns": "code-points"}
        return {"name": name, "command": command, **settings}

    def server(self, *arguments, **settings):
        script = Path(__file__).with_name("mock_server.py")
        command = [sys.executable, str(script), str(self.folder), *arguments]
        return {"name": "child", "command": command, **settings}

    @property
    def runs(self):
        return len((self.folder / "runs").read_text())

    async def reached(self, run):
        await until(lambda: self.runs >= run, f"run {run}")

    def release(self, run=None):
        (self.folder / ("open" if run is None else f"go{run}")).touch()
