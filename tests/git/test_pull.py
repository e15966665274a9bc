"""`cf-lsp pull`, and pulls that reach the room from several folders."""

import os

import pytest

from cf_lsp.git.pull import CannotPull
from tests.git.clones import APP, FILES, changed, commit, git, pull, run_git, texts

PULLED = {"app.py": APP + "pulled\n", "notes.txt": None, "deep/new.txt": "new\n"}


def head(peer):
    return run_git(peer.root, "rev-parse HEAD")


def test_the_second_to_pull_keeps_what_was_done_to_the_pulled_text(network, clones, cy):
    ann, bob = clones
    commit(cy, PULLED | {".env": "tracked, and never shared\n"}, push=True)
    git(ann, "pull -q")
    ann.write("app.py", APP + "unfinished\n")
    ann.remove("deep/new.txt")
    network.settle()
    assert sum("`cf-lsp pull`" in each for each in bob.warnings) == 1
    assert str(pull(bob)).startswith("Moved main forward by 1 commit, to origin/main at ")
    assert changed(bob) == changed(ann) == [" M app.py", " D deep/new.txt"]
    assert head(bob) == head(ann) and texts(bob) == texts(ann) and not bob.held()
    assert pull(bob).commits == 0 and not any("cf-lsp pull" in each for each in ann.warnings)


def test_after_the_shared_work_was_committed_and_someone_else_pushed_more(network, clones, cy):
    ann, bob = clones
    bob.write("app.py", "Bob's\n" + APP)
    bob.write("bob.txt", "Bob's\n")
    network.settle()
    git(ann, "add -A; commit -qm shared; push -q")
    run_git(cy, "pull -q")
    commit(cy, PULLED | {"app.py": f"Bob's\n{APP}pulled\n"}, push=True)
    ann.write("app.py", "Bob's and Ann's\n" + APP)
    network.settle()
    assert pull(bob).commits == pull(ann).commits + 1 == 2
    assert changed(bob) == changed(ann) == [" M app.py"]
    expected = {"app.py": f"Bob's and Ann's\n{APP}pulled\n", "bob.txt": "Bob's\n"}
    assert texts(ann) == texts(bob) == expected | {"deep/new.txt": "new\n"}


@pytest.mark.parametrize(
    ("before", "why"),
    [
        ("commit -q --allow-empty -m mine", "have diverged"),
        ("branch --unset-upstream", "has no upstream"),
        ("remote set-url origin ../nowhere", "the fetch failed"),
        ("switch -q feature", "stands aside"),
        ("status", "conflict with uncommitted work in app.py"),
        ("stash -q", "app.py is held back"),
    ],
)
def test_a_pull_that_cannot_be_made_changes_nothing(network, clones, cy, before, why):
    _, bob = clones
    commit(cy, PULLED, push=True)
    if "app.py" in why:
        bob.write("app.py", APP + "ours\n")
        network.settle()
    git(bob, before)
    was = head(bob), changed(bob), texts(bob)
    with pytest.raises(CannotPull, match=why):
        pull(bob)
    assert (head(bob), changed(bob), texts(bob)) == was


@pytest.mark.parametrize("ahead", [0, 1])
def test_two_folders_that_pulled_different_commits_offline_show_no_line_twice(
    network, clones, cy, ahead
):
    steps = ["total = sum(rows)\nprint(total)\n", "total = sum(all_rows, 0)\nlog(total)\nend\n"]
    for peer, step in zip(clones[:: 1 if ahead else -1], steps, strict=True):
        commit(cy, {"app.py": APP.replace("line 5\n", step)}, push=True)
        git(peer, "pull -q", settle=False)
        network.settle(offline=clones)
    network.settle()
    assert texts(clones[0]) == texts(clones[1]) == FILES | {"app.py": APP.replace("line 5\n", step)}


@pytest.mark.skipif(os.name == "nt", reason="it has no links and no executable bit")
def test_the_first_to_pull_gets_modes_links_and_changes_of_kind(network, clones, cy):
    ann, bob = clones
    (cy / "app.py").chmod(0o755)
    (cy / "link").symlink_to("app.py")
    commit(cy, {"notes.txt": None, "notes.txt/inner": "inner\n"}, push=True)
    for peer in (bob, ann):
        pull(peer)
        assert not changed(peer) and head(peer) == run_git(cy, "rev-parse HEAD")
