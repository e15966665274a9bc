"""Notes in an editor with no plugin, and in a room."""

import asyncio

import pytest
from lsprotocol import types
from pygls.exceptions import JsonRpcException

from tests.lsp_client import soon, until
from tests.room.listener import all_said
from tests.server.test_sharing import agree, pair


async def test_hints_hovers_and_code_actions(editor):
    client = await editor(name="Ann")
    tab = client.open("😀 one two\n")
    note = await tab.note("two", "[x](command:run) *why*")
    await tab.command("replyNote", id=note, text="because")
    tab.type(0, 0, "\n")
    await until(lambda: tab.marked == ["two"] and "1 reply" in tab.published[-1][0][1]["message"])
    assert tab.published[-1][0][1]["severity"] == 4

    document, at = types.TextDocumentIdentifier(tab.uri), types.Position(1, 8)
    hover = await client.lsp.text_document_hover_async(types.HoverParams(document, at))
    assert hover.contents.kind == types.MarkupKind.PlainText
    assert hover.contents.value.endswith("because")
    assert ": [x](command:run) *why*\nAnn, " in hover.contents.value

    async def choose(title):
        params = types.CodeActionParams(document, types.Range(at, at), types.CodeActionContext([]))
        actions = await client.lsp.text_document_code_action_async(params)
        [chosen] = [each for each in actions if each.title.startswith(title)]
        run = types.ExecuteCommandParams(chosen.command, chosen.arguments)
        await client.lsp.workspace_execute_command_async(run)

    await choose("Resolve note")
    await until(lambda: tab.marked == [])
    await choose("Reopen note")
    await until(lambda: tab.marked == ["two"])
    tab.replace("two", "")
    await until(lambda: tab.marked == [""])
    assert "(outdated)" in tab.published[-1][0][1]["message"]
    assert (await tab.command("listNotes"))[0]["quote"] == "two"
    await choose("Delete note")
    assert await tab.notes() == {}


@pytest.mark.parametrize(
    ("command", "argument", "cause"),
    [
        ("addNote", {"text": "why"}, "`range`"),
        ("replyNote", {"id": "nothing", "text": "why"}, "no note"),
        ("restore", {}, "`version`"),
        ("blame", {"version": 1.5}, "`version`"),
        ("text", {"version": 1 << 70}, "no version"),
    ],
)
async def test_a_bad_argument_is_named(editor, command, argument, cause):
    tab = (await editor()).open("one\n")
    with pytest.raises(JsonRpcException, match=cause):
        await tab.command(command, **argument)


async def threads(tab):
    return [
        (note["text"], note["resolved"], sorted(reply["text"] for reply in note["replies"]))
        for note in await tab.command("listNotes")
    ]


async def test_changes_made_offline_merge_and_reach_a_latecomer(
    editor, relay, tmp_path, monkeypatch
):
    tabs = []
    for name in ("Ann", "Bob", "Cy"):
        monkeypatch.setenv("CF_LSP_HOME", str(tmp_path / name))
        tabs.append((await editor(name=name)).open("one two\n"))
    ann, bob, cy = tabs
    note = await ann.note("two", "why")
    invite = (await ann.client.command("share", relay=relay.url))["invite"]
    await bob.client.command("join", invite=invite)
    await soon(bob.notes, {"why": "two"})
    relay.kill()
    ann.type(0, 0, "zero ")
    await ann.command("editNote", id=note, text="why?")
    await ann.command("replyNote", id=note, text="from Ann")
    await bob.command("replyNote", id=note, text="from Bob")
    await bob.command("resolveNote", id=note)
    relay.start()
    await cy.client.command("join", invite=invite)
    await agree("zero one two\n", *tabs)
    for tab in tabs:
        await soon(lambda tab=tab: threads(tab), [("why?", True, ["from Ann", "from Bob"])])
    await cy.client.command("leave")
    assert await cy.notes() == {"why?": "two"}


async def test_one_persons_cut_and_paste_moves_the_note_for_all(editor):
    ann, bob, _ = await pair(editor, "one\nsome line\nlast\n")
    await ann.note("line", "why")
    await soon(bob.notes, {"why": "line"})
    bob.replace("some line\n", "")
    await until(lambda: ann.text == bob.text)
    await soon(ann.notes, {"why": None})
    bob.type(9, 9, "some line\n")
    for tab in (ann, bob):
        await soon(tab.notes, {"why": "line"})


async def test_a_room_never_hears_of_deleted_text_or_a_guests_earlier_notes(editor, relay):
    host, guest = await asyncio.gather(editor(), editor())
    ann, bob = host.open("one hunter2 two\n"), guest.open("one two\n")
    await ann.note("hunter2", "outdated")
    await ann.note("one hunter2 two", "public")
    ann.replace("hunter2 ", "")
    await bob.note("two", "my own opinion")
    invite = (await host.command("share", relay=relay.url))["invite"]
    await guest.command("join", invite=invite)
    await bob.note("one", "later")
    await soon(ann.notes, {"outdated": None, "public": "one two", "later": "one"})
    await soon(bob.notes, {"my own opinion": "two", "public": "one two", "later": "one"})
    sent = await all_said(invite)
    assert (b"public" in sent, b"hunter2" in sent, b"opinion" in sent) == (True, False, False)
