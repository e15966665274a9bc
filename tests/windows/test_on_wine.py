"""The Windows build as a user runs it, alone and as a guest in a Linux host's room."""

import asyncio
import json
import subprocess
from contextlib import asynccontextmanager

import pytest

from tests.cli.command import Running
from tests.conftest import ROOT
from tests.lsp_client import until
from tests.terminal import Terminal, tree_of

pytestmark = pytest.mark.timeout(420)
_INSIDE_WINE = ["tests/windows/native", "tests/room/test_pasted.py"]


def test_the_tests_that_run_inside_wine(windows):
    command = [windows / "python", "-m", "pytest", "-q", "-p", "no:cacheprovider", *_INSIDE_WINE]
    done = subprocess.run(command, cwd=ROOT, input="", capture_output=True, encoding="cp1252")
    assert done.returncode == 0 and "skipped" not in done.stdout, done.stdout + done.stderr


def test_the_demo(windows, shell):
    """It has two servers with URIs that have a drive, a relay, and a linter."""
    assert b"The two buffers agree" in shell.run(windows / "cf-lsp", "demo").stdout


def test_arguments_arrive_as_typed(windows, shell):
    shell.write("a.txt", "one\n")
    typed = ["*.txt", "~/%OS% $OS é"]
    for text in typed:
        shell.run(windows / "cf-lsp", "note", "add", "a.txt:1", text)
    notes = json.loads(shell.run(windows / "cf-lsp", "note", "list", "--json").stdout)
    assert sorted(note["text"] for note in notes) == typed


def test_a_turn_is_recorded_and_reverted(windows, shell):
    shell.write("src/a.txt", "one\r\n")
    shell.write("tool.cmd", "@echo two>> src\\a.txt\r\n@echo new> b.txt\r\n")
    before = tree_of(shell.folder)
    done = shell.run(windows / "cf-lsp", "run", "--as", "tool", "--", ".\\tool")
    assert b"2 files" in done.stderr and shell.read("src/a.txt") == "one\r\ntwo\r\n"
    shell.run(windows / "cf-lsp", "revert", "--by", "tool", "--yes")
    assert tree_of(shell.folder) == before


@asynccontextmanager
async def windows_guest(windows, shell, invite):
    said = []

    async def listen():
        async for line in guest.stderr:
            said.append(line.decode(errors="replace"))

    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = windows / "cf-lsp", "join", invite
    guest = await asyncio.create_subprocess_exec(*command, cwd=shell.folder, **pipes)
    listening = asyncio.create_task(listen())
    try:
        yield said
    finally:
        if guest.returncode is None:
            guest.terminate()
        await listening
        await guest.communicate()
    assert "Traceback" not in "".join(said), "".join(said)


async def test_a_windows_guest_in_a_linux_hosts_room(windows, tmp_path):
    ann, bob = Terminal(tmp_path / "ann"), Terminal(tmp_path / "bob")
    both = {"Src/a.txt": b"one\r\n", "Src/in/b.txt": b"two\n", "grüße.txt": b"3\n", "x.sh": b"ls\n"}
    only_linux = {"what?.txt": b"four\n", "aux.c": b"five\n"}
    for path, data in (both | only_linux).items():
        ann.write(path, data)
    (ann.folder / "x.sh").chmod(0o755)
    only_windows = {"Src/own.txt": b"mine\n"}
    bob.write("Src/own.txt", b"mine\n")

    async def agree():
        def trees():
            return tree_of(ann.folder), tree_of(bob.folder)

        await until(
            lambda: trees() == (both | only_linux, both | only_windows), lambda: (trees(), said)
        )

    host = await Running(ann, "share").start()
    try:
        async with windows_guest(windows, bob, host.invite) as said:
            await until(lambda: "Ctrl-C pauses" in "".join(said), lambda: said, seconds=150)
            await agree()

            both["x.sh"] = b"ls -l\n"
            bob.write("x.sh", both["x.sh"])
            await agree()
            assert (ann.folder / "x.sh").stat().st_mode & 0o100

            # A folder whose name changes only in case, first on Linux and then on Windows.
            for shell, old, new in ((ann, "Src", "src"), (bob, "src", "SRC")):
                (shell.folder / old).rename(shell.folder / new)
                both = {path.replace(old, new): data for path, data in both.items()}
                only_windows = {f"{new}/own.txt": b"mine\n"}
                await agree()
                both[f"{new}/a.txt"] += b"more\r\n"
                ann.write(f"{new}/a.txt", both[f"{new}/a.txt"])
                await agree()

            # A rename that would take a file out of Bob's ignore rule is refused.
            both[".chronofoldignore"] = b"SRC/private.txt\n"
            bob.write(".chronofoldignore", both[".chronofoldignore"])
            await agree()
            bob.write("SRC/private.txt", b"secret\n")
            (ann.folder / "SRC").rename(ann.folder / "Src")
            await until(lambda: "differs only in case" in "".join(said), lambda: said)
            assert "SRC/private.txt" in tree_of(bob.folder)
            assert sorted(tree_of(ann.folder)) == sorted(
                path.replace("SRC", "Src") for path in both | only_linux
            )
    finally:
        await host.stop()
