"""Texts and files that only look like each other, which must not be taken for one."""

import pytest

from tests.model_editor import NEOVIM, VS_CODE
from tests.simulator.test_folder import pair
from tests.simulator.test_scenarios import type_after

SOURCE = "import sys\n\nTIMEOUT = 10\n\ndef main(user):\n    debug(user)\n    setup()\n    run()\n"
GUARD = 'if __name__ == "__main__":\n    main()\n'


def cut(window, text):
    at = window.editor.text.index(text)
    window.type(at, at + len(text), "")
    window.run()


@pytest.mark.parametrize(
    ("typed", "written"),
    [
        ("assert user.active", "assert not user.active"),
        ("check(user, strict=True)", "ok = check(user)"),
        ("register(user, 80)", "register(user, 8080)"),
        ("import os", "import os.path"),
        ("validate(user)", "# validate(user)"),
        ("user.profile.save()", "user.save()"),
    ],
)
def test_a_programs_line_and_an_unsaved_one_both_stay(network, typed, written):
    ann, _ = pair(network, {"a.txt": SOURCE})
    mine = ann.visit("a.txt", VS_CODE)
    network.settle()
    type_after(mine, "setup()\n", f"    {typed}\n")
    network.settle()
    ann.write("a.txt", SOURCE.replace("setup()\n", f"setup()\n    {written}\n"))
    network.settle()
    lines = [*SOURCE.splitlines(), f"    {typed}", f"    {written}"]
    assert sorted(mine.editor.text.splitlines()) == sorted(lines)


def test_a_program_that_adds_the_same_line_undoes_no_unsaved_change(network):
    ann, _ = pair(network, {"a.txt": SOURCE})
    mine = ann.visit("a.txt", VS_CODE)
    network.settle()
    cut(mine, "    debug(user)\n")
    cut(mine, "10")
    type_after(mine, "TIMEOUT = ", "30")
    type_after(mine, "import sys\n", "import logging\n")
    network.settle()
    typed = mine.editor.text
    ann.write("a.txt", SOURCE.replace("sys\n", "sys\nimport logging\nimport os\n"))
    network.settle()
    assert sorted(mine.editor.text.splitlines()) == sorted([*typed.splitlines(), "import os"])


def test_a_new_file_with_a_deleted_ones_boilerplate_is_another_file(network):
    ann, bob = pair(network, {"run.py": f"from app import main\n\n{GUARD}", "x.txt": "x\n"})
    old = bob.session.replica.tree.paths["run.py"]
    steps = "".join(f"def step{n}(path):\n    dump(path, {n})\n\n" for n in range(6))
    ann.write("backup.py", f"from app import config\n\n{steps}def main():\n    pass\n\n{GUARD}")
    ann.remove("run.py")
    network.settle()
    assert bob.session.replica.tree.paths["backup.py"] != old


def test_a_new_buffer_where_a_killed_editor_had_a_renamed_file(network):
    ann, bob = pair(network, {"a.txt": SOURCE})
    ann.visit("a.txt", VS_CODE)
    network.settle()
    ann.crash()
    ann.windows.clear()
    ann.restart()
    bob.move("a.txt", "b.txt")
    network.settle()
    ann.open("# A header\n", VS_CODE)
    network.settle()
    assert bob.files() == {"a.txt": b"# A header\n", "b.txt": SOURCE.encode()}


def test_a_new_file_with_the_one_word_of_a_file_that_came_back(network):
    ann, bob = pair(network, {"a.txt": "one\n", "x.txt": "x\n"})
    theirs = bob.visit("a.txt", VS_CODE)
    network.settle()
    with (ann.root / "a.txt").open():  # so that no new file gets its inode
        ann.remove("a.txt")
        network.settle()
        type_after(theirs, "one", "!")
        network.settle()
        ann.write("b.txt", "one\ntwo\n")
        network.settle()
    assert ann.files() == {"a.txt": b"one!\n", "b.txt": b"one\ntwo\n", "x.txt": b"x\n"}


