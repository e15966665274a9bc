"""A real server answers while a lock, or git, keeps something else waiting.

Nothing here is timed: what would block is let go only after the answer has come.
"""

import asyncio
import os
import shutil
import sqlite3
import subprocess
import threading
from contextlib import ExitStack, closing

import pytest

from cf_lsp.history.queries import HistoryQueries
from cf_lsp.replica import replica
from cf_lsp.replica.file import SharedFile
from tests.lsp_client import until
from tests.server.test_request_gate import TEXT, Scripted
from tests.server.test_sharing import agree, pair

START = {"line": 0, "character": 0}


async def hover(tab):
    return (await tab.ask("textDocument/hover", position=START))["contents"]["value"]


async def test_requests_are_answered_while_both_stores_are_locked(editor, home, relay):
    ann, bob, _ = await pair(editor, "one\n", relay)
    await agree("one\n", ann, bob)
    await ann.note("one", "a note")
    stores = [home / "history" / "store.sqlite", *home.glob("rooms/*/room.sqlite")]
    with ExitStack() as locks:
        for store in stores:
            locks.enter_context(closing(sqlite3.connect(store, 30))).execute("BEGIN IMMEDIATE")
        ann.type(3, 3, " two")
        assert "a note" in await hover(ann)
        other = ann.client.open("other\n", "b.txt")
        assert await other.ask("textDocument/hover", position=START) is None
        assert (await ann.client.command("status"))["state"] == "connected"
        assert bob.text == "one\n"
        # A server that had waited for SQLite would have failed by now, and said so.
        assert ann.client.messages == []
    await agree("one two\n", ann, bob)


async def test_a_server_that_is_killed_between_an_undo_and_its_commit(editor, home, relay):
    ann, bob, _ = await pair(editor, "one two\n", relay)
    await agree("one two\n", ann, bob)
    ann.type(0, 4, "")
    await agree("two\n", ann, bob)
    with ExitStack() as locks:
        for store in home.glob("rooms/*/room.sqlite"):
            locks.enter_context(closing(sqlite3.connect(store, 30))).execute("BEGIN IMMEDIATE")
        assert (await ann.command("undo"))["changed"]
        assert ann.text == bob.text == "two\n"
        await ann.client.kill()
    again = (await editor(root=ann.client.root, name="Ann")).open(ann.text)
    again.type(3, 3, "!")
    await agree("two!\n", again, bob)


@pytest.mark.skipif(os.name == "nt", reason="its slow git is a shell script")
async def test_a_document_that_waits_for_git_holds_up_no_other(editor, tmp_path, monkeypatch):
    root, programs, stop = tmp_path / "project", tmp_path / "bin", tmp_path / "stop"
    subprocess.run(["git", "init", "-q", root], check=True)
    programs.mkdir()
    (programs / "git").write_text(
        f'#!/bin/sh\nwhile [ -e "{stop}" ]; do touch "{stop}ped"; sleep 0.02; done\n'
        f'exec "{shutil.which("git")}" "$@"\n'
    )
    (programs / "git").chmod(0o755)
    monkeypatch.setenv("PATH", f"{programs}{os.pathsep}{os.environ['PATH']}")
    client = await editor(root=root)
    first = client.open("one\n")
    await first.note("one", "a note")
    stop.touch()
    second = client.open("two\n", "b.txt")
    second.type(0, 0, "typed ")
    await until((tmp_path / "stopped").exists)
    for number in range(32):  # as many as asyncio has threads, at the most
        client.open("", f"{number}.txt")
    client.tell("$/setTrace", value="off")
    status = asyncio.ensure_future(client.command("status"))
    await hover(first)  # by when `status` has been sent
    assert await first.command("diskMerged") == {"merged": False}
    first.type(3, 3, "!")
    first.save()
    assert "a note" in await hover(first)
    assert await first.mirrored() == "one!\n"
    stop.unlink()
    assert (await status)["state"] == "alone"
    assert await second.mirrored() == "typed two\n"


async def test_a_long_question_about_history_holds_up_no_other_request(shell, monkeypatch):
    begun, may_end = threading.Event(), threading.Event()

    def slow_log(_):
        begun.set()
        return [{"waited": may_end.wait(20)}]

    monkeypatch.setattr(HistoryQueries, "log", slow_log)
    editor = Scripted(shell.folder)
    await editor.ask("initialize", capabilities={}, rootUri=shell.folder.as_uri())
    item = {"uri": editor.uri, "languageId": "plaintext", "version": 1, "text": TEXT}
    editor.send(method="textDocument/didOpen", params={"textDocument": item})
    log = editor.command("log")
    await until(begun.is_set)
    assert await editor.about("hover", position=START) is None
    may_end.set()
    assert await log == [{"waited": True}]
    await editor.server.end()


async def test_a_long_history_that_is_being_replayed_holds_up_no_request(
    shell, editor, relay, monkeypatch
):
    begun, may_end, replay = threading.Event(), threading.Event(), SharedFile.replay

    def slow_replay(self, said):
        begun.set()
        assert may_end.wait(20)
        replay(self, said)

    ann = (await editor(name="Ann")).open("long\n", "long.txt")
    invite = (await ann.command("share", relay=relay.url))["invite"]
    ann.type(0, 0, "a ")
    monkeypatch.setattr(replica, "_MOST_BYTES_AT_ONCE", 0)
    bob = Scripted(shell.folder)
    await bob.ask("initialize", capabilities={}, rootUri=shell.folder.as_uri())
    item = {"uri": bob.uri, "languageId": "plaintext", "version": 1, "text": TEXT}
    bob.send(method="textDocument/didOpen", params={"textDocument": item})
    await ann.client.command("share")  # by when the relay has the edit
    monkeypatch.setattr(SharedFile, "replay", slow_replay)
    joined = bob.command("join", invite=invite)
    await until(begun.is_set)
    assert await bob.about("hover", position=START) is None
    may_end.set()
    await joined
    assert (shell.folder / "long.txt").read_text() == "a long\n"
    await bob.server.end()
