"""A real Neovim in a clone, while its user looks at another branch and pulls."""

from tests.editors.neovim import eventually
from tests.editors.office import agree
from tests.git.clones import changed, commit, run_git


def test_the_status_line_says_that_it_stands_aside_and_pull_is_a_command(office):
    ann, bob = office.room()
    for each in (ann, bob):
        each.nvim.command("silent write!")
    run_git(ann.folder, "init -q -b main; init -q --bare ../origin; remote add origin ../origin")
    commit(ann.folder, {})
    run_git(ann.folder, "push -qu origin main")
    run_git(bob.folder, "init -q -b main; remote add origin ../origin; fetch -q")
    run_git(bob.folder, "reset -q origin/main; branch -qu origin/main; worktree add -q ../other")
    commit(bob.folder.with_name("other"), {"a.txt": "on the branch\n"})
    run_git(bob.folder, "worktree remove ../other")
    eventually(lambda: bob.command("pull")["commits"] == 0)

    run_git(bob.folder, "switch -q other")
    bob.nvim.command("silent checktime")
    eventually(lambda: bob.status.startswith("aside: it is on the branch other"))
    eventually(lambda: ann.status == "Bob (aside)")
    ann.keys("OAnn's<Esc>:w<CR>")
    eventually(lambda: changed(ann.folder))
    run_git(ann.folder, "commit -qam more; push -q")
    assert bob.lines == ["on the branch"] and not bob.nvim.eval("&modified")

    run_git(bob.folder, "switch -q main")
    bob.nvim.command("silent checktime")
    agree((ann, bob), ["Ann's", "one", "two"])
    bob.nvim.command("Chronofold pull")
    eventually(lambda: "Moved main forward" in bob.nvim.command_output("messages"))
