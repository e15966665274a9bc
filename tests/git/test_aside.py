"""A room is one line of work: a folder on any other stands aside, and catches up afterwards."""

import pytest

from cf_lsp.session import status
from tests.git.clones import (
    APP,
    FILES,
    ON_FEATURE,
    changed,
    commit,
    git,
    next_tick,
    report,
    run_git,
    texts,
)
from tests.model_editor import VS_CODE
from tests.simulator.test_folder import request, skipped

WAYS = {
    "branch": ("switch -q feature", "the branch feature", "switch -q main"),
    "detached": ("switch -q --detach feature", "detached", "switch -q main"),
    "merge": ("merge -q --no-ff --no-commit feature", "a merge", "merge --abort"),
    "bisect": ("bisect start feature main", "a bisect", "bisect reset"),
}


@pytest.mark.parametrize(("way", "who"), [*((way, 1) for way in WAYS), ("branch", 0)])
def test_nothing_passes_while_aside_and_the_folder_catches_up(network, clones, way, who):
    leave, cause, back = WAYS[way]
    away, other = clones[who], clones[1 - who]
    git(away, leave)
    there = texts(away)
    other.write("notes.txt", "notes\nmeanwhile\n")
    other.write("new.txt", "new\n")
    network.settle()
    assert texts(away) == there and cause in report(away)["aside"]
    assert [each["name"] for each in report(other)["peopleAside"]] == [away.name]
    git(away, back)
    expected = FILES | {"notes.txt": "notes\nmeanwhile\n", "new.txt": "new\n"}
    assert texts(away) == texts(other) == expected
    assert b"feature work" not in network.said()
    assert report(away)["aside"] is None and not report(other)["peopleAside"] and not away.held()


@pytest.mark.parametrize("running", [True, False])
def test_what_git_removed_on_the_way_stays_and_the_branchs_files_stay_home(
    network, clones, running
):
    ann, bob = clones
    bob.write("notes.txt", "notes\nBob's own\n")
    bob.write("new.txt", "new\n")
    network.settle()
    shared = texts(ann)
    if not running:
        bob.crash()
    git(bob, "switch -q feature; add -A; commit -qm taken")
    bob.write("built.txt", "SECRET\n")
    git(bob, "switch -q main")
    if not running:
        bob.restart()
        network.settle()
    assert texts(ann) == shared and texts(bob) == shared | {"built.txt": "SECRET\n"}
    assert not bob.held() and "cf-lsp add" in skipped(bob)["built.txt"]


def test_a_branch_made_while_paused_is_ones_own_and_one_made_while_live_is_the_rooms(
    network, clones
):
    ann, bob = clones
    bob.crash()
    for peer, name in ((ann, "ours"), (bob, "mine")):
        run_git(peer.root, f"switch -qc {name}")
        commit(peer.root, {"notes.txt": f"notes\n{name}\n"})
    assert "the branch mine" in status.read(bob.session.membership)["aside"]
    ann.touched(".git/HEAD", "notes.txt")
    bob.restart()
    network.settle()
    assert report(ann)["aside"] is None and report(bob)["wayBack"].startswith("`git switch main`")
    git(bob, "switch -q main")
    assert bob.read("notes.txt") == "notes\nours\n"
    git(ann, "switch -q main")
    assert "the shared work is on ours" in report(ann)["aside"]
    git(ann, "merge -q ours")
    assert report(ann)["aside"] is None and texts(ann) == texts(bob)


def test_joining_from_another_branch(network, folders):
    ann = network.enter("ann")
    ann.remove("notes.txt")
    ann.write("app.py", APP + "Ann's\n")
    run_git(folders[1], "switch -q feature")
    bob = network.enter("bob")
    assert texts(bob) == ON_FEATURE and "git switch main" in bob.questions[0]
    git(bob, "switch -q main")
    assert texts(ann) == {"app.py": APP + "Ann's\n"} and bob.read("app.py") == APP + "Ann's\n"


