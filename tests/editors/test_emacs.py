"""A real Emacs with eglot, and the configuration that `cf-lsp setup emacs` prints."""

import os
import random
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.conftest import missing
from tests.editors.neovim import EDITORS, eventually


@pytest.fixture(params=["emacs", str(EDITORS / "emacs")], ids=["system", "30"])
def emacs(tmp_path, request):
    """Call it with a script of this folder, and it runs in `tmp_path / "emacs"`."""
    program = request.param
    probe = [program, "--batch", "--eval", "(progn (package-initialize) (require 'eglot))"]
    if not shutil.which(program) or subprocess.run(probe, capture_output=True).returncode:
        missing(f"{program} with eglot")
    folder, started = tmp_path / "emacs", []
    folder.mkdir()

    def start(script, **given):
        command = [program, "--batch", "-l", Path(__file__).with_name(script)]
        environment = os.environ | {"PYTHON": sys.executable, "LC_ALL": "C.UTF-8"} | given
        started.append(
            subprocess.Popen(command, cwd=folder, env=environment, stdin=subprocess.DEVNULL)
        )
        return started[-1]

    yield start
    for each in started:
        each.kill()
        each.wait()


def test_emacs_races_a_neovim(neovim, emacs, tmp_path):
    ann, folder = neovim(b"one\ntwo\n"), tmp_path / "emacs"
    (folder / "a.txt").write_bytes(b"one\r\ntwo\r\n")
    theirs = [chr((0x4E00, 0x1F600)[n % 2] + n) for n in range(80)]
    ours = [chr(0x100 + n) for n in range(100)]
    eve = emacs("eglot.el", KEYS="".join(theirs), INVITE=ann.command("share")["invite"])
    copy = folder / "copy"
    eventually(copy.exists)
    rng = random.Random(1)
    ann.keys("A")
    for key in ours:
        ann.keys(rng.choice(["", "", "", "<CR>", "<C-End>", "<Up>"]) + key)
        time.sleep(0.03)

    def in_step():
        text = copy.read_text("utf-8")
        return set(ours + theirs) <= set(text) and text.splitlines() == ann.lines

    eventually(in_step, lambda: (copy.read_text("utf-8"), ann.lines))
    assert sorted("".join(ann.lines)) == sorted([*"onetwo", *ours, *theirs])
    (folder / "stop").touch()
    assert eve.wait(30) == 0


def test_emacs_joins_in_two_modes_and_undoes_and_notes_from_the_menu(neovim, emacs, tmp_path):
    ann = neovim(b"from Neovim\n")
    ann.file.with_name("b.py").write_text("shared = True\n")
    for name in ("a.txt", "b.py"):
        (tmp_path / "emacs" / name).write_text("old\n")
    eve = emacs("eglot_user.el", INVITE=ann.command("share")["invite"])
    eventually(lambda: ann.lines == ["Emacs, from Neovim"], lambda: ann.lines, seconds=60)
    ann.keys("A, again<Esc>")

    def notes():
        return [(n["quote"], n["text"]) for n in ann.command("listNotes", uri=ann.file.as_uri())]

    eventually(lambda: notes() == [("from Neovim, again", "why?")], notes)
    saved = tmp_path / "emacs" / "a.txt"
    eventually(lambda: saved.read_text() == "from Neovim, again\n", saved.read_text)
    eventually(lambda: ann.lines == ["from Neovim, again"], lambda: ann.lines)
    ann.keys("A!<Esc>")
    assert eve.wait(30) == 0
