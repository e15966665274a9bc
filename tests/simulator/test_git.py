"""Real git in a shared folder."""

import time

import pytest

from tests.model_editor import VS_CODE
from tests.simulator.test_folder import POEM, request, same
from tests.terminal import Terminal


def git(peer, *arguments):
    time.sleep(0.01)  # a file and git's index are told apart by their times
    Terminal(peer.root).git(*arguments)
    peer.touched(".git/HEAD", *peer.files(), *peer.session.replica.tree.paths)
    peer.network.settle()


@pytest.fixture
def clones(network):
    """Ann and Bob in clones of one repository, which has moved on by a commit."""
    origin = Terminal(network.folder / "origin")
    origin.write("a.txt", POEM)
    origin.write("b.txt", "bee\n")
    origin.commit()
    for name in ("ann", "bob"):
        origin.git("clone", "-q", ".", f"../{name}")
    origin.write("a.txt", POEM.replace("you", "we"))
    origin.write("c.txt", "sea\n")
    origin.commit()
    return network.enter("ann"), network.enter("bob")


@pytest.mark.parametrize(
    "command",
    [
        ("stash",),
        ("checkout", "--", "a.txt"),
        ("reset", "--hard"),
        ("restore", "."),
        ("restore", "--source=HEAD", "."),
    ],
    ids=" ".join,
)
@pytest.mark.parametrize("answer", ["room", "mine"])
def test_git_does_not_remove_what_others_wrote_unasked(network, clones, command, answer):
    ann, bob = clones
    bob.write("a.txt", "Bob's\n" + POEM)
    ann.write("b.txt", "Ann's own\n")
    network.settle()
    git(ann, *command)
    bob.write("a.txt", "Bob's line\n" + POEM)
    network.settle()
    stashed = command == ("stash",)  # which is one's own, whoever wrote the text
    assert sorted(ann.held()) == (["a.txt", "b.txt"] if stashed else ["a.txt"])
    assert (ann.read("a.txt"), bob.read("a.txt")) == (POEM, "Bob's line\n" + POEM)
    assert bob.read("b.txt") == ("Ann's own\n" if stashed else ann.read("b.txt"))
    request(ann, answer)
    assert same(ann, bob)["a.txt"] == ("Bob's line\n" if answer == "room" else "") + POEM
    assert bob.conflicts() == ([] if answer == "room" else ["Bob's line\n" + POEM])
    assert not ann.held()


def test_a_hold_outlasts_a_restart_and_further_edits(network, clones):
    ann, bob = clones
    bob.write("a.txt", "Bob's\n" + POEM)
    network.settle()
    git(ann, "stash")
    ann.crash()
    ann.write("a.txt", POEM + "more\n")
    ann.restart()
    network.settle()
    assert (list(ann.held()), bob.read("a.txt")) == (["a.txt"], "Bob's\n" + POEM)


def test_stash_pull_and_pop_need_no_answer(network, clones):
    ann, bob = clones
    window = bob.visit("a.txt", VS_CODE)
    window.type(0, 0, "Bob's\n")
    network.settle()
    for command in (("stash",), ("pull", "-q"), ("stash", "pop")):
        git(ann, *command)
        window.type(5, 5, "!")
    network.settle()
    assert window.editor.text == ann.read("a.txt") == "Bob's!!!\n" + POEM.replace("you", "we")
    assert not ann.held()


def test_the_second_to_pull_gets_the_text_once(network, clones):
    ann, bob = clones
    git(ann, "pull", "-q")
    pulled = ann.files()
    git(bob, "stash", "-u")
    assert sorted(bob.held()) == ["a.txt", "c.txt"] and ann.files() == pulled
    git(bob, "pull", "-q")
    assert ann.files() == bob.files() == pulled and not bob.held()


def test_the_same_pull_while_offline(network, clones):
    ann, bob = clones
    for peer in clones:
        Terminal(peer.root).git("pull", "-q")
    network.wait(6, offline=clones)
    network.settle()
    assert same(ann, bob) == {
        "a.txt": POEM.replace("you", "we"),
        "b.txt": "bee\n",
        "c.txt": "sea\n",
    }


def test_deleting_a_peers_text_oneself_and_committing_is_not_held(network, clones):
    ann, bob = clones
    bob.write("a.txt", "Bob's\n" + POEM + "Bob's other line\n")
    network.settle()
    ann.crash()
    ann.write("a.txt", POEM + "Bob's other line\nAnn's\n")
    time.sleep(0.02)
    Terminal(ann.root).commit()
    ann.restart()
    network.settle()
    assert same(ann, bob)["a.txt"] == POEM + "Bob's other line\nAnn's\n"


