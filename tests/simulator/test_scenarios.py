"""Ordinary work around a shared buffer, which gives the same texts whatever the timing.

Each scenario runs with the time limits at a tenth and at ten times their value, and with the
editors' and the disk's events late and out of order. Set CF_LSP_SEEDS for every combination.
"""

import os
import re
import shlex
import shutil
import sys

import pytest

from tests.model_editor import EGLOT, NEOVIM, NEOVIM_PLUGIN, VS_CODE, VS_CODE_PLUGIN
from tests.simulator import conditions
from tests.simulator.test_folder import pair, request, same

LINES = "".join(f"value_{n}  =  {n}\n" for n in range(6))
CONDITIONS = conditions.ALL if "CF_LSP_SEEDS" in os.environ else conditions.QUICK
WITH_EDITORS_THAT_SAY_MORE = CONDITIONS if "CF_LSP_SEEDS" in os.environ else CONDITIONS[:1]
MIXES = {
    **{str(each): (each, False) for each in CONDITIONS},
    **{f"{each}, more said": (each, True) for each in WITH_EDITORS_THAT_SAY_MORE},
}


@pytest.fixture(autouse=True, params=MIXES)
def under_conditions(request, network, monkeypatch):
    mix, network.editors_say_more = MIXES[request.param]
    mix.impose(network, monkeypatch)


def stall(window):
    window.stalled_until = window.now + window.peer.network.editor_delay


def type_after(window, marker, keys):
    at = window.editor.text.index(marker) + len(marker)
    for number, key in enumerate(keys):
        window.type(at + number, at + number, key)
        window.run()


def rewrite(window, text, how):
    """Change the buffer to a text, in one of the ways in which editors report a formatter."""
    old = window.editor.text
    if how == "whole":
        window.type(0, len(old), text)
    elif how == "filter":  # Neovim's `:%!`
        window.type(len(old), len(old), text)
        window.report()
        window.type(0, len(old), "")
    else:
        at = 0
        for before, after in zip(old.splitlines(True), text.splitlines(True), strict=True):
            if before != after:
                window.type(at, at + len(before) - 1, after[:-1])
                window.report()
            at += len(after)


def run_the_command_in(peer, message):
    [(verb, path)] = re.findall(r"`cf-lsp resolve (\w+) ([^`]+)`", message)
    request(peer, verb, *shlex.split(path))


@pytest.mark.parametrize(
    ("habits", "how", "word"),
    [(NEOVIM_PLUGIN, "filter", "version"), (VS_CODE, "pieces", "text"), (EGLOT, "whole", None)],
    ids=["filter", "pieces", "whole"],
)
def test_a_formatter_that_runs_as_the_buffer_is_saved(network, habits, how, word):
    ann, bob = pair(network, {"a.txt": LINES})
    mine, theirs = ann.visit("a.txt", habits), bob.visit("a.txt", VS_CODE)
    network.settle()
    type_after(theirs, "value_0", "_bob")
    network.settle()
    stall(mine)
    for number in range(2):
        type_after(mine, mine.editor.text[:-1], f"\nmore_{number}  =  1")
        rewrite(mine, mine.editor.text.replace("  ", " "), how)
        mine.save(word)
        network.wait(1)
    type_after(mine, "more_1", "!")
    type_after(theirs, "value_2", "?")
    network.settle()
    expected = LINES.replace("_0", "_0_bob").replace("_2", "_2?").replace("  ", " ")
    assert mine.editor.text == theirs.editor.text == expected + "more_0 = 1\nmore_1! = 1\n"
    assert not ann.warnings + bob.warnings


@pytest.mark.parametrize("word", ["text", "version"])
def test_a_formatter_that_rewrites_the_file_after_the_save(network, word):
    ann, bob = pair(network, {"a.txt": LINES})
    mine = ann.visit("a.txt", VS_CODE_PLUGIN if word == "version" else VS_CODE)
    network.settle()
    type_after(mine, "value_1  =  1", "; old=[1,2]")
    network.settle()
    stall(mine)
    type_after(mine, "value_4  =  4", "; new=[3,4]")
    mine.save(word)
    network.wait(0.25 * (word == "version"))
    ann.write("a.txt", ann.read("a.txt").replace(",", ", ").replace("=[", " = ["))
    type_after(mine, "value_5", "_typed")
    network.settle()
    expected = LINES.replace(" 1\n", " 1; old = [1, 2]\n").replace(" 4\n", " 4; new = [3, 4]\n")
    assert bob.read("a.txt") == expected.replace("_5", "_5_typed")
    assert mine.editor.text.replace("\r", "") == bob.read("a.txt")


