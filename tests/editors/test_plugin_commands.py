"""Random editing commands, in two Neovims at once."""

import os
import random
import time

import pytest

from tests.editors.neovim import eventually

MOVES = ["gg", "G", "j", "k", "w", "$", "0", "2G", "e"]
EDITS = [
    *["x", "dd", "3dd", "dG", "dgg", "D", "J", "gJ", "yyp", "yyP", "ddp", "xp", ">>", "<<", "~"],
    *["ié😀", "A e\u0301", "oword two", "O", "i<CR>", "I<BS>", "ccnew", "Rover", "r<CR>", "."],
    *["A<C-w>", "A<C-u>", "A<Del>", "A w<C-n>", "3a-", "gUiw", "gqG"],
    *["vjd", "Vjy}p", "vecX", "<C-v>jI#", "<C-v>j$A;", "<C-v>jlyP", "<C-v>jr*", "Vj=", "u"],
    *["<C-r>", ":undo<CR>", ":redo<CR>", ":sort<CR>", ":%s/o/0\\r/<CR>", ":%s/\\n//<CR>"],
    *[":g/^$/d<CR>", ":m0<CR>", ":t$<CR>", ":retab!<CR>", ":%s/e/E", ":w<CR>", ":e!<CR>"],
]


@pytest.mark.parametrize("seed", range(int(os.environ.get("CF_LSP_SEEDS", 2))))
def test_both_buffers_and_both_servers_end_with_one_text(pair, seed):
    rng, both = random.Random(seed), pair("one two\n\tthree 😀\n\nfour\n")
    typed = []
    for _ in range(60):
        who, keys = rng.randrange(2), rng.choice(MOVES) + rng.choice(EDITS)
        typed.append((who, keys))
        both[who].keys(keys + "<C-\\><C-n>")
        time.sleep(rng.choice([0, 0.01, 0.05]))
    for each in both:
        each.keys("<Esc>")
        each.nvim.eval("0")  # which is answered after the keys
    last = chr(0x4E00 + seed)  # which no register has from an earlier test
    for each in both:
        each.keys(f"Go{last}<Esc>")

    def in_step():
        # Neovim shows a final newline even if racing deletions took the text's.
        text = both[0].mirrored
        shown = {"\n".join([*each.lines, ""]) for each in both}
        return text.count(last) == 2 and both[1].mirrored == text and shown <= {text, text + "\n"}

    eventually(in_step, lambda: ([(e.lines, e.mirrored, e.messages) for e in both], typed))
