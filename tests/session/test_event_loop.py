"""The loop's promises, in the simulator: quiet when idle, and nothing out before it is stored."""

import sqlite3
from contextlib import closing, contextmanager

import pytest

from cf_lsp.replica.timing import TIMING
from cf_lsp.storage.errors import StoreBusy
from cf_lsp.system import change_stamp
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
