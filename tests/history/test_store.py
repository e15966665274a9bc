"""The store under several processes, and when it fails."""

import asyncio
import os
import sqlite3
from contextlib import closing

import pytest
from pygls.exceptions import JsonRpcException

from tests.lsp_client import soon, until
from tests.terminal import Terminal, all_bytes


def store_of(home):
    return home / "history" / "store.sqlite"


async def with_history(editor, shell):
    """A file that has an edit and a note, and is closed."""
    shell.write("a.txt", "one two\n")
    client = await editor(root=shell.folder, name="Ann")
    tab = client.visit("a.txt")
    tab.type(0, 0, "zero ")
    await tab.note("two", "why")
    tab.save()
    await client.stop()


async def test_two_editors_each_keep_their_text_and_share_notes_with_the_terminal(editor, shell):
    shell.write("a.txt", "one two\n")
    clients = await asyncio.gather(*(editor(root=shell.folder, name=n) for n in ("Ann", "Bob")))
    ann = clients[0].visit("a.txt")
    await ann.mirrored()
    bob = clients[1].visit("a.txt")
    for _ in range(30):
        ann.type(0, 0, "a")
        bob.type(len(bob.text), len(bob.text), "b")
        await asyncio.sleep(0.01)
    await ann.note("one", "from Ann")
    shell("note", "add", "a.txt", "--on", "two", "from the terminal")
    for tab in (ann, bob):
        await until(lambda tab=tab: sorted(tab.marked or ()) == ["one", "two"], lambda: ann.marked)
        stored = await tab.command("text")
        assert stored["text"] == tab.text == shell("show", "a.txt", "--at", stored["version"])
    assert (ann.text, bob.text) == ("a" * 30 + "one two\n", "one two\n" + "b" * 30)
    assert {each["author"] for each in shell.json("log", "a.txt")} == {None, "Ann", "Bob"}
    assert not clients[0].messages + clients[1].messages


async def test_two_editors_that_open_a_new_file_at_once_share_its_notes(editor, shell):
    shell.write("a.txt", "one two\n")
    clients = await asyncio.gather(*(editor(root=shell.folder) for _ in range(2)))
    ann, bob = (client.visit("a.txt") for client in clients)
    bob.type(0, 0, "x ")
    ann.type(8, 8, "y")
    await ann.note("two", "why")
    await soon(bob.notes, {"why": "two"})


async def test_the_store_is_the_users_alone_and_the_project_gets_no_file(editor, shell, home):
    await with_history(editor, shell)
    assert [each.name for each in shell.folder.iterdir()] == ["a.txt"]
    assert os.name == "nt" or store_of(home).parent.stat().st_mode & 0o777 == 0o700


@pytest.mark.parametrize("damage", ["header", "pages", "cut short"])
async def test_a_damaged_store_is_set_aside_intact_and_editing_goes_on(editor, shell, home, damage):
    await with_history(editor, shell)
    data = store_of(home).read_bytes()
    damaged = {
        "header": b"\xff" * 100 + data[100:],
        "pages": data[:4096] + b"\xff" * (len(data) - 4096),
        "cut short": data[:6000],
    }[damage]
    store_of(home).write_bytes(damaged)
    client = await editor(root=shell.folder)
    tab = client.visit("a.txt")
    tab.type(0, 0, "more ")
    assert await tab.mirrored() == "more zero one two\n"
    [aside] = home.glob("history-damaged-*")
    [message] = await client.told("damaged")
    assert str(aside) in message
    assert (aside / "store.sqlite").read_bytes() == damaged
    assert shell("show", "a.txt") == "more zero one two\n"


async def test_damage_to_one_files_history_spares_the_others_and_all_notes(editor, shell, home):
    await with_history(editor, shell)
    with closing(sqlite3.connect(store_of(home))) as db, db:
        db.execute("UPDATE revisions SET data = x'a1000000' WHERE first = 2")
    shell.write("b.txt", "other\n")
    shell("note", "add", "b.txt:1", "fine")
    assert "damaged" in shell.refusal("show", "a.txt")
    assert shell.notes() == {"why": "two", "fine": "other"}
    assert shell("show", "b.txt", "--at", "1") == "other\n"


