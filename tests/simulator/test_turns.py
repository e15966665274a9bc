"""What the mirror does while a turn is open."""

import pytest

from cf_lsp.replica.timing import TIMING
from cf_lsp.storage.turns import Phase, Turn
from tests.model_editor import VS_CODE
from tests.simulator.test_folder import pair
from tests.simulator.test_scenarios import rewrite


@pytest.mark.parametrize("in_turn", [True, False])
def test_a_tool_may_write_back_what_it_read_at_any_time_in_its_turn(network, monkeypatch, in_turn):
    monkeypatch.setattr(TIMING, "versions", 2)
    ann, bob = pair(network, {"a.txt": "first = 1\n\n\nsecond = 2\n"})
    theirs = bob.visit("a.txt", VS_CODE)
    if in_turn:
        turn = Turn("a5bde601bc67", 1, "agent", "ann", "", 0, 0, Phase.OPEN_IN_ROOM)
        ann.session.tables.open_turns[turn.id] = turn
    network.settle()
    read = ann.read("a.txt")
    theirs.type(9, 9, "  # Bo was here")
    network.wait(6)
    ann.write("a.txt", read.replace("2", "two"))
    network.settle()
    assert ("Bo was here" in theirs.editor.text, "two" in theirs.editor.text) == (in_turn, True)
    assert [head.author for head in bob.session.replica.turns.heads.values()] == ["agent"] * in_turn


def test_a_change_that_an_editor_reloads_first_is_still_the_turns(network):
    ann, bob = pair(network, {"a.txt": "one\n"})
    mine = ann.visit("a.txt", VS_CODE)
    turn = Turn("a5bde601bc67", 1, "agent", "ann", "", 0, 0, Phase.OPEN_IN_ROOM)
    ann.session.tables.open_turns[turn.id] = turn
    network.settle()
    ann.write("a.txt", "one\ntool\n")
    rewrite(mine, "one\ntool\n", "whole")
    network.settle()
    replica = bob.session.replica
    file = replica.file(replica.tree.paths["a.txt"])
    written = file.stamps(file.fold.spans(4, 8))
    assert bob.read("a.txt") == "one\ntool\n"
    assert {replica.names[each.author] for each in written} == {"agent"}
