"""Emacs 30 and Helix in a real terminal, set up as `cf-lsp setup` says, race a Neovim."""

import os
import shutil
import subprocess
import time

import pytest

from tests.conftest import missing
from tests.editors.neovim import EDITORS, eventually
from tests.terminal import Terminal

OURS = "".join(chr(0x430 + n % 32) for n in range(80))
THEIRS = "the quick brown fox jumps over the lazy dog, and again over it, and once more too"


class Screen:
    """A program in a tmux of its own."""

    def __init__(self, folder):
        self._tmux = [shutil.which("tmux") or missing("tmux"), "-u", "-S", folder.parent / "tmux"]
        self._folder = folder

    def start(self, name, *arguments, **environment):
        if not (EDITORS / name).exists():
            missing(f"{name} from conda-forge")
        size = ["-x", "200", "-y", "20", "-c", self._folder]
        command = [*self._tmux, "-f", os.devnull, "new", "-d", *size, EDITORS / name, *arguments]
        subprocess.run(command, check=True, env=os.environ | {"LC_ALL": "C.UTF-8"} | environment)

    def press(self, *keys):
        self.run("send-keys", *keys)

    def run(self, *arguments):
        return subprocess.run([*self._tmux, *arguments], capture_output=True, text=True).stdout

    def shows(self, text):
        eventually(lambda: text in self.text, lambda: self.text)

    @property
    def text(self):
        return self.run("capture-pane", "-p")


@pytest.fixture
def guest(neovim, tmp_path):
    """Ann's Neovim, and a folder that has joined her room, with its shell and a screen."""
    ann, shell = neovim(b"<>\n"), Terminal(tmp_path / "eve")
    shell.git("init", "-q")
    command = [*shell.program, "join", ann.command("share")["invite"], shell.folder]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL) as joined:
        screen = Screen(shell.folder)
        try:
            eventually((shell.folder / "a.txt").exists)
            yield ann, shell, screen
        finally:
            screen.run("kill-server")
            joined.terminate()


def race(ann, screen):
    """Eve types before the `<` and Ann after it, so that each key of Eve's moves Ann's place."""
    ann.keys("a")
    for number, (ours, theirs) in enumerate(zip(OURS, THEIRS, strict=False)):
        ann.keys(ours if number % 5 else f"x<BS>{ours}")
        screen.press("-l", theirs)
        time.sleep(0.005 * (number % 7))
    line = f"{THEIRS[: len(OURS)]}<{OURS}>"
    eventually(lambda: ann.lines == [line], lambda: (ann.lines, screen.text))
    screen.shows(line)
    return line


def append_by_program(ann, shell, screen, line):
    """The editor is first asked whether it has more to report, and shows nothing of that."""
    shell.write("a.txt", f"{line}\nby a program\n")
    eventually(lambda: ann.lines == [line, "by a program"], lambda: (ann.lines, screen.text))
    assert "error" not in screen.text.lower() and "warning" not in screen.text.lower()


def test_emacs_30(guest, tmp_path):
    ann, shell, screen = guest
    (init := tmp_path / "init.el").write_text(shell("setup", "emacs"))
    quiet = "(setq create-lockfiles nil make-backup-files nil native-comp-jit-compilation nil)"
    screen.start("emacs", "-nw", "-Q", "--eval", quiet, "-l", init, "a.txt", "-f", "cf-lsp")
    screen.shows("Connected")
    line = race(ann, screen)
    screen.press("C-x", "C-s")
    eventually(lambda: shell.read("a.txt") == line + "\n", lambda: screen.text)
    append_by_program(ann, shell, screen, line)


def test_helix(guest, tmp_path):
    ann, shell, screen = guest
    (settings := tmp_path / "settings" / "helix").mkdir(parents=True)
    plain_text = """
        [[language]]
        name = "text"
        scope = "text.plain"
        file-types = ["txt"]
        language-servers = ["cf-lsp"]
    """
    (settings / "languages.toml").write_text(shell("setup", "helix") + plain_text)
    (settings / "config.toml").write_text("[editor]\nauto-completion = false\n")
    screen.start("hx", "a.txt", XDG_CONFIG_HOME=str(settings.parent))
    screen.shows("<>")
    screen.press("i", "!")
    eventually(lambda: ann.lines == ["!<>"])
    screen.press("BSpace")
    eventually(lambda: ann.lines == ["<>"])
    line = race(ann, screen)
    screen.press("Escape")
    screen.shows("NOR")
    screen.press(":w", "Enter")
    eventually(lambda: shell.read("a.txt") == line + "\n", lambda: screen.text)
    append_by_program(ann, shell, screen, line)