async def test_a_full_disk_is_told_once_and_nothing_is_lost_when_there_is_room(editor, shell):
    resource = pytest.importorskip("resource")
    if not hasattr(resource, "prlimit"):
        pytest.skip("only Linux limits the file size of another process")
    await with_history(editor, shell)
    client = await editor(root=shell.folder)
    tab = client.visit("a.txt")
    await tab.mirrored()
    server = client.lsp._server.pid
    usual = resource.prlimit(server, resource.RLIMIT_FSIZE)
    resource.prlimit(server, resource.RLIMIT_FSIZE, (1, usual[1]))
    tab.type(0, 0, "while full ")
    await client.told("cannot use the store")
    with pytest.raises(JsonRpcException, match="cannot use the store"):
        await tab.note("one", "refused")
    tab.type(0, 0, "still ")
    assert await tab.mirrored() == tab.text
    resource.prlimit(server, resource.RLIMIT_FSIZE, usual)
    await tab.note("one", "kept")
    assert shell("show", "a.txt") == "still while full zero one two\n"
    assert shell.notes() == {"why": "two", "kept": "one"}
    assert len(client.messages) == 1


async def test_a_data_folder_that_cannot_be_made_is_named(editor, shell, home, monkeypatch):
    (home / "file").touch()
    monkeypatch.setenv("CF_LSP_HOME", str(home / "file" / "data"))
    client = await editor(root=shell.folder)
    tab = client.open("one\n")
    tab.type(0, 0, "zero ")
    assert await tab.mirrored() == "zero one\n"
    [message] = await client.told("cannot use the store")
    assert str(home / "file") in message
    assert await tab.command("undo") == {"changed": True}
    assert tab.text == "one\n"
    assert "cannot use the store" in shell.refusal("log", "a.txt")


async def test_a_newer_store_is_left_as_it_is(editor, shell, home):
    await with_history(editor, shell)
    with closing(sqlite3.connect(store_of(home))) as db:
        db.execute("PRAGMA user_version = 99")
    before = store_of(home).read_bytes()
    assert "upgrade" in shell.refusal("log", "a.txt")
    client = await editor(root=shell.folder)
    assert await client.visit("a.txt").mirrored() == "zero one two\n"
    await client.told("upgrade")
    await client.stop()
    assert store_of(home).read_bytes() == before


async def test_a_store_that_is_deleted_under_an_editor_is_made_again(editor, shell, home):
    client = await editor(root=shell.folder)
    tab = client.open("one two\n")
    await tab.note("two", "why")
    store_of(home).parent.rename(home / "gone")
    tab.type(0, 0, "zero ")
    await until(lambda: store_of(home).exists() and shell.notes() == {"why": "two"})
    assert shell("show", "a.txt") == "zero one two\n"


async def test_ignored_and_secret_files_are_never_stored(editor, shell, home):
    shell.write(".gitignore", "\ufeffbuild/\r\n*.log\r\n!keep.log\r\n")
    shell.write("sub/.chronofoldignore", "private.txt\n")
    shell.commit()
    key = "-----BEGIN OPENSSH PRIVATE KEY-----\n"
    never = dict.fromkeys(["build/a.c", "a.log", "sub/private.txt", ".env", "a.pem"], "")
    never |= {".git/COMMIT_EDITMSG": "", "deploy": key}
    client = await editor(root=shell.folder)
    for name, start in never.items():
        shell.write(name, f"{start}hunter2\n")
        tab = client.visit(name)
        tab.type(len(tab.text), len(tab.text), "hunter2")
        tab.save()
        with pytest.raises(JsonRpcException, match="not kept"):
            await tab.note("hunter2", "why")
        assert "never stored" in shell.refusal("log", name)
        assert "never stored" in shell.refusal("note", "add", f"{name}:1", "why")
    for name in ("keep.log", "private.txt", ".env.example"):
        await client.open("public\n", name).mirrored()
        assert shell("show", name) == "public\n"
    await client.stop()
    assert b"public" in all_bytes(home)
    assert b"hunter2" not in all_bytes(home)


