"""Neovims with the plugin in one room, and what tests ask of them."""

import pytest

from tests.editors.neovim import eventually
from tests.editors.plugin import PluginNeovim

ABOVE = "ggOnew<Esc>"
TEXT = "alpha beta\nalto gamma\nend\n"


class Office:
    """Starts Neovims, each in a folder of its own, and quits them."""

    def __init__(self, root):
        self.root, self.started = root, []

    def start(self, name, data=b"one\ntwo\n", **options):
        folder = self.root / name
        folder.mkdir(exist_ok=True)
        if data is not None:
            (folder / "a.txt").write_bytes(data)
        with pytest.MonkeyPatch.context() as patch:
            for kind in ("STATE", "CACHE", "DATA"):
                patch.setenv(f"XDG_{kind}_HOME", str(self.root / kind))
            patch.setenv("CF_LSP_HOME", str(self.root / f"{name}-home"))
            file = None if data is None else "a.txt"
            self.started.append(PluginNeovim(folder, file, name=name, **options))
        return self.started[-1]

    def room(self, relay=""):
        ann, bob = self.start("Ann"), self.start("Bob")
        bob.join(ann.share(relay))
        return ann, bob

    def close(self):
        for each in self.started:
            each.quit()


def is_shared(editor):
    return editor.nvim.funcs.maparg("u", "n") != ""


def agree(editors, lines):
    expected = [lines] * len(editors)
    eventually(lambda: [e.lines for e in editors] == expected, lambda: [e.lines for e in editors])


def shows(read, expected):
    eventually(lambda: read() == expected, read)


def number_of(editor):
    return editor.nvim.funcs.bufnr(str(editor.file))
