"""Others' cursors, and going to them."""

import pytest

from tests.editors.neovim import eventually
from tests.editors.office import TEXT, shows


@pytest.mark.parametrize(
    ("keys", "marks"),
    [
        ("w", {("b", "")}),
        ("A", {("", "")}),
        ("wvl", {("be", ""), ("t", "")}),
        ("jVk", {("😀 beta\ngamma", ""), ("😀", "")}),
        ("$h<C-v>j$", {("ta", ""), ("", "")}),
    ],
)
def test_anns_cursor_and_selection_show_on_their_characters(pair, keys, marks):
    ann, bob = pair("😀 beta\ngamma\n")
    ann.keys(keys)
    shows(lambda: set(bob.marks("people")), marks | {("", "Ann")})
    bob.keys("Onew<Esc>")
    eventually(lambda: ann.lines == bob.lines)
    shows(lambda: set(bob.marks("people")), marks | {("", "Ann")})
    assert (ann.status, bob.status) == ("Bob", "Ann")


def test_jumping_and_following_across_files(pair):
    ann, bob = pair("other\nfile\n")
    other = ann.file.name
    bob.nvim.command("bwipeout")
    pair(TEXT)

    def place():
        return bob.nvim.eval("[expand('%:t'), line('.'), col('.')]")

    assert bob.nvim.funcs.getcompletion("Chronofold follow ", "cmdline") == ["Ann"]
    ann.keys("jw")
    eventually(lambda: ("g", "") in bob.marks("people"))
    bob.keys(":Chronofold jump<CR>")
    assert place() == [bob.file.name, 2, 6]
    bob.keys(":Chronofold follow ann<CR>")
    ann.keys(f":edit {other}<CR>G$")
    shows(place, [other, 2, 4])
    assert bob.status == "Ann, following Ann"
    bob.keys("0")
    ann.keys("gg0")
    eventually(lambda: ("o", "") in bob.marks("people"))
    assert (place(), bob.status) == ([other, 2, 1], "Ann")
