"""A peer's large change, and the relay's whole log, are worked on in threads and taken in order."""

import pytest

from cf_lsp.replica import replica, views
from cf_lsp.replica.file import SharedFile
from cf_lsp.replica.replica import Replica
from cf_lsp.replication import reconcile, uplink
from tests.model_editor import VS_CODE
from tests.session.test_long_work import ANNS, OLD, HeldThread
from tests.simulator.test_folder import POEM, pair, same
from tests.simulator.threads import Threads


def test_a_peers_large_format_is_merged_checked_and_compacted_in_threads(network, monkeypatch):
    ann, bob = pair(network, {"a.txt": OLD})
    window = bob.visit("a.txt", VS_CODE)
    network.settle()
    threads = Threads(monkeypatch)
    threads.watch(SharedFile, "_take", lambda _, message: getattr(message, "rewrites", None))
    for name in ("sum", "snapshot"):
        threads.watch(SharedFile, name)
    ann.write("a.txt", ANNS)
    network.settle()
    bob.session.uplink._compaction_due = True
    network.wait(30)
    assert window.editor.text == ANNS
    assert set(threads.in_thread) == {"_take", "sum", "snapshot"} and not threads.on_loop


@pytest.mark.parametrize("meanwhile", ["nothing", "types", "drops", "crashes"])
def test_what_follows_a_large_merge_waits_for_it_and_is_not_lost(network, meanwhile):
    ann, bob = pair(network, {"a.txt": OLD, "b.txt": POEM})
    window = bob.visit("a.txt", VS_CODE)
    network.settle()
    thread, cursor = HeldThread(bob, only="replay_ahead"), bob.session.tables.cursor.get()
    ann.write("a.txt", ANNS)
    network.wait(2)
    ann.write("b.txt", "later\n")
    network.wait(2)
    assert (window.editor.text, bob.read("b.txt")) == (OLD, POEM)
    assert bob.session.tables.cursor.get() == cursor
    typed = "typed\n" if meanwhile == "types" else ""
    if typed:
        window.type(0, 0, typed)
    network.wait(1, offline=[bob] if meanwhile == "drops" else [])
    if meanwhile == "crashes":
        bob.crash()
        window = bob.restart()[window]
        network.settle()
    else:
        thread.let_go()
    assert window.editor.text == typed + ANNS
    window.save()
    network.settle()
    assert same(ann, bob) == {"a.txt": typed + ANNS, "b.txt": "later\n"}


def test_typing_stays_that_comes_while_its_file_is_being_compacted(network):
    ann, bob = pair(network, {"a.txt": OLD})
    ann.write("a.txt", ANNS)
    network.settle()
    window = bob.visit("a.txt", VS_CODE)
    window.type(0, 0, "one ")
    network.wait(30)
    thread = HeldThread(bob, only="pack")
    bob.session.uplink._compaction_due = True
    network.wait(30)
    window.type(0, 0, "two ")
    network.wait(1)
    thread.let_go()
    network.wait(30)
    session = bob.session
    rows = session.store.rows_of(file := session.replica.tree.paths["a.txt"])
    assert len(rows) <= 3
    assert session.replica.replayed(file, rows).fold.text() == f"two one {ANNS}"


@pytest.fixture
def away(network, monkeypatch):
    """Bob has typed offline, and Ann's checkpoint has taken his cursor from the relay's log."""
    monkeypatch.setattr(uplink, "_LEAST_DEBT", 10_000)
    monkeypatch.setattr(reconcile, "_MOST_BYTES_AT_ONCE", 0)
    ann, bob = pair(network)
    theirs, mine = ann.visit("a.txt", VS_CODE), bob.visit("a.txt", VS_CODE)
    network.settle()
    mine.type(len(POEM), len(POEM), "Bob")
    for _ in range(30):
        theirs.type(0, 0, "x")
        network.wait(0.25, offline=[bob])
    network.wait(8, offline=[bob])
    assert len(network.relay.payloads()) < 10
    return bob, theirs, mine


def test_the_relays_copy_is_replayed_in_a_thread(network, away, monkeypatch):
    _, theirs, mine = away
    threads = Threads(monkeypatch)
    threads.watch(SharedFile, "_take", lambda _, message: type(message).__name__ == "Snapshot")
    threads.watch(reconcile, "_standing")
    network.wait(1)
    assert mine.editor.text == theirs.editor.text == f"{'x' * 30}{POEM}Bob"
    assert "_standing" in threads.in_thread and "_standing" not in threads.on_loop
    assert threads.on_loop == ["_take"]  # which is Ann's, of Bob's short history


def test_both_sides_may_type_while_the_relays_copy_is_being_replayed(network, away):
    bob, theirs, mine = away
    thread = HeldThread(bob)
    network.wait(1)
    mine.type(len(mine.editor.text), len(mine.editor.text), "!")
    theirs.type(0, 0, "Ann")
    network.wait(1)
    assert not bob.session.uplink.caught_up
    thread.let_go()
    assert mine.editor.text == theirs.editor.text == f"Ann{'x' * 30}{POEM}Bob!"
    assert network.enter("late").read("a.txt") == mine.editor.text


def test_what_a_dead_servers_editor_had_is_replayed_in_a_thread(network, monkeypatch):
    monkeypatch.setattr(replica, "_MOST_BYTES_AT_ONCE", 0)
    ann, bob = pair(network)
    other = network.beside(bob)
    theirs, mine = ann.visit("a.txt", VS_CODE), other.visit("a.txt", VS_CODE)
    network.settle()
    mine.type(0, 0, "Bob ")
    network.settle()
    threads = Threads(monkeypatch)
    threads.watch(views, "_replayed")
    other.crash()
    theirs.type(len(theirs.editor.text), len(theirs.editor.text), "Ann")
    network.wait(1)
    bob.write("a.txt", mine.editor.text)
    network.settle()
    assert theirs.editor.text == f"Bob {POEM}Ann"
    assert threads.in_thread and not threads.on_loop


def test_a_save_right_after_a_restart_removes_nothing_from_a_long_history(network, monkeypatch):
    monkeypatch.setattr(replica, "_MOST_BYTES_AT_ONCE", 0)
    ann, bob = pair(network)
    editor = network.beside(ann)
    editor.visit("a.txt", VS_CODE)
    network.settle()
    editor.crash()
    ann.write("a.txt", f"{POEM}more\n")
    network.settle()
    [window] = editor.restart().values()
    editor.save(window)
    network.settle()
    assert bob.read("a.txt") == window.editor.text == f"{POEM}more\n"


def test_a_buffer_that_is_in_step_needs_no_replay(network, monkeypatch):
    ann, _ = pair(network)
    window = ann.visit("a.txt", VS_CODE)
    window.type(0, 0, "Ann ")
    network.wait(30)
    monkeypatch.delattr(Replica, "replayed")
    mine = ann.session.replica
    file = mine.file(mine.tree.paths["a.txt"])
    [had] = ann.loop.complete(views.recall_buffers(mine, file.id))
    assert file.read(file.found(had)) == f"Ann {POEM}"
