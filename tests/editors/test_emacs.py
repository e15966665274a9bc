import os
import random
import shutil
import subprocess
import sys
import time
from pathlib import Path

from tests.conftest import missing
from tests.editors.neovim import eventually


def test_emacs_with_eglot_races_a_neovim(neovim, tmp_path):
    probe = ["emacs", "--batch", "--eval", "(progn (package-initialize) (require 'eglot))"]
    if not shutil.which("emacs") or subprocess.run(probe, capture_output=True).returncode:
        missing("Emacs with eglot")
    ann, folder = neovim(b"one\ntwo\n"), tmp_path / "emacs"
    folder.mkdir()
    (folder / "a.txt").write_bytes(b"one\r\ntwo\r\n")
    theirs = [chr((0x4E00, 0x1F600)[n % 2] + n) for n in range(80)]
    ours = [chr(0x100 + n) for n in range(100)]
    given = {"PYTHON": sys.executable, "KEYS": "".join(theirs), "LC_ALL": "C.UTF-8"}
    environment = {**os.environ, **given, "INVITE": ann.command("share")["invite"]}
    script, copy = Path(__file__).with_name("eglot.el"), folder / "copy"
    with subprocess.Popen(["emacs", "--batch", "-l", script], cwd=folder, env=environment) as emacs:
        try:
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
        finally:
            (folder / "stop").touch()
    assert emacs.returncode == 0
