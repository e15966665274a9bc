"""The plugins' protocol, and what stands in for it in an editor with no plugin."""

import asyncio

import pytest

from cf_lsp.chronofold.units import Position
from cf_lsp.document.change import Change
from tests.lsp_client import soon, until
from tests.model_editor import NEOVIM_PLUGIN, VS_CODE_PLUGIN, Habits
from tests.server.test_sharing import agree
from tests.simulator.window import Window


async def room(editor, text, *habits, relay=None):
    names = ["Ann", "Bob", "Eve"]
    clients = await asyncio.gather(
        *(editor(h, name=n) for h, n in zip(habits, names, strict=False))
    )
    tabs = [client.open(text) for client in clients]
    invites = await clients[0].command("share", **({"relay": relay.url} if relay else {}))
    for client, key in zip(clients[1:], ["invite", "readOnlyInvite"], strict=False):
        await client.command("join", invite=invites[key])
    return tabs


def select(tab, *words):
    spans = [tab.range(at := tab.text.index(each), at + len(each)) for each in words]
    selections = [{"anchor": each["start"], "head": each["end"]} for each in spans]
    tab.client.tell("chronofold/cursor", uri=tab.uri, version=tab.version, selections=selections)


async def sees(tab, expected):
    """For each person, the texts that they have selected in this buffer."""

    def seen():
        return {
            each["name"]: [
                tab.under({"start": s["anchor"], "end": s["head"]}) for s in each["selections"]
            ]
            for each in (tab.client.last("people") or {"people": []})["people"]
            if each["version"] in (None, tab.version)
        }

    await until(lambda: seen() == expected, seen)


async def actions(tab, line=0, kind=1):
    at = {"line": line, "character": 0}
    context = {"diagnostics": [], "triggerKind": kind}
    found = await tab.ask(
        "textDocument/codeAction", range={"start": at, "end": at}, context=context
    )
    return {each["title"]: each for each in found}


async def choose(tab, title, line=0):
    action = (await actions(tab, line))[title]
    await tab.client.command(
        action["command"].removeprefix("chronofold."), **action["arguments"][0]
    )


def test_a_key_like_a_refused_edit_is_not_taken_for_its_echo():
    window = Window("ab\n", NEOVIM_PLUGIN)
    window.buffer.fold.splice(1, 0, "x")
    window.deliver()
    window.type(1, 1, "x")
    window.settle()
    assert window.editor.text == window.buffer.fold.text() == "axxb\n"


def test_what_an_editor_adds_within_a_marked_echo_is_kept_once():
    buffer = Window("one\n", VS_CODE_PLUGIN).buffer
    buffer.fold.splice(3, 0, " two")
    offer, end = buffer.offer(), Position(0, 3)
    buffer.delivery.answer(offer, True, 3)
    buffer.delivery.change(2, [Change((end, end), " tw")])
    assert buffer.delivery.holding
    buffer.delivery.change(3, [Change((Position(0, 6), Position(0, 6)), "o, three")])
    assert (buffer.fold.text(), buffer.offer()) == ("one two, three\n", None)


async def test_selections_stay_on_their_characters(editor):
    ann, bob, eve = await room(
        editor, "😀 one\ntwo é\n", VS_CODE_PLUGIN, NEOVIM_PLUGIN, NEOVIM_PLUGIN
    )
    await sees(bob, {"Ann": [], "Eve": []})
    select(ann, "one", "é")
    select(eve, "two")
    await sees(bob, {"Ann": ["one", "é"], "Eve": ["two"]})
    assert [each["readOnly"] for each in bob.client.last("people")["people"]] == [False, True]
    bob.type(0, 0, "new 😀\nlines ")
    bob.replace("ne\ntwo", "n-e\ntwo")
    await sees(bob, {"Ann": ["on-e", "é"], "Eve": ["two"]})
    await sees(ann, {"Bob": [""], "Eve": ["two"]})  # where he last typed
    await soon(lambda: blamed(ann), {"Bob": ann.client.last("people")["people"][0]["color"]})
    eve.close()
    await eve.client.command("leave")
    await sees(bob, {"Ann": ["on-e", "é"]})


async def blamed(tab):
    return {
        run["author"]: run["color"] for run in await tab.command("blame") if run["author"][0] != "("
    }


