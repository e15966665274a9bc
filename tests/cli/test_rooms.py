"""Shared folders as users meet them: real commands, servers, watchers, sockets and git."""

import asyncio
import itertools
import random
import shutil
import signal
from contextlib import ExitStack

import pytest
from pygls.exceptions import JsonRpcException

from cf_lsp.room.frames import Cursor, Hello
from cf_lsp.room.invite import Invite
from tests.lsp_client import soon, until
from tests.model_editor import NEOVIM
from tests.relay.nats_cluster import NatsCluster
from tests.relay_process import RelayProcess
from tests.room.listener import all_payloads, all_said
from tests.server.test_sharing import agree
from tests.simulator.test_folder import FORMS, POEM
from tests.terminal import Terminal, all_bytes, tree_of


async def has(shell, path, text):
    def found():
        return tree_of(shell.folder).get(path)

    await until(lambda: found() == (text and text.encode()), found)


async def status(shell, key):
    return (await asyncio.to_thread(shell.json, "status"))[key]


async def test_share_join_status_and_leave(run, ann, bob, home):
    (home / "config.toml").write_text('name = "Ann"\n')
    for path, data in {**FORMS, ".env": "SECRET=1\n"}.items():
        ann.write(path, data)
    host = await run(ann, "share")
    (home / "config.toml").write_text('name = "Bob"\n')
    guest = await run(bob, "join", host.invite, "new folder")
    bob = Terminal(bob.folder / "new folder")
    assert tree_of(bob.folder) == FORMS
    bob.write("made/by bob.txt", "one\n")
    await has(ann, "made/by bob.txt", "one\n")
    ann.write("made/by bob.txt", "one\ntwo\n")
    await has(bob, "made/by bob.txt", "one\ntwo\n")
    shown = ann("status")
    assert "Here    Ann, Bob" in shown and "Unsent  nothing" in shown
    assert ".env  files of this name usually hold secrets" in shown
    (bob.folder / "crlf.txt").unlink()
    await host.told("crlf.txt was deleted in the room")
    ann("restore", "crlf.txt", "--at", "1")
    await has(bob, "crlf.txt", "one\r\ntwo\r\n")
    assert b"SECRET" not in await all_said(host.invite)
    assert bob("leave") == "Left the room.\n"
    assert await guest.process.wait() == 0
    await soon(lambda: status(ann, "people"), ["Ann"])
    assert "is not in a room" in bob("status") and "is not in a room" in bob.refusal("leave")
    assert len(list((home / "rooms").glob("*/"))) == 1


async def test_notes_from_a_terminal_travel_with_no_editor(run, ann, bob):
    async def threads(shell):
        listed = await asyncio.to_thread(shell.json, "note", "list")
        return {
            each["quote"]: [each["text"], *(reply["text"] for reply in each["replies"])]
            for each in listed
        }

    for shell, text in ((ann, "from before"), (bob, "my own")):
        shell.write("a.txt", POEM)
        shell("note", "add", "a.txt", "--on", "Roses" if shell is ann else "sugar", text)
    host = await run(ann, "share")
    await run(bob, "join", host.invite)
    asked = bob("note", "add", "a.txt", "--on", "violets", "Why?").strip()
    expected = {"Roses": ["from before"], "violets": ["Why?"]}
    await soon(lambda: threads(ann), expected)
    ann("note", "reply", asked, "It rhymes")
    expected["violets"].append("It rhymes")
    await soon(lambda: threads(bob), {**expected, "sugar": ["my own"]})
    bob("note", "delete", asked)
    await soon(lambda: threads(ann), {"Roses": ["from before"]})
    assert b"my own" not in await all_said(host.invite)


async def test_editors_take_part_by_themselves(run, ann, bob, editor, relay, tmp_path):
    ann.write("src/a.txt", POEM)
    before = (await editor(root=ann.folder)).visit("src/a.txt")
    before.type(0, 0, "unsaved\n")
    host = await run(ann, "share", "--relay", relay.url)
    guest = await run(bob, "join", host.invite)
    after = (await editor(NEOVIM, root=bob.folder / "src")).visit("a.txt")
    sibling = (await editor(root=None)).open(bob.read("src/a.txt"), uri=after.uri)
    await agree("unsaved\n" + POEM, before, after, sibling)
    assert await host.stop() == await guest.stop() == 0
    for number, tab in enumerate((before, after, sibling)):
        tab.type(0, 0, str(number))
        await agree("210"[-number - 1 :] + "unsaved\n" + POEM, before, after, sibling)
    before.close()
    await has(ann, "src/a.txt", "210unsaved\n" + POEM)
    assert b"Roses" not in all_bytes(tmp_path / "relay")
    await asyncio.to_thread(bob, "leave")
    await after.client.told("has left its room")
    assert await after.client.command("status") == {"state": "alone"}


