"""Saving with a real formatter, renaming, and a peer's save, all while the other person types."""

import os
import random
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.conftest import ROOT, missing
from tests.editors.neovim import eventually
from tests.editors.office import agree, is_shared, shows

RUFF = Path(sys.executable).with_name("ruff")
FORMATTERS = {
    "a filter": f"autocmd BufWritePre <buffer> silent %!{RUFF} format --isolated -",
    "a language server": "autocmd BufWritePre <buffer> "
    "lua vim.lsp.buf.format({name = 'ruff', timeout_ms = 20000})",
    "on the saved file": "autocmd BufWritePost <buffer> nested "
    f"call system(['{RUFF}', 'format', '--isolated', '--no-cache', expand('%')]) | checktime",
}
_START_RUFF = """
local id = vim.lsp.start({name = "ruff", cmd = {..., "server"}, root_dir = vim.fn.getcwd()})
assert(vim.wait(30000, function()
  return #vim.lsp.get_clients({id = id, bufnr = 0, method = "textDocument/formatting"}) > 0
end))
"""
_START_SLOW_FORMATTER = """
local range = {start = {line = 0, character = 1}, ["end"] = {line = 0, character = 2}}
local id = vim.lsp.start({name = "slow", cmd = function()
  return {
    request = function(method, _, reply, replied)
      if method == "initialize" then
        reply(nil, {capabilities = {documentFormattingProvider = true}})
      elseif method == "textDocument/formatting" then
        _G.answer_format = function()
          replied(1)
          reply(nil, {{range = range, newText = " = "}})
        end
      end
      return true, 1
    end,
    notify = function() return true end,
    is_closing = function() return false end,
    terminate = function() end,
  }
end})
assert(vim.wait(30000, function()
  return #vim.lsp.get_clients({id = id, bufnr = 0, method = "textDocument/formatting"}) > 0
end))
"""


def type_slowly(editor, text):
    for key in text:
        editor.keys(key)
        time.sleep(0.02)


@pytest.mark.parametrize("formatter", FORMATTERS)
def test_format_on_save_while_a_peer_types(pair, formatter):
    ann, bob = pair("# note\n", suffix=".py")
    if formatter == "a language server":
        ann.lua(_START_RUFF, str(RUFF))
    ann.nvim.command(FORMATTERS[formatter])
    bob.keys("A")
    lines = ["# note"]
    for number in range(3):
        ann.keys(f"Govalue_{number}=call( 'x',{number} )<Esc>")
        ann.keys(":silent write<CR>")
        type_slowly(bob, words := f" round {number} is on")
        lines = [lines[0] + words, *lines[1:], f'value_{number} = call("x", {number})']
        agree((ann, bob), lines)
        eventually(lambda: is_shared(ann))
    ann.keys(":silent write<CR>")
    for each in (ann, bob):
        shows(lambda each=each: each.file.read_text().splitlines(), lines)
    agree((ann, bob), lines)


def test_a_peers_edit_waits_while_a_language_server_formats(pair):
    ann, bob = pair("x=1\n", suffix=".py")
    ann.lua(_START_SLOW_FORMATTER)
    ann.lua("vim.lsp.buf.format({name = 'slow', async = true})")
    bob.keys("Oimport os<Esc>")
    eventually(lambda: ann.lua("return require('chronofold.sync').of(0).offers") > 0)
    ann.lua("answer_format()")
    agree((ann, bob), ["import os", "x = 1"])


def test_a_rename_while_a_peer_types(pair):
    ann, bob = pair("class Old\nend\n")
    new = ann.file.with_suffix(".md")
    bob.keys("GA")
    type_slowly(bob, " of")
    agree((ann, bob), ["class Old", "end of"])
    ann.lua("vim.fn.setline(1, 'interface New') vim.lsp.util.rename(...)", str(ann.file), str(new))
    type_slowly(bob, " it all")
    agree((ann, bob), ["interface New", "end of it all"])
    ann.nvim.command("silent write")
    for each in (ann, bob):
        renamed = each.folder / new.name
        eventually(lambda each=each, at=renamed: at.exists() and not each.file.exists())
        shows(renamed.read_text, "interface New\nend of it all\n")


def test_a_peers_save_reaches_this_disk_and_raises_no_question(pair):
    ann, bob = pair("one\n")
    ann.nvim.command("let g:writes = 0 | autocmd BufWritePre <buffer> let g:writes += 1")
    ann.keys("Amine")
    agree((ann, bob), ["onemine"])
    bob.keys("Othe fix<Esc>:w<CR>")
    shows(ann.file.read_text, "the fix\nonemine\n")
    ann.keys("<C-u>!<Esc>:checktime<CR>")
    agree((ann, bob), ["the fix", "one!"])
    assert (ann.nvim.vars["writes"], bob.file.read_text()) == (0, "the fix\nonemine\n")
    ann.keys(":w<CR>")
    for each in (ann, bob):
        shows(each.file.read_text, "the fix\none!\n")
    assert not ann.nvim.api.get_mode()["blocking"]


def test_so_does_a_save_in_an_editor_that_closes_at_once_or_by_another_program(pair):
    ann, bob = pair("one\n")
    bob.keys("A!<Esc>:write | bwipeout<CR>")
    shows(ann.file.read_text, "one!\n")
    bob.file.write_text("one!\ntwo\n")
    shows(ann.file.read_text, "one!\ntwo\n")
    agree([ann], ["one!", "two"])


@pytest.mark.parametrize("seed", range(int(os.environ.get("CF_LSP_SEEDS", 1))))
def test_two_who_type_and_save_all_the_time_are_asked_nothing(pair, seed):
    rng, both, typed = random.Random(seed), pair("a\nb\n"), ["a", "b"]
    for number in range(50):
        who, key = rng.randrange(2), chr(0x400 + number)
        typed[who] += key
        both[who].keys(f"{who + 1}GA{key}<Esc>" + rng.choice(["", ":w<CR>", ":checktime<CR>"]))
        time.sleep(rng.choice([0, 0.02, 0.1, 0.2]))
    agree(both, typed)
    both[0].keys("1GA!<Esc>:w<CR>")
    for each in both:
        shows(lambda each=each: each.file.read_text(), f"{typed[0]}!\n{typed[1]}\n")
        assert "has been changed" not in each.nvim.command_output("messages")


def test_the_released_plugin_takes_a_peers_save_and_undoes(office, tmp_path):
    archive = subprocess.run(
        ["git", "archive", "f099469", "nvim-plugin"], cwd=ROOT, capture_output=True
    )
    if archive.returncode:
        missing("the released commit")
    subprocess.run(["tar", "-x"], cwd=tmp_path, input=archive.stdout, check=True)
    ann, bob = office.start("Ann", plugin=tmp_path / "nvim-plugin"), office.start("Bob")
    bob.join(ann.share())
    eventually(lambda: is_shared(ann) and is_shared(bob))
    ann.keys("A!<Esc>")
    agree((ann, bob), ["one!", "two"])
    bob.keys("GA?<Esc>:w<CR>")
    shows(ann.file.read_text, "one!\ntwo?\n")
    ann.keys(":checktime<CR>u:w<CR>")
    for each in (ann, bob):
        shows(each.file.read_text, "one\ntwo?\n")
    agree((ann, bob), ["one", "two?"])
