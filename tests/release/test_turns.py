"""A released peer skips what a room says of turns, and still names the tool."""

import asyncio

from tests.lsp_client import until
from tests.terminal import Terminal, tree_of


async def test_a_released_peer_names_the_tool_and_gets_its_revert(
    editor, released, tmp_path, monkeypatch
):
    shell = Terminal(tmp_path / "ann")
    shell.write("a.txt", "x = 0\n")
    ann = await editor(root=shell.folder, name="Ann")
    with monkeypatch.context() as patched:
        patched.setenv("CF_LSP_HOME", str(tmp_path / "bob-home"))
        bob = await editor(program=released, name="Bob")
    await bob.command("join", invite=(await ann.command("share"))["invite"])
    await until(lambda: "a.txt" in tree_of(bob.root))
    tab = bob.visit("a.txt")
    await asyncio.to_thread(shell, "turn", "begin", "--as", "tool")
    shell.write("a.txt", "x = one\n")
    await asyncio.to_thread(shell, "turn", "end", "--as", "tool")
    await until(lambda: tab.text == "x = one\n")
    assert {run["text"]: run["author"] for run in await tab.command("blame")}["one"] == "tool"
    tab.replace("one", "one!")
    await until(lambda: "!" in shell.read("a.txt"))
    await ann.command("revert", by="tool")
    await until(lambda: tab.text == "x = 0!\n", lambda: tab.text)
    assert bob.messages == []