@pytest.mark.parametrize("own_relay", [True, False])
async def test_the_room_resumes_after_both_sides_are_killed(
    run, ann, bob, editor, relay, own_relay
):
    ann.write("a.txt", POEM)
    host = await run(ann, "share", *([] if own_relay else ["--relay", relay.url]))
    guest = await run(bob, "join", host.invite)
    await host.stop(signal.SIGKILL)
    relay.kill()
    bob.write("a.txt", POEM + "Bob's\n")
    await soon(lambda: status(bob, "unsentFiles"), ["a.txt"])
    await guest.told("Offline")
    await guest.stop(signal.SIGKILL)
    assert await status(bob, "state") == "stopped"
    ann.write("a.txt", "Ann's\n" + POEM)
    shutil.rmtree(relay.data)
    await editor(root=bob.folder)
    assert (await run(ann, "share")).invite == host.invite
    relay.start()
    for shell in (ann, bob):
        await has(shell, "a.txt", f"Ann's\n{POEM}Bob's\n")


async def test_git_during_live_typing(run, ann, bob, editor, relay, tmp_path):
    origin = Terminal(tmp_path / "origin")
    text = "typing:\n" + "\n" * 9 + POEM
    origin.write("a.txt", text)
    origin.write("b.txt", "bee\n")
    origin.commit()
    origin.git("checkout", "-qb", "topic")
    origin.write("b.txt", "bee\ntopic\n")
    origin.commit()
    origin.git("checkout", "-q", "main")
    for shell in (ann, bob):
        shell.git("clone", "-q", origin.folder, ".")
    origin.write("a.txt", text + "pulled\n")
    origin.write("c.txt", "sea\n")
    origin.commit()
    host = await run(ann, "share", "--relay", relay.url)
    client = await editor(root=bob.folder)
    await client.command("join", invite=host.invite)
    tab, typed = client.visit("a.txt"), []

    async def type_on():
        for key in map(chr, itertools.count(0x4E00)):
            tab.type(7 + len(typed), 7 + len(typed), key)
            typed.append(key)
            await asyncio.sleep(0.02)

    async def git(*arguments):
        await asyncio.to_thread(ann.git, *arguments)

    typing = asyncio.create_task(type_on())
    await until(lambda: typed and typed[0] in ann.read("a.txt"))
    await git("stash")
    await host.told("Held back a.txt")
    await git("checkout", "-q", "topic")
    await host.told("stands aside")
    assert bob.read("b.txt") == "bee\n"
    await git("checkout", "-q", "main")
    await git("pull", "-q")
    await has(bob, "c.txt", "sea\n")
    await git("stash", "pop")
    await until(lambda: tab.text.endswith("pulled\n"))
    await git("checkout", "--", "a.txt")
    await until(lambda: len([each for each in host.said if "Held back" in each]) == 2)
    assert await asyncio.to_thread(ann, "resolve", "room") == "Put back 1 file.\n"
    typing.cancel()
    expected = "typing:" + "".join(typed) + text[7:] + "pulled\n"
    await has(ann, "a.txt", expected)
    await agree(expected, tab)
    await has(bob, "b.txt", "bee\n")


async def test_an_editor_is_asked_about_what_git_would_remove(run, ann, bob, editor):
    ann.write("a.txt", POEM)
    ann.commit()
    client = await editor(root=ann.folder)
    client.answer = "Send my change"
    await run(bob, "join", (await client.command("share"))["invite"])
    bob.write("a.txt", POEM + "Bob's\n")
    await has(ann, "a.txt", POEM + "Bob's\n")
    ann.git("stash")
    await client.told("Held back a.txt: git has stashed the work in it")
    await has(bob, "a.txt", POEM)


async def test_a_guests_clone_keeps_its_notes_and_its_own_files(run, ann, bob, editor):
    ann.write("a.txt", "new\n" + POEM)
    bob.write("a.txt", POEM + "local\n")
    bob.write("mine.txt", "private\n")
    bob("note", "add", "a.txt:2", "my own opinion")
    host = await run(ann, "share")
    guest = await run(bob, "join", host.invite)
    await guest.told("a.txt now has the room's text")
    client = await editor(root=bob.folder)
    tab = client.visit("a.txt")
    await soon(tab.notes, {"my own opinion": "violets are blue,"})
    await tab.note("sugar", "for all")
    await soon(lambda: asyncio.to_thread(ann.notes), {"for all": "sugar"})
    said = await all_said(host.invite)
    assert b"opinion" not in said and b"private" not in said and b"local" not in said
    (bob.folder / "link").symlink_to("mine.txt")
    assert "link cannot be shared: symbolic links" in bob.refusal("add", "link")
    bob("add", "mine.txt")
    await has(ann, "mine.txt", "private\n")


