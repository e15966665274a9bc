"""What the release wrote goes on under the present code."""

import asyncio
import signal

from tests.lsp_client import soon
from tests.relay_process import RelayProcess
from tests.release.test_rooms import holds
from tests.server.test_sharing import agree
from tests.terminal import PRESENT, Terminal


def assert_includes(now, before):
    """The same JSON, but that objects may have gained keys."""
    if isinstance(before, dict):
        for key, each in before.items():
            assert_includes(now[key], each)
    elif isinstance(before, list):
        for pair in zip(now, before, strict=True):
            assert_includes(*pair)
    else:
        assert now == before


async def test_history_and_notes(editor, released, tmp_path):
    old, new = Terminal(tmp_path / "project", released), Terminal(tmp_path / "project")
    old.write("a.txt", "one\ntwo\n")
    client = await editor(root=old.folder, program=released, name="Ann")
    tab = client.visit("a.txt")
    tab.type(3, 3, " é😀")
    await client.command("replyNote", id=await tab.note("two", "why?"), text="because")
    tab.save()
    await client.stop()
    questions = ("log", "a.txt"), ("blame", "a.txt"), ("note", "list")
    for question, before in [(each, old.json(*each)) for each in questions]:
        assert before
        assert_includes(new.json(*question), before)
    first = new.json("log", "a.txt")[-1]["version"]
    client = await editor(root=new.folder, name="Bob")
    tab = client.visit("a.txt")
    tab.type(0, 0, "zero\n")
    await soon(tab.notes, {"why?": "two"})
    assert {"Ann", "Bob"} <= {each["author"] for each in await tab.command("blame")}
    await client.stop()
    assert new("show", "a.txt") == "zero\none é😀\ntwo\n"
    assert new("show", "a.txt", "--at", first) == "one\ntwo\n"


async def test_a_room_with_unsent_edits(run, editor, released, tmp_path):
    ann, bob = Terminal(tmp_path / "ann", released), Terminal(tmp_path / "bob", released)
    ann.write("a.txt", "one\n")
    with RelayProcess(tmp_path / "relay", program=released) as relay:
        host = await run(ann, "share", "--relay", relay.url)
        guest = await editor(root=bob.folder, program=released)
        await guest.command("join", invite=host.invite)
        tab = guest.visit("a.txt")
        relay.kill()
        await guest.told("Offline")
        tab.type(4, 4, "typed, and never saved\n")
        await tab.note("never", "offline")
        ann.write("a.txt", "written\none\n")

        async def unsent(shell):
            return (await asyncio.to_thread(shell.json, "status"))["unsentFiles"]

        for shell in (ann, bob):
            await soon(lambda shell=shell: unsent(shell), ["a.txt"])
        await guest.kill()
        await host.stop(signal.SIGKILL)
        ann.program = bob.program = relay.program = PRESENT
        relay.start()
        assert (await run(ann, "share")).invite == host.invite
        guest = await editor(root=bob.folder)
        for shell in (ann, bob):
            await holds(shell, "a.txt", b"written\none\ntyped, and never saved\n")
        await soon(lambda: asyncio.to_thread(ann.notes), {"offline": "never"})
        await guest.stop()


async def test_a_relays_data_with_no_peer_left(editor, released, tmp_path):
    with RelayProcess(tmp_path / "relay", program=released) as relay:
        ann = await editor(program=released)
        tab = ann.open("one")
        invite = (await ann.command("share", relay=relay.url))["invite"]
        await tab.note("one", "kept")
        tab.type(3, 3, " last words")
        await ann.stop()
        relay.kill()
        relay.program = PRESENT
        relay.start()
        bob = await editor()
        await bob.command("join", invite=invite)
        tab = bob.visit("a.txt")
        await agree("one last words", tab)
        await soon(tab.notes, {"kept": "one"})
        await bob.stop()
