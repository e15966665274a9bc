"""VS Code in a clone, while its user looks at another branch and pulls."""

from playwright.sync_api import expect

from tests.editors.neovim import eventually
from tests.git.clones import commit, run_git


def test_the_status_bar_says_that_it_stands_aside(vscode, code, peer, project, relay):
    run_git(project, "init -q -b main; init -q --bare ../origin; remote add origin ../origin")
    commit(project, {"a.txt": "main\n"})
    run_git(project, "push -qu origin main; switch -qc feature")
    commit(project, {"a.txt": "feature\n"})
    run_git(project, "switch -q main")
    code.configure(relay=relay.url)
    ann, bob = vscode(project), peer(b"main\n")
    ann.open("a.txt")
    bob.join(ann.share())
    ann.run("Chronofold: Pull")
    expect(ann.page.get_by_text("main has all of origin/main already").first).to_be_visible()

    run_git(project, "switch -q feature")
    expect(ann.status).to_contain_text("aside: it is on the branch feature")
    ann.shows("feature", "")
    eventually(lambda: bob.status.endswith("(aside)"))
    assert bob.lines == ["main"]
    ann.run("Chronofold: Share on This Branch…")
    ann.pick("Move the Room Here")
    eventually(lambda: bob.lines == ["feature"])
    expect(ann.status).not_to_contain_text("aside")
