"""Real servers, real sockets and a real relay."""

import asyncio
import random
import shutil
from pathlib import Path

import pytest
from pygls.exceptions import JsonRpcException

from bench import traces
from cf_lsp.room.invite import Invite
from tests.lsp_client import until
from tests.model_editor import EGLOT, UNKNOWN_LIAR, VS_CODE, VS_CODE_CRLF, Habits


async def agree(text, *tabs):
    def texts():
        return {tab.text.replace("\r\n", "\n") for tab in tabs}

    await until(lambda: texts() == {text}, texts)


async def pair(editor, text, relay=None):
    ann, bob = await asyncio.gather(editor(name="Ann"), editor(name="Bob"))
    tabs = ann.open(text), bob.open(text)
    invites = await ann.command("share", **({"relay": relay.url} if relay else {}))
    await bob.command("join", invite=invites["invite"])
    return *tabs, invites


async def test_the_embedded_relay_is_on_loopback_and_leaving_stops_sharing(editor):
    ann, bob, invites = await pair(editor, "one\n")
    assert "@ws://127.0.0.1:" in invites["invite"]
    assert await ann.client.command("share") == invites
    ann.type(0, 0, "A")
    bob.type(4, 4, "B")
    await agree("Aone\nB", ann, bob)
    status = await ann.client.command("status")
    assert (status["state"], status["people"]) == ("connected", ["Ann", "Bob"])
    await bob.client.command("leave")
    bob.type(0, 0, "private ")
    ann.type(0, 1, "")
    assert await bob.mirrored() == "private Aone\nB"
    await bob.client.command("join", invite=invites["invite"])
    await agree("one\nB", ann, bob)
    [message] = await bob.client.told("a.txt now has the room's text")
    assert Path(message.split("kept in ")[1]).read_text() == "private Aone\nB"


async def test_four_kinds_of_editor_race(editor, relay):
    clients = await asyncio.gather(*map(editor, [VS_CODE, VS_CODE_CRLF, EGLOT, UNKNOWN_LIAR]))
    tabs = [client.open("start\n") for client in clients]
    invite = (await clients[0].command("share", relay=relay.url))["invite"]
    await asyncio.gather(*(client.command("join", invite=invite) for client in clients[1:]))
    rng, keys = random.Random(1), [chr(0x1F600 + n if n % 2 else 0x4E00 + n) for n in range(400)]
    for key in keys:
        tab = rng.choice(tabs)
        offset = len(tab.text[: rng.randint(0, len(tab.text))].rstrip("\r"))
        tab.splice(offset, offset, key + "\n" * (rng.random() < 0.2))
        asyncio.get_running_loop().call_later(0.02 * tab.habits.debounces, tab.send)
        await asyncio.sleep(rng.random() * 0.006)
    await until(lambda: all(set(keys) <= set(tab.text) for tab in tabs))
    await agree(tabs[0].text, *tabs)
    assert sorted(tabs[0].text.replace("\n", "")) == sorted([*"start", *keys])
    assert tabs[1].text.count("\r\n") == tabs[1].text.count("\n")


@pytest.mark.parametrize("wiped", [False, True])
async def test_typing_while_the_relay_is_down_merges_when_it_is_back(editor, relay, wiped):
    ann, bob, _ = await pair(editor, "one\n", relay)
    ann.type(3, 3, " two")
    await agree("one two\n", ann, bob)
    relay.kill()
    ann.type(0, 0, "A ")
    bob.type(8, 8, "B")
    await ann.client.told("Offline")
    status = await ann.client.command("status")
    assert (status["state"], status["unsent"] > 0) == ("offline", True)
    if wiped:
        shutil.rmtree(relay.data)
    relay.start()
    await agree("A one two\nB", ann, bob)


