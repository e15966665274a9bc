"""Every format that has ever been written still reads, and a newer one is refused by name.

The files in fixtures/formats are never regenerated. A new version adds new ones.
"""

import json
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest

from cf_lsp.chronofold import Chronofold, InvalidOp
from cf_lsp.chronofold.indexed import Stamp
from cf_lsp.document import note_json
from cf_lsp.document.digest import digest
from cf_lsp.document.lineage import Link
from cf_lsp.document.note import BadNote
from cf_lsp.replica import membership
from cf_lsp.replica.file import file_id
from cf_lsp.room import envelope, frames, messages
from cf_lsp.room.frames import (
    Ack,
    Append,
    Challenge,
    Cursor,
    Entry,
    Hello,
    Pin,
    Pinned,
    Refusal,
    Trim,
    Welcome,
)
from cf_lsp.room.invite import BadInvite, Invite
from cf_lsp.room.messages import (
    Blob,
    Closed,
    Form,
    Found,
    Here,
    Landmark,
    Listing,
    Member,
    Noted,
    Ops,
    Snapshot,
    Sum,
    Text,
)
from cf_lsp.room.sanction import sanction
from tests.conftest import FIXTURES
from tests.model_editor import VS_CODE
from tests.simulator.network import Network, Peer

FORMATS = FIXTURES / "formats"
WIRE = json.loads((FORMATS / "wire-2.json").read_text())
INVITE = Invite.parse(WIRE["invite"])
TEXT = "Pik 😀 é\n"
FILE = file_id("src/é.py", "a\n", 0)
NOTE = note_json.loads((FORMATS / "notes-1.jsonl").read_text().splitlines()[1])[0]
FINDINGS = '[[2,"m","","",[],[[["=",2,3]],0,3,3],[]]]'
LINK = Link(Stamp("=", 2, 3), Stamp("hG3kq9ZxW1c", 300, 3))


def test_updates():
    fold = Chronofold("new")
    fold.merge((FORMATS / "update-1.bin").read_bytes())
    assert fold.text() == TEXT
    fold.merge((FORMATS / "update-1-compressed.bin").read_bytes())
    assert fold.text() == TEXT + "line\n" * 100


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(("suffix", "lines"), [("", 0), ("-compressed", 100)])
def test_histories(version, suffix, lines):
    fold = Chronofold.from_bytes((FORMATS / f"history-{version}{suffix}.bin").read_bytes(), "new")
    assert (fold.text(), fold.text(9)) == (TEXT + "line\n" * lines, "Minsk 😀\n")


CHALLENGE = Challenge(b"sixteen byte one")
FRAMES = [
    CHALLENGE,
    Hello(
        INVITE.key,
        True,
        Cursor(b"incarnat").after(b"a"),
        frames.prove(INVITE.signer, CHALLENGE),
        b"token",
    ),
    Welcome(b"incarnat", True, 1, 300),
    Append(b"a"),
    Entry(300, b"a"),
    Ack(301),
    Trim(299),
    Refusal(2, "no room"),
    Pin(b"some key", b"a"),
    Pinned(b"its seat", b"some key", b"a"),
]
MESSAGES = [
    Text(FILE, "a\n"),
    Blob(FILE, b"\0\xff"),
    Snapshot(FILE, (), (FORMATS / "update-1-compressed.bin").read_bytes()),
    Ops(FILE, (LINK,), (FORMATS / "update-1.bin").read_bytes()),
    Sum(FILE, 300, "vector", "text"),
    Listing(FILE, 2, "src/é.py", 1, 1, 3, 300),
    Form(FILE, 1, "utf-16-le bom crlf", (Stamp("=", 3, 1),)),
    Landmark(FILE, 1, "text", (Stamp("=", 2, 2),)),
    Member("hG3kq9ZxW1c", "Zoë"),
    Noted(FILE, NOTE),
    Closed("Zoë"),
    sanction(INVITE, bytes(32)),
    Here("Zoë", FILE, (Stamp("", 1, 1), Stamp("=", 3, 1))),
    Found(FILE, "lint", "Zoë", FINDINGS),
]


