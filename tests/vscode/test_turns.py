"""The Turns view, with a tool that changes a file which is open."""

from playwright.sync_api import expect

from tests.editors.neovim import eventually
from tests.terminal import Terminal


def test_a_turn_is_opened_as_a_diff_and_reverted_by_file_and_whole(vscode, project, tmp_path):
    shell = Terminal(project)
    shell.write("a.txt", "total = 0\nmean = 1\n")
    ann = vscode(project)
    ann.open("a.txt")
    shell("turn", "begin", "--as", "codemod", "-m", "use sum")
    shell.write("a.txt", "total = sum(rows)\nmean = 1\n")
    shell.write("b.txt", "new\n")
    ann.shows("total = sum(rows)", "mean = 1", "")
    shell("turn", "end", "--as", "codemod")
    ann.press("Control+Home", "End")
    ann.type(" mine")

    ann.run("Chronofold: Show Turns")
    ann.row("use sum").click()
    expect(ann.page.locator(".multiDiffEditor")).to_contain_text("sum(rows)")
    ann.row("a.txt").hover()
    ann.page.screenshot(path=tmp_path / "turns.png")
    ann.click("Revert Turn in This File", ann.row("a.txt"))
    expect(ann.dialog).to_contain_text("edit a.txt. Others built on it")
    ann.click("Revert", ann.dialog)
    eventually(lambda: shell.read("a.txt") == "total = 0\nmean = 1\n")
    expect(ann.row("by codemod in a.txt")).to_be_visible()
    ann.row("use sum").hover()
    ann.click("Revert Turn", ann.row("use sum"))
    ann.click("Revert", ann.dialog)
    eventually(lambda: not (project / "b.txt").exists())

    ann.page.locator(".tab", has_text="a.txt").first.click()
    ann.shows("total = 0 mine", "mean = 1", "")
    ann.save()
    assert shell.read("a.txt") == "total = 0 mine\nmean = 1\n"