def test_a_reload_reverts_nothing(network):
    ann, bob = pair(network, {"a.txt": LINES})
    mine, theirs = ann.visit("a.txt", VS_CODE), bob.visit("a.txt", VS_CODE)
    network.settle()
    type_after(theirs, "value_0", "_bob")
    network.settle()
    stall(mine)
    ann.write("a.txt", LINES + "tool\n")
    rewrite(mine, LINES + "tool\n", "whole")
    network.settle()
    assert mine.editor.text == theirs.editor.text == LINES.replace("_0", "_0_bob") + "tool\n"


@pytest.mark.parametrize("then", ["again", "resolve"])
def test_a_tool_writes_back_an_old_copy(network, then):
    ann, bob = pair(network, {"a.txt": LINES})
    theirs = bob.visit("a.txt", VS_CODE)
    network.settle()
    for after, keys in (("value_1  =  1", " # Bo "), ("Bo ", "was h")):
        type_after(theirs, after, keys)
        network.wait(0.5)
    read = ann.read("a.txt")
    type_after(theirs, "was h", "ere")
    at = theirs.editor.text.index("value_2")
    theirs.type(at, at + len("value_2  =  2\n"), "")
    network.wait(3)
    assert "was here" in ann.read("a.txt")
    typed, written = theirs.editor.text, read.replace("=  5", "=  five")
    ann.write("draft~", written)
    ann.move("draft~", "a.txt")
    network.settle()
    assert ann.read("a.txt") == theirs.editor.text == typed.replace("=  5", "=  five")
    [told] = ann.warnings
    ann.write("a.txt", written) if then == "again" else run_the_command_in(ann, told)
    network.settle()
    assert ann.read("a.txt") == theirs.editor.text == written


def test_a_tool_goes_on_writing_from_its_old_copy(network):
    ann, bob = pair(network, {"a.txt": LINES})
    theirs = bob.visit("a.txt", VS_CODE)
    network.settle()
    type_after(theirs, "value_1  =  1", " # Bo was here")
    network.wait(3)
    typed, written = ann.read("a.txt"), LINES
    assert "was here" in typed
    for old, new in (("=  5", "=  five"), ("=  3", "=  three"), ("value_4", "fourth")):
        typed, written = typed.replace(old, new), written.replace(old, new)
        ann.write("a.txt", written)
        network.wait(3)
    network.settle()
    assert ann.read("a.txt") == theirs.editor.text == typed


def test_a_deletion_that_a_tool_meant_travels(network):
    ann, bob = pair(network, {"a.txt": LINES})
    theirs = bob.visit("a.txt", VS_CODE)
    network.settle()
    theirs.type(0, 0, "first = 30\nsecond = 2\n")
    network.wait(3)
    ann.write("a.txt", "second = 2\n" + LINES)
    network.settle()
    assert (theirs.editor.text, ann.warnings) == ("second = 2\n" + LINES, [])


def test_a_word_that_both_have_changed_stands_whole_and_can_be_brought_back(network):
    ann, bob = pair(network, {"a.txt": "TIMEOUT = 30\n" + LINES})
    theirs = bob.visit("a.txt", VS_CODE)
    network.settle()
    theirs.type(10, 12, "45")
    network.wait(3)
    ann.write("a.txt", "TIMEOUT = 60\n" + LINES)
    network.settle()
    assert theirs.editor.text == "TIMEOUT = 60\n" + LINES
    run_the_command_in(ann, *ann.warnings)
    assert ann.read("a.txt") == theirs.editor.text == "TIMEOUT = 45\n" + LINES


