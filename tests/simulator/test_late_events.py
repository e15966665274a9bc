"""The mirror hears of only a part of what happened on disk: half a move, or not a save."""

import pytest

from tests.model_editor import VS_CODE
from tests.simulator.test_crashes import finish
from tests.simulator.test_folder import pair
from tests.simulator.test_scenarios import LINES, type_after

OTHER = "".join(f"def step{n}(): pass\n" for n in range(6))


def hear_only_of(peer, path):
    peer.environment.disk_changed([path], 0)


def test_a_swap_of_edited_files_takes_typing_along(network):
    ann, bob = pair(network, {"a.txt": LINES, "b.txt": OTHER})
    theirs = bob.visit("a.txt", VS_CODE)
    type_after(theirs, "value_1", "_bob")
    bob.close(theirs)
    network.settle()
    network.disk_delay = lambda: 8
    first, second = ann.read("a.txt") + "last = 1\n", OTHER + "step0()\n"
    for path, text in (("a.txt", second), ("b.txt", first)):
        ann.write("draft~", text)
        ann.move("draft~", path)
    hear_only_of(ann, "a.txt")
    assert finish(network, ann, bob) == {"a.txt": second, "b.txt": first}
    assert not ann.warnings + bob.warnings


def test_a_renamed_file_is_not_deleted_and_brought_back(network):
    ann, bob = pair(network, {"a.txt": LINES})
    mine = ann.visit("a.txt", VS_CODE)
    network.settle()
    network.disk_delay = lambda: 8
    ann.move("a.txt", "b.txt")
    hear_only_of(ann, "a.txt")
    network.wait(4)
    assert list(bob.files()) == ["b.txt"]
    type_after(mine, "value_1", "_ann")
    assert finish(network, ann, bob) == {"b.txt": LINES.replace("_1", "_1_ann")}


def test_an_old_copy_keeps_typing_that_was_saved_and_formatted_at_once(network):
    ann, bob = pair(network, {"a.txt": LINES})
    mine, theirs = ann.visit("a.txt", VS_CODE), bob.visit("a.txt", VS_CODE)
    network.settle()
    type_after(theirs, "value_1", "_bob")
    network.settle()
    mine.save()
    ann.write("a.txt", ann.read("a.txt").replace("5  =  5", "5 = 5"))
    network.wait(5)
    ann.write("a.txt", LINES + "tool = 1\n")
    text = finish(network, ann, bob)["a.txt"]
    assert text.count("value_1_bob") == text.count("tool = 1") == 1


def test_typing_inside_an_edit_that_came_just_before_a_crash(network):
    ann, bob = pair(network, {"a.txt": LINES})
    mine, theirs = ann.visit("a.txt", VS_CODE), bob.visit("a.txt", VS_CODE)
    network.settle()
    type_after(mine, "value_0", "_ann")
    network.settle()
    mine.stalled_until = network.now + 9
    at = theirs.editor.text.index("value_2")
    theirs.type(at, at, "check(user)\n")
    network.wait(1)
    ann.crash()
    at = mine.editor.text.index("user)")
    mine.editor.splice(at, at, "not ")
    ann.restart()
    expected = LINES.replace("_0", "_0_ann").replace("value_2", "check(not user)\nvalue_2")
    assert finish(network, ann, bob) == {"a.txt": expected}


def test_an_unheard_save_that_is_moved_at_once_adds_nothing(network):
    ann, bob = pair(network, {"a.txt": LINES})
    mine = ann.visit("a.txt", VS_CODE)
    network.settle()
    type_after(mine, "value_1", "ab")
    mine.save(None)
    ann.move("a.txt", "b.txt")
    type_after(mine, "value_1a", "-")
    assert finish(network, ann, bob) == {"b.txt": LINES.replace("_1", "_1a-b")}


