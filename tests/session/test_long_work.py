"""Long work on one file is done in a thread. Each test holds that up, and lets it go at the end."""

import pytest

from cf_lsp.replica import conflicts, replica
from cf_lsp.replica.replica import Replica
from tests.model_editor import VS_CODE
from tests.simulator.test_folder import POEM, pair

LINES = range(300)
OLD = "".join(f"value_{n}=call( 'x',second )\n" for n in LINES)
ANNS = "".join(f'value_{n} = call("x", second)\n' for n in LINES)
BOBS = "".join(f"value_{n}  =  call('x' , second)\n" for n in LINES)


class HeldThread:
    """Stands in for a process's threads. Their work is done at once, and answers when let go."""

    def __init__(self, peer, only=None):
        """`only` names the one function whose work is held."""
        self.peer, self.answers, self._only = peer, [], only
        self._real, peer.session.replica.in_background = peer.session.replica.in_background, self

    def __call__(self, work, done):
        if self._only and getattr(work, "func", work).__name__ != self._only:
            self._real(work, done)
            return
        result = work()
        self.answers.append(lambda: self._real(lambda: result, done))

    def let_go(self):
        assert self.answers
        self.peer.session.replica.in_background = self._real
        for answer in self.answers:
            answer()
        self.peer.network.settle()


def formatted_twice(network, *, by_editor):
    """Bob's process has got Ann's format after his own, and is held up in settling the two."""
    ann, bob = pair(network, {"a.txt": OLD, "b.txt": POEM})
    window = by_editor(bob).visit("a.txt", VS_CODE) if by_editor else None
    network.settle()
    thread = HeldThread(bob, only="_settle_copy")
    ann.write("a.txt", ANNS)
    window.type(0, len(OLD), BOBS) if window else bob.write("a.txt", BOBS)
    network.wait(2, offline=[ann, bob])
    network.wait(5)
    return ann, bob, window, thread


def test_other_files_go_on_while_a_large_double_format_is_settled(network):
    ann, bob, _, thread = formatted_twice(network, by_editor=None)
    ann.write("b.txt", "other\n")
    network.wait(3)
    assert (bob.read("a.txt"), bob.read("b.txt")) == (BOBS, "other\n")
    thread.let_go()
    assert ann.read("a.txt") == bob.read("a.txt") == ANNS
    assert ann.conflicts() == bob.conflicts() == [BOBS]


@pytest.mark.parametrize("leads", [True, False])
def test_an_editor_gets_no_blend_and_keeps_what_it_types_meanwhile(network, leads):
    process = (lambda bob: bob) if leads else network.beside
    ann, _, window, thread = formatted_twice(network, by_editor=process)
    window.type(len(BOBS), len(BOBS), "typed")
    network.wait(3)
    assert window.editor.text == f"{BOBS}typed"
    thread.let_go()
    assert window.editor.text == ann.read("a.txt") == f"{ANNS}typed"


def test_the_next_leader_finishes_what_a_killed_one_was_settling(network):
    ann, bob, window, _ = formatted_twice(network, by_editor=network.beside)
    bob.crash()
    network.wait(2)
    network.settle()
    assert window.editor.text == ann.read("a.txt") == ANNS
    assert window.peer.conflicts() == [BOBS]


def test_a_file_is_not_held_for_ever_if_settling_it_fails(network, monkeypatch):
    def fail(*_):
        raise MemoryError

    ann, bob = pair(network, {"a.txt": OLD})
    ann.write("a.txt", ANNS)
    bob.write("a.txt", BOBS)
    network.wait(2, offline=[ann, bob])
    with monkeypatch.context() as failing, pytest.raises(MemoryError):
        failing.setattr(conflicts, "Settlement", fail)
        network.wait(2)
    network.settle()
    assert ann.read("a.txt") == bob.read("a.txt") == ANNS


@pytest.fixture
def long_history(network, monkeypatch):
    """Ann has typed in a file. Any edit makes a history long, and Bob has not loaded it."""
    monkeypatch.setattr(replica, "_MOST_BYTES_AT_ONCE", 0)
    ann, bob = pair(network, {"a.txt": POEM, "b.txt": POEM})
    window = ann.visit("a.txt", VS_CODE)
    window.type(0, 0, "Red ")
    network.wait(30)
    assert not bob.session.replica.loaded
    return ann, bob, window


def test_a_buffer_waits_alone_for_its_files_history(network, long_history):
    _, bob, theirs = long_history
    thread = HeldThread(bob)
    mine = bob.visit("a.txt", VS_CODE)
    mine.type(0, 0, "Bob: ")
    theirs.type(len(theirs.editor.text), len(theirs.editor.text), "Ann")
    other = bob.visit("b.txt", VS_CODE)
    network.wait(5)
    assert not bob.session.attachments.get(mine.buffer).following
    assert bob.session.attachments.get(other.buffer).following
    thread.let_go()
    assert mine.editor.text == theirs.editor.text == f"Bob: Red {POEM}Ann"


def test_writing_checking_and_compacting_replay_nothing_on_the_loop(
    network, long_history, monkeypatch
):
    ann, bob, window = long_history
    real = Replica.replayed

    def replayed(self, file, rows, author=""):
        assert author, "only work for a thread names its author"
        return real(self, file, rows, author)

    monkeypatch.setattr(Replica, "replayed", replayed)
    window.type(0, 0, "Ann: ")
    network.wait(30)
    assert bob.read("a.txt") == f"Ann: Red {POEM}"
    for peer in (ann, bob):
        peer.session.uplink._compaction_due = True
        network.wait(30)
        assert len(peer.session.store.rows_of(peer.session.replica.tree.paths["a.txt"])) == 1


@pytest.mark.parametrize("drops", [False, True])
def test_typing_is_sent_after_the_large_file_that_is_being_sealed(network, drops):
    ann, bob = pair(network)
    window, large = ann.visit("a.txt", VS_CODE), POEM * 5000
    network.settle()
    thread = HeldThread(ann)
    ann.write("large.txt", large)
    network.wait(2)
    window.type(0, 0, "Red ")
    network.wait(2, offline=[ann] if drops else [])
    network.wait(2)
    assert bob.files().keys() == {"a.txt"} and bob.read("a.txt") == POEM
    thread.let_go()
    assert (bob.read("a.txt"), bob.read("large.txt")) == (f"Red {POEM}", large)
    assert network.said().count(large.encode()) == 1
