"""A real Neovim with the plugin from this tree."""

import contextlib
import json
import sys
from pathlib import Path

import pynvim

from tests.conftest import ROOT
from tests.editors.neovim import eventually, program

_CONFIGURE = """
local given = vim.json.decode([==[%s]==])
vim.opt.runtimepath:prepend(given.plugin)
vim.fn.chdir(given.folder)
vim.g.chronofold = { cmd = given.cmd }
vim.lsp.config("cf_lsp", { init_options = given.options })
vim.o.statusline = "%%f %%m%%=%%{v:lua.require'chronofold'.status()}  %%l:%%c "
vim.g.clipboard = {
  copy = { ["+"] = function(lines) vim.g.copied = lines[1] end, ["*"] = function() end },
  paste = { ["+"] = function() return { vim.g.copied } end, ["*"] = function() return {} end },
}
"""
_ANSWER_THIS_MACHINE = """
local select = vim.ui.select
vim.ui.select = function(items, options, chosen)
  if options.prompt == "Who should be able to join?" then return chosen(items[1]) end
  return select(items, options, chosen)
end
"""
_COMMAND = """
local name, argument = ...
local params = {command = "chronofold." .. name, arguments = {argument}}
local client = require("chronofold.server").needed()
local reply = client:request_sync("workspace/executeCommand", params, 30000, 0)
assert(reply and not reply.err, vim.inspect(reply))
return reply.result
"""


def argv(folder, file="a.txt", *, cmd=None, plugin=ROOT / "nvim-plugin", **options):
    """For a terminal. `options` are the server's, and the clipboard is `g:copied`."""
    given = {
        "plugin": str(plugin),
        "folder": str(folder),
        "cmd": cmd or [sys.executable, "-m", "cf_lsp"],
        "options": options,
    }
    configure = "lua " + " ".join((_CONFIGURE % json.dumps(given)).splitlines())
    files = [str(Path(folder) / file)] if file else []
    return [program(), "--clean", "-n", "--cmd", configure, *files]


class PluginNeovim:
    def __init__(self, folder, file="a.txt", *, cmd=None, **options):
        """It returns once the server has the file open, unless `cmd` names another server."""
        self.folder = Path(folder)
        self.file = file and self.folder / file
        first, *rest = argv(folder, file, cmd=cmd, **options)
        self.nvim = pynvim.attach("child", argv=[first, "--headless", "--embed", *rest])
        if file and not cmd:
            self.await_server()

    def await_server(self):
        eventually(lambda: self.lua("return require('chronofold.sync').of(0) ~= nil"))

    def lua(self, code, *arguments):
        return self.nvim.exec_lua(code, *arguments)

    def keys(self, keys):
        self.nvim.input(keys)

    def run(self, subcommand):
        self.nvim.command(f"Chronofold {subcommand}")

    def command(self, name, **argument):
        """One of the server's, behind the plugin's back."""
        return self.lua(_COMMAND, name, argument)

    def share(self, relay=""):
        self.nvim.vars["copied"] = ""
        self.lua(_ANSWER_THIS_MACHINE)
        self.run(f"share {relay}")
        eventually(lambda: self.nvim.vars["copied"] and self.status, lambda: self.messages)
        return self.nvim.vars["copied"]

    def join(self, invite):
        self.run(f"join {invite}")
        eventually(lambda: self.said("joined") and self.status, lambda: self.messages)

    def said(self, words):
        return any(words in message for message in self.messages)

    def marks(self, kind):
        """Of `people`, `notes` or `authors`: the text that each covers, and its label."""
        api, found = self.nvim.api, []
        space = api.create_namespace(f"chronofold.{kind}")
        marks, lines = self.lua(
            "return {vim.api.nvim_buf_get_extmarks(0, ..., 0, -1, {details = true}),"
            " vim.api.nvim_buf_get_lines(0, 0, -1, true)}",
            space,
        )
        for _, row, col, details in marks:
            rows = [line.encode() for line in lines[row : details.get("end_row", row) + 1]] or [b""]
            rows[-1] = rows[-1][: details.get("end_col", col)]
            label = "".join(piece[0] for piece in details.get("virt_text", ()))
            found.append((b"\n".join(rows)[col:].decode(), label.strip()))
        return found

    @property
    def lines(self):
        return self.nvim.current.buffer[:]

    @property
    def mirrored(self):
        return self.command("text", uri=self.file.as_uri())["text"]

    @property
    def status(self):
        return self.lua("return require('chronofold').status()")

    @property
    def messages(self):
        return self.lua("return require('chronofold.messages').history")

    def quit(self):
        with contextlib.suppress(EOFError, OSError):
            self.keys("<C-\\><C-n>")
            self.nvim.command("qa!")
        self.nvim.close()