@pytest.mark.parametrize(
    ("module", "value"),
    [*((frames, each) for each in FRAMES), *((messages, each) for each in MESSAGES)],
)
def test_frames_and_messages(module, value):
    data = bytes.fromhex(WIRE[module.__name__.rpartition(".")[2]][type(value).__name__])
    assert (type(module.decode(data)), module.decode(data)) == (type(value), value)
    assert module.encode(value) == data


def test_a_save_notice():
    data, notice = b"\x14" + FILE, messages.SaveNotice(FILE)
    assert (messages.encode(notice), type(messages.decode(data))) == (data, type(notice))


def test_saves_and_commits_on_the_wire():
    said = json.loads((FORMATS / "saves-and-commits-1.json").read_text())
    commit = Landmark(FILE, 0, "000000001/0a1b2c3d/0123456789abcdef", (Stamp("=", 2, 3),))
    for message in (messages.SaveNotice(FILE), commit):
        data = bytes.fromhex(said[type(message).__name__])
        assert (messages.decode(data), messages.encode(message)) == (message, data)


def test_a_membership_with_a_tunnel(tmp_path):
    shutil.copy(FORMATS / "membership-tunnel-1.json", tmp_path / "membership.json")
    member = membership.load(tmp_path)
    assert member.listen == ("127.0.0.1", 40415)
    assert member.tunnel == ("ssh", "-R", "80:localhost:{port}", "tunnel.example")


def test_turns_on_the_wire():
    said = json.loads((FORMATS / "turns-1.json").read_text())
    head = messages.TurnHead(
        "a5bde601bc67", 1_800_000_000_300, 1_800_000_000_000, "tool", "Zoë", "why"
    )
    part = messages.TurnPart(head.turn, FILE, 300, "é.py", 0, "src/é.py", 1, "~one ~two")
    assert [messages.decode(bytes.fromhex(each)) for each in said] == [head, part]
    assert [messages.encode(each).hex() for each in (head, part)] == said


def test_payloads():
    reader = Invite.parse(WIRE["read-only invite"])
    short, long, unsigned = map(bytes.fromhex, WIRE["payloads"].values())
    assert envelope.unseal(reader, short) == [b"one", b"two"]
    assert envelope.unseal(reader, long) == [b"long" * 99] and envelope.is_checkpoint(long)
    assert envelope.unseal(reader, unsigned, unsigned_too=True) == [b"here"]
    newer = bytes(INVITE.signer.sign(b"\x63" + short[65:]))
    with pytest.raises(messages.BadMessage, match="upgrade"):
        envelope.unseal(reader, newer)


def test_invites():
    assert (INVITE.relay, INVITE.project) == ("wss://relay.example/path,ws://other:1", b"projects")
    assert str(Invite.parse(f" {INVITE}\r\n")) == WIRE["invite"]
    assert str(INVITE.read_only()) == WIRE["read-only invite"]


def test_the_unencrypted_protocol_is_refused_by_name():
    old = json.loads((FORMATS / "wire-1.json").read_text())
    for kind in ("Hello", "Welcome"):
        with pytest.raises(frames.BadFrame, match=r"version 1 .* upgrade the older"):
            frames.decode(bytes.fromhex(old[kind]))
    with pytest.raises(BadInvite, match="upgrade that one"):
        Invite.parse("cf1w:7369787465656e2062797465206b6579@wss://relay.example/path")


def test_a_rooms_data(tmp_path, home, shell):
    """It goes on where it stopped: offline, with a buffer open whose server has died."""
    files = {
        "a.txt": "one\r\ntwo\r\nunsent é\r\n",
        "b.txt": "bee\n",
        "p.bin": "\0\1",
        "mine.txt": "private\n",
    }
    for path, text in files.items():
        shell.write(path, text)
    root = shell.folder.resolve()
    place = shutil.copytree(FORMATS / "room-1", home / "rooms" / f"{digest(str(root), 8)}-0")
    table = {**json.loads((place / "membership.json").read_text()), "root": str(root)}
    (place / "membership.json").write_text(json.dumps(table))
    assert shell.json("status")["unsentFiles"] == ["a.txt", "b.txt"]
    with closing(Network(tmp_path)) as network:
        member = membership.around(root)
        network.invite = member.invite
        network.peers.append(bob := Peer(network, "bob", member))
        window = bob.open("typed more bee\n", VS_CODE, "b.txt")
        network.settle()
        assert network.enter("late").files() == {
            "a.txt": "one\ntwo\nunsent é\n".encode(),
            "b.txt": b"typed more bee\n",
            "p.bin": b"\0\1",
        }
        assert (window.editor.text, bob.warnings) == ("typed more bee\n", [])
    with closing(sqlite3.connect(place / "room.sqlite")) as db:
        db.execute("PRAGMA user_version = 99")
    assert "upgrade" in shell.refusal("status")
    (place / "membership.json").write_text(json.dumps({**table, "version": 99}))
    assert "membership.json comes from a newer" in shell.refusal("status")


