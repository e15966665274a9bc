"""Which file a finding belongs to, and what a clean or crashed run leaves."""

import sys

import pytest

from cf_lsp.checks import file_names
from cf_lsp.checks.run import Run
from cf_lsp.config.checkers import Linter
from tests.lsp_client import linter, until

FILES = ["util.c", "lib/util.c", "lib/only.c", "lib/deep/x.c", "app/util.c", "app/deep/x.c"]


@pytest.fixture
def top(shell):
    for name in FILES:
        shell.write(name, "int word;\n")
    return shell.folder.resolve()


@pytest.mark.parametrize(
    ("name", "checked", "own"),
    [
        ("lib/util.c", "lib/util.c", True),
        ("./lib/../lib/util.c", "lib/util.c", True),
        ("{uri}/lib/util.c", "lib/util.c", True),
        ("util.c", "lib/util.c", False),
        ("app/util.c", "lib/util.c", False),
        ("gone/util.c", "lib/util.c", False),
        ("{top}/gone/util.c", "lib/util.c", False),
        ("only.c", "lib/only.c", True),
        ("only.c", "lib/util.c", False),
        ("deep/x.c", "lib/deep/x.c", True),
        ("project/lib/util.c", "lib/util.c", True),
        ("/container/lib/util.c", "lib/util.c", True),
        ("/container/app/util.c", "lib/util.c", False),
        ("/scratch/util.c", "lib/util.c", True),
        ("lib/unsaved.c", "lib/unsaved.c", True),
        ("<input css 1>", "lib/util.c", True),
        ("{top}/<text>", "lib/util.c", True),
        ("a\0b/util.c", "lib/util.c", False),
    ],
)
def test_a_linter_of_one_file(top, name, checked, own):
    name = name.format(top=top, uri=top.as_uri())
    assert file_names.means(name, top / checked, top) == own


@pytest.mark.parametrize(
    ("names", "files"),
    [
        (["util.c", "lib/only.c"], ["util.c", "lib/only.c"]),
        (["util.c", "only.c"], ["lib/util.c", "lib/only.c"]),
        (["deep/x.c"], [None]),
        (["deep/x.c", "only.c"], ["lib/deep/x.c", "lib/only.c"]),
        (["lib/util.c", "only.c"], ["lib/util.c", None]),
        (["/ci/lib/util.c", "/ci/lib/only.c"], ["lib/util.c", "lib/only.c"]),
    ],
)
def test_a_project_is_counted_from_the_folder_that_explains_most_names(top, names, files):
    in_commit, on_disk = file_names.among(names, FILES, "."), file_names.on_disk(names, top)
    assert [in_commit.get(name) for name in names] == files
    assert [on_disk.get(name) for name in names] == [each and top / each for each in files]


async def test_make_names_the_folder_on_one_output_and_gcc_the_file_on_the_other(top, shell, tools):
    tools("make", "gcc")
    shell.write("lib/Makefile", "all:\n\t@gcc -fsyntax-only -Wall util.c\n")
    shell.write("lib/util.c", "static int unused(void) { return nope; }\n")
    settings = Linter("make", ["make", "-w", "-C", "lib"], reads="project")
    results = (await Run(settings, None).on_project(top)).results
    assert top / "lib/util.c" in file_names.on_disk({each.path for each in results}, top).values()


@pytest.mark.parametrize(
    ("script", "messages", "complete", "complaint"),
    [
        ("print('Checking a.txt ...')", [], True, None),
        ("print('Done processing a.txt')", [], True, None),
        ("print('a.txt(1) bad')", [], True, "printed no `path:line:column: message`"),
        ("print('a.txt:1:1: m', flush=True); 1 / 0", ["m"], False, "ZeroDivisionError"),
    ],
)
async def test_what_a_first_run_gives(top, script, messages, complete, complaint):
    run = Run(Linter("lint", [sys.executable, "-c", script]), None)
    outcome = await run.on_file(top, top / "a.txt", b"")
    assert [each.remark.message for each in outcome.results] == messages
    assert outcome.complete == complete
    assert complaint in str(outcome.complaint) if complaint else outcome.complaint is None


async def test_status_0_with_no_finding_clears_whatever_is_printed(editor):
    script = "import sys; print('-:1:1: m' if 'BAD' in sys.stdin.read() else 'Have a nice day')"
    client = await editor(linters=[linter(script)])
    tab = client.open("word BAD")
    await tab.shows({"m": "word"})
    tab.replace("BAD", "good")
    await until(lambda: not tab.found)
    assert not client.messages
