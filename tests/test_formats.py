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
from cf_lsp.relay.log import CannotServe, Log
from cf_lsp.room import frames, messages
from cf_lsp.room.frames import Ack, Append, Cursor, Entry, Hello, Pin, Pinned, Refusal, Welcome
from cf_lsp.room.invite import BadInvite, Invite
from cf_lsp.room.messages import EpochStart, Found, Member, Noted, Ops
from tests.conftest import FIXTURES

FORMATS = FIXTURES / "formats"
WIRE = json.loads((FORMATS / "wire-1.json").read_text())
TOKEN = b"sixteen byte key"
ROOM = frames.room_of(TOKEN)
TEXT = "Pik 😀 é\n"
START = EpochStart("src/é.py", 2, "a\n")
NOTE = note_json.loads((FORMATS / "notes-1.jsonl").read_text().splitlines()[1])[0]
FINDINGS = '[[2,"m","","",[],[[["=",2,3]],0,3,3],[]]]'
LINK = Link(Stamp("=", 2, 3), Stamp("hG3kq9ZxW1c", 300, 3))


def test_updates():
    fold = Chronofold("new")
    fold.merge((FORMATS / "update-1.bin").read_bytes())
    assert fold.text() == TEXT
    fold.merge((FORMATS / "update-1-compressed.bin").read_bytes())
    assert fold.text() == TEXT + "line\n" * 100


@pytest.mark.parametrize(("name", "lines"), [("history-1", 0), ("history-1-compressed", 100)])
def test_histories(name, lines):
    fold = Chronofold.from_bytes((FORMATS / f"{name}.bin").read_bytes(), "new")
    assert (fold.text(), fold.text(9)) == (TEXT + "line\n" * lines, "Minsk 😀\n")


@pytest.mark.parametrize(
    ("module", "value"),
    [
        (frames, Hello(ROOM, True, Cursor(b"incarnat").after(b"a"), TOKEN)),
        (frames, Welcome(b"incarnat", 1, 300)),
        (frames, Append(b"a")),
        (frames, Entry(300, b"a")),
        (frames, Ack(301)),
        (frames, Refusal(2, "no room")),
        (frames, Pin(b"some key", b"a")),
        (frames, Pinned(b"its seat", b"some key", b"a")),
        (messages, START),
        (messages, Found("a.txt", b"an epoch", "lint", "Zoë", FINDINGS)),
        (messages, Ops(START.epoch(ROOM), b"update")),
        (messages, Member("hG3kq9ZxW1c", "Zoë")),
        (messages, Ops(b"an epoch", b"update", (LINK,))),
        (messages, Noted("a.txt", NOTE)),
    ],
)
def test_frames_and_messages(module, value):
    data = bytes.fromhex(
        WIRE[type(value).__name__ + " with links" * bool(getattr(value, "links", 0))]
    )
    assert (type(module.decode(data)), module.decode(data)) == (type(value), value)
    assert module.encode(value) == data


def test_invites():
    text = "cf1w:7369787465656e2062797465206b6579@wss://relay.example/path"
    invite = Invite.parse(f" {text}\r\n")
    assert (invite, str(invite)) == (Invite("wss://relay.example/path", ROOM, TOKEN), text)
    assert Invite.parse(f"cf1r:{ROOM.hex()}@wss://relay.example/path") == invite.read_only()


def test_a_relays_data(tmp_path):
    shutil.copy(FORMATS / "relay-1.sqlite", tmp_path / "relay.sqlite")
    with closing(Log(tmp_path)) as log:
        assert list(log.read(ROOM, 0, 99)) == [(1, b"one"), (2, b"two")]
    with closing(sqlite3.connect(tmp_path / "relay.sqlite")) as db:
        db.execute("PRAGMA user_version = 99")
    with pytest.raises(CannotServe, match="upgrade"):
        Log(tmp_path)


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
        (messages.decode, b"\x63\0\1", messages.BadMessage),
        (messages.decode, b"\1\x63\1", messages.BadMessage),
        (note_json.loads, '{"version": 99}', BadNote),
        (Invite.parse, "cf99w:", BadInvite),
    ],
)
def test_a_newer_version_is_refused(read, data, error):
    with pytest.raises(error, match="upgrade"):
        read(data)