def check_notes(shell):
    assert shell.notes() == {"why": "😀", "outdated": None}
    notes = {each["text"]: each for each in shell.json("note", "list")}
    assert [(r["author"], r["text"]) for r in notes["why"]["replies"]] == [("Zoë", "because")]
    assert notes["outdated"]["quote"] == "gone"


async def test_a_store(shell, home, editor):
    (home / "history").mkdir()
    shutil.copy(FORMATS / "store-1.sqlite", home / "history" / "store.sqlite")
    shell.write("a.txt", "Pinsk 😀\n")
    shell("moved", "/project")
    texts = {"1": "Minsk\n", "10": "Pinsk 😀 gone\n", "unsaved": "unsaved Pinsk 😀\n"}
    assert {at: shell("show", "a.txt", "--at", at) for at in texts} == texts
    assert shell("show", "a.txt") == "Pinsk 😀\n"
    blamed = shell.json("blame", "a.txt")
    assert "".join(run["text"] for run in blamed if run["author"] == "Zoë") == "P 😀"
    check_notes(shell)
    tab = (await editor(root=shell.folder)).visit("a.txt")
    await tab.shows({"X1": "Pinsk"}, among=True)
    await tab.fix("Use Minsk")
    assert tab.text == "Minsk 😀\n"
    await tab.client.stop()
    with closing(sqlite3.connect(home / "history" / "store.sqlite")) as db:
        db.execute("PRAGMA user_version = 99")
    assert "upgrade" in shell.refusal("log", "a.txt")


def test_trust_and_last_runs(shell, home):
    shell.write(".chronofold.toml", "# ours\n")
    folder = shell.folder.resolve()
    trusted = json.loads((FORMATS / "trust-1.json").read_text())
    trusted["trusted"] = {str(folder / Path(k).name): v for k, v in trusted["trusted"].items()}
    runs = json.loads((FORMATS / "checks-1.json").read_text())
    (home / "checks").mkdir()

    def doctor(version):
        for name, table in (("trust", trusted), (f"checks/{digest(str(folder), 8)}", runs)):
            (home / f"{name}.json").write_text(json.dumps({**table, "version": version}))
        return shell.run(sys.executable, "-m", "cf_lsp", "doctor", fails=True).stdout.decode()

    said = doctor(1)
    assert ".chronofold.toml is trusted" in said and "was stopped" in said
    said = doctor(99)
    assert "is not trusted" in said and said.count("upgrade") == 2


def test_exported_notes(shell):
    shell.write("a.txt", "Pinsk 😀\n")
    shell("note", "import", FORMATS / "notes-1.jsonl")
    check_notes(shell)


@pytest.mark.parametrize(
    ("read", "data", "error"),
    [
        (Chronofold("new").merge, b"\xaf....", InvalidOp),
        (lambda data: Chronofold.from_bytes(data, "new"), b"\xcf....", InvalidOp),
        (frames.decode, b"\1\x63", frames.BadFrame),
        (frames.decode, b"\2\x63", frames.BadFrame),
        (frames.decode, b"\x09\x63", frames.BadFrame),
        (note_json.loads, '{"version": 99}', BadNote),
        (Invite.parse, "cf99w:", BadInvite),
    ],
)
def test_a_newer_version_is_refused(read, data, error):
    with pytest.raises(error, match="upgrade"):
        read(data)
