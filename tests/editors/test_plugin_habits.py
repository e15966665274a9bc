"""Undo and Insert mode do in a shared buffer what they do in a Neovim with no plugin."""

import contextlib

import pynvim
import pytest

from tests.editors.neovim import eventually, program
from tests.editors.office import agree, is_shared

TEXT = "top\nkeep this \n  one two\nend\n"


@pytest.fixture(scope="module")
def plain_neovim():
    nvim = pynvim.attach("child", argv=[program(), "--clean", "-n", "--headless", "--embed"])
    yield nvim
    with contextlib.suppress(EOFError, OSError):
        nvim.command("qa!")
    nvim.close()


@pytest.fixture
def plain(plain_neovim, tmp_path):
    """Call it with keys, and it gives the lines that a plain Neovim then has of TEXT."""
    (tmp_path / "plain.txt").write_text(TEXT)
    plain_neovim.input("<C-\\><C-n>")
    plain_neovim.command(f"silent %bwipeout! | silent edit {tmp_path / 'plain.txt'}")

    def press(keys):
        plain_neovim.input(keys)
        return plain_neovim.current.buffer[:]

    return press


@pytest.mark.parametrize(
    "commands",
    [
        "dd|dd|u|u|<C-r>",
        "xx3x|u|2u|2<C-r>",
        "Aslow |typist<CR>|two<Esc>|u",
        "cwnew<Esc>|j.|u|u",
        "Aa<Left>b<C-g>uc<C-o>0d<Esc>|u|u|u",
        "Aab cd<C-w>e<Esc>|u|u",
        "qqA;<Esc>jq|2@q|u|u",
        ":g/e/normal A!<CR>|:%s/o/0/g<CR>|u|u",
        "yyp|kdd|J|u|u|u|3<C-r>",
        "x|ia<BS><Esc>|u|u|<C-r>|<C-r>",
        "<C-v>jjI#<Esc>|x|u|u",
    ],
)
def test_u_takes_back_one_command(pair, plain, commands):
    both = pair(TEXT)
    for keys in commands.split("|"):
        both[0].keys(keys)
        agree(both, plain(keys))


def test_a_peers_edit_does_not_end_a_step(pair):
    ann, bob = pair("one\ntwo\n")
    ann.keys("xAab")
    agree((ann, bob), ["neab", "two"])
    bob.keys("GA!<Esc>")
    agree((ann, bob), ["neab", "two!"])
    ann.keys("cd<Esc>u")
    agree((ann, bob), ["ne", "two!"])


@pytest.mark.parametrize("save", ["", ":w<CR>"])
def test_undo_goes_on_across_a_reload(pair, save):
    ann, bob = pair("one\ntwo\nthree\n")
    ann.keys("ddA!<Esc>" + save)
    agree((ann, bob), ["two!", "three"])
    bob.keys("GA?<Esc>")
    agree((ann, bob), ["two!", "three?"])
    ann.keys(":edit!<CR>u")
    agree((ann, bob), ["two", "three?"])
    ann.keys(":edit!<CR>u")
    agree((ann, bob), ["one", "two", "three?"])
    eventually(lambda: is_shared(ann))
    ann.keys(":edit!<CR>2<C-r>")
    agree((ann, bob), ["two!", "three?"])


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("jAoops", "<C-u>done<Esc>"),
        ("j$bitypo", "<C-w>re<Esc>"),
        ("jAa b", "<C-w><C-w><C-w>c<Esc>"),
        ("jAab", "cd<Esc>G."),
        ("jAab", "cd<Esc>`[x"),
        ("j3Aab", "c<Esc>"),
        ("jwRab", "c<BS><BS><BS><BS>d<Esc>"),
        (":setl ai<CR>jjox<BS>", "<C-u>y<Esc>"),
        (":setl ai<CR>jjo", "<Esc>"),
        ("jAab<Esc>gg", "gi<End>c<Esc>"),
        ("jAab<Esc>G", "'.$x"),
        ("jmaG", "'a$x"),
    ],
)
@pytest.mark.parametrize("theirs", ["ggONEW<Esc>", "2GINEW<Esc>"])
def test_a_peers_edit_changes_nothing_about_an_insert(pair, plain, before, after, theirs):
    ann, bob = pair(TEXT)
    ann.keys(before)
    agree((ann, bob), plain(before))
    bob.keys(theirs)
    eventually(lambda: "NEW" in "".join(ann.lines))
    ann.keys(after)
    lines = plain(after)
    above = theirs.startswith("gg")
    agree((ann, bob), ["NEW", *lines] if above else [lines[0], "NEW" + lines[1], *lines[2:]])


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        ("GA ", "total", ["top", "  return total"]),
        (":setl ai<CR>Go", "more", ["top", "  return", "  more"]),
        ("GA ", " total", ["top", "  return total"]),
    ],
)
def test_white_space_that_a_peer_trims_is_there_for_the_next_key(pair, before, after, expected):
    ann, bob = pair("top\n  return\n")
    bob.keys(before)
    eventually(lambda: ann.lines[-1].endswith(" "))
    ann.keys(r":%s/\s\+$//<CR>")
    eventually(lambda: not bob.lines[-1].endswith(" "))
    bob.keys(after + "<Esc>")
    agree((ann, bob), expected)
