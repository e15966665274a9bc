"""`cf-lsp import`, with real git and reports from real tools."""

import json
import subprocess

import pytest

from tests.checks.test_formats import result, sarif
from tests.lsp_client import until
from tests.terminal import all_bytes

OLD = 'import os\nimport sys\n\nif True:\n\tx = "é😀" + nope\n'
NO_RUFF = [{"name": "ruff", "enabled": False}]


def printed(shell, *command):
    done = subprocess.run(command, cwd=shell.folder, capture_output=True)
    return done.stdout + done.stderr


@pytest.mark.parametrize("form", ["sarif", "rdjson", "json", "concise", "full"])
async def test_a_report_from_before_the_history_lands_in_the_running_editor(
    editor, shell, tools, form
):
    tools("ruff")
    shell.write("src/a.py", OLD)
    commit = shell.commit()
    report = printed(shell, "ruff", "check", "--no-cache", "--select=F", f"--output-format={form}")
    report = report.replace(shell.folder.as_posix().encode(), b"/ci/work/src")
    shell.write("src/a.py", "# 😀 new\n" + OLD.replace("import sys\n", ""))
    shell.commit()
    client = await editor(root=shell.folder, linters=NO_RUFF)
    tab = client.visit("src/a.py")
    tab.replace("x = ", "unsaved = ")
    await tab.mirrored()
    said = shell("import", "-", "--rev", commit, "--name", "ci", stdin=report)
    assert said == "2 placed, 1 gone, of 3 results from ci.\n"
    tab.type(0, 0, "# later\n")
    await until(lambda: tab.marked == ["os", "nope"], lambda: tab.marked)
    assert {each["source"] for _, each in tab.published[-1]} == {f"ci ({commit[:7]})"}
    if form in ("sarif", "rdjson", "json"):
        await tab.fix("")
        assert "import os" not in tab.text


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
async def test_a_compilers_log_is_read_in_its_own_unit_and_follows_a_rename(
    editor, shell, tools, compiler
):
    tools(compiler)
    text = 'int f(int a, int c) {\n\treturn sizeof "é😀中" +a+b+c;\n}\n'
    shell.write("old.c", text)
    commit = shell.commit()
    log = printed(shell, compiler, "-fsyntax-only", "-fdiagnostics-color=always", "old.c")
    stamped = b"".join(b"2026-01-01T00:00:00.1Z " + line for line in log.splitlines(True))
    shell.git("mv", "old.c", "new.c")
    shell.write("new.c", "// 😀\n" + text)
    shell.commit()
    shell("import", "-", "--rev", commit, stdin=stamped)
    client = await editor(root=shell.folder)
    await until(lambda: set(client.in_closed("new.c")) == {"b"}, lambda: client.closed)
    tab = client.visit("new.c")
    await until(lambda: tab.marked and set(tab.marked) == {"b"})


async def test_the_history_tells_twins_apart_where_a_diff_could_not(editor, shell):
    shell.write("a.txt", "twin\ntwin\n")
    commit = shell.commit()
    tab = (await editor(root=shell.folder)).visit("a.txt")
    await tab.mirrored()
    tab.type(5, 10, "")
    await tab.mirrored()
    report = b"a.txt:1:1: first\na.txt:2:1: second\n"
    assert shell("import", "-", "--rev", commit, stdin=report).startswith("1 placed, 1 gone")
    await tab.shows({"first": "twin"})


async def test_text_that_went_and_came_back_is_not_gone(editor, shell):
    shell.write("a.txt", "one\nthe word\n")
    shell.commit()
    tab = (await editor(root=shell.folder)).visit("a.txt")
    await tab.mirrored()
    tab.replace("the word\n", "")
    tab.type(4, 4, "the word\n")
    await tab.mirrored()
    shell("import", "-", stdin=b"a.txt:2:5: here\n")
    await tab.shows({"here": "word"})


async def test_a_new_report_replaces_the_last_and_clear_and_rebase_remove_it(editor, shell, home):
    shell.write("a.txt", "one two\n")
    shell.commit()
    tab = (await editor(root=shell.folder)).visit("a.txt")
    for column, word in ((1, "one"), (5, "two")):
        shell("import", "-", stdin=f"a.txt:1:{column}: quoting {word}".encode())
        await tab.shows({f"quoting {word}": word})
    assert shell("import", "--clear") == "Removed the imported results of 1 file.\n"
    await tab.shows({})
    shell("import", "-", stdin=b"a.txt:1:1: quoting hunter2")
    await until(lambda: tab.marked)
    shell("rebase", "--yes")
    await tab.shows({})
    assert b"hunter2" not in all_bytes(home)


def test_files_that_are_deleted_secret_or_not_in_the_commit(shell):
    for name in ("lib/a.txt", "b.txt", "index.js", ".env"):
        shell.write(name, "word\n")
    shell.commit()
    (shell.folder / "b.txt").unlink()
    names = ["lib/a.txt", "b.txt", ".env", "node_modules/x/index.js"]
    rows = [result({"startLine": 1}, {"uri": f"file:///C:/ci/{name}"}) for name in names]
    shell.write("report.sarif", json.dumps(sarif(*rows)).encode("utf-16"))
    assert shell.json("import", "report.sarif") == {"placed": 1, "gone": 1, "skipped": 2}


@pytest.mark.parametrize(
    ("report", "arguments", "cause"),
    [
        (b"a.txt:1:1: m", ["--rev", "nope"], "cannot find the commit 'nope'"),
        (b"a.txt:1:1: m", ["--rev=--output=x"], "cannot find the commit"),
        (b"hello", [], "has no `path:line:column: message`"),
        (b'{"runs": [{"results": [', [], "no results in the sarif format"),
        (b"\0\1\2", [], "binary"),
    ],
)
def test_a_mistake_is_named(shell, report, arguments, cause):
    shell.write("a.txt", "word\n")
    shell.commit()
    assert cause in shell.refusal("import", "-", *arguments, stdin=report)


async def test_makes_folders_an_empty_report_and_a_line_that_never_was(editor, shell):
    shell.write("util.c", "int innocent;\n")
    shell.write("lib/util.c", "int guilty;\n")
    shell.commit()
    client = await editor(root=shell.folder)
    log = "make[1]: Entering directory '/ci/lib'\nutil.c:1:5: warning: unused [-Wunused]\n"
    log += "make[1]: Leaving directory '/ci/lib'\nutil.c:99:5: warning: unused [-Wunused]\n"
    said = shell("import", "-", stdin=log.encode())
    assert said == "1 placed, 0 gone, 1 skipped, of 2 results from gcc.\n"
    await until(lambda: client.in_closed("lib/util.c") == ["guilty"])
    assert shell("import", "-", stdin=b"[]") == "0 placed, 0 gone, of 0 results.\n"
    shell("import", "-", "--name", "gcc")
    await until(lambda: client.in_closed("lib/util.c") == [])
    assert not client.in_closed("util.c")


@pytest.mark.parametrize("form", ["json", "json1"])
async def test_both_of_shellchecks_forms(editor, shell, tools, form):
    tools("shellcheck")
    shell.write("a.sh", '#!/bin/sh\n\techo "é😀"\t"$nope"\n')
    shell.commit()
    shell("import", "-", stdin=printed(shell, "shellcheck", f"--format={form}", "a.sh"))
    client = await editor(root=shell.folder)
    both = ['echo "é😀"\t"$nope"', "$nope"]
    await until(lambda: client.in_closed("a.sh") == both, lambda: client.closed)
