"""Turns in a room: every peer names the tool, and any of them can revert it."""

import asyncio

import pytest

from tests.lsp_client import soon, until
from tests.terminal import tree_of

FILES = {
    "a.py": b"def total(rows):\n    return 0\n\n\ndef mean(rows):\n    return 1\n",
    "b.py": b"import a\n",
    "old.py": b"gone = 1\n",
    "from.txt": b"moves\n",
    "pic.bin": b"\0\1",
}


@pytest.fixture
async def room(project, editor, tmp_path_factory, monkeypatch, home):
    """Ann's folder, and Bo's server and shell, with a data folder of his own."""
    project.fill(FILES)
    ann = await editor(root=project.folder, name="ann")
    with monkeypatch.context() as patched:
        patched.setenv("CF_LSP_HOME", str(his := tmp_path_factory.mktemp("bo")))
        bo = await editor(name="bo")
    await bo.command("join", invite=(await ann.command("share"))["invite"])
    await until(lambda: tree_of(bo.root) == FILES)

    def as_bo(call):
        with monkeypatch.context() as patched:
            patched.setenv("CF_LSP_HOME", str(his))
            patched.chdir(bo.root)
            return call()

    return bo, lambda call: asyncio.to_thread(as_bo, call)


async def test_a_peer_sees_the_tool_and_reverts_it_and_keeps_his_typing(project, room):
    bo, as_bo = room
    tab = bo.visit("a.py")
    await asyncio.to_thread(project, "turn", "begin", "--as", "agent", "-m", "use sum")
    stale = project.read("a.py")
    tab.replace("mean(rows", "mean(rows, weights")
    await until(lambda: "weights" in project.read("a.py"))
    project.fill({"a.py": stale.replace("return 0", "return sum(rows)"), "old.py": None})
    project.fill({"new.py": "made\n", "pic.bin": b"\0\2", "from.txt": None, "to.txt": "moves\n"})
    await asyncio.to_thread(project, "turn", "end", "--as", "agent")
    await until(lambda: "sum" in tab.text and "old.py" not in tree_of(bo.root))
    tab.replace("sum(rows)", "sum(rows)  # checked")
    await until(lambda: "checked" in project.read("a.py") and "to.txt" in tree_of(bo.root))
    after = tree_of(project.folder)

    files = ["a.py", "from.txt", "new.py", "old.py", "pic.bin", "to.txt"]
    for ask in (asyncio.to_thread, as_bo):
        turn = await ask(lambda: project.last("--by", "agent"))
        assert (turn["message"], turn["person"], turn["files"]) == ("use sum", "ann", files)
        blamed = await ask(lambda: project.json("blame", "a.py") + project.json("blame", "new.py"))
        authors = {run["text"].strip(): run["author"] for run in blamed}
        named = [authors[text] for text in ("sum(rows)", "made", ", weights", "# checked")]
        assert named == ["agent", "agent", "bo", "bo"]
        bursts = await ask(lambda: project.json("log", "a.py", "--by", "agent"))
        assert [(each["inserted"], each["deleted"]) for each in bursts] == [(9, 1)]
        patch = await ask(lambda: project("diff", "--turn", turn["turn"], "a.py"))  # noqa: B023
        assert "-    return 0\n+    return sum(rows)\n" in patch and "+def" not in patch

    said = await as_bo(lambda: project("revert", "--by", "agent", "--yes"))
    assert "a.py:2: bo: return 0  # checked" in said
    text = "def total(rows):\n    return 0  # checked\n\n\ndef mean(rows, weights):\n    return 1\n"
    expected = FILES | {"a.py": text.encode()}
    await until(lambda: tree_of(project.folder) == expected, lambda: tree_of(project.folder))
    await until(lambda: tab.text == text)

    revert = await asyncio.to_thread(project.last)
    assert revert["message"] == f"Revert {turn['turn']} by agent"
    await asyncio.to_thread(project.revert, revert["turn"])
    await until(lambda: tree_of(project.folder) == after, lambda: tree_of(project.folder))
    await until(lambda: tab.text.encode() == after["a.py"])


async def test_a_turn_begun_before_the_room_and_a_peers_typing_can_be_reverted(project, editor):
    project.write("a.py", "x = 0\n")
    project("turn", "begin", "--as", "tool")
    project.write("a.py", "x = sum(rows)\n")
    ann, bo = await asyncio.gather(editor(root=project.folder, name="ann"), editor(name="bo"))
    await bo.command("join", invite=(await ann.command("share"))["invite"])
    await until(lambda: "a.py" in tree_of(bo.root))
    tab = bo.visit("a.py")
    tab.replace("sum(rows)", "sum(rows) + 1")
    await until(lambda: "+ 1" in project.read("a.py"))
    project.write("b.py", "later\n")
    await asyncio.to_thread(project, "turn", "end", "--as", "tool")
    assert project.last("--by", "tool")["files"] == ["a.py", "b.py"]
    for _ in range(2):
        await asyncio.to_thread(project, "revert", "--by", "tool", "--yes")
        await soon(tab.mirrored, "x = 0 + 1\n")
    await asyncio.to_thread(project, "revert", "--by", "bo", "--yes")
    await until(lambda: tab.text == project.read("a.py") == "x = 0\n", lambda: tab.text)
