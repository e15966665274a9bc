"""Undo, authors and versions."""

import time

from tests.editors.neovim import eventually
from tests.editors.office import agree, is_shared, number_of, shows


def test_the_undo_keys_revert_only_your_own_edits(pair):
    ann, bob = pair("x\n")
    for word in "123":
        ann.keys(f"A {word}<Esc>")
        time.sleep(1.3 * (word != "3"))  # a pause is what ends a step
    agree((ann, bob), ["x 1 2 3"])
    bob.keys("Obob<Esc>")
    agree((ann, bob), ["bob", "x 1 2 3"])
    for keys, line in [
        ("u", "x 1 2"),
        ("9u", "x"),
        ("2<C-r>", "x 1 2"),
        ("qquq@q3<C-r>", "x 1 2 3"),
        ("gguA!<Esc>", "x 1 2!"),
    ]:
        ann.keys(keys)
        agree((ann, bob), ["bob", line])


def test_the_undo_keys_are_untouched_outside_a_room(office):
    ann = office.start("Ann")
    ann.nvim.command("nnoremap <buffer> <C-r> <Cmd>let g:mine = 1<CR>")
    for keys in ("x", "x", "x", "2u"):
        ann.keys(keys)
        ann.nvim.command("let &undolevels = &undolevels")
    assert ann.lines == ["ne", "two"] and not is_shared(ann) and ann.status == ""
    assert ann.nvim.funcs.maparg("K", "n") == ""
    ann.share()
    eventually(lambda: is_shared(ann))
    ann.run("leave")
    eventually(lambda: not is_shared(ann) and ann.status == "")
    ann.keys("u<C-r>")
    assert ann.lines == ["one", "two"] and ann.nvim.vars["mine"] == 1


def test_authors_are_coloured_until_toggled_off(pair):
    ann, bob = pair("x\n")
    ann.keys("A😀 ann<Esc>")
    agree((ann, bob), ["x😀 ann"])
    bob.run("authors")
    bob.keys("obob<Esc>")
    shows(lambda: bob.marks("authors")[-2:], [("😀 ann", "Ann"), ("bob", "Bob")])
    bob.run("authors")
    assert bob.marks("authors") == []


def test_a_version_is_diffed_and_restored(office):
    ann = office.start("Ann")
    ann.keys("ccnew<Esc>:Chronofold history<CR>")
    eventually(lambda: "Ann" in ann.lines[0] and "new" in ann.lines[0], lambda: ann.lines)
    ann.keys("G<CR>")
    shows(lambda: ann.nvim.eval("[&diff, &modifiable, getline(1, '$')]"), [1, 0, ["one", "two"]])
    ann.keys("R")
    eventually(lambda: ann.said("restored"), lambda: ann.messages)
    assert ann.nvim.funcs.getbufline(number_of(ann), 1, "$") == ["one", "two"]
    assert not any(window.options["diff"] for window in ann.nvim.windows)