def test_a_conflict_stays_home_and_its_settlement_travels_once(network, clones, cy):
    ann, bob = clones
    bob.write("app.py", ours := APP.replace("line 5\n", "ours\n"))
    network.settle()
    commit(cy, {"app.py": APP.replace("line 5\n", "theirs\n"), "up.txt": "up\n"}, push=True)
    git(bob, "commit -qam ours")
    git(bob, "pull -q --rebase", may_fail=True)
    assert texts(ann) == FILES | {"app.py": ours} and "rebase" in report(bob)["aside"]
    bob.write("app.py", both := APP.replace("line 5\n", "theirs\nours\n"))
    git(bob, "add -A; rebase --continue")
    assert texts(ann) == texts(bob) == FILES | {"app.py": both, "up.txt": "up\n"}
    assert b"<<<<" not in network.said()


def test_half_of_a_switch_sends_nothing_however_long_it_lasts(network, clones):
    ann, bob = clones
    git(bob, "read-tree -mu HEAD feature")
    network.wait(10)
    git(bob, "symbolic-ref HEAD refs/heads/feature")
    assert texts(ann) == FILES and report(bob)["aside"]
    git(bob, "switch -q main; checkout feature -- plan.txt")
    assert texts(ann) == FILES | {"plan.txt": "plan\n"}


def test_nothing_is_read_or_written_while_git_holds_its_lock(network, clones):
    ann, bob = clones
    bob.write(".git/index.lock", "")
    bob.write("app.py", "half of a checkout\n")
    ann.write("notes.txt", "Ann's\n")
    network.wait(40)
    assert (ann.read("app.py"), bob.read("notes.txt")) == (APP, "notes\n")
    assert ["index.lock" in each for each in bob.warnings] == [True]
    bob.write("app.py", APP)
    bob.remove(".git/index.lock")
    network.settle()
    assert texts(ann) == texts(bob) == FILES | {"notes.txt": "Ann's\n"}


@pytest.mark.parametrize("heard_first", ["editor", "watcher"])
def test_an_open_buffer_keeps_only_its_own_history(network, clones, heard_first):
    ann, bob = clones
    hers, his = ann.visit("app.py", VS_CODE), bob.visit("app.py", VS_CODE)
    network.settle()
    run_git(bob.root, "switch -q feature")
    if heard_first == "watcher":
        git(bob, "status")
    his.type(0, len(APP), ON_FEATURE["app.py"])  # the editor reloads
    his.settle()
    plan = bob.visit("plan.txt", VS_CODE)
    git(bob, "status")
    his.type(0, 0, "private ")
    hers.type(0, 0, "Ann's\n")
    network.settle()
    assert his.editor.text == "private " + ON_FEATURE["app.py"]
    git(bob, "switch -q main")
    plan.type(0, 0, "private ")
    his.type(0, 0, "Bob's\n")
    network.settle()
    assert his.editor.text == hers.editor.text == "Bob's\nAnn's\n" + APP
    assert bob.rescued == ["private " + ON_FEATURE["app.py"]]
    assert not any(each in network.said() for each in (b"private", b"feature", b"plan"))


@pytest.mark.parametrize("entered", [True, False])
@pytest.mark.parametrize("answer", ["room", "mine"])
def test_choosing_whose_text_counts(network, folders, answer, entered):
    ann = network.enter("ann")
    if not entered:
        run_git(folders[1], "switch -q feature")
    bob = network.enter("bob")
    git(bob, "switch -q feature")
    ann.write("app.py", APP + "Ann's\n")
    ann.write("new.txt", "new\n")
    network.settle()
    hers = texts(ann)
    request(bob, answer)
    assert report(bob)["aside"] is None and "app.py" in bob.session.tables.copies
    if answer == "room":
        assert (texts(ann), texts(bob)) == (hers, hers | {"plan.txt": "plan\n"})
    else:
        assert texts(ann) == texts(bob) == ON_FEATURE
        assert "bob has moved the room to the text of the branch feature" in ann.warnings
        git(ann, "switch -qf feature")
        assert report(ann)["aside"] is None and not changed(ann)
    next_tick(bob.root)
    bob.write("notes.txt", "goes on\n")
    network.settle()
    assert ann.read("notes.txt") == "goes on\n"