def test_an_editor_that_reloads_after_a_stash_removes_nothing(network, clones):
    ann, bob = clones
    mine = ann.visit("a.txt", VS_CODE)
    bob.write("a.txt", "Bob's\n" + POEM)
    network.settle()
    ann.save(mine)
    network.settle()
    Terminal(ann.root).git("stash")
    mine.type(0, 6, "")
    network.settle()
    assert mine.editor.text == bob.read("a.txt") == "Bob's\n" + POEM
    assert list(ann.held()) == ["a.txt"]
    ann.save(mine)
    network.settle()
    assert not ann.held() and same(ann, bob)["a.txt"] == "Bob's\n" + POEM


def test_a_change_right_after_git_does_not_hide_it(network, clones):
    ann, bob = clones
    bob.write("a.txt", "Bob's line\n" + POEM)
    network.settle()
    ann.crash()
    time.sleep(0.01)
    Terminal(ann.root).git("stash")
    time.sleep(0.01)
    ann.write("a.txt", POEM.replace("red", "pink"))
    ann.restart()
    network.settle()
    assert (list(ann.held()), bob.read("a.txt")) == (["a.txt"], "Bob's line\n" + POEM)


STEPS = {
    "nested": ["return compute(1)\n", "return compute(1, 2)\n"],
    "appended": ["return 1\nfour\n", "return 1\nfour\nfive\n"],
    "rewritten": ["return six\n", "return six seven\n", "yield seven\nreturn 1\n"],
}


@pytest.mark.parametrize("steps", STEPS)
@pytest.mark.parametrize("offline", [False, True])
def test_pulls_in_different_steps_give_the_text_once(network, steps, offline):
    origin = Terminal(network.folder / "origin")
    origin.write("a.txt", "return 1\n")
    origin.commit()
    for name in ("ann", "bob"):
        origin.git("clone", "-q", ".", f"../{name}")
    ann, bob = peers = network.enter("ann"), network.enter("bob")
    window = bob.visit("a.txt", VS_CODE)  # so that his disk lags, and git lets him pull
    for text in STEPS[steps]:
        origin.write("a.txt", text)
        origin.commit()
        last = text == STEPS[steps][-1]
        for peer in [ann] * (offline or not last) + [bob] * last:
            Terminal(peer.root).git("pull", "-q")
            peer.touched("a.txt")
            network.settle(offline=peers if offline else ())
    network.settle()
    assert window.editor.text == ann.read("a.txt") == text


@pytest.mark.parametrize("steps", STEPS)
def test_a_new_file_that_is_pulled_in_different_steps_is_one_file(network, clones, steps):
    origin = Terminal(network.folder / "origin")
    for text in STEPS[steps]:
        origin.write("new.txt", text)
        origin.commit()
        if text == STEPS[steps][0]:
            Terminal(clones[0].root).git("pull", "-q")
    Terminal(clones[1].root).git("pull", "-q")
    for peer in clones:
        peer.touched(".git/HEAD", *peer.files())
    network.wait(6, offline=clones)
    network.settle()
    files = same(*clones)
    assert (sorted(files), files["new.txt"]) == (["a.txt", "b.txt", "c.txt", "new.txt"], text)


def test_pulling_the_shared_work_before_starting_gives_it_once(network, clones):
    ann, bob = clones
    bob.crash()
    window = ann.visit("a.txt", VS_CODE)
    network.settle()
    window.type(0, 0, "the first line\n")
    for text in ("one\n", "one\ntwo\n"):
        ann.write("new.txt", text)
        network.settle()
    ann.save(window)
    network.settle()
    Terminal(ann.root).commit()
    Terminal(bob.root).git("pull", "-q", str(ann.root), "HEAD")
    bob.restart()
    network.settle()
    assert same(ann, bob) == {"a.txt": "the first line\n" + POEM, "b.txt": "bee\n", "new.txt": text}


def test_a_pull_may_remove_what_others_wrote_once_it_is_committed(network, clones):
    ann, bob = clones
    bob.write("a.txt", "Bob's\n" + POEM)
    bob.write("d.txt", "Bob's\n")
    network.settle()
    repository = Terminal(ann.root)
    repository.commit()
    git(ann, "revert", "--no-edit", "HEAD")
    assert same(ann, bob) == {"a.txt": POEM, "b.txt": "bee\n"}


def test_another_work_tree_inside_the_folder_is_not_shared(network, clones):
    ann, bob = clones
    git(ann, "worktree", "add", "-q", "inner")
    assert sorted(bob.files()) == ["a.txt", "b.txt"]
