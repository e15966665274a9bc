"""`:Chronofold turns`."""

from tests.editors.neovim import eventually
from tests.editors.office import number_of, shows
from tests.terminal import Terminal


def test_a_turn_is_listed_diffed_and_reverted_by_file_and_whole(office, monkeypatch):
    ann = office.start("Ann")
    monkeypatch.setenv("CF_LSP_HOME", str(office.root / "Ann-home"))
    shell = Terminal(ann.folder)
    shell("turn", "begin", "--as", "codemod", "-m", "digits")
    shell.write("a.txt", "one\n2\n")
    shell.write("b.txt", "new\n")
    shell("turn", "end", "--as", "codemod")
    ann.keys(":checktime<CR>")
    shows(lambda: ann.lines, ["one", "2"])
    ann.keys("GA mine<Esc>:Chronofold turns codemod<CR>")
    eventually(lambda: "codemod" in ann.lines[0] and "digits  a.txt, b.txt" in ann.lines[0])
    ann.lua("vim.ui.select = function(all, how, pick) vim.g.asked = how.prompt; pick(all[1]) end")
    ann.keys("<CR>")
    eventually(lambda: ann.lines[-1] == "+new" and "-two" in ann.lines, lambda: ann.lines)
    ann.keys("r")
    shows(lambda: ann.nvim.funcs.getbufline(number_of(ann), 1, "$"), ["one", "two mine"])
    eventually(lambda: ann.said("reverted"))
    assert "a.txt:2 (Ann)" in ann.nvim.vars["asked"] and shell.read("b.txt") == "new\n"
    ann.keys("R")
    eventually(lambda: not (shell.folder / "b.txt").exists())
    ann.keys("q<C-w>t:checktime<CR>:w<CR>")  # with no question about the file on disk
    eventually(lambda: shell.read("a.txt") == "one\ntwo mine\n")
