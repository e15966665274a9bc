"""What must never leave a folder, and what a mock peer must never get into one."""

from dataclasses import replace

import pytest
import zstandard

from cf_lsp.chronofold import Chronofold
from cf_lsp.room import envelope, messages
from cf_lsp.room.invite import Invite
from cf_lsp.room.messages import Blob, Form, Listing, Ops, Text
from tests.model_editor import VS_CODE
from tests.simulator.test_folder import POEM, pair, request, same, skipped
from tests.terminal import Terminal, all_bytes

KEY = "-----BEGIN OPENSSH PRIVATE KEY-----\nSECRET\n"


def planted(path, number=0):
    file = number.to_bytes(8)
    return Text(file, "planted\n"), Listing(file, 9, path)


def test_the_relay_sees_no_text_path_or_name(network):
    ann, _ = pair(network, {"remarkable.txt": "conspicuous"})
    ann.visit("remarkable.txt", VS_CODE).type(0, 0, "noticeable")
    network.settle()
    stored = b"".join(network.relay.payloads())
    for word in (b"remarkable", b"conspicuous", b"noticeable"):
        assert word in network.said() and word not in stored


def test_ignored_secret_and_version_control_files_are_never_sent(network, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "settings"))
    Terminal(tmp_path / "settings").write("git/ignore", "*.global\n")
    private = [
        ".env",
        "a/id_rsa",
        ".git/config",
        "a/.hg/x",
        "build/x",
        "a/b.log",
        "a/mine",
        "x.global",
    ]
    private += ["excluded", "own.txt", ".a.txt.swp"]
    files = {
        **dict.fromkeys(private, "SECRET\n"),
        "key.txt": KEY,
        ".gitignore": "build/\n*.log\n!kept.log\n",
        "a/.gitignore": "/mine\n",
        ".chronofoldignore": "own.txt\n",
        ".git/info/exclude": "excluded\n",
        "kept.log": "public\n",
    }
    ann, bob = pair(network, files)
    assert sorted(bob.files()) == [".chronofoldignore", ".gitignore", "a/.gitignore", "kept.log"]
    assert skipped(ann)["build/"] == ".gitignore ignores it"
    assert skipped(ann)["key.txt"] == "it is a private key"
    ann.write("kept.log", KEY)
    network.settle()
    assert b"SECRET" not in network.said()


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("attack", ["empties", "deletes", "renames", "negates", "plants"])
def test_a_peer_who_edits_the_ignore_files_gets_nothing(network, attack, restart):
    ann, bob = pair(
        network, {".gitignore": "*.log\nbuild/\n", "a/b.log": "SECRET", "build/x": "SECRET"}
    )
    ann.write(".gitignore", "*.log\nbuild/\nadded.txt\n")
    bob.write("a/.gitignore", "bait.txt\n")
    network.settle()
    ann.write("a/bait.txt", "SECRET")
    network.settle()
    bob.write("a/.gitignore", "!*\n" if attack == "negates" else "")
    if attack == "deletes":
        bob.remove(".gitignore")
    elif attack == "renames":
        bob.move(".gitignore", "gone")
    else:
        bob.write(".gitignore", "!*\n" * (attack == "negates"))
    if attack == "plants":
        network.say(*planted("a/b.log"), *planted("later.log", 1))
    network.settle()
    if restart:
        ann.crash(), ann.restart()
    ann.write(".gitignore", "# an edit of her own\n")
    for path in ("later.log", "added.txt", "build/y", "a/b.log"):
        ann.write(path, "SECRET too")
    network.wait(6)
    assert b"SECRET" not in network.said()
    assert "`cf-lsp add` shares it" in skipped(ann)["build/"]
    request(ann, "add", "")
    assert b"SECRET" not in network.said()
    request(ann, "add", "build")
    assert b"SECRET" in network.said()