def test_the_editors_word_on_a_rename_is_believed(network):
    ann, bob = pair(network, {"old.txt": "class Old\nend\n", "a.txt": LINES})
    mine, theirs = ann.visit("a.txt", VS_CODE), bob.visit("old.txt", VS_CODE)
    network.settle()
    stall(mine)
    ann.remove("old.txt")
    ann.write("new.txt", "class New\nend\n")
    mine.say(ann.workspace.renamed, ann.root / "old.txt", ann.root / "new.txt")
    for after in ("end", "end.", "end.."):
        type_after(theirs, after, ".")
        network.wait(1.5)
    network.settle()
    bob.close(theirs)
    network.settle()
    assert same(ann, bob) == {"a.txt": LINES, "new.txt": "class New\nend...\n"}


@pytest.mark.parametrize("word", ["text", None, "crash"])
def test_a_save_under_a_renamed_files_old_name_makes_no_second_file(network, word):
    ann, bob = pair(network, {"a.txt": LINES})
    window = bob.visit("a.txt", VS_CODE)
    network.settle()
    ann.move("a.txt", "b.txt")
    network.settle()
    stall(window)
    type_after(window, "value_0", "_bob")
    window.save("text" if word == "text" else None)
    if word == "crash":
        bob.crash()
        end = len(LINES) + len("_bob")
        window.editor.splice(end, end, "more\n")
        window = bob.restart()[window]
    network.wait(10)
    network.settle()
    bob.close(window)
    network.settle()
    more = "more\n" if word == "crash" else ""
    assert same(ann, bob) == {"b.txt": LINES.replace("value_0", "value_0_bob") + more}


def test_another_text_under_a_renamed_files_old_name_is_a_new_file(network):
    ann, bob = pair(network, {"a.txt": LINES})
    bob.visit("a.txt", VS_CODE)
    network.settle()
    ann.move("a.txt", "b.txt")
    network.settle()
    bob.write("a.txt", "from b import *\n")
    network.settle()
    assert ann.files() == {"a.txt": b"from b import *\n", "b.txt": LINES.encode()}


def test_a_file_of_one_word_that_is_edited_and_renamed_is_the_same_file(network):
    ann, bob = pair(network, {"name": "chronofold\n", "a.txt": LINES})
    bob.write("name", "chronofold\nBob's\n")
    ann.write("name", "chronofolds\n")
    ann.move("name", "title")
    network.settle(offline=[bob])
    network.settle()
    assert same(ann, bob) == {"a.txt": LINES, "title": "chronofolds\nBob's\n"}


def test_a_slow_move_is_known_after_typing_has_brought_the_file_back(network):
    ann, bob = pair(network, {"a.txt": LINES})
    mine, theirs = ann.visit("a.txt", VS_CODE), bob.visit("a.txt", VS_CODE)
    network.settle()
    type_after(theirs, "value_0", "_bob")
    network.settle()
    (ann.root / "a.txt").rename(ann.root.parent / "aside")
    ann.touched("a.txt")
    network.settle()
    type_after(mine, "value_1", "_ann")
    network.settle()
    (ann.root.parent / "aside").rename(ann.root / "b.txt")
    ann.touched("b.txt")
    network.settle()
    ann.close(mine)
    bob.close(theirs)
    network.settle()
    expected = LINES.replace("value_0", "value_0_bob").replace("value_1", "value_1_ann")
    assert same(ann, bob) == {"b.txt": expected}


MOVES = {
    "a swap": ("a>t b>a t>b", {"a": "b", "b": "a", "c": "c"}),
    "a chain": ("c>d b>c a>b", {"b": "a", "c": "b", "d": "c"}),
    "into its own folder": ("a>../aside ../aside>a/run", {"a/run": "a", "b": "b", "c": "c"}),
    "and back": ("a>t t>a/run wait a/run>t rmdir t>a", {"a": "a", "b": "b", "c": "c"}),
    "a slow move": ("a>../aside wait ../aside>x", {"x": "a", "b": "b", "c": "c"}),
}


