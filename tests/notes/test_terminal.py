"""`cf-lsp note`."""

import json

import pytest

from cf_lsp.document.mark import SearchableText

TEXT = "def f(a):\n    return 😀 + total\n\nlast"


def test_the_ways_to_name_a_place(shell):
    shell.write("a:b.py", TEXT)
    places = {
        ":2": "return 😀 + total",
        ":1-2": "def f(a):\n    return 😀 + total",
        ":2:18": "total",
        ":2:12-14": "😀 +",
        ":1:7-2:10": "a):\n    return",
        ":4:2-99": "ast",
    }
    for place in places:
        shell("note", "add", f"a:b.py{place}", place)
    assert shell.notes() == places
    assert "a:b.py:2:16\n  > total\n" in shell("note", "list")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["add", "a.py", "why"], "say where"),
        (["add", "a.py:9", "why"], "no line 9"),
        (["add", "a.py:2-1", "why"], "ends before it starts"),
        (["add", "a.py", "why", "--on", "t"], "4 times"),
        (["add", "a.py:1", " "], "not all white space"),
        (["add", "a.py:1", "x" * 100_001], "100,000"),
        (["add", "b.py:1", "why"], "does not exist"),
        (["reply", "'; --", "why"], "no notes"),
        (["export", "a.py"], "left alone"),
        (["import", "a.py"], "line 1 is no exported note"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_is_named_and_changes_nothing(shell, arguments, cause):
    shell.write("a.py", TEXT)
    assert cause in shell.refusal("note", *arguments)
    assert (shell.notes(), shell.read("a.py")) == ({}, TEXT)


def test_an_import_reaches_no_file_outside_the_project_and_no_secret(shell, tmp_path, monkeypatch):
    for name in ("a.py", ".env", "../outside.py"):
        shell.write(name, TEXT)
    shell("note", "add", "a.py:1", "why")
    exported = json.loads(shell("note", "export"))
    monkeypatch.setenv("CF_LSP_HOME", str(tmp_path / "other"))
    for path in ("../outside.py", str(tmp_path / "outside.py"), ".env"):
        line = json.dumps({**exported, "path": path}).encode()
        assert "0 new" in shell("note", "import", stdin=line)
    assert shell.notes(tmp_path) == {}
    newer = json.dumps({**exported, "version": 99}).encode()
    assert "upgrade" in shell.refusal("note", "import", stdin=newer)


def test_a_branch_that_lacks_the_file_does_not_move_its_notes_to_a_similar_one(shell):
    text = (
        "class Migration:\n    model = {!r}\n    field = IntegerField(default=0)\n    atomic = 1\n"
    )
    shell.write("m1.py", text.format("user"))
    shell.commit()
    shell.git("checkout", "-qb", "feature")
    shell.write("m2.py", text.format("order"))
    shell.commit()
    shell("note", "add", "m2.py", "--on", "default=0", "why")
    shell.git("checkout", "-q", "main")
    assert shell.notes() == {"why": None}
    shell.git("checkout", "-q", "feature")
    assert shell.notes("m2.py") == {"why": "default=0"}


def test_an_import_finds_a_note_that_moved_in_the_other_clone(shell):
    before, after = "a\ntotal\nb\nc\nd\n", "a\nb\nc\nd\nnew\ntotal\n"
    shell.write("a.txt", before)
    shell("note", "add", "a.txt:2", "why")
    exported = json.loads(shell("note", "export"))
    mark = SearchableText(after).mark((after.index("total"), len(after) - 1), 0, b"", [])
    shell.write("a.txt", after)
    assert shell.notes() == {"why": None}
    line = json.dumps({**exported, "marks": [mark._asdict()]}).encode()
    assert "1 new or changed" in shell("note", "import", stdin=line)
    assert shell.notes() == {"why": "total"}
    assert "0 new or changed" in shell("note", "import", stdin=line)