@pytest.mark.parametrize("how", ["added", "renamed", "binary"])
def test_no_peer_writes_outside_the_folder_through_a_link_or_into_git(network, tmp_path, how):
    outside = Terminal(tmp_path / "outside")
    outside.write("target", "untouched")
    ann = network.add("ann", {"a.txt": POEM, ".git/config": "untouched"})
    (ann.root / "link").symlink_to(outside.folder)
    (ann.root / "file-link").symlink_to(outside.folder / "target")
    (ann.root / "inner").symlink_to(ann.root / ".git")
    (ann.root / "dangling").symlink_to(outside.folder / "new")
    network.settle()
    paths = [
        "../outside/target",
        str(outside.folder / "new"),
        "a/../../outside/new",
        "",
        ".",
        "a//b",
    ]
    paths += [
        "link/target",
        "link/new",
        "file-link",
        "dangling",
        "inner/config",
        "..\\outside\\new",
    ]
    paths += [".git/config", ".GIT/hooks/x", "a/.git/config", ".git", ".git./x", "git~1/x", ".env"]
    paths += [".g\u200cit/config", ".git::$INDEX_ALLOCATION/x", "a\0b", "\ud800", "x" * 5000]
    for number, path in enumerate(paths):
        text, listing = planted(path, number)
        if how == "renamed":
            network.say(text, listing._replace(moves=0, path=f"harmless{number}"))
            network.wait(0.5)
        network.say(Blob(text.file, b"planted\0") if how == "binary" else text, listing)
    ann.write("a.txt", "goes on\n")
    network.wait(4)
    assert all_bytes(outside.folder) == all_bytes(ann.root / ".git") == b"untouched"
    assert {each.name for each in tmp_path.iterdir()} == {"ann", "outside"}
    landed = [each for each in ann.root.rglob("*") if each.is_file() and not each.is_symlink()]
    names = {each.name for each in landed if b"planted" in each.read_bytes()}
    assert all(name.startswith("harmless") or ".conflict-" in name for name in names)
    assert b"untouched" not in network.said() and b"goes on" in network.said()
    assert skipped(ann)["link"] == "symbolic links are not followed"


def test_the_data_folder_is_not_shared_from_inside_a_project(network, monkeypatch):
    monkeypatch.setenv("CF_LSP_HOME", str(network.folder / "ann" / "data"))
    ann, bob = pair(network)
    network.say(*planted("data/config.toml"))
    network.settle()
    assert "data/config.toml" not in ann.files()
    assert sorted(bob.files()) == ["a.txt", "data/config.toml"]


def test_peers_take_only_what_the_write_key_has_signed(network):
    """Even if the relay lets it through."""
    ann, bob = pair(network)
    reader = network.invite.read_only()
    forger = replace(reader, seed=Invite.new("localhost").seed)
    genuine = envelope.seal(network.invite, map(messages.encode, planted("c")))
    network.say(*planted("a"), invite=reader)
    network.say(*planted("b"), invite=forger)
    network.say(genuine[:-1] + bytes([genuine[-1] ^ 1]))
    network.settle()
    assert same(ann, bob) == {"a.txt": POEM}
    assert ann.warnings == [
        "Skipped something that was sent to the room: it is not signed with the room's write key"
    ]


def test_what_a_bad_writer_sends_is_skipped_with_one_message_for_each_kind(network):
    ann, bob = pair(network)
    file = ann.session.replica.tree.paths["a.txt"]
    stranger = Chronofold("x")
    stranger.splice(0, 0, "x" * 500)
    stranger.splice(500, 0, "y")
    invalid = Ops(file, (), stranger.export(501))
    junk = [envelope.seal(network.invite, [each]) for each in (b"", b"\1\xff", b"\x63later kind")]
    bomb = Ops(file, (), b"\xb1" + zstandard.compress(bytes(200 << 20)) + bytes(4))
    network.say(b"", *junk, bomb, invalid, invalid, Form(file, 9, "rot13 bom", ()))
    bob.write("a.txt", POEM + "more\n")
    network.settle()
    assert same(ann, bob, network.enter("late")) == {"a.txt": POEM + "more\n"}
    assert [each[:18] for each in ann.warnings] == ["Skipped something ", "Skipped an invalid"]


def test_rotating_removes_whoever_lacks_the_new_invite(network):
    ann, bob = pair(network)
    eve = network.enter("eve")
    bob.write("a.txt", POEM + "Bob's, not yet sent\n")
    network.settle(offline=[bob])
    ann.follow(ann.session.membership.rotated())
    network.say(messages.Closed("Ann"))
    ann.write("a.txt", "after\n" + POEM)
    eve.write("eve.txt", "Eve's\n")
    network.settle()
    assert "Ann has rotated the invite" in bob.warnings[0]
    bob.follow(replace(bob.session.membership, invite=ann.session.membership.invite))
    network.settle()
    assert same(ann, bob) == {"a.txt": f"after\n{POEM}Bob's, not yet sent\n"}
    assert eve.read("a.txt") == POEM
