"""`revert` with no editor: what goes, what stays, crashes, notes and `rebase`."""

import os
import shutil
import sqlite3
import subprocess
import time
from contextlib import closing

import pytest
import zstandard

from cf_lsp.system import moments
from cf_lsp.turns import applying
from tests.conftest import FIXTURES
from tests.terminal import PRESENT, all_bytes


@pytest.mark.parametrize(
    ("later", "reverted"),
    [
        ("x = sum(rows)  # checked\n", "x = 0  # checked\n"),
        ("x = -sum(rows)\n", "x = -0\n"),
        ("x = sum(rows + more)\n", "x = 0 + more\n"),
        ("x = \n", "x = 0\n"),
    ],
)
def test_restored_text_goes_where_its_replacement_stood(project, later, reverted):
    project.write("a.py", "top\nx = 0\n")
    with project.turn("tool"):
        project.write("a.py", "top\nx = sum(rows)\n")
    with project.turn("bo"):
        project.write("a.py", "top\n" + later)
    said = project("revert", "--by", "tool", "--yes")
    assert project.read("a.py") == "top\n" + reverted
    assert (f"a.py:2: bo: {reverted}" in said) == (later != "x = \n")
    assert "Nothing is left" in project("revert", "--by", "tool", "--yes")
    project.revert()
    assert project.read("a.py") == "top\n" + later


def test_nothing_changes_without_a_yes(project):
    with project.turn("tool"):
        project.write("a", "1\n")
    assert "delete  a" in project("revert", "--by", "tool", "--dry-run")
    assert "--yes" in project.refusal("revert", "--by", "tool")
    assert project.read("a") == "1\n" and len(project.json("log")) == 1


def test_an_author_since_a_time_and_in_one_file(project):
    project.fill({"a": "a\n", "b": "b\n"})
    for word in ("one", "two", "three"):
        time.sleep(0.002)
        since = moments.iso(moments.now()) if word == "two" else locals().get("since")
        with project.turn("tool"):
            project.fill({name: f"{project.read(name)}{word}\n" for name in "ab"})
    project("revert", "--by", "tool", "--since", since, "a", "--yes")
    assert (project.read("a"), project.read("b")) == ("a\none\n", "b\none\ntwo\nthree\n")
    assert "did not change" in project.refusal("revert", "--by", "tool", "c")
    project("revert", "--by", "tool", "--yes")
    assert (project.read("a"), project.read("b")) == ("a\n", "b\n")


def test_files_that_others_have_changed_since_keep_that(project):
    project.fill({"gone": "old\n", "pic": b"\0a", "edited": "one\ntwo\nthree\n", "from": "moves\n"})
    with project.turn("tool"):
        project.fill(
            {"gone": None, "pic": b"\0b", "new": "tool's\n", "from": None, "to": "moves\n"}
        )
        project.write("edited", "one\n2\nthree\n")
    project.fill({"gone": "another\n", "pic": b"\0c", "new": "tool's\nmine\n", "from": "taken\n"})
    (project.folder / "edited").rename(project.folder / "renamed")
    said = project.revert()
    assert {name: data for name, (_, data) in project.tree().items()} == {
        "gone": b"another\n",
        "pic": b"\0c",
        "new": b"mine\n",
        "from": b"taken\n",
        "to": b"moves\n",
        "renamed": b"one\ntwo\nthree\n",
    }
    kept = said.partition("Not reverted in full:")[2]
    assert all(f"  {name}: " in kept for name in ("gone", "pic", "new", "to"))


@pytest.mark.parametrize("steps", range(7))
def test_a_crash_is_finished_by_the_next_command(project, monkeypatch, steps):
    project.fill({"a": "1\n", "b": "gone\n", "c": "moves\n"})
    before, left = project.tree(), iter(range(steps))
    with project.turn("tool"):
        project.fill({"a": "2\n", "b": None, "c": None, "d": "moves\n", "e": "new\n"})
    after = project.tree()

    def crashing(action):
        def act(*given):
            action(*given)
            if next(left, None) is None:
                raise SystemExit(9)

        return act

    with monkeypatch.context() as patched:
        for name in ("_remove", "_put"):
            patched.setattr(applying, name, crashing(getattr(applying, name)))
        project.refusal("revert", "--by", "tool", "--yes")
    assert project.last()["author"] == "ann" and "interrupted" in project.said
    assert project.tree() == before
    project.revert()
    assert project.tree() == after


