"""With the plugin, what one Neovim has is what the other has."""

import random
import time

import pytest

from tests.editors.neovim import eventually
from tests.editors.office import agree


@pytest.mark.parametrize(
    ("data", "keys", "lines", "saved"),
    [
        (b"a\nb\n", "Go<CR>", ["a", "b", "", ""], b"a\nb\n\n\n"),
        (b"a\nb\n", "ggdG", [""], b"\n"),
        (b"a\nb\n", "ggdGinew<CR>er", ["new", "er"], b"new\ner\n"),
        (b"a\nb\n", "ggdG:undo<CR>GA!", ["a", "b!"], b"a\nb!\n"),
        (b"\nx\n", "Gdd", [""], b"\n"),
        (b"a\nb\nc\n", "Jyyp:m$<CR>", ["a b", "c", "a b"], b"a b\nc\na b\n"),
        (b"a\nb", "Goz", ["a", "b", "z"], b"a\nb\nz"),
        (b"a\nb", "Gdd", ["a"], b"a"),
        (b"a\n", ":setl noeol<CR>ob", ["a", "b"], b"a\nb\n"),
        (b"", "ione<CR>two", ["one", "two"], b"one\ntwo\n"),
        (b"a\r\nb\r\n", "A😀<CR>c", ["a😀", "c", "b"], "a😀\r\nc\r\nb\r\n".encode()),
        (b"a\r\nb\r\n", ":setl ff=unix<CR>ox", ["a", "x", "b"], b"a\r\nx\r\nb\r\n"),
        (b"a\nb\n", ":setl ff=dos<CR>ox<Esc>:w<CR>oy", ["a", "x", "y", "b"], b"a\nx\ny\nb\n"),
        ("éa\n".encode(), "rè", ["èa"], "èa\n".encode()),
        (b"ab\ncd\n", "<C-v>jI# <Esc>$<C-v>jd", ["# a", "# c"], b"# a\n# c\n"),
        (b"a\nb\nc\n", "qqA;<Esc>jq2@q", ["a;", "b;", "c;"], b"a;\nb;\nc;\n"),
        (b"b,c\na\n", ":%s/,/\\r/<CR>:sort<CR>", ["a", "b", "c"], b"a\nb\nc\n"),
    ],
)
def test_anns_keys_reach_bobs_buffer_and_file(pair, data, keys, lines, saved):
    ann, bob = pair(data)
    ann.keys(keys + "<Esc>")
    agree((ann, bob), lines)
    bob.nvim.command("setlocal nofixeol | silent write")
    assert bob.file.read_bytes() == saved


def test_fixeol_adds_the_newline_once(pair):
    ann, bob = pair(b"a")
    ann.keys("A!<Esc>:w<CR>ob<Esc>")
    agree((ann, bob), ["a!", "b"])
    assert ann.file.read_bytes() == b"a!\n"
    bob.keys("Goc<Esc>")
    agree((ann, bob), ["a!", "b", "c"])


@pytest.mark.parametrize("start", ["one\ntwo\n", "one\r\ntwo"])
def test_racing_keystrokes_are_neither_lost_nor_doubled(pair, start):
    rng, both = random.Random(start), pair(start)
    keys = [chr((0x4E00, 0x1F600, 0x100)[n % 3] + n // 3) for n in range(210)]
    moves = ["<CR>", "<C-End>", "<C-End><CR>", "<C-Home>", "<Up>", "<Left>", "<End>"]
    for each in both:
        each.keys("GA")
    for key in keys:
        rng.choice(both).keys((rng.choice(moves) if rng.random() < 0.3 else "") + key)
        time.sleep(rng.choice([0, 0.005, 0.02]))
    eventually(lambda: both[0].lines == both[1].lines and set(keys) <= set("".join(both[0].lines)))
    assert sorted("".join(both[0].lines)) == sorted([*"onetwo", *keys])
