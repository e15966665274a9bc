"""Editors whose messages are late or whose server dies, and what their word is worth."""

from dataclasses import replace

import pytest

from cf_lsp.replica.timing import TIMING
from tests.model_editor import EGLOT, VS_CODE, VS_CODE_PLUGIN
from tests.simulator.test_crashes import finish
from tests.simulator.test_folder import pair
from tests.simulator.test_late_events import OTHER
from tests.simulator.test_scenarios import LINES, type_after


@pytest.fixture(autouse=True)
def like_real_editors(network):
    network.editors_say_more = True


def editing(network, habits=VS_CODE, files=None):
    ann, bob = pair(network, files or {"a.txt": LINES})
    mine = ann.visit("a.txt", habits)
    network.settle()
    return ann, bob, mine


def test_a_late_editors_save_is_never_sent_as_a_programs_change(network):
    _, bob, mine = editing(network)
    mine.stalled_until = network.now + 30
    type_after(mine, "value_1", "_ann")
    mine.save(None)
    network.wait(25)
    assert bob.read("a.txt") == LINES
    network.settle()
    file = bob.session.replica.file(bob.session.replica.tree.paths["a.txt"])
    assert file.fold.text() == LINES.replace("_1", "_1_ann")
    assert file.fold.version == 1 + len(LINES) + len("_ann")


def test_a_programs_change_waits_once_for_an_editor_that_does_not_answer(network):
    ann, bob, mine = editing(network)
    mine.stalled_until = network.now + 1000
    ann.write("a.txt", LINES + "first\n")
    network.wait(TIMING.editor_answer + 2)
    assert bob.read("a.txt") == LINES + "first\n"
    ann.write("a.txt", LINES + "first\nsecond\n")
    network.wait(2)
    assert bob.read("a.txt") == LINES + "first\nsecond\n"


def test_an_old_copy_that_waits_for_an_editor_still_removes_nothing_newer(network):
    ann, bob, mine = editing(network)
    type_after(bob.visit("a.txt", VS_CODE), "value_1", "_bob")
    network.settle()
    mine.save()
    network.wait(TIMING.versions / 2)
    mine.stalled_until = network.now + TIMING.versions * 0.9
    ann.write("a.txt", LINES + "tool = 1\n")
    network.wait(TIMING.versions)
    assert finish(network, ann, bob) == {"a.txt": LINES.replace("_1", "_1_bob") + "tool = 1\n"}


@pytest.mark.parametrize(("habits", "word"), [(VS_CODE, "bare"), (VS_CODE_PLUGIN, "version")])
def test_a_save_among_many_held_keys_removes_none_of_the_later_ones(network, habits, word):
    ann, bob, mine = editing(network, replace(habits, newline="\n"))
    mine.stalled_until = network.now + 9
    mine.type(0, 0, "#")
    type_after(bob.visit("a.txt", VS_CODE), "value_5", "_bob")
    network.wait(1)
    type_after(mine, "value_1", before := "_" + "saved" * 30)
    mine.save(word)
    ann.write("a.txt", ann.read("a.txt") + "tool = 1\n")
    type_after(mine, "value_3", "_later")
    expected = LINES.replace("_1", f"_1{before}").replace("_3", "_3_later").replace("_5", "_5_bob")
    assert finish(network, ann, bob) == {"a.txt": f"#{expected}tool = 1\n"}


def test_a_text_that_was_mostly_replaced_with_no_server_follows_its_renamed_file(
    network,
):
    ann, bob, mine = editing(network)
    bob.move("a.txt", "b.txt")
    network.settle()
    ann.crash()
    mine.editor.splice(0, kept := LINES.index("value_4"), OTHER)
    ann.restart()
    assert finish(network, ann, bob) == {"b.txt": OTHER + LINES[kept:]}


def test_of_two_editors_that_lose_their_servers_each_goes_on_from_its_own_text(network):
    ann, bob, mine = editing(network)
    other = network.beside(ann)
    other.visit("a.txt", EGLOT)
    network.settle()
    other.crash()
    type_after(mine, "value_1", "!")
    mine.save()
    network.wait(1)
    ann.crash()
    mine.editor.splice(at := mine.editor.text.index("!"), at + 1, "")
    mine.editor.splice(0, 0, "#")
    ann.restart()
    network.wait(3)
    assert bob.read("a.txt") == f"#{LINES}"


@pytest.mark.parametrize("text", ["# A header\n", ""])
def test_a_new_buffer_in_the_same_editor_leaves_the_renamed_file_alone(network, text):
    ann, bob = pair(network, {"a.txt": LINES})
    ann.visit("a.txt", VS_CODE)
    network.settle()
    ann.crash()
    ann.windows.clear()  # the buffer is closed while the server is dead
    ann.restart()
    bob.move("a.txt", "b.txt")
    network.settle()
    network.wait(300)
    mine = ann.open(text, VS_CODE)
    network.settle()
    assert (bob.read("b.txt"), mine.editor.text) == (LINES, text)


def test_a_file_that_shows_unsaved_typing_waits_for_any_editor(network):
    _, bob, mine = editing(network, EGLOT)
    type_after(mine, "value_1", "_heard")
    network.settle()
    mine.stalled_until = network.now + 30
    type_after(mine, "value_3", "_late")
    mine.save(None)
    network.wait(25)
    assert "_late" not in bob.read("a.txt")
    network.settle()
    assert bob.read("a.txt") == LINES.replace("_1", "_1_heard").replace("_3", "_3_late")


def test_a_line_that_was_saved_unheard_and_finished_with_no_server_stands_once(network):
    ann, bob, mine = editing(network)
    mine.stalled_until = network.now + 30
    type_after(mine, "=  1\n", "check(user)\n")
    mine.save()
    ann.crash()
    mine.editor.splice(at := mine.editor.text.index(")\n"), at, ", strict")
    ann.restart()
    expected = LINES.replace("=  1\n", "=  1\ncheck(user, strict)\n")
    assert finish(network, ann, bob) == {"a.txt": expected}


def test_a_buffer_that_closes_just_after_a_swap_changes_neither_file(network):
    ann, bob, mine = editing(network, files={"a.txt": LINES, "b.txt": OTHER})
    mine.stalled_until = network.now + 30
    mine.type(0, 0, "#")
    type_after(theirs := bob.visit("a.txt", VS_CODE), "value_1", "_bob")
    network.wait(1)
    bob.close(theirs)
    for old, new in (("a.txt", "x~"), ("b.txt", "a.txt"), ("x~", "b.txt")):
        bob.move(old, new)
    network.wait(5)
    mine.server_reads()
    ann.close(mine)
    expected = {"a.txt": OTHER, "b.txt": "#" + LINES.replace("_1", "_1_bob")}
    assert finish(network, ann, bob) == expected
