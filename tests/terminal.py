"""A user's shell in a project folder: the real `cf-lsp`, git and other programs."""

import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

PRESENT = (sys.executable, "-m", "cf_lsp")
"""The command that starts the code under test."""


class Terminal:
    def __init__(self, folder, program=PRESENT):
        self.folder, self.program = folder, program
        folder.mkdir(exist_ok=True)

    def __call__(self, *arguments, **options):
        """What `cf-lsp` prints when it succeeds."""
        return self.bytes(*arguments, **options).decode()

    def bytes(self, *arguments, **options):
        return self.run(*self.program, *arguments, **options).stdout

    def json(self, *arguments):
        return json.loads(self(*arguments, "--json"))

    def refusal(self, *arguments, **options):
        """The message of a `cf-lsp` that fails."""
        done = self.run(*self.program, *arguments, fails=True, **options)
        return done.stderr.decode()

    def screen(self, *arguments):
        """What `cf-lsp` writes to a terminal."""
        ours, theirs = pytest.importorskip("pty").openpty()
        command = [*self.program, *arguments]
        environment = {**os.environ, "NO_COLOR": "", "PYTHONUTF8": "1"}
        shown = b""
        with subprocess.Popen(command, cwd=self.folder, stdout=theirs, env=environment) as process:
            os.close(theirs)
            with suppress(OSError):
                while data := os.read(ours, 1 << 16):
                    shown += data
        os.close(ours)
        assert process.returncode == 0
        return shown.decode().replace("\r\n", "\n")

    def git(self, *arguments):
        identity = "-c", "user.name=Test", "-c", "user.email=test@example.com"
        return self.run("git", *identity, "-c", "core.autocrlf=false", *arguments).stdout.decode()

    def commit(self):
        if not (self.folder / ".git").exists():
            self.git("init", "-q", "-b", "main")
        self.git("add", "-A")
        self.git("commit", "-qm", "More")
        return self.git("rev-parse", "HEAD").strip()

    def run(self, *command, stdin=b"", fails=False):
        done = subprocess.run(
            [str(each) for each in command], cwd=self.folder, input=stdin, capture_output=True
        )
        assert b"Traceback" not in done.stderr, done.stderr.decode()
        assert bool(done.returncode) == fails, (done.stdout + done.stderr).decode()
        return done

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def read(self, name):
        return (self.folder / name).read_bytes().decode()

    def notes(self, *arguments):
        """For each note's text, its quote, or None if it is outdated."""
        listed = self.json("note", "list", *arguments)
        return {each["text"]: None if each["outdated"] else each["quote"] for each in listed}


def all_bytes(folder):
    """All that is stored below a folder, to search for what must not be there."""
    return b"".join(path.read_bytes() for path in folder.rglob("*") if path.is_file())


def tree_of(folder):
    """Each file's bytes by its path, apart from git's own and those that are being written."""
    found = {}
    for parent, folders, names in os.walk(folder):
        folders[:] = [each for each in folders if each != ".git"]
        for path in (Path(parent, each) for each in names if not each.startswith(".cf-lsp-")):
            with suppress(FileNotFoundError):
                found[path.relative_to(folder).as_posix()] = path.read_bytes()
    return found