@pytest.mark.parametrize("habits", [VS_CODE, NEOVIM], ids=["vscode", "neovim"])
@pytest.mark.parametrize("by_keys", [False, True])
def test_a_reloaded_line_that_is_repeated_at_once_stands_twice(network, habits, by_keys):
    ann, bob = pair(network, {"a.txt": SOURCE})
    mine, line = ann.visit("a.txt", habits), "    register(user)\n"
    network.settle()
    ann.write("a.txt", written := SOURCE.replace("setup()\n", f"setup()\n{line}"))
    mine.type(0, len(SOURCE), written)
    mine.run()
    type_after(mine, line, line if by_keys else "")
    at = written.index(line) + len(line)
    mine.type(at, at, "" if by_keys else line)
    mine.run()
    network.settle()
    assert mine.editor.text == bob.read("a.txt") == written.replace(line, 2 * line)


@pytest.mark.parametrize("word", ["text", "bare"])
@pytest.mark.parametrize("line", ["    total=price*count\n", "    log('done')\n"])
def test_undo_and_save_under_a_formatter(network, word, line):
    text = SOURCE.replace("    setup()\n", f"{line}    setup()\n")
    ann, bob = pair(network, {"a.txt": text})
    mine = ann.visit("a.txt", VS_CODE)
    network.settle()
    cut(mine, line)
    mine.save(word)
    network.settle()
    at = mine.editor.text.index("    setup")
    mine.type(at, at, line)
    network.settle()
    mine.save(word)
    formatted = text.replace("l=price*", "l = price * ").replace("'", '"')
    ann.write("a.txt", formatted)
    network.settle()
    assert (bob.read("a.txt"), mine.editor.text) == (formatted, formatted)


def test_a_program_that_makes_the_same_replacement_undoes_no_unsaved_deletion(network):
    old, new = "    connection = open_database(HOST, PORT)\n", "    pool.start()\n"
    text = SOURCE.replace("    debug(user)\n", f"{old}    debug(user)\n")
    ann, bob = pair(network, {"a.txt": text})
    mine = ann.visit("a.txt", VS_CODE)
    network.settle()
    cut(mine, f"{old}    debug(user)\n")
    type_after(mine, "main(user):\n", new)
    network.settle()
    typed = mine.editor.text
    ann.write("a.txt", text.replace(old, new))
    network.settle()
    assert bob.read("a.txt") == typed


@pytest.mark.parametrize(
    ("old", "text", "new", "other"),
    [
        ("pkg/__init__.py", "import os\n", "tools/cwd.py", "import os\n\nprint(os.getcwd())\n"),
        ("todo.txt", "build\n", "Makefile", "build:\n\tcc -o app main.c\n"),
    ],
)
def test_a_short_new_file_is_not_a_tiny_deleted_one(network, old, text, new, other):
    ann, bob = pair(network, {old: text, "x.txt": "x\n", "y.txt": "y\n"})
    theirs = bob.visit(old, VS_CODE)
    network.settle()
    ann.write(new, other)
    ann.remove(old)
    network.settle()
    theirs.type(0, 0, "bob = 1\n")
    network.settle()
    assert ann.read(new) == other


def test_a_rotated_file_does_not_come_back_as_the_new_one(network):
    first = "# Notes\n\nmonday: fix the parser and release\n"
    second = "# Plan\n\nwrite docs for relay\ncall Bob about keys\n"
    ann, bob = pair(network, {"old.md": first, "notes.md": second, "x.txt": "x\n"})
    theirs = bob.visit("old.md", VS_CODE)
    network.settle()
    was = bob.session.replica.tree.paths["old.md"]
    with (ann.root / "old.md").open():  # so that no new file gets its inode
        ann.move("notes.md", "old.md")
        ann.write("notes.md", "# Notes\n")
        type_after(theirs, "release\n", "bob was here\n")
        network.settle()
    assert ann.read("notes.md") == "# Notes\n"
    assert bob.session.replica.tree.paths["notes.md"] != was
