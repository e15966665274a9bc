"""Who can reach a room: tunnels, moving it, and joins that fail. Nothing leaves loopback."""

import asyncio
import os
import shlex
import signal
import socket
import sys
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from pygls.exceptions import JsonRpcException

from cf_lsp.room.invite import Invite
from tests.cli.test_rooms import POEM, has
from tests.lsp_client import until
from tests.relay.peer import get
from tests.terminal import tree_of


def stand_in(pid_file):
    script = Path(__file__).with_name("tunnel_stand_in.py")
    return shlex.join([sys.executable, str(script), "{port}", str(pid_file)])


def answers(invite):
    with socket.socket() as probe:
        return not probe.connect_ex(("127.0.0.1", urlsplit(Invite.parse(invite).relay).port))


async def test_a_tunnel_is_started_again_and_ends_with_the_host(run, ann, bob, home, tmp_path):
    ann.write("a.txt", "one\n")
    (home / "config.toml").write_text('name = "Ann"\n')
    host = await run(ann, "share", "--tunnel", stand_in(tmp_path / "pid"))
    (home / "config.toml").write_text('name = "Bob"\n')
    guest = await run(bob, "join", f"Join me at <{host.invite}>.")
    await host.told("Bob joined")
    await guest.told("Ann")
    assert (await asyncio.to_thread(get, Invite.parse(host.invite).relay, "/metrics"))[0] == 404

    os.kill(int((tmp_path / "pid").read_text()), signal.SIGKILL)
    await host.told("the invite has changed")
    await host.told("Bob left")
    await host.process.stdout.readline()  # the first read-only invite
    invite = (await host.process.stdout.readline()).decode().strip()
    bob.write("a.txt", "one\ntwo\n")
    await asyncio.to_thread(bob, "status")
    await run(bob, "join", invite)  # while the first `join` is the one that connects
    await has(ann, "a.txt", "one\ntwo\n")

    assert answers(invite)
    await host.stop(signal.SIGKILL)
    await until(lambda: not answers(invite), lambda: "the tunnel outlives its host")


async def test_a_room_moves_with_its_history_and_notes(run, ann, bob, editor, relay, tmp_path):
    ann.write("a.txt", POEM)
    ann("note", "add", "a.txt", "--on", "violets", "Why?")
    leader = await editor(root=ann.folder)
    first = await leader.command("share")
    assert first["who"] == "machine"
    tab = leader.visit("a.txt")
    tab.type(0, 0, "typed ")

    failing = shlex.join([sys.executable, "-c", "print('no luck'); exit(3)"])
    said = await asyncio.to_thread(ann.refusal, "share", "--tunnel", failing)
    assert "ended with status 3. Its last lines:\n  no luck" in said
    assert (await leader.command("share"))["invite"] == first["invite"]

    host = await run(ann, "share", "--relay", relay.url)
    await host.told("works only on this machine")
    assert host.invite.endswith(relay.url)
    await until(lambda: not answers(first["invite"]), lambda: "the old relay still runs")
    guest = await run(bob, "join", host.invite)
    await has(bob, "a.txt", "typed " + POEM)

    # Those on a relay that goes on running are told that the room has gone.
    host = await run(ann, "share", "--tunnel", stand_in(tmp_path / "pid"))
    await guest.told("join with the new one")
    bob.write("b.txt", "meanwhile\n")
    await run(bob, "join", host.invite)
    await has(ann, "b.txt", "meanwhile\n")
    assert await asyncio.to_thread(bob.notes) == {"Why?": "violets"}
    assert "Only its host" in await asyncio.to_thread(bob.refusal, "share", "--relay", relay.url)


def test_a_failed_start_leaves_nothing_and_names_the_cause(ann, home):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        invite = Invite.new(f"ws://127.0.0.1:{unused.getsockname()[1]}")
        said = ann.refusal("join", "-", "new/project", stdin=f"`{invite}`\n".encode())
    assert "works only on the host's own machine" in said
    assert "'no-such' was not found" in ann.refusal("share", "--tunnel", "no-such {port}")
    assert not list(ann.folder.iterdir())
    assert not [each for each in tree_of(home) if each.startswith("rooms/")]


async def test_an_editor_asks_once_and_cannot_set_a_tunnel(editor, relay, tmp_path):
    first = await editor(tunnel=stand_in(tmp_path / "pid"))
    await first.told("`tunnel` starts a program")
    assert await first.command("share", ask=True) == {"ask": True}
    with pytest.raises(JsonRpcException, match="name the relay"):
        await first.command("share", who="relay")
    assert await first.command("share", ask=True) == {"ask": True}
    await first.command("share", who="relay", relay=relay.url)
    second = await editor()
    assert (await second.command("share", ask=True))["invite"].endswith(relay.url)
    assert not (tmp_path / "pid").exists()