def test_a_note_is_back_on_restored_text(project):
    project.fill({"a.py": "x = 1\nreturn nothing\n", "b.py": "whole file\n"})
    project("note", "add", "a.py", "--on", "nothing", "why")
    project("note", "add", "b.py", "--on", "whole", "keep")
    with project.turn("tool"):
        project.fill({"a.py": "x = 2\nreturn sum(rows)\n", "b.py": None})
    project.write("a.py", "# first\nx = 2\nreturn sum(rows)  # checked\n")
    assert project.notes() == {"why": None, "keep": None}
    project.revert()
    assert project.notes() == {"why": "nothing", "keep": "whole"}


def test_rebase_erases_the_texts_of_turns(project, home):
    def stored():
        with closing(sqlite3.connect(home / "history" / "store.sqlite")) as db:
            whole = db.execute("SELECT data FROM contents WHERE base IS NULL").fetchall()
        return all_bytes(home) + b"".join(zstandard.decompress(data) for (data,) in whole)

    project.fill({"a": "first line\nhunter2\n", "b": "1\n", "untouched": "swordfish\n"})
    with project.turn("tool"):
        project.fill({"a": None, "moved": "first line\nhunter2\n", "b": "2\n"})
    with project.turn("tool"):
        project.write("moved", "first line\n")
    project.write("untouched", "\n")
    assert b"hunter2" in stored() and b"swordfish" in stored()
    project("rebase", "moved", "--yes")
    project("rebase", "untouched", "--yes")
    assert b"hunter2" not in stored() and b"swordfish" not in stored()
    assert [each["files"] for each in project.json("log")] == [["b"]]
    project.revert()
    assert project.read("b") == "1\n"
    project("rebase", "--yes")
    assert project.json("log") == []


def test_turns_follow_a_folder_that_moved(project, monkeypatch):
    project.write("a", "1\n")
    with project.turn("tool"):
        project.write("a", "2\n")
    monkeypatch.chdir(project.folder.parent)
    old, project.folder = project.folder, project.folder.rename(project.folder.with_name("new"))
    monkeypatch.chdir(project.folder)
    project("moved", old)
    project.revert()
    assert project.read("a") == "1\n"


@pytest.mark.parametrize("version", [1, 2])
def test_stores_of_each_version_go_on(project, home, version):
    (home / "history").mkdir()
    shutil.copy(FIXTURES / "formats" / f"store-{version}.sqlite", home / "history" / "store.sqlite")
    project.fill(
        {"a.txt": "Pinsk 😀\n", "a.py": "x = sum(rows)\n" + "line\n" * 20, "q.bin": b"\0\1"}
    )
    project("moved", "/project")
    with project.turn("tool"):
        project.write("a.txt", "Pinsk\n")
    project.revert()
    assert project.read("a.txt") == "Pinsk 😀\n"
    assert "Zoë" in project("log")
    if version == 2:
        turn = project.last("--by", "codemod")
        assert (turn["message"], turn["files"]) == ("use sum", ["a.py", "p.bin", "q.bin"])
        assert "-x = 0\n+x = sum(rows)\n" in project("diff", "--turn", turn["turn"])
        project.revert(turn["turn"])
        assert project.read("a.py").startswith("x = 0\nline") and project.read("p.bin") == "\0\1"


@pytest.mark.parametrize(("answer", "left"), [(b"n\n", True), (b"y\n", False)])
def test_a_terminal_is_shown_the_plan_and_asked(project, answer, left):
    ours, theirs = pytest.importorskip("pty").openpty()
    with project.turn("tool"):
        project.write("a", "1\n")
    os.write(ours, answer)
    done = subprocess.run([*PRESENT, "revert", "--by", "tool"], stdin=theirs, capture_output=True)
    os.close(ours)
    os.close(theirs)
    assert b"delete  a" in done.stdout and b"Revert?" in done.stderr
    assert ("a" in project.tree(), bool(done.returncode)) == (left, left)


def test_a_file_that_is_ignored_now_is_left_and_not_read_into_the_store(project, home):
    with project.turn("tool"):
        project.write("settings", "debug\n")
    project.fill({".gitignore": "settings\n", "settings": "debug\nhunter2\n"})
    assert "settings: it is no longer recorded" in project.revert()
    assert project.read("settings") == "debug\nhunter2\n" and b"hunter2" not in all_bytes(home)