async def test_a_buffer_is_no_longer_stored_once_it_is_a_key_or_ignored(editor, shell, home):
    client = await editor(root=shell.folder)
    key, later = client.open("", "deploy"), client.open("one\n", "later.txt")
    await later.mirrored()
    key.type(0, 0, "-----BEGIN RSA PRIVATE KEY-----\nhunter2\n")
    ignoring = client.open("later.txt\n", ".gitignore")
    ignoring.save()
    later.type(0, 0, "hunter2")
    await client.stop()
    assert b"hunter2" not in all_bytes(home)


async def test_a_moved_project_gets_its_history_back_with_one_command(editor, shell, tmp_path):
    await with_history(editor, shell)
    moved = Terminal(shell.folder.rename(tmp_path / "moved"))
    assert "cf-lsp moved" in moved.refusal("log", "a.txt")
    # Having worked in the new place already does no harm.
    client = await editor(root=moved.folder, name="Bob")
    tab = client.visit("a.txt")
    tab.type(0, 0, "new ")
    await tab.note("one", "later")
    tab.save()
    await client.stop()
    moved("moved", shell.folder)
    assert moved.notes() == {"why": "two", "later": "one"}
    assert moved("show", "a.txt", "--at", "1") == "one two\n"
    assert {"Ann", "Bob"} <= {each["author"] for each in moved.json("log", "a.txt")}
    assert "nothing" in moved.refusal("moved", shell.folder)


@pytest.mark.parametrize("told", [True, False])
async def test_a_rename_keeps_history_and_notes(editor, shell, told):
    await with_history(editor, shell)
    client = await editor(root=shell.folder)
    old, new = shell.folder / "a.txt", shell.folder / "b.txt"
    old.rename(new)
    if told:
        shell.write("b.txt", "two\nand nothing else that is like before\n")
        files = [{"oldUri": old.as_uri(), "newUri": new.as_uri()}]
        client.tell("workspace/didRenameFiles", files=files)
    tab = client.visit("b.txt")
    assert await tab.notes() == {"why": "two"}
    assert await tab.mirrored(version=1) == "one two\n"


async def test_a_copy_or_an_unrelated_file_takes_nothing(editor, shell):
    await with_history(editor, shell)
    client = await editor(root=shell.folder)
    shell.write("copy.txt", shell.read("a.txt"))
    assert await client.visit("copy.txt").notes() == {}
    (shell.folder / "a.txt").unlink()
    assert await client.open("two or three\n", "other.txt").notes() == {}
    assert shell("show", "a.txt") == "zero one two\n"


async def test_writing_a_copy_elsewhere_does_not_count_as_saving(editor, shell):
    shell.write("a.txt", "old\n")
    client = await editor(root=shell.folder)
    tab = client.visit("a.txt")
    tab.type(0, 0, "new ")
    client.tell("textDocument/didSave", textDocument={"uri": tab.uri})
    tab.close()
    await client.stop()
    assert shell("show", "a.txt", "--at", "unsaved") == "new old\n"


async def test_a_shared_buffer_that_becomes_a_private_key_leaves_the_room(editor):
    ann, bob = await editor(), await editor()
    mine, other = ann.open("\n"), ann.open("x", "b.txt")
    await bob.command("join", invite=(await ann.command("share"))["invite"])
    theirs, theirs_other = bob.open("\n"), bob.open("x", "b.txt")
    mine.type(0, 0, "-----BEGIN RSA PRIVATE KEY-----")
    await ann.told("no longer stored or shared")
    theirs.type(0, 0, "from Bob")
    for sender, receiver in ((theirs_other, other), (other, theirs_other)):
        sender.type(0, 0, "y")
        await until(lambda: receiver.text == sender.text)  # noqa: B023
    assert (theirs.text, mine.text) == ("from Bob\n", "-----BEGIN RSA PRIVATE KEY-----\n")
    assert [each["uri"] for each in (await ann.command("status"))["skipped"]] == [mine.uri]
