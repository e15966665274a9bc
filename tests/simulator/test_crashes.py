"""A server dies before it has heard of a save, and the editor goes on."""

import pytest

from tests.model_editor import VS_CODE
from tests.simulator.test_folder import pair, same
from tests.simulator.test_scenarios import LINES, type_after


def finish(network, *peers):
    """Close every buffer, and give the files that all then have."""
    network.settle()
    for peer in peers:
        for window in list(peer.windows.values()):
            peer.close(window)
    network.settle()
    return same(*peers)


@pytest.mark.parametrize("renamed", [False, True])
@pytest.mark.parametrize("later", ["", "more"])
def test_typing_around_an_unheard_save_stands_once(network, renamed, later):
    ann, bob = pair(network, {"a.txt": LINES})
    mine, theirs = ann.visit("a.txt", VS_CODE), bob.visit("a.txt", VS_CODE)
    network.settle()
    type_after(mine, "value_1", "_saved_before_the_crash")
    network.settle()
    network.disk_delay = lambda: 4
    mine.save(None)
    ann.write("a.txt", ann.read("a.txt") + "tool = 1\n")
    type_after(mine, "_saved", later)
    ann.crash()
    type_after(theirs, "value_1_saved_before", "_bob")
    if renamed:
        ann.move("a.txt", "b.txt")
    ann.restart()
    expected = LINES.replace("_1", f"_1_saved{later}_before_bob_the_crash") + "tool = 1\n"
    assert finish(network, ann, bob) == {"b.txt" if renamed else "a.txt": expected}


def test_an_unheard_save_removes_nothing_that_its_editor_never_had(network):
    ann, bob = pair(network, {"a.txt": LINES})
    mine = ann.visit("a.txt", VS_CODE)
    network.settle()
    mine.stalled_until = network.now + 60
    mine.type(0, 0, "typed = 1\n")
    ann.write("a.txt", LINES + "tool = 1\n")
    network.wait(10)
    assert "tool" in bob.read("a.txt") and "tool" not in mine.editor.text
    mine.save()
    network.wait(10)
    ann.crash()
    ann.restart()
    assert finish(network, ann, bob) == {"a.txt": f"typed = 1\n{LINES}tool = 1\n"}


def test_a_file_that_is_opened_before_its_rename_is_heard_of_stays_one_file(network):
    ann, bob = pair(network, {"a.txt": LINES})
    theirs = bob.visit("a.txt", VS_CODE)
    network.settle()
    network.disk_delay = lambda: 4
    ann.write("draft~", LINES + "tool = 1\n")
    ann.move("draft~", "a.txt")
    ann.move("a.txt", "b.txt")
    ann.visit("b.txt", VS_CODE)
    network.wait(1)
    type_after(theirs, "value_1", "_bob")
    assert finish(network, ann, bob) == {"b.txt": LINES.replace("_1", "_1_bob") + "tool = 1\n"}
