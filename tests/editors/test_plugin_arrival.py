"""Others' edits arrive without disturbing the user."""

import time

import pytest

from tests.editors.neovim import eventually
from tests.editors.office import ABOVE, TEXT, agree, number_of, shows


def offers(editor):
    return editor.lua("return require('chronofold.sync').of(...).offers", number_of(editor))


@pytest.mark.parametrize(
    ("before", "theirs", "waits", "after", "result"),
    [
        ("w", "I😀 <Esc>", False, "x", "😀 alpha eta|alto gamma|end"),
        ("w", "wi<CR><Esc>", False, "x", "alpha |eta|alto gamma|end"),
        ("wiA", "wlix<Esc>", False, "B", "alpha ABxbeta|alto gamma|end"),
        ("jA1", ABOVE, False, "2<Esc>j.", "new|alpha beta|alto gamma12|end12"),
        ("jcwX", ABOVE, False, "Y<Esc>w.", "new|alpha beta|XY XY|end"),
        ("jwve", "jI>> <Esc>" + ABOVE, False, "d", "new|alpha beta|>> alto |end"),
        ("jwve<C-g>", "jI>> <Esc>", False, "X", "alpha beta|>> alto X|end"),
        ("jVj", ABOVE, False, "d", "new|alpha beta"),
        ("$", "I> <Esc>", False, "jjx", "> alpha beta|alto gamma|en"),
        ("jma", ABOVE, False, "gg'add", "new|alpha beta|end"),
        ("qqA;", "GA!<Esc>", False, "<Esc>jq@q", "alpha beta;|alto gamma;|end!"),
        (":setl ro noma<CR>", ABOVE, False, "", "new|alpha beta|alto gamma|end"),
        ("oal<C-n>", "GA!<Esc>", False, "<C-n><C-y>", "alpha beta|alpha|alto gamma|end!"),
        ("oal<C-n>", ABOVE, True, "<C-n><C-y>", "new|alpha beta|alpha|alto gamma|end"),
        ("j<C-v>jI#", ABOVE, True, " ", "new|alpha beta|# alto gamma|# end"),
        ("j<C-v>jcX", ABOVE, True, "Y", "new|alpha beta|XYlto gamma|XYnd"),
        (":2d", ABOVE, True, "<CR>", "new|alpha beta|end"),
        ("q:i2d", ABOVE, True, "<CR>", "new|alpha beta|end"),
    ],
)
def test_an_edit_from_ann_does_not_disturb_bob(pair, before, theirs, waits, after, result):
    ann, bob = pair(TEXT)
    bob.keys(before)
    mine, offered = bob.nvim.funcs.getbufline(number_of(bob), 1, "$"), offers(bob)
    agree([ann], mine)
    mode, menu = bob.nvim.api.get_mode(), bob.nvim.funcs.pumvisible()
    ann.keys(theirs)
    if waits:
        eventually(lambda: offers(bob) > offered + 1)
        assert bob.nvim.funcs.getbufline(number_of(bob), 1, "$") == mine
    else:
        eventually(lambda: ann.lines == bob.lines != mine, lambda: (ann.lines, bob.lines))
    assert (bob.nvim.api.get_mode(), bob.nvim.funcs.pumvisible()) == (mode, menu)
    bob.keys(after + "<Esc>")
    agree((ann, bob), result.split("|"))


def test_a_pending_operator_acts_on_the_text_that_was_seen(pair):
    ann, bob = pair(TEXT)
    bob.keys("jd")
    ann.keys(ABOVE)
    shows(lambda: ann.command("status")["unsent"], 0)
    bob.keys("w")
    agree((ann, bob), ["new", "alpha beta", "gamma", "end"])


def test_every_window_keeps_its_scroll(pair):
    ann, bob = pair("".join(f"line {n}\n" for n in range(200)))
    bob.keys("50Gzt3j:split<CR>120Gzt2j")
    seen = "return vim.tbl_map(function(w) return {vim.fn.getline(vim.fn.line('w0', w)),"
    seen += "vim.fn.getline(vim.fn.line('.', w))} end, vim.fn.win_findbuf(vim.fn.bufnr()))"
    before = bob.lua(seen)
    ann.keys("5dd100G3Onew<Esc>")
    eventually(lambda: ann.lines == bob.lines and len(bob.lines) == 198)
    assert bob.lua(seen) == before and len(before) == 2


def test_edits_arrive_while_a_key_is_held(pair):
    ann, bob = pair("a\nb\n")
    bob.keys("A")
    ann.keys("GA!<Esc>")
    held = 0
    while held < 20 or bob.lines[1] != "b!":
        held += 1
        assert held < 600
        bob.keys("x")
        time.sleep(0.03)
    agree((ann, bob), ["a" + "x" * held, "b!"])
