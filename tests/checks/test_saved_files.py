"""Linters that read saved files, or a whole project."""

import asyncio

from tests.checks.scripts import RDJSON, SAVED
from tests.lsp_client import linter, until


async def test_results_are_on_the_saved_text_and_follow_unsaved_typing(editor, shell, gate):
    shell.write("a.txt", "BAD1\nBAD1\n")
    client = await editor(root=shell.folder, linters=[gate.linter(SAVED, "{file}", reads="file")])
    tab = client.visit("a.txt")
    await gate.reached(1)
    tab.type(0, 0, "😀 BAD2\n")
    tab.type(7, 12, "")
    gate.release()
    await tab.shows({"BAD1": "BAD1"})
    assert (tab.marked, gate.runs) == (["BAD1"], 1)
    tab.save()
    await tab.shows({"BAD1": "BAD1", "BAD2": "BAD2"})


async def test_a_linter_on_save_does_not_run_on_change(editor, gate):
    gate.release()
    client = await editor(linters=[gate.linter(RDJSON, on="save")])
    tab = client.open("BAD1")
    await tab.shows({"BAD1": "BAD1"})
    tab.type(0, 0, "BAD2 ")
    await asyncio.sleep(0.6)
    assert gate.runs == 1
    tab.save()
    await tab.shows({"BAD1": "BAD1", "BAD2": "BAD2"})


async def test_a_copy_has_the_buffers_text_and_name_and_is_removed(editor, gate, tmp_path):
    script = "import sys; print('-:1:1:', sys.argv[2], open(sys.argv[2]).read())"
    settings = linter(script)
    settings["command"].append("{copy}")
    tab = (await editor(linters=[settings])).open("unsaved", "$(x) 'a'.txt")
    path, _, text = next(iter(await until(lambda: tab.found))).rpartition(" ")
    assert (text, (tmp_path / path).name) == ("unsaved", "$(x) 'a'.txt")
    assert not (tmp_path / path).parent.exists()


async def test_a_project_run_outlives_saves_opens_and_closes(editor, shell, gate):
    for name in "abc":
        shell.write(f"{name}.txt", f"é BAD{name}\n")
    client = await editor(root=shell.folder, linters=[gate.linter(SAVED, reads="project")])
    a = client.visit("a.txt")
    await gate.reached(1)
    b = client.visit("b.txt")
    await b.mirrored()
    for tab in (a, b):
        tab.type(0, 0, "saved since\n")
        tab.save()
        tab.type(0, 0, "and unsaved\n")
    gate.release(1)
    await a.shows({"BADa": "BADa"})
    await b.shows({"BADb": "BADb"})
    await until(lambda: client.in_closed("c.txt") == ["BADc"])
    b.close()
    await until(lambda: client.in_closed("b.txt") == ["BADb"])
    shell.write("c.txt", "by git\né BADc\n")
    await until(lambda: client.in_closed("c.txt") == ["BADc"])
    c = client.visit("c.txt")
    await c.shows({"BADc": "BADc"})
    shell.write("b.txt", "fine\n")
    a.save()
    gate.release()
    await until(lambda: client.closed[b.uri] == [])


async def test_a_closed_file_that_changes_during_a_run_waits_for_the_next(editor, shell, gate):
    shell.write("a.txt", "BADa\n")
    shell.write("b.txt", "BADb\n")
    client = await editor(root=shell.folder, linters=[gate.linter(SAVED, reads="project")])
    tab = client.visit("a.txt")
    await gate.reached(1)
    await asyncio.sleep(0.05)
    shell.write("b.txt", "other BADb\n")
    gate.release(1)
    await gate.reached(2)
    await tab.shows({"BADa": "BADa"})
    assert not client.closed
    gate.release()
    await until(lambda: client.in_closed("b.txt") == ["BADb"])


async def test_a_stuck_linter_takes_only_its_share_of_the_runs(editor, gate):
    quick = linter("print('-:1:1: quick')", "quick")
    client = await editor(linters=[gate.linter(RDJSON), quick])
    tabs = [client.open("BAD", f"{number}.txt") for number in range(12)]
    await until(lambda: all("quick" in tab.found for tab in tabs))
    await gate.reached(4)
    assert gate.runs == 4
    gate.release()
    await until(lambda: all("BAD" in tab.found for tab in tabs))


async def test_a_long_run_shows_progress(editor, gate):
    client = await editor(linters=[gate.linter(RDJSON)])
    client.open("BAD")
    [(token, begun)] = await until(lambda: client.progress)
    assert begun == {"kind": "begin", "title": "lint", "message": "a.txt"}
    gate.release()
    await until(lambda: client.progress[1:] == [(token, {"kind": "end"})])


async def test_opening_a_file_that_changed_since_the_last_run_starts_one(editor, shell, gate):
    gate.release()
    shell.write("a.txt", "BADa\n")
    client = await editor(root=shell.folder, linters=[gate.linter(SAVED, reads="project")])
    await client.visit("a.txt").shows({"BADa": "BADa"})
    await asyncio.sleep(0.05)
    shell.write("b.txt", "BADb\n")
    await client.visit("b.txt").shows({"BADb": "BADb"})


async def test_only_the_names_that_can_mean_this_file_count(editor):
    names = ["{sys.argv[1]}", "chapter 1", "(standard input)", "/dev/stdin", "gone/other.txt"]
    script = "import sys" + "".join(f"; print(f'{n}:1:1: m{i}')" for i, n in enumerate(names))
    tab = (await editor(linters=[linter(script)])).open("text", "chapter 1")
    await tab.shows({f"m{number}": "text" for number in range(4)})
