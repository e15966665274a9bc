"""Shared work that is committed and pulled while the relay is away."""

import time

import pytest

from cf_lsp.replica.committed import take_back_pulled
from tests.simulator.test_rewrites import PATH, Writer
from tests.terminal import Terminal

START = "first = 1\nlimit = 30\nthird = 3\nfourth = 4\nlast  =  5\n"
ADDED = START.replace("30\n", "30\nadded line\n")


class Clones:
    """Two clones in a room that neither reaches. The one named first wins contests."""

    def __init__(self, network, names=("ann", "bob")):
        origin = Terminal(network.folder / "origin")
        origin.write(PATH, START)
        origin.commit()
        for name in names:
            origin.git("clone", "-q", ".", f"../{name}")
        self.network, self.peers = network, [network.enter(name) for name in names]
        self.typist, self.puller = Writer(self.peers[0], "whole"), self.peers[1]
        network.settle()
        self.wait()

    def wait(self):
        self.network.settle(offline=self.peers)

    def save(self):
        self.wait()
        self.typist.peer.save(self.typist.window)
        self.wait()

    def git(self, peer, *arguments):
        time.sleep(0.02)  # a file and git's index are told apart by their times
        Terminal(peer.root).git(*arguments)
        peer.touched(".git/HEAD", PATH)
        self.wait()

    def commit(self):
        self.git(self.typist.peer, "commit", "-qam", "Work")

    def pull(self):
        for peer in self.peers[1:]:
            self.git(peer, "pull", "-q", str(self.typist.peer.root), "HEAD")

    def hand_over(self):
        self.save()
        self.commit()
        self.pull()

    def agreed(self):
        self.network.settle()
        replicas = [peer.session.replica for peer in self.peers]
        texts = {each.file(each.tree.paths[PATH]).fold.text() for each in replicas}
        assert texts == {self.typist.text}
        return self.typist.text


@pytest.fixture(params=[("ann", "bob"), ("bob", "ann")], ids="-".join)
def clones(network, request):
    return Clones(network, request.param)


@pytest.mark.parametrize(
    ("behind", "keys"),
    [("30", "\nadded line"), ("= 3", "5")],
)
def test_typing_stands_once(network, behind, keys):
    clones = Clones(network)
    clones.typist.type(behind, keys)
    clones.hand_over()
    assert clones.agreed() == START.replace(behind, behind + keys, 1)
    replica = clones.puller.session.replica
    take_back_pulled(replica, replica.tree.paths[PATH])
    assert clones.agreed() == START.replace(behind, behind + keys, 1)


def test_two_who_pull_two_commits(network):
    clones = Clones(network, ("ann", "bob", "cy"))
    clones.typist.type("30", "\nadded line")
    clones.save()
    clones.commit()
    clones.typist.type("fou", "u")
    clones.hand_over()
    assert clones.agreed() == ADDED.replace("fou", "fouu")


@pytest.mark.parametrize("way", ["formatter", "disk"])
def test_a_rewrite_beside_the_typing_stands_once_too(clones, way):
    wanted = ADDED.replace("last  =  5", "last = 5\nrewritten line")
    clones.typist.type("30", "\nadded line")
    clones.save()
    if way == "disk":
        clones.typist.on_disk(wanted)
        clones.wait()
    else:
        clones.typist.as_a_whole(wanted)
    clones.hand_over()
    assert clones.agreed() == wanted


@pytest.mark.parametrize("way", ["formatter", "disk"])
def test_a_rewrite_of_the_typed_line_stands_once(clones, way):
    clones.typist.type("30", "\nadded   line")
    clones.save()
    (clones.typist.on_disk if way == "disk" else clones.typist.as_a_whole)(ADDED)
    clones.hand_over()
    assert clones.agreed() == ADDED


@pytest.mark.parametrize("behind", ["added", "added line"])
def test_the_typists_later_typing_stays_in_place(network, behind):
    clones = Clones(network)
    clones.typist.type("30", "\nadded line")
    clones.hand_over()
    clones.typist.type(behind, "!?")
    clones.wait()
    assert clones.agreed() == ADDED.replace(behind, behind + "!?")


@pytest.mark.parametrize("behind", ["added", "added line"])
def test_a_pulled_line_that_was_typed_in_is_left_alone(network, behind):
    clones = Clones(network)
    clones.typist.type("30", "\nadded line")
    clones.hand_over()
    puller = Writer(clones.puller, "whole")
    clones.wait()
    puller.type(behind, "!?")
    clones.wait()
    assert ADDED.replace(behind, behind + "!?").split("\n")[2] in clones.agreed().split("\n")


def test_what_the_typist_deleted_later_is_not_brought_back(network):
    clones = Clones(network)
    clones.typist.type("= 3", "5")
    clones.hand_over()
    at = clones.typist.text.index("350") + 2
    clones.typist.window.type(at, at + 1, "")
    clones.wait()
    assert clones.agreed() == START.replace("30", "35")


def test_a_line_that_git_brings_back_later_stays(network):
    clones = Clones(network)
    clones.typist.type("30", "\nadded line")
    clones.hand_over()
    clones.agreed()
    clones.typist.by_least_edits(START)
    clones.typist.window.report()
    clones.hand_over()
    assert clones.agreed() == START
    clones.git(clones.puller, "revert", "--no-edit", "HEAD")
    assert clones.agreed() == ADDED


def test_a_commit_posts_nothing_for_unedited_files(network):
    clones = Clones(network)
    peer = clones.typist.peer
    for number in range(2000):
        (peer.root / f"{number}.txt").write_text(f"file {number}\n")
    peer.touched(*(f"{number}.txt" for number in range(2000)))
    clones.typist.type("30", "\nadded line")
    clones.save()
    Terminal(peer.root).git("add", ".")
    clones.commit()
    replica = peer.session.replica
    assert len(replica.tree.paths) == 2001
    assert [file for file, marks in replica.landmarks.items() if marks] == [
        replica.tree.paths[PATH]
    ]


@pytest.mark.parametrize("offline", [False, True])
def test_a_pull_that_is_edited_before_cf_lsp_starts_again_stands_once(network, offline):
    clones = Clones(network)
    ann, bob = clones.peers
    origin = Terminal(network.folder / "origin")
    origin.write(PATH, START.replace("30\n", "30\nadded = 1\nalso = 2\n"))
    origin.commit()
    clones.git(ann, "pull", "-q")
    network.settle(offline=[bob])
    bob.crash()
    Terminal(bob.root).git("pull", "-q")
    time.sleep(0.02)
    bob.write(PATH, edited := bob.read(PATH).replace("also = 2", "also = 'two'"))
    bob.restart()
    if offline:
        clones.wait()
    assert clones.agreed() == edited