@pytest.mark.parametrize("case", MOVES)
def test_edits_follow_their_files_through_renames(network, case):
    def text(name):
        return LINES.replace("value", name * 5)

    ann, bob = pair(network, {name: text(name) for name in "abc"})
    steps, expected = MOVES[case]
    for name in "abc":
        bob.write(name, text(name) + f"Bob's {name}\n")
    for step in steps.split():
        if step == "wait":
            network.wait(5, offline=[bob])
        elif step == "rmdir":
            (ann.root / "a").rmdir()
        else:
            (ann.root / (new := step.split(">")[1])).parent.mkdir(exist_ok=True)
            (ann.root / step.split(">")[0]).rename(ann.root / new)
            ann.touched(*(each for each in step.split(">") if ".." not in each))
    network.settle(offline=[bob])
    network.settle()
    assert same(ann, bob) == {path: text(was) + f"Bob's {was}\n" for path, was in expected.items()}


def test_a_small_project_that_is_emptied_is_held_back(network):
    files = {".gitignore": "*.o\n"} | {f"src/{n}.txt": f"file {n}\n" for n in range(3)}
    ann, bob = pair(network, files)
    shutil.rmtree(bob.root / "src")
    bob.touched("src")
    network.settle()
    assert (len(ann.files()), len(bob.held())) == (4, 3)
    request(bob, "room")
    assert same(ann, bob) == files


def test_a_nul_that_is_saved_stays_text(network):
    ann, bob = pair(network, {"a.txt": LINES})
    mine = ann.visit("a.txt", VS_CODE)
    network.settle()
    stall(mine)
    type_after(mine, "value_1", "\0")
    mine.save()
    network.settle()
    bob.write("a.txt", bob.read("a.txt") + "tool\n")
    network.settle()
    ann.close(mine)
    network.settle()
    assert same(ann, bob) == {"a.txt": LINES.replace("_1", "_1\0") + "tool\n"}


@pytest.mark.parametrize("habits", [VS_CODE, NEOVIM], ids=["written", "left to its editor"])
def test_a_shared_file_that_is_open_before_it_is_on_disk(network, habits):
    ann, bob = pair(network, {"a.txt": LINES})
    theirs = bob.open("", habits, "new.txt")
    ann.write("new.txt", "Ann's line of text\n")
    network.settle()
    assert theirs.editor.text == "Ann's line of text\n"
    assert bob.files().get("new.txt") == (None if habits is NEOVIM else b"Ann's line of text\n")
    stall(theirs)
    type_after(theirs, "text", ", and Bob's")
    theirs.save()
    network.settle()
    assert same(ann, bob) == {"a.txt": LINES, "new.txt": "Ann's line of text, and Bob's\n"}


def test_a_program_makes_a_file_where_a_buffer_is_not_yet_saved(network):
    ann, bob = pair(network, {})
    mine = ann.open("", VS_CODE, "new.txt")
    network.settle()
    type_after(mine, "", "typed here\n")
    network.settle()
    ann.write("new.txt", "A program's output.\n")
    network.settle()
    ann.close(mine)
    network.settle()
    assert sorted(same(ann, bob).values()) == ["A program's output.\n", "typed here\n"]


@pytest.mark.parametrize("second", ["", "Bob's\n"])
def test_two_files_that_began_empty_at_one_path_are_not_mixed(network, second):
    ann, bob = peers = pair(network, {})
    for texts in (["", ""], ["Ann's\n", second]):
        for peer, text in zip(peers, texts, strict=True):
            peer.write("n.txt", text)
        network.settle(offline=peers)
    network.settle()
    files = same(ann, bob)
    assert sorted(files.values()) == [*filter(None, ["Ann's\n", second])] and "n.txt" in files


@pytest.mark.skipif(sys.platform != "linux", reason="other systems are asked in other ways")
def test_a_program_that_holds_a_file_open_to_append_loses_no_line(network):
    ann, bob = pair(network, {"results.txt": "start\n"})
    with (ann.root / "results.txt").open("a") as stream:
        for number in range(4):
            print(f"line {number}", file=stream, flush=True)
            ann.touched("results.txt")
            if number == 1:
                bob.write("results.txt", "Bob's title\n" + bob.read("results.txt"))
            network.wait(3)
    ann.touched("results.txt")
    network.settle()
    lines = "".join(f"line {number}\n" for number in range(4))
    assert same(ann, bob) == {"results.txt": f"Bob's title\nstart\n{lines}"}
    assert len(ann.warnings) <= 1


