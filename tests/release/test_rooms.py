"""The release and the present code share a room, in each role."""

import asyncio
from pathlib import Path

import pytest

from tests.lsp_client import soon, until
from tests.model_editor import NEOVIM_PLUGIN
from tests.relay_process import RelayProcess
from tests.server.test_sharing import agree
from tests.terminal import Terminal, tree_of

FILES = {"a.txt": b"one\ntwo\n", "src/crlf.txt": b"a\r\nb\r\n", "logo.bin": b"\0\1\2\xff"}


async def holds(shell, path, data):
    await until(lambda: tree_of(shell.folder).get(path) == data, lambda: tree_of(shell.folder))


async def people(client):
    return sorted((await client.command("status"))["people"])


@pytest.mark.parametrize(
    ("host", "guest", "server"),
    [
        ("released", "present", "released"),
        ("released", "present", "present"),
        ("present", "released", "released"),
        ("present", "released", "present"),
    ],
)
async def test_typing_notes_and_files_travel_both_ways(
    editor, programs, tmp_path, host, guest, server
):
    shells = Terminal(tmp_path / "ann"), Terminal(tmp_path / "bob")
    for path, data in FILES.items():
        shells[0].write(path, data)
    with RelayProcess(tmp_path / "relay", program=programs[server]) as relay:
        ann, bob = await asyncio.gather(
            editor(NEOVIM_PLUGIN, root=shells[0].folder, program=programs[host], name="Ann"),
            editor(root=shells[1].folder, program=programs[guest], name="Bob"),
        )
        await bob.command("join", invite=(await ann.command("share", relay=relay.url))["invite"])
        for path, data in FILES.items():
            await holds(shells[1], path, data)
        tabs = ann.visit("a.txt"), bob.visit("a.txt")
        tabs[0].type(3, 3, " é😀")
        tabs[1].type(7, 7, "!")
        await agree("one é😀\ntwo!\n", *tabs)
        await tabs[0].note("two", "Ann's")
        await tabs[1].note("one", "Bob's")
        for tab in tabs:
            await soon(tab.notes, {"Ann's": "two", "Bob's": "one"})
            await soon(lambda tab=tab: people(tab.client), ["Ann", "Bob"])
        for tab in tabs:
            await tab.command("undo")
        await agree("one\ntwo\n", *tabs)
        for writer, reader in (shells, shells[::-1]):
            name = writer.folder.name
            writer.write("src/crlf.txt", text := f"{writer.read('src/crlf.txt')}{name}\r\n")
            writer.write("logo.bin", b"\0" + name.encode())
            made = writer.write(f"{name}.txt", f"by {name}\n")
            await holds(reader, "src/crlf.txt", text.encode())
            await holds(reader, "logo.bin", b"\0" + name.encode())
            await holds(reader, made.name, made.read_bytes())
            moved = made.rename(made.with_suffix(".md"))
            await holds(reader, moved.name, moved.read_bytes())
            await holds(reader, made.name, None)
            moved.unlink()
            await holds(reader, moved.name, None)
        await asyncio.gather(ann.stop(), bob.stop())


@pytest.mark.parametrize(("host", "guest"), [("released", "present"), ("present", "released")])
async def test_terminals_share_through_the_hosts_own_relay(run, programs, tmp_path, host, guest):
    ann = Terminal(tmp_path / "ann", programs[host])
    bob = Terminal(tmp_path / "bob", programs[guest])
    ann.write("a.txt", "one\n")
    await run(bob, "join", (await run(ann, "share")).invite, ".")
    await holds(bob, "a.txt", b"one\n")
    bob.write("a.txt", "one\ntwo\n")
    await holds(ann, "a.txt", b"one\ntwo\n")


async def test_a_released_peer_follows_a_conflict_and_its_answer(
    run, editor, programs, relay, tmp_path
):
    ann, bob = Terminal(tmp_path / "ann"), Terminal(tmp_path / "bob")
    old = Terminal(tmp_path / "old", programs["released"])
    ann.write("a.py", "f(a, b)\nz\n")
    clients = await asyncio.gather(
        editor(root=ann.folder, name="Ann"), editor(root=bob.folder, name="Bob")
    )
    invite = (await clients[0].command("share", relay=relay.url))["invite"]
    await clients[1].command("join", invite=invite)
    watcher = await run(old, "join", invite, ".")
    tab = clients[1].visit("a.py")
    await tab.note("z", "stays")
    relay.kill()
    await asyncio.gather(*(client.told("Offline") for client in clients))
    ann.write("a.py", "g(a, b)\nz\n")
    tab.type(0, len(tab.text), "f(a, c)\nz\n")

    async def unsent():
        return (await clients[0].command("status"))["unsentFiles"]

    await soon(unsent, ["a.py"])
    relay.start()
    for client in clients:
        await client.told("`cf-lsp resolve copy a.py`")
    await agree("g(a, b)\nz\n", tab)
    await holds(old, "a.py", b"g(a, b)\nz\n")
    [conflict] = (await asyncio.to_thread(ann.json, "status"))["conflicts"]
    assert (conflict["path"], conflict["wanted"]) == ("a.py", "a.py")
    assert Path(conflict["copy"]).read_text() == "f(a, c)\nz\n"
    assert "Bob's is kept" in await asyncio.to_thread(ann, "status")
    await asyncio.to_thread(bob, "resolve", "copy", "a.py")
    for shell in (ann, old):
        await holds(shell, "a.py", b"f(a, c)\nz\n")
    await soon(tab.notes, {"stays": "z"})
    assert not [each for each in watcher.said if "Skipped" in each or "differed" in each]


async def test_a_released_peer_follows_when_typing_was_pulled_offline(
    run, editor, programs, relay, tmp_path
):
    ann, bob = Terminal(tmp_path / "ann"), Terminal(tmp_path / "bob")
    old = Terminal(tmp_path / "old", programs["released"])
    ann.write("a.py", "limit = 30\nz\n")
    ann.commit()
    ann.git("clone", "-q", ".", str(bob.folder))
    clients = await asyncio.gather(
        editor(root=ann.folder, name="Ann"), editor(root=bob.folder, name="Bob")
    )
    invite = (await clients[0].command("share", relay=relay.url))["invite"]
    await clients[1].command("join", invite=invite)
    watcher = await run(old, "join", invite, ".")
    tab = clients[0].visit("a.py")
    await tab.note("z", "stays")
    relay.kill()
    await asyncio.gather(*(client.told("Offline") for client in clients))
    for at, key in [(9, "5"), *enumerate("added line\n", len("limit = 350\n"))]:
        tab.type(at, at, key)
    tab.save()
    await holds(ann, "a.py", wanted := b"limit = 350\nadded line\nz\n")
    await asyncio.to_thread(ann.commit)
    await asyncio.to_thread(bob.git, "pull", "-q")

    async def unsent():
        return (await clients[1].command("status"))["unsentFiles"]

    await soon(unsent, ["a.py"])
    bob.write("a.py", wanted.decode() + "last\n")
    relay.start()
    await agree(wanted.decode() + "last\n", tab)
    for shell in (bob, old):
        await holds(shell, "a.py", wanted + b"last\n")
    assert not [each for each in watcher.said if "Skipped" in each or "differed" in each]
