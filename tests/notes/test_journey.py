"""Notes on a real source file, through all that happens to it outside the editor."""

import inspect
import json.decoder
import sys

from tests.lsp_client import until
from tests.terminal import Terminal

SOURCE = inspect.getsource(json.decoder)
QUOTES = [
    "class JSONDecodeError(ValueError):",
    "errmsg = '%s: line %d column %d (char %d)' % (msg, lineno, colno, pos)",
    "py_scanstring or",
    "pairs_append((key, value))",
    "def raw_decode",
]


async def test_through_a_formatter_git_a_rename_a_restart_and_a_rebase(editor, shell):
    source = SOURCE.replace("c_scanstring or py_scanstring", "py_scanstring or c_scanstring")
    shell.write("decoder.py", source)
    shell.commit()
    shell.git("checkout", "-qb", "other")
    shell.write("decoder.py", source[: source.index("def JSONObject")] + "pairs_append = None\n")
    shell.commit()
    shell.git("checkout", "-q", "main")

    client = await editor(linters=[{"name": "ruff", "enabled": False}], root=shell.folder)
    tab = client.visit("decoder.py")
    for quote in QUOTES:
        await tab.note(quote, quote)
    # The last of several that are the same.
    start = tab.text.rindex("end += 1")
    assert tab.text.count("end += 1") > 3
    await tab.command("addNote", range=tab.range(start, start + 8), text="twin")
    await client.stop()

    expected = {quote: quote.replace("'", '"') for quote in QUOTES} | {"twin": "end += 1"}

    async def check(name):
        client = await editor(linters=[{"name": "ruff", "enabled": False}], root=shell.folder)
        tab = client.visit(name)
        assert await tab.notes() == expected
        [twin] = [each for each in await tab.command("listNotes") if each["text"] == "twin"]
        assert tab.offset(twin["range"]["start"]) == tab.text.rindex("end += 1")
        await until(lambda: sorted(tab.marked or ()) == sorted(expected.values()))
        await client.stop()
        assert shell.notes() == expected

    shell.run(sys.executable, "-m", "ruff", "format", "--no-cache", "decoder.py")
    assert shell.read("decoder.py") != source
    await check("decoder.py")

    shell.commit()
    shell.git("checkout", "-q", "other")
    away = dict.fromkeys(expected) | {quote: quote for quote in QUOTES[:3]}
    assert shell.notes() == away
    shell.git("checkout", "-q", "main")
    await check("decoder.py")

    (shell.folder / "src").mkdir()
    shell.git("mv", "decoder.py", "src/reader.py")
    shell.write("src/reader.py", "# moved\n" + shell.read("src/reader.py"))
    await check("src/reader.py")

    shell("rebase", "--yes")
    await check("src/reader.py")


def test_a_note_comes_back_with_its_branch_though_that_has_moved_on(shell):
    shell.write("a.py", SOURCE)
    shell("note", "add", "a.py", "--on", QUOTES[3], "why")
    shell.write("a.py", "print('another branch')\n")
    assert shell.notes() == {"why": None}
    assert shell.json("note", "list")[0]["quote"] == QUOTES[3]
    shell.write("a.py", f"# a later commit\n{SOURCE}")
    assert shell.notes() == {"why": QUOTES[3]}


def test_git_carries_notes_to_a_clone_and_back(shell, tmp_path, monkeypatch):
    def as_user(name):
        folder = tmp_path / name
        folder.mkdir(exist_ok=True)
        (folder / "config.toml").write_text(f'name = "{name}"')
        monkeypatch.setenv("CF_LSP_HOME", str(folder))

    as_user("Ann")
    shell.write("src/a.py", SOURCE)
    note = shell("note", "add", "src/a.py", "--on", QUOTES[3], "why?").strip()
    shell("note", "export", "notes.jsonl")
    assert shell("note", "export") == shell.read("notes.jsonl")
    shell.commit()
    shell("note", "reply", note[:5], "still wondering")

    as_user("Bob")
    clone = Terminal(tmp_path / "clone")
    clone.git("clone", "-q", shell.folder, ".")
    clone.write("src/a.py", "# changed since\n" + SOURCE.replace("\n", "\r\n"))
    assert "1 new" in clone("note", "import", "notes.jsonl")
    assert "0 new" in clone("note", "import", "notes.jsonl")
    assert clone.notes() == {"why?": QUOTES[3]}
    clone("note", "reply", note, "because")
    clone("note", "resolve", note)
    answered = clone.bytes("note", "export")

    as_user("Ann")
    shell("note", "import", stdin=b"<<<<<<< HEAD\n=======\n" + answered + b">>>>>>> theirs\n")
    [listed] = shell.json("note", "list")
    replies = [(each["author"], each["text"]) for each in listed["replies"]]
    assert replies == [("Ann", "still wondering"), ("Bob", "because")]
    assert (listed["resolved"], listed["outdated"]) == (True, False)
    assert shell.json("note", "list", "--open") == []

    shell("note", "delete", note)
    shell("note", "import", stdin=answered)
    assert shell.notes() == {}
