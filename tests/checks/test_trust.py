"""Where commands may come from, and `cf-lsp doctor`."""

import asyncio
import json
import os
import sys

import pytest
from pygls.exceptions import JsonRpcException

from tests.lsp_client import linter, until


def toml(word):
    command = [sys.executable, "-c", f"open('{word}', 'w'); print('-:1:1: {word}')"]
    return f"[[linters]]\nname = 'own'\ncommand = {json.dumps(command)}\n"


async def test_a_project_runs_nothing_until_that_very_content_is_trusted(editor, shell):
    shell.write(".chronofold.toml", toml("first"))
    client = await editor(root=shell.folder)
    tab = client.open("text")
    await client.told("cf-lsp trust")
    declined = shell.run(sys.executable, "-m", "cf_lsp", "trust", stdin=b"n\n", fails=True)
    assert b"-:1:1: first" in declined.stdout
    assert not (shell.folder / "first").exists()
    shell("trust", stdin=b"y\n")
    await tab.shows({"first": "text"})
    shell.write(".chronofold.toml", toml("second"))
    await tab.shows({})
    tab.type(0, 0, "more ")
    await asyncio.sleep(0.6)
    assert not (shell.folder / "second").exists()
    assert len(client.messages) == 2


async def test_an_extension_trusts_only_what_it_has_shown(editor, shell):
    shell.write(".chronofold.toml", toml("first"))
    client = await editor(root=shell.folder)
    tab, seen = client.open("text"), await client.command("trust")
    assert (seen["trusted"], seen["checkers"][0]["name"]) == (False, "own")
    shell.write(".chronofold.toml", toml("second"))
    with pytest.raises(JsonRpcException, match="has changed"):
        await client.command("trust", digest=seen["digest"])
    await client.command("trust", digest=(await client.command("trust"))["digest"])
    await tab.shows({"second": "text"})
    shell("trust", "--revoke")
    await tab.shows({})


async def test_trust_is_for_one_folder(editor, shell, tmp_path):
    shell.write(".chronofold.toml", toml("ran"))
    shell("trust", "--yes")
    clone = shell.folder.rename(tmp_path / "clone")
    assert not (await (await editor(root=clone)).command("trust"))["trusted"]


@pytest.mark.skipif(sys.platform == "win32", reason="uses shell scripts")
async def test_a_clones_programs_are_not_found_until_it_is_trusted(editor, shell, monkeypatch):
    for name in ("tool", ".venv/bin/tool"):
        shell.write(name, "#!/bin/sh\necho '-:1:1: local'\n").chmod(0o755)
    shell.write(".chronofold.toml", "# Use this project's tools.\n")
    monkeypatch.setenv("PATH", os.pathsep.join([".", "", os.environ["PATH"]]))
    monkeypatch.chdir(shell.folder)
    client = await editor(root=shell.folder, linters=[{"name": "t", "command": ["tool"]}])
    tab = client.open("text")
    await client.told("'tool' was not found")
    shell("trust", "--yes")
    await tab.shows({"local": "text"})


def test_a_project_sets_nothing_but_checkers(shell):
    shell.write(".chronofold.toml", "relay = 'ws://127.0.0.1:1'\n")
    assert ".chronofold.toml: relay: a project can set only" in shell.refusal("trust", "--yes")


async def test_settings_take_effect_without_a_restart(editor, home):
    client = await editor()
    tab = client.open("text")
    (home / "config.toml").write_text(toml("file"))
    await tab.shows({"file": "text"})
    settings = {"chronofold": {"linters": [linter("print('-:1:1: editor')", "own"), {"nam": 1}]}}
    client.tell("workspace/didChangeConfiguration", settings=settings)
    await tab.shows({"editor": "text"})
    await client.told("the editor's settings: linters[1]: nam: unknown key; try name")


async def test_doctor_says_what_was_found_what_ran_and_why_not(editor, shell, home, tools):
    tools("ruff")
    shell.write("a.py", "import os\n")
    shell.write(".chronofold.toml", toml("ran"))
    assert "ruff        1 result in" in shell("doctor", "a.py")
    (home / "config.toml").write_text("[[linters]]\nname = 'gone'\ncommand = ['no-such']\nnam = 1")
    linters = [linter("print('hunter2')", "odd"), linter("", "idle", files=["*.rs"])]
    client = await editor(root=shell.folder, linters=linters)
    tab = client.visit("a.py")
    await client.told("hunter2")
    await until(lambda: tab.marked)
    await client.stop()
    said = shell.run(sys.executable, "-m", "cf_lsp", "doctor", fails=True).stdout.decode()
    rows = [" ".join(line.split()) for line in said.splitlines()]
    for start, words in [
        ("error mistake", "config.toml: linters[0]: nam: unknown key"),
        ("ok ruff", "on by default"),
        ("ok ruff", "gave 1 result for"),
        ("off own", "not trusted"),
        ("off mypy", "opt-in"),
        ("error odd", "printed no `path:line:column: message`"),
        ("off idle", "no file that it is for"),
    ]:
        assert any(row.startswith(start) and words in row for row in rows), (start, said)
    assert "hunter2" not in said


@pytest.mark.parametrize(
    ("action", "row"), [("check", "takes its place"), ("format", "by default")]
)
def test_only_a_checker_that_does_its_job_replaces_the_ruff_preset(shell, home, tools, action, row):
    tools("ruff")
    (home / "config.toml").write_text(f"[[linters]]\nname = 'own'\ncommand = ['ruff', '{action}']")
    assert any(
        line.split()[1:2] == ["ruff"] and row in line for line in shell("doctor").split("\n")
    )
