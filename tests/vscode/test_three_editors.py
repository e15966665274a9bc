"""VS Code with the extension, Neovim with the plugin and Emacs with eglot, in one room."""

import os
import random
import shutil
import subprocess
import sys
from contextlib import contextmanager

from playwright.sync_api import expect

from tests.conftest import ROOT, missing
from tests.editors.neovim import eventually

_ROUNDS = 10


@contextmanager
def emacs_typing(folder, invite, keys):
    """Gives a function that reads Emacs's buffer."""
    if not shutil.which("emacs"):
        missing("Emacs")
    folder.mkdir()
    (folder / "a.txt").write_text("one\ntwo\n")
    given = {"PYTHON": sys.executable, "KEYS": keys, "INVITE": invite, "LC_ALL": "C.UTF-8"}
    command = ["emacs", "--batch", "-l", ROOT / "tests" / "editors" / "eglot.el"]
    with subprocess.Popen(command, cwd=folder, env=os.environ | given) as emacs:
        try:
            eventually((folder / "copy").exists)
            yield lambda: (folder / "copy").read_bytes().decode()
        finally:
            (folder / "stop").touch()
    assert emacs.returncode == 0


def characters(first, count):
    """All different, so that one lost or doubled shows. Every other one is an emoji."""
    return [chr((0x4E00, 0x1F300)[n % 2] + n) for n in range(first, first + count)]


def test_three_editors_type_at_once(vscode, peer, project, relay, code, tmp_path):
    file = project / "a.txt"
    file.write_bytes(b"one\r\ntwo\r\n")
    (project / ".gitignore").write_text("copy\nnext\nstop\n")  # Emacs's signals
    code.configure(relay=relay.url)
    ann, bob = vscode(project), peer(b"one\ntwo\n")
    ann.open("a.txt")
    invite = ann.share()
    bob.join(invite)
    by_emacs, unused, rng = characters(0, 300), iter(characters(300, 300)), random.Random(6)
    typed, twice, perhaps_twice = [*"onetwo", *by_emacs], [], []

    def fresh(count):
        text = "".join(next(unused) for _ in range(count))
        typed.extend(text)
        return text

    def type_with_two_cursors():
        """VS Code may drop one as others' edits arrive. Keys then stand once or twice."""
        ann.press("Control+Home", "Control+Shift+ArrowDown")
        ann.type(text := fresh(3))
        ann.page.wait_for_timeout(100)
        cursors = ann.editor.locator(".cursors-layer .cursor").count()
        (twice if cursors == 2 else perhaps_twice).extend(text)

    with emacs_typing(tmp_path / "emacs", invite, "".join(by_emacs)) as in_emacs:
        bob.keys(":set autoindent<CR>")
        for _ in range(_ROUNDS):
            bob.keys(rng.choice(["gg", "G", "3G"]) + f"o\t{fresh(2)}<CR>{fresh(2)}")
            type_with_two_cursors()
            bob.keys(fresh(2))
            ann.press("Escape", rng.choice(["End", "Control+End"]), "Enter", "Tab")
            ann.type(f"{fresh(2)}\n{fresh(2)}")
            bob.lua("vim.paste(..., -1)", [fresh(3), fresh(3)])
            ann.paste(f"{fresh(3)}\n{fresh(3)}")
            bob.keys("<Esc>")
            # VS Code drops a paste that the user's own next key overtakes.
            eventually(lambda: typed[-1] in "".join(ann.lines), lambda: ann.lines)

        def in_step():
            """Neovim's lines do not show whether the last one has a line end."""
            emacs = in_emacs()
            lines = emacs.removesuffix("\n").split("\n")
            return set(typed) <= set(emacs) and bob.lines == lines

        def saved():
            """An edit that is still on its way leaves the tab dirty again."""
            ann.press("Control+s")
            return file.read_bytes().decode() == in_emacs().replace("\n", "\r\n")

        eventually(in_step, lambda: (set(typed) - set(in_emacs()), in_emacs(), bob.lines), 60)
        eventually(saved, lambda: (file.read_bytes().decode(), in_emacs()))
        ann.save()
        assert in_step()
        expect(ann.messages).to_have_count(0)
        twice += [each for each in perhaps_twice if in_emacs().count(each) > 1]
        assert sorted("".join(in_emacs().split())) == sorted(typed + twice)
        assert len(perhaps_twice) < 3 * _ROUNDS / 2
