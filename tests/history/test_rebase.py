"""`cf-lsp rebase`."""

import asyncio
import sqlite3
from contextlib import closing

import pytest

from cf_lsp.chronofold import update
from tests.history.test_store import store_of
from tests.lsp_client import soon, until
from tests.terminal import all_bytes


async def with_a_secret(editor, shell):
    shell.write("a.txt", "keep this\n")
    client = await editor(root=shell.folder, name="Ann")
    tab = client.visit("a.txt")
    tab.type(0, 0, "typed hunter2 ")
    await tab.note("this", "attached")
    tab.replace("hunter2 ", "")
    tab.save()
    await tab.mirrored()
    return tab


async def test_it_asks_then_leaves_one_run_with_its_notes_and_authors(editor, shell, home):
    await (await with_a_secret(editor, shell)).client.stop()
    assert "Erase" in shell.refusal("rebase", "a.txt", stdin=b"n\n")
    assert b"hunter2" in all_bytes(home)
    newest = shell.json("show", "a.txt")["version"]
    shell("rebase", "a.txt", stdin=b"y\n")
    assert b"hunter2" not in all_bytes(home)
    with closing(sqlite3.connect(store_of(home))) as db:
        [(data,)] = db.execute("SELECT data FROM revisions")
    assert [run.text for run in update.decode(data)] == ["typed keep this\n"]
    assert shell.notes() == {"attached": "this"}
    assert [each["author"] for each in shell.json("blame", "a.txt")] == ["Ann", "(on disk)"]
    assert "no version" in shell.refusal("show", "a.txt", "--at", newest)


async def test_an_open_editor_goes_on_and_does_not_store_the_old_text_again(editor, shell, home):
    tab = await with_a_secret(editor, shell)
    tab.type(0, 0, "unsaved ")
    await tab.mirrored()
    shell("rebase", "--yes")
    assert b"hunter2" not in all_bytes(home)
    tab.type(0, 0, "after ")
    await until(lambda: shell("show", "a.txt") == "after unsaved typed keep this\n")
    await soon(tab.notes, {"attached": "this"})
    await tab.client.stop()
    assert b"hunter2" not in all_bytes(home)
    assert shell.notes() == {"attached": "this"}
    assert not tab.client.messages


async def test_it_names_the_notes_that_still_quote_deleted_text(editor, shell, home):
    tab = await with_a_secret(editor, shell)
    tab.type(0, 0, "swordfish ")
    note = await tab.note("swordfish", "remove it")
    tab.replace("swordfish ", "")
    await tab.client.stop()
    said = shell("rebase", "--yes")
    assert (note in said, "attached" in said) == (True, False)
    assert b"swordfish" in all_bytes(home)
    shell("note", "delete", note)
    assert note not in shell("rebase", "--yes")
    assert b"swordfish" not in all_bytes(home)


async def test_text_deleted_from_within_a_note_goes_too(editor, shell, home):
    tab = await with_a_secret(editor, shell)
    tab.type(0, 0, "the password is swordfish for now\n")
    await tab.note("the password is swordfish for now", "remove it")
    tab.replace("swordfish ", "")
    tab.save()
    await tab.mirrored()
    shell("rebase", "--yes")
    tab.type(0, 0, "x")
    await until(lambda: shell("show", "a.txt") == tab.text)
    await tab.client.stop()
    assert shell.notes()["remove it"] == "the password is for now"
    assert b"swordfish" not in all_bytes(home)


async def test_it_refuses_while_the_folder_is_in_a_room(editor, shell, home):
    tab = await with_a_secret(editor, shell)
    await tab.client.command("share")
    await tab.mirrored()
    assert "Leave the room first" in shell.refusal("rebase", "--yes")
    assert b"hunter2" in all_bytes(home)
    await tab.client.kill()
    assert "Leave the room first" in shell.refusal("rebase", "--yes")
    shell("leave")
    shell("rebase", "--yes")
    assert b"hunter2" not in all_bytes(home)


async def test_an_idle_editor_with_an_old_text_does_not_store_it_again(editor, shell, home):
    shell.write("a.txt", "keep this\npw=hunter2\n")
    idle, busy = [(await editor(root=shell.folder)).visit("a.txt") for _ in range(2)]
    await idle.note("this", "attached")
    busy.replace("pw=hunter2\n", "")
    busy.save()
    await busy.client.stop()
    shell("rebase", "--yes")
    for _ in range(10):
        assert await idle.notes() == {"attached": "this"}
        await asyncio.sleep(0.1)
    assert b"hunter2" not in all_bytes(home)
    idle.type(0, 0, "now ")
    await until(lambda: shell("show", "a.txt") == idle.text)


def test_it_follows_a_rename_first(shell):
    shell.write("a.txt", "one line\nanother line\n")
    shell("note", "add", "a.txt:2", "why")
    (shell.folder / "a.txt").rename(shell.folder / "b.txt")
    assert shell("rebase", "--yes") == "Rebased 1 file.\n"
    assert shell.notes("b.txt") == {"why": "another line"}


@pytest.mark.parametrize(
    ("name", "content"),
    [(".gitignore", "b.txt"), ("b.txt", "-----BEGIN PRIVATE KEY-----\n"), ("b.txt", "a\0")],
)
def test_a_file_that_cannot_be_stored_loses_its_text_and_keeps_its_notes(
    shell, home, name, content
):
    for each in ("a.txt", "b.txt"):
        shell.write(each, "noted hunter2\n")
        note = shell("note", "add", f"{each}:1:1", each).strip()
    shell.write("a.txt", "noted\n")
    shell.write(name, content)
    assert note in shell("rebase", "--yes")
    assert b"hunter2" not in all_bytes(home)
    shell.write(".gitignore", "")
    shell.write("b.txt", "noted hunter2\n")
    assert shell.notes() == {"a.txt": "noted", "b.txt": "noted"}