async def test_rotating_the_invite(run, ann, bob, relay, tmp_path):
    ann.write("a.txt", POEM)
    eve = Terminal(tmp_path / "eve")
    host = await run(ann, "share", "--relay", relay.url)
    guests = [await run(shell, "join", host.invite) for shell in (bob, eve)]
    assert "only the host" in bob.refusal("rotate")
    invite = ann("rotate").splitlines()[0]
    for guest in guests:
        await guest.told("has rotated the invite")
    ann.write("a.txt", "afterwards\n" + POEM)
    bob.write("a.txt", POEM + "Bob's\n")
    eve.write("eve.txt", "Eve's\n")
    await run(bob, "join", invite)
    for shell in (ann, bob):
        await has(shell, "a.txt", f"afterwards\n{POEM}Bob's\n")
    assert b"afterwards" not in await all_said(host.invite)
    assert (eve.read("a.txt"), list(tree_of(ann.folder))) == (POEM, ["a.txt"])
    assert "rotated" in Terminal(tmp_path / "new").refusal("join", host.invite)
    assert "rotated" in bob.refusal("join", host.invite)


async def test_refusals_name_their_cause_and_leave_nothing_behind(run, ann, bob, relay, home):
    invite = str(Invite.new(relay.url))
    mistyped = invite[:20] + "AB"[invite[20] == "A"] + invite[21:]
    for arguments, cause in [
        (("join", "nonsense"), "not a whole invite"),
        (("join", mistyped), "copy it again"),
        (("join", invite), "no such room"),
        (("share", "missing"), "is not a folder"),
        (("share", "--relay", "http://x"), "looks like ws://"),
        (("share", "/"), "holds all of your files"),
        (("resolve", "room"), "not in a room"),
    ]:
        assert cause in ann.refusal(*arguments)
    assert not list(home.glob("rooms/*/"))
    ann.write("inner/a.txt", "a\n")
    await run(ann, "share", "inner", "--relay", relay.url)
    assert "is in a room already" in ann.refusal("share")
    assert "leave it first" in ann.refusal("join", invite, "inner")
    relay.kill()
    said = bob.refusal("share", "--relay", relay.url)
    assert f"cannot use the relay at {relay.url}: connection refused" in said


async def test_a_relay_that_wants_a_token(run, ann, bob, tmp_path, monkeypatch):
    ann.write("a.txt", POEM)
    with RelayProcess(tmp_path / "guarded", "--token", "sesame") as relay:
        assert "token" in ann.refusal("share", "--relay", relay.url)
        monkeypatch.setenv("CF_LSP_RELAY_TOKEN", "sesame")
        host = await run(ann, "share", "--relay", relay.url)
        monkeypatch.delenv("CF_LSP_RELAY_TOKEN")
        await run(bob, "join", host.invite)
        assert bob.read("a.txt") == POEM


async def test_damaged_room_data_is_named_and_can_be_left(run, ann, editor, home):
    ann.write("a.txt", POEM)
    await (await run(ann, "share")).stop()
    [database] = home.glob("rooms/*/room.sqlite")
    database.write_bytes(b"damaged" * 999)
    assert str(database) in ann.refusal("status")
    client = await editor(root=ann.folder)
    tab = client.visit("a.txt")
    await client.told("cannot take part")
    with pytest.raises(JsonRpcException, match="cannot use the room's data"):
        await client.command("share")
    assert await tab.mirrored() == POEM
    ann("leave")
    await client.command("share")


async def test_killing_a_nats_node_and_a_relay_while_peers_type(editor, tmp_path):
    with ExitStack() as stack:
        cluster = stack.enter_context(NatsCluster(tmp_path / "nats", 3))
        relays = [stack.enter_context(RelayProcess(nats=cluster.url)) for _ in range(2)]
        clients = await asyncio.gather(*(editor() for _ in range(3)))
        tabs = [client.open("start\n") for client in clients]
        both = ",".join(each.url for each in relays)
        invite = (await clients[0].command("share", relay=both))["invite"]
        keys = invite.partition("@")[0]
        await clients[1].command("join", invite=f"{keys}@{relays[1].url}")
        relays[1].kill()  # so that this one is known to be on the relay that dies
        await clients[2].command("join", invite=invite)
        relays[1].start()
        room = Hello(Invite.parse(invite).key, False, Cursor(), b"").room
        rng, typed = random.Random(1), [chr(0x4E00 + each) for each in range(300)]
        for number, key in enumerate(typed):
            tab = rng.choice(tabs)
            tab.type(at := rng.randint(0, len(tab.text)), at, key)
            await asyncio.sleep(0.01)
            if number == 100:
                cluster.kill(await asyncio.to_thread(cluster.leader, room))
            elif number == 150:
                relays[0].kill()
        await until(lambda: all(set(typed) <= set(tab.text) for tab in tabs), seconds=90)
        await agree(tabs[0].text, *tabs)
        assert sorted(tabs[0].text) == sorted([*"start\n", *typed])
        assert await all_payloads(Invite.parse(f"{keys}@{relays[1].url}"))
        late = await editor()
        await late.command("join", invite=invite)
        assert (late.root / "a.txt").read_text() == tabs[0].text
        await asyncio.gather(*(client.stop() for client in [*clients, late]))