async def test_a_person_in_a_file_that_is_not_open_here(editor):
    ann, bob = await room(editor, "one\n", VS_CODE_PLUGIN, NEOVIM_PLUGIN)
    other = ann.client.open("first\nsecond\n", "src/b.txt")
    select(other, "second")

    def where():
        return [
            (p["uri"], p["version"], p["selections"]) for p in bob.client.last("people")["people"]
        ]

    ends = {"anchor": {"line": 1, "character": 0}, "head": {"line": 1, "character": 6}}
    expected = [((bob.client.root / "src" / "b.txt").as_uri(), None, [ends])]
    await until(lambda: bob.client.last("people") and where() == expected, where)
    select(ann.client.open("SECRET=1\n", ".env"), "SECRET")
    await until(lambda: where() == [(None, None, [])], where)


async def test_the_status_item(editor, relay):
    ann, bob, eve = await room(editor, "one\n", *[NEOVIM_PLUGIN] * 3, relay=relay)

    async def says(tab, text):
        await until(lambda: tab.client.last("status")["text"] == text, lambda: tab.client.heard)

    assert ann.client.heard["chronofold/status"][0]["state"] == "alone"
    await says(ann, "Bob, Eve")
    await says(eve, "Ann, Bob, read-only")
    assert bob.client.last("status")["shared"] == [bob.uri]
    relay.kill()
    bob.type(0, 0, "x")
    await says(bob, "offline, unsent edits")
    await bob.client.command("leave")
    await says(bob, "")


async def test_a_plugin_hears_of_notes_and_gets_no_stand_ins(editor):
    ann, bob = await room(editor, "one two\n", Habits(), VS_CODE_PLUGIN)
    await ann.note("two", "why")
    await until(lambda: bob.client.last("notes") == {"uri": bob.uri})
    assert await bob.notes() == {"why": "two"}
    assert (await actions(bob), bob.marked or []) == ({}, [])
    assert bob.client.initialized.capabilities.inlay_hint_provider is None


async def test_with_no_plugin_people_are_hints_at_where_they_typed(editor):
    ann, bob = await room(editor, "one\ntwo\n", Habits(), Habits())
    ann.type(7, 7, "!")
    await agree("one\ntwo!\n", bob)
    await until(lambda: bob.client.heard["workspace/inlayHint/refresh"])
    hint = {"position": {"line": 1, "character": 4}, "label": "‹Ann›"}
    await soon(lambda: bob.ask("textDocument/inlayHint", range=bob.range(0, 9)), [hint])


async def test_with_no_plugin_sharing_undo_and_notes_are_code_actions(editor):
    ann, bob = await asyncio.gather(editor(), editor())
    mine = ann.open("one\n  two\n")
    assert await actions(mine, kind=2) == {}
    await choose(mine, "Share this folder")
    [told] = await ann.told("cf-lsp join")
    await bob.command("join", invite=told.split()[-1])
    theirs = bob.visit("a.txt")
    for tab, line, title in (
        (mine, "# note: why?\n", "note"),
        (theirs, "/* Reply: so */\n", "reply"),
    ):
        await soon(tab.mirrored, "one\n  two\n")
        tab.type(4, 4, line)
        await choose(tab, f"Make this line a {title} on the next", 1)
        await agree("one\n  two\n", mine, theirs)
        await soon(theirs.notes, {"why?": "two"})
    assert [each["text"] for each in (await theirs.command("listNotes"))[0]["replies"]] == ["so"]
    mine.type(0, 0, "mine ")
    await agree("mine one\n  two\n", theirs)
    theirs.type(0, 0, "theirs ")
    await choose(mine, "Undo my last edit")
    await until(lambda: "mine" not in theirs.text)
    await agree("theirs one\n  two\n", mine, theirs)
    await choose(theirs, "Leave the room")
    assert await bob.command("status") == {"state": "alone"}


@pytest.mark.parametrize("selections", [[{"anchor": 1}], "all", [None]])
async def test_a_bad_cursor_is_refused(editor, selections):
    [ann] = await room(editor, "one\n", NEOVIM_PLUGIN)
    ann.client.tell("chronofold/cursor", uri=ann.uri, version=0, selections=selections)
    await ann.client.told("ignored chronofold/cursor")
    assert await ann.mirrored() == "one\n"
