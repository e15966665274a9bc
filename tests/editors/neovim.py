"""A real Neovim with no plugin and default settings."""

import contextlib
import functools
import os
import shutil
import subprocess
import sys
import time

import pynvim

from tests.conftest import ROOT, missing

EDITORS = ROOT / ".venv" / "tools" / "editors" / "bin"
"""Where `make` installs Emacs 30 and Helix."""

_START = """
local python, root, options = ...
vim.lsp.config("cf", {cmd = {python, "-m", "cf_lsp"}, root_dir = root, init_options = options})
vim.lsp.enable("cf")
"""
_OPEN = """
vim.cmd.edit(vim.fn.fnameescape(...))
assert(vim.wait(30000, function() return #vim.lsp.get_clients({bufnr = 0}) > 0 end))
"""
_COMMAND = """
local name, argument = ...
local params = {command = "chronofold." .. name, arguments = {argument}}
local reply = vim.lsp.get_clients()[1]:request_sync("workspace/executeCommand", params, 30000, 0)
assert(reply and not reply.err, vim.inspect(reply))
return reply.result
"""


def eventually(condition, what=lambda: "", seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"never happened: {what()}"
        time.sleep(0.03)


@functools.cache
def program():
    """CF_LSP_NVIM names another Neovim than the one on the PATH."""
    found = os.environ.get("CF_LSP_NVIM") or shutil.which("nvim") or missing("Neovim")
    probe = [found, "--clean", "--headless", "-c", "exe 'cquit' !has('nvim-0.11')"]
    return missing("Neovim 0.11 or later") if subprocess.run(probe).returncode else found


class Neovim:
    def __init__(self, root, data, **options):
        argv = [program(), "--clean", "-n", "--headless", "--embed"]
        root.mkdir()
        self.file = root / "a.txt"
        self.file.write_bytes(data)
        self.nvim = pynvim.attach("child", argv=argv)
        self.nvim.exec_lua(_START, sys.executable, str(root), options)
        self.nvim.exec_lua(_OPEN, str(self.file))

    def start_over(self, name, data):
        """Out of any room, with only a new file in the folder. Quicker than a new server."""
        self.keys("<C-c><C-\\><C-n>")
        if self.command("status")["state"] != "alone":
            self.command("leave")
        self.nvim.command("silent %bwipeout!")
        for each in self.file.parent.glob("*.txt"):
            each.unlink()
        self.file = self.file.with_name(name)
        self.file.write_bytes(data)
        self.nvim.exec_lua(_OPEN, str(self.file))

    def command(self, name, **argument):
        return self.nvim.exec_lua(_COMMAND, name, argument)

    def keys(self, keys):
        self.nvim.input(keys)

    @property
    def lines(self):
        return self.nvim.current.buffer[:]

    @property
    def mirrored(self):
        return self.command("text", uri=self.file.as_uri())["text"]

    def quit(self):
        with contextlib.suppress(EOFError, OSError):
            self.nvim.command("qa!")
        self.nvim.close()