def test_an_editors_late_word_on_a_rename_is_not_about_the_file_that_was_overwritten(network):
    ann, bob = pair(network, {"a.txt": LINES, "b.txt": OTHER, "x.txt": "x\n"})
    first = ann.session.replica.tree.paths["a.txt"]
    ann.move("a.txt", "b.txt")
    ann.move("b.txt", "c.txt")
    network.settle()
    ann.loop.enter()
    ann.workspace.renamed(ann.root / "b.txt", ann.root / "c.txt")
    assert finish(network, ann, bob) == {"c.txt": LINES, "x.txt": "x\n"}
    assert bob.session.replica.tree.paths["c.txt"] == first


def test_a_swap_with_an_empty_file_takes_typing_along(network):
    ann, bob = pair(network, {"a.txt": LINES, "b.txt": ""})
    theirs = bob.visit("a.txt", VS_CODE)
    network.settle()
    network.disk_delay = lambda: 8
    ann.write("draft~", LINES + "last = 1\n")
    ann.move("draft~", "a.txt")
    for old, new in (("a.txt", "x~"), ("b.txt", "a.txt"), ("x~", "b.txt")):
        ann.move(old, new)
    hear_only_of(ann, "b.txt")
    type_after(theirs, "value_1", "_bob")
    expected = LINES.replace("_1", "_1_bob") + "last = 1\n"
    assert finish(network, ann, bob) == {"a.txt": "", "b.txt": expected}


def test_a_text_with_a_typed_nul_stays_one_file_however_much_it_has_changed(network):
    ann, bob = pair(network, {"a.txt": LINES})
    mine = ann.visit("a.txt", VS_CODE)
    network.settle()
    mine.type(0, len(LINES), f"\0{OTHER}")
    network.settle()
    mine.save(None)
    ann.write("a.txt", ann.read("a.txt") + "tool = 1\n")
    assert finish(network, ann, bob) == {"a.txt": f"\0{OTHER}tool = 1\n"}


@pytest.mark.parametrize("deleter", ["ann", "bob"])
def test_an_old_copy_of_a_file_that_an_edit_brought_back_keeps_that_edit(network, deleter):
    ann, bob = pair(network, {"a.txt": LINES, "b.txt": OTHER})
    eve = network.enter("eve")
    theirs = eve.visit("a.txt", VS_CODE)
    network.settle()
    type_after(theirs, "value_1", "_eve")
    (ann if deleter == "ann" else bob).remove("a.txt")
    network.wait(5, offline=[eve])
    assert "a.txt" not in ann.files()
    network.wait(3)
    ann.write("a.txt", LINES + "tool = 1\n")
    assert finish(network, ann, bob, eve)["a.txt"] == LINES.replace("_1", "_1_eve") + "tool = 1\n"


def test_a_typed_block_stands_once_though_a_program_adds_to_it_after_an_unheard_save(network):
    ann, bob = pair(network, {"a.txt": LINES})
    mine = ann.visit("a.txt", VS_CODE)
    network.settle()
    type_after(mine, "=  1\n", "send(\n    first,\n    second\n)\n")
    network.settle()
    mine.save(None)
    ann.write("a.txt", formatted := ann.read("a.txt").replace("second", "second,"))
    assert finish(network, ann, bob) == {"a.txt": formatted}


def test_a_new_file_that_is_heard_of_first_hides_no_emptying(network):
    files = {f"{name}.txt": f"{name} has words of its own\n" for name in ("one", "two", "three")}
    ann, bob = pair(network, files)
    network.disk_delay = lambda: 1
    ann.write("new.txt", LINES)
    for path in files:
        ann.remove(path)
    hear_only_of(ann, "new.txt")
    network.settle()
    assert sorted(bob.files()) == sorted([*files, "new.txt"])


def test_an_unheard_save_that_a_formatter_has_respaced_stands_as_formatted(network):
    ann, bob = pair(network, {"a.txt": LINES})
    mine = ann.visit("a.txt", VS_CODE)
    network.settle()
    type_after(mine, "=  1\n", "total  =  price\n")
    type_after(mine, "value_3", "_ann")
    network.settle()
    mine.save(None)
    ann.write("a.txt", formatted := ann.read("a.txt").replace("  ", " "))
    assert finish(network, ann, bob) == {"a.txt": formatted}
