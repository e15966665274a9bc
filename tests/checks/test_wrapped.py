"""Other language servers as children: two real ones, and one that is late or misbehaves."""

import asyncio
from itertools import pairwise

import pytest

from tests.lsp_client import until
from tests.model_editor import VS_CODE_CRLF

PYTHON = 'import os\n\nif True:\n\tx = "é😀" + nope\n'


async def test_ruff_server_is_pulled_and_its_fixes_are_anchored(editor, tools):
    tools("ruff")
    settings = {"name": "wrapped", "command": ["ruff", "server"], "files": ["*.py"]}
    client = await editor(VS_CODE_CRLF, servers=[settings])
    tab = client.open(PYTHON, "a.py")
    await tab.shows({"F401": "os", "F821": "nope"}, among=True)
    assert {each["source"] for _, each in tab.published[-1]} == {"wrapped"}
    tab.type(0, 0, "# 😀\n")
    await tab.fix("Remove unused import")
    assert tab.text.startswith("# 😀\r\n\r\nif True")
    tab.replace("nope", "other")
    await tab.shows({"F821": "other"}, among=True)
    assert not client.messages


async def test_basedpyright_takes_its_settings_and_keeps_up_with_typing(editor, shell, tools):
    tools("basedpyright-langserver")
    shell.write("a.py", PYTHON)
    overrides = {"diagnosticSeverityOverrides": {"reportUndefinedVariable": "information"}}
    settings = {"name": "pyright", "command": ["basedpyright-langserver", "--stdio"], "timeout": 90}
    settings["settings"] = {"basedpyright": {"analysis": overrides}}
    client = await editor(root=shell.folder, servers=[settings])
    tab = client.visit("a.py")
    while "reportUndefinedVariable" not in tab.found:
        tab.type(0, 0, "# 😀\n")
        await asyncio.sleep(0.1)
    tab.type(len(tab.text), len(tab.text), "'😀'.nothing\n")
    await tab.shows({"reportAttributeAccessIssue": "nothing"}, among=True)
    undefined = {
        (text, each["severity"])
        for published in tab.published
        for text, each in published
        if each.get("code") == "reportUndefinedVariable"
    }
    assert undefined == {("nope", 3)}
    assert not client.messages


@pytest.mark.parametrize("habit", ["versioned", "unversioned"])
async def test_a_late_answer_is_anchored_in_the_text_that_it_is_about(editor, gate, habit):
    tab = (await editor(servers=[gate.server(habit)])).open("😀 BAD1\n")
    gate.release(1)
    await tab.shows({"BAD1": "BAD1"})
    tab.type(0, 0, "BAD2 ")
    await gate.reached(2)
    tab.type(0, 0, "a line\n😀 ")
    await (gate.reached(3) if habit == "versioned" else asyncio.sleep(0.5))
    gate.release(2)
    await tab.shows({"BAD1": "BAD1", "BAD2": "BAD2"})
    assert all(text == each["message"] for found in tab.published for text, each in found)


async def test_a_child_that_crashes_is_restarted_ever_more_slowly(editor, gate):
    gate.release()
    client = await editor(servers=[gate.server("versioned")])
    tab = client.open("BAD1\n")
    await tab.shows({"BAD1": "BAD1"})
    tab.type(0, 0, "CRASH ")

    def starts():
        return [float(each) for each in (gate.folder / "starts").read_text().split()]

    await until(lambda: len(starts()) >= 4)
    pauses = [later - earlier for earlier, later in pairwise(starts())]
    assert all(pause >= least for pause, least in zip(pauses, (0.25, 0.5, 1), strict=False))
    assert tab.found == {"BAD1": "BAD1"}
    tab.replace("CRASH", "BAD2")
    await tab.shows({"BAD1": "BAD1", "BAD2": "BAD2"})
    [message] = client.messages
    assert "'child' ended with status" in message and "out of cheese" in message


@pytest.mark.parametrize(
    ("habit", "cause"),
    [("mute", "did not answer in 2 s"), ("babbling", "not LSP"), ("misshapen", "not as LSP says")],
)
async def test_a_child_that_misbehaves_gives_one_message(editor, gate, habit, cause):
    client = await editor(servers=[gate.server(habit, timeout=2)])
    tab = client.open("text")
    await client.told(cause)
    tab.type(0, 0, "more ")
    await asyncio.sleep(0.6)
    assert await tab.mirrored() == "more text"
    assert len(client.messages) == 1
