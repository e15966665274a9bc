"""The loop's promises, in the simulator: quiet when idle, and nothing out before it is stored."""

import sqlite3
from contextlib import closing, contextmanager

import pytest

from cf_lsp.replica import membership
from cf_lsp.replica.timing import TIMING
from cf_lsp.storage.errors import StoreBusy
from cf_lsp.storage.locks import file_lock
from cf_lsp.system import change_stamp
from cf_lsp.system.disk import FileError
from tests.model_editor import EGLOT, VS_CODE, VS_CODE_PLUGIN
from tests.simulator.test_folder import POEM, pair


@contextmanager
def locked(peer):
    with closing(sqlite3.connect(peer.session.membership.database)) as db:
        db.execute("BEGIN IMMEDIATE")
        yield


def typed_and_deleted(network, habits):
    ann, bob = pair(network)
    mine, theirs = ann.visit("a.txt", habits), bob.visit("a.txt", VS_CODE)
    network.settle()
    mine.type(0, len("Roses "), "")
    network.settle()
    return ann, mine, theirs


def test_an_idle_folder_opens_no_transaction(network, monkeypatch):
    # The simulation is so quick that every write would be within the disk's present tick.
    monkeypatch.setattr(change_stamp, "_is_this_tick", lambda _: False)
    ann, mine, _ = typed_and_deleted(network, VS_CODE)
    network.beside(ann).visit("a.txt", VS_CODE)
    network.settle()
    for peer in network.peers:
        peer.workspace.history.writer.wait(30)
    network.wait(10)
    statements = []
    for peer in network.peers:
        peer.session.store._db.set_trace_callback(statements.append)
        with peer.workspace.history.database.reading() as db:
            pass
        db.set_trace_callback(statements.append)
    network.wait(30)
    assert statements == []
    mine.type(0, 0, "x")
    network.wait(1)
    assert "BEGIN IMMEDIATE" in statements


@pytest.mark.parametrize("habits", [VS_CODE_PLUGIN, EGLOT])
def test_a_kill_just_after_the_editor_got_an_undo_doubles_nothing(network, habits):
    ann, mine, theirs = typed_and_deleted(network, habits)
    mine.buffer.undo.undo()
    mine.deliver()
    mine.editor_reads()
    ann.crash()
    with closing(sqlite3.connect(ann.session.membership.database)) as db:
        assert db.execute("SELECT count(*) FROM log WHERE unsent").fetchone() == (1,)
    [mine] = ann.restart().values()
    network.settle()
    assert mine.editor.text.replace("\r", "") == theirs.editor.text == POEM


def test_a_kill_before_an_undo_is_stored_leaves_no_trace_of_it(network):
    ann, mine, theirs = typed_and_deleted(network, VS_CODE)
    with locked(ann):
        mine.buffer.undo.undo()
        mine.deliver()
        network.wait(1)
        assert mine.editor.text == theirs.editor.text == POEM.removeprefix("Roses ")
        ann.crash()
    [mine] = ann.restart().values()
    network.settle()
    assert mine.editor.text == theirs.editor.text == POEM.removeprefix("Roses ")


def test_edits_wait_for_a_locked_store_in_both_directions(network):
    ann, mine, theirs = typed_and_deleted(network, VS_CODE)
    rest = mine.editor.text
    with locked(ann):
        mine.type(0, 0, "Tulips ")
        theirs.type(len(rest), len(rest), "Bob")
        network.wait(1)
        ann.disconnect()
        network.wait(1)
        assert (mine.editor.text, theirs.editor.text) == (f"Tulips {rest}", f"{rest}Bob")
    network.settle()
    assert mine.editor.text == theirs.editor.text == f"Tulips {rest}Bob"
    assert ann.warnings == []


def test_the_user_hears_of_a_lock_that_lasts(network):
    ann, mine, theirs = typed_and_deleted(network, VS_CODE)
    with locked(ann), pytest.raises(StoreBusy):
        mine.type(0, 0, "Tulips ")
        network.wait(TIMING.store_lock + 1)
    assert "is locked. Editing goes on" in ann.warnings[0]
    network.settle()
    assert theirs.editor.text.startswith("Tulips are red")


def test_a_kill_after_typing_had_to_wait_for_another_process_doubles_nothing(network):
    ann, bob = pair(network, {"a.txt": POEM, "b.txt": "other\n"})
    first, second = ann.visit("b.txt", VS_CODE), network.beside(ann)
    mine, theirs = second.visit("a.txt", VS_CODE), bob.visit("a.txt", VS_CODE)
    mine.type(0, 0, "Red ")
    network.settle()
    with locked(ann):
        mine.type(0, 0, "Tulips ")
        mine.run()
    first.type(0, 0, "an")  # so its row gets the position that the other had counted on
    first.run()
    network.now += 2 * TIMING.retry_commit
    second.step()
    assert not second.session.store.pending
    second.crash()
    mine.type(3, 3, "-")
    [mine] = second.restart().values()
    network.settle()
    assert mine.editor.text == theirs.editor.text == f"Tul-ips Red {POEM}"


def test_a_new_invite_is_followed_though_the_first_try_to_read_it_fails(network, monkeypatch):
    monkeypatch.setattr(change_stamp, "_is_this_tick", lambda _: False)
    ann, _ = pair(network)
    rotated = ann.session.membership.rotated()

    def unreadable(_):
        raise FileError("too many open files")

    with monkeypatch.context() as failing, pytest.raises(FileError):
        failing.setattr(membership, "load", unreadable)
        ann.follow(rotated)
    network.wait(2)
    assert ann.session.uplink.channel.invite == rotated.invite


def test_sharing_does_not_hold_up_the_loop_while_another_folder_is_being_shared(network):
    ann = network.add("ann", {"a.txt": POEM})
    member = ann.session.membership
    with file_lock(member.place.parent / "rooms.lock"):
        network.wait(2)
        assert ann.session.uplink.caught_up
        assert not member.file.exists()
    assert network.enter("bob").files() == ann.files() != {}