def test_a_linked_work_tree_stands_aside_by_its_own_head(network, folders, cy):
    ann = network.enter("ann")
    run_git(cy, "switch -q --detach; worktree add -q ../linked main")
    linked = network.enter("linked")
    git(linked, "switch -q feature")
    assert report(linked)["aside"] and texts(ann) == FILES


def test_a_host_with_a_detached_head_shares_and_a_guest_needs_no_clone(network, folders):
    run_git(folders[0], "switch -q --detach")
    ann, dee = network.enter("ann"), network.enter("dee")
    dee.write("notes.txt", "Dee's\n")
    network.settle()
    git(ann, "commit -qam more")
    assert report(ann)["aside"] is None
    git(ann, "switch -q feature")
    assert texts(dee) == FILES | {"notes.txt": "Dee's\n"} and report(ann)["aside"]


def test_with_no_git_a_clone_is_a_folder(network, folders, monkeypatch):
    monkeypatch.setenv("PATH", "")
    ann, bob = network.enter("ann"), network.enter("bob")
    ann.write("notes.txt", "Ann's\n")
    network.settle()
    assert texts(bob) == FILES | {"notes.txt": "Ann's\n"}


@pytest.mark.parametrize("command", ["merge -q --no-ff --no-edit feature", "cherry-pick feature"])
def test_a_finished_merge_or_cherry_pick_travels_once(network, clones, command):
    ann, bob = clones
    ann.write("notes.txt", "notes\nAnn's\n")
    network.settle()
    git(bob, command)
    assert texts(ann) == texts(bob) == ON_FEATURE | {"notes.txt": "notes\nAnn's\n"}


def test_a_host_who_shares_in_the_middle_of_a_conflict_sends_no_markers(network, folders):
    commit(folders[0], {"app.py": APP.replace("line 3\n", "ours\n")})
    run_git(folders[0], "merge feature", may_fail=True)
    ann = network.add("ann")
    ann.visit("app.py", VS_CODE)
    network.settle()
    dee = network.enter("dee")
    assert not dee.files()
    git(ann, "merge --abort")
    assert texts(dee) == texts(ann) and b"<<<<" not in network.said()


def test_a_second_process_follows_the_leader(network, clones):
    ann, bob = clones
    other = network.beside(bob)
    window = other.visit("notes.txt", VS_CODE)
    network.settle()
    git(bob, "switch -q feature")
    ann.write("notes.txt", "notes\nAnn's\n")
    network.settle()
    assert window.editor.text == "notes\n" and "stands aside" in other.questions[0]
    git(bob, "switch -q main")
    assert window.editor.text == "notes\nAnn's\n" and not other.rescued


def test_a_folder_within_a_repository(network, folders):
    commit(folders[0], {"part/a.txt": "main\n"})
    run_git(folders[0], "switch -qc other")
    commit(folders[0], {"part/a.txt": "other\n"})
    run_git(folders[0], "switch -q main")
    ann, dee = network.enter("ann/part"), network.enter("dee")
    ann.write("a.txt", "main\nAnn's\n")
    network.settle()
    git(ann, "stash -q")
    assert list(ann.held()) == ["a.txt"]
    git(ann, "switch -q other")
    assert report(ann)["aside"] and dee.read("a.txt") == "main\nAnn's\n"


def test_an_open_buffer_with_unsaved_shared_text_comes_back_quietly(network, clones):
    ann, bob = clones
    hers, his = ann.visit("notes.txt", VS_CODE), bob.visit("notes.txt", VS_CODE)
    network.settle()
    hers.type(0, 0, "one ")
    network.settle()
    git(bob, "switch -q feature")
    hers.type(0, 0, "two ")
    git(bob, "switch -q main")
    assert his.editor.text == "two one notes\n" and not bob.rescued
