"""Turns while someone works alone in an editor, with no room."""

import asyncio

import pytest

from tests.lsp_client import until

FILE = "def total(rows):\n    return 0\n\n\ndef mean(rows):\n    return 1\n"


def use_sum(project):
    project.write("a.py", project.read("a.py").replace("return 0", "return sum(rows)"))


def reload(project, tab):
    tab.text = project.read("a.py")
    tab.change({"text": tab.text})


async def authors(tab):
    return {run["text"].strip(): run["author"] for run in await tab.command("blame")}


@pytest.fixture
async def client(project, editor):
    project.fill({"a.py": FILE, "b.py": "b\n"})
    return await editor(root=project.folder, name="ann")


@pytest.fixture
def cf(project):
    """Runs a command while the editor goes on answering."""
    return lambda *arguments: asyncio.to_thread(project, *arguments)


@pytest.mark.parametrize("meets", ["reloads", "reloads later", "opens"])
async def test_what_is_saved_during_a_turn_stays_the_persons(project, client, cf, meets):
    other, tab = client.visit("b.py"), None if meets == "opens" else client.visit("a.py")
    await other.mirrored()
    await cf("turn", "begin", "--as", "agent")
    other.replace("b", "bee")
    other.save()
    use_sum(project)
    if meets == "reloads later":
        await cf("turn", "end", "--as", "agent")
    reload(project, tab) if tab else (tab := client.visit("a.py"))
    await (tab if meets == "opens" else other).mirrored()  # a file is opened in the background
    tab.replace("mean(rows", "mean(rows, weights")
    tab.save()
    await tab.mirrored()
    if meets != "reloads later":
        project.write("a.py", "import math\n" + project.read("a.py"))
        await cf("turn", "end", "--as", "agent")
        reload(project, tab)
    [turn] = project.json("log", "--by", "agent")
    assert turn["files"] == ["a.py"] and "+def mean" not in project("diff", "--turn", turn["turn"])
    blamed = await authors(tab)
    assert (blamed.get("sum(rows)"), blamed.get(", weights")) == ("agent", "ann"), blamed

    tab.replace("sum(rows)", "sum(rows)  # unsaved")
    await tab.mirrored()
    assert "a.py:2: ann: return 0  # unsaved" in await cf("revert", "--by", "agent", "--yes")
    saved = FILE.replace("mean(rows", "mean(rows, weights")
    await until(
        lambda: tab.text == saved.replace("return 0", "return 0  # unsaved"), lambda: tab.text
    )
    assert (project.read("a.py"), project.read("b.py")) == (saved, "bee\n")
    await cf("revert", "--turn", project.last()["turn"], "--yes")
    await until(lambda: "return sum(rows)  # unsaved" in tab.text, lambda: tab.text)
    assert "return sum(rows)\n" in project.read("a.py")


async def test_a_persons_burst_is_a_turn_and_notes_come_back(project, client, cf):
    one, other = client.visit("a.py"), client.visit("b.py")
    await one.note("return 1", "why")
    one.replace("return 1", "pass")
    other.replace("b\n", "b\nc\n")
    other.save()
    await asyncio.gather(one.mirrored(), other.mirrored())
    turn = project.last()
    assert [turn[key] for key in ("author", "files", "added")] == ["ann", ["a.py", "b.py"], 2]
    assert "-    return 1\n+    pass\n" in project("diff", "--turn", turn["turn"])
    assert await one.notes() == {"why": None}
    await cf("revert", "--turn", turn["turn"], "--yes")
    await until(lambda: (one.text, other.text) == (FILE, "b\n"))
    assert (await one.notes(), project.read("b.py")) == ({"why": "return 1"}, "b\n")


async def test_an_editor_with_no_plugin_gets_a_code_action_and_a_question(project, client):
    with project.turn("codemod", "-m", "use\nsum"):
        use_sum(project)
        project.write("b.py", "changed\n")
    tab = client.visit("a.py")

    async def offered(word):
        at = tab.range(tab.text.index(word), tab.text.index(word))
        actions = await tab.ask("textDocument/codeAction", range=at, context={"diagnostics": []})
        return [each for each in actions if each.get("command") == "chronofold.revert"]

    assert await offered("mean") == []
    whole, here = await offered("sum")
    assert whole["title"] == "Revert the turn by codemod (use sum)"
    client.answer = "Revert"
    await client.command("revert", **here["arguments"][0])
    await client.told("Done: Revert")
    assert (tab.text, project.read("a.py"), project.read("b.py")) == (FILE, FILE, "changed\n")
    assert await client.command("turns") == project.json("log")
    with pytest.raises(Exception, match="nearest names are 'codemod'"):
        await client.command("revert", by="codmod")