@pytest.mark.parametrize("typing_is_late", [False, True])
def test_a_save_that_nobody_reports_and_a_formatter_changes(network, typing_is_late):
    ann, bob = pair(network, {"a.txt": LINES})
    mine = ann.visit("a.txt", VS_CODE)
    network.settle()
    if typing_is_late:
        stall(mine)
    type_after(mine, "value_4  =  4", "; new=[3,4]")
    mine.save(None)
    ann.write("a.txt", ann.read("a.txt").replace(",", ", "))
    network.settle()
    assert mine.editor.text == bob.read("a.txt")
    assert bob.read("a.txt").replace(" ", "") == LINES.replace(" ", "").replace(
        "=4\n", "=4;new=[3,4]\n"
    )
    assert bob.read("a.txt").count(" ") == LINES.count(" ") + 2


def test_a_program_and_a_typist_add_like_lines_at_one_place(network):
    ann, bob = pair(network, {"a.txt": LINES})
    mine = ann.visit("a.txt", VS_CODE)
    network.settle()
    stall(mine)
    type_after(mine, "value_4  =  4", "\ntotal = compute(a)")
    ann.write("a.txt", LINES.replace(" 4\n", " 4\ntotal = other(b)\n"))
    network.settle()
    lines = [*LINES.splitlines(), "total = compute(a)", "total = other(b)"]
    assert sorted(bob.read("a.txt").splitlines()) == sorted(lines)


@pytest.mark.parametrize("late_by", [0, 0.25, 9])
def test_an_editor_types_and_saves_before_its_opening_is_read(network, late_by):
    ann, bob = pair(network, {"a.txt": LINES})
    saved = LINES.replace("value_1", "value_1_ann").replace("_3  =  3", "_3")
    ann.write("a.txt", saved)
    mine = ann.open(LINES, VS_CODE)
    mine.stalled_until = network.now + late_by
    type_after(mine, "value_1", "_ann")
    at = mine.editor.text.index("  =  3")
    mine.type(at, at + len("  =  3"), "")
    type_after(mine, "value_5", "_unsaved")
    network.settle()
    assert mine.editor.text == bob.read("a.txt") == saved.replace("_5", "_5_unsaved")


def test_a_file_that_is_swapped_while_its_server_is_down_gets_the_typing(network):
    other = "".join(f"def step{n}(): pass\n" for n in range(6))
    ann, bob = pair(network, {"a.txt": LINES, "b.txt": other})
    mine = ann.visit("a.txt", VS_CODE)
    network.settle()
    ann.crash()
    mine.editor.splice(0, 0, "# typed\n")
    for old, new in (("a.txt", "aside~"), ("b.txt", "a.txt"), ("aside~", "b.txt")):
        bob.move(old, new)
    network.wait(40)
    [mine] = ann.restart().values()
    network.settle()
    assert mine.editor.text == other
    assert bob.files() == {"a.txt": other.encode(), "b.txt": f"# typed\n{LINES}".encode()}


def test_an_emptied_project_is_held_back_though_a_new_file_appears(network):
    files = {f"{name}.txt": f"{name} has words of its own\n" for name in ("one", "two", "three")}
    ann, bob = pair(network, files)
    for path in files:
        ann.remove(path)
    ann.write("new.txt", LINES)
    network.settle()
    assert sorted(bob.files()) == sorted([*files, "new.txt"])


def test_unsaved_text_of_a_deleted_file_can_be_brought_back(network):
    ann, bob = pair(network, {"a.txt": LINES, "b.txt": "b\n"})
    mine = ann.visit("a.txt", VS_CODE)
    network.settle()
    type_after(mine, "value_1", "_ann")
    ann.remove("a.txt")
    network.settle()
    ann.close(mine)
    assert list(bob.files()) == ["b.txt"]
    run_the_command_in(ann, *ann.warnings)
    network.settle()
    assert bob.read("a.txt") == LINES.replace("_1", "_1_ann")