async def test_a_room_outlives_its_peers_and_its_relay(editor, relay):
    ann = await editor()
    tab = ann.open("one")
    invite = (await ann.command("share", relay=relay.url))["invite"]
    tab.type(3, 3, " last words")
    await ann.stop()
    relay.kill()
    relay.start()
    bob = await editor()
    await bob.command("join", invite=invite)
    await agree("one last words", bob.open(""))


async def test_a_reader_sees_edits_and_is_told_when_typing_is_reverted(editor):
    ann, reader = await asyncio.gather(editor(), editor())
    host, tab = ann.open("one"), reader.open("one")
    await reader.command("join", invite=(await ann.command("share"))["readOnlyInvite"])
    tab.type(0, 0, "mine ")
    host.type(3, 3, "!")
    await reader.told("read-only")
    await agree("one!", host, tab)
    assert (await reader.command("share"))["invite"] is None


async def test_secret_and_outside_files_stay_here(editor, tmp_path):
    ann = await editor()
    (tmp_path / "outside.txt").touch()
    (ann.root / "link.txt").symlink_to(tmp_path / "outside.txt")
    for name in ("src/a.py", ".env", ".git/COMMIT_EDITMSG", "link.txt"):
        ann.open("text", name)
    ann.open("text", uri="untitled:1")
    await ann.command("share")
    status = await ann.command("status")
    assert (status["files"], len(status["skipped"])) == (["src/a.py"], 4)
    await ann.told(".env is not shared")


async def test_editors_that_name_no_folder_share_by_file_name(editor, tmp_path):
    ann, bob = await asyncio.gather(editor(root=None), editor(root=None))
    host = ann.open("one", uri=(tmp_path / "x" / "a.txt").as_uri())
    guest = bob.open("", uri=(tmp_path / "y" / "a.txt").as_uri())
    await bob.command("join", invite=(await ann.command("share"))["invite"])
    await agree("one", host, guest)


async def test_a_failed_join_names_the_cause_and_leaves_the_buffer_alone(editor, relay):
    ann, bob, invites = await pair(editor, "one", relay)
    unknown = str(Invite.new(relay.url))
    with pytest.raises(JsonRpcException, match="leave it first"):
        await bob.client.command("join", invite=unknown)
    await bob.client.command("leave")
    with pytest.raises(JsonRpcException, match="no such room"):
        await bob.client.command("join", invite=unknown)
    relay.kill()
    with pytest.raises(JsonRpcException, match=f"cannot use the relay at {relay.url}"):
        await bob.client.command("join", invite=invites["invite"])
    assert await bob.client.command("status") == {"state": "alone"}
    assert await bob.mirrored() == await ann.mirrored() == "one"


async def test_an_editor_that_lacks_what_sharing_needs_is_told(editor):
    client = await editor(versioned=False)
    tab = client.open("")
    await client.command("share")
    await client.told("versioned edits")
    for count in range(5):
        tab.change({"text": "x" * count})
    await client.told("incremental sync")


async def test_an_editor_that_knows_only_plain_edits_still_gets_them(editor):
    ann, bob = await asyncio.gather(editor(), editor(versioned=False))
    host, guest = ann.open("one"), bob.open("one")
    await bob.command("join", invite=(await ann.command("share"))["invite"])
    host.type(3, 3, "!")
    await agree("one!", host, guest)


async def test_a_recorded_session_typed_into_one_server_is_read_from_another(
    editor, relay, trace_folder
):
    trace = traces.load(trace_folder / "sequential_traces" / "sveltecomponent.json.gz")
    ann, bob = await asyncio.gather(editor(Habits(encoding="utf-32")), editor())
    typed, read = ann.open(""), bob.open("")
    await bob.command("join", invite=(await ann.command("share", relay=relay.url))["invite"])
    for number, (offset, delete, text) in enumerate(trace.patches):
        typed.type(offset, offset + delete, text)
        typed.texts.clear()
        if number % 100 == 0:
            await ann.command("status")
    await agree(trace.end, typed, read)
    assert await read.mirrored() == trace.end
