"""What must never leave a folder, and what a mock peer must never get into one."""

from dataclasses import replace

import pytest
import zstandard

from cf_lsp.chronofold import Chronofold
from cf_lsp.room import envelope, messages
from cf_lsp.room.invite import Invite
from cf_lsp.room.messages import Blob, Form, Listing, Ops, Text
from cf_lsp.room.sanction import sanction
from tests.model_editor import VS_CODE
from tests.simulator.network import append_to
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
    network.wait(0.25, offline=[bob, eve])
    ann.write("a.txt", "after\n" + POEM)
    eve.write("eve.txt", "Eve's\n")
    network.settle()
    assert "ann has rotated the invite" in bob.warnings[0]
    bob.follow(replace(bob.session.membership, invite=ann.session.membership.invite))
    network.settle()
    assert same(ann, bob) == {"a.txt": f"after\n{POEM}Bob's, not yet sent\n"}
    assert eve.read("a.txt") == POEM


def test_a_removed_member_cannot_pass_off_a_room_as_the_next_one(network):
    _, bob = pair(network)
    forged = Invite.new(network.invite.relay, network.invite.project)
    append_to(
        network.relay,
        forged,
        [envelope.seal(forged, [messages.encode(sanction(forged, bytes(32)))])],
    )
    logged = network.relay.payloads()
    bob.follow(replace(bob.session.membership, invite=forged))
    network.settle()
    assert "does not come from the room's host" in bob.session.uplink.closed
    assert network.relay.payloads() == logged


@pytest.mark.parametrize("saved", [False, True])
def test_a_guests_open_file_stays_private_when_a_peer_makes_one_at_its_path(network, saved):
    ann, bob = pair(network, own={"notes": "SECRET\n"})
    window = bob.visit("notes", VS_CODE)
    network.settle()
    window.type(0, 0, "SECRET too\n")
    bob.save(window) if saved else window.settle()
    ann.write("notes", "Ann's\n")
    network.settle()
    assert window.editor.text == ann.read("notes") == "Ann's\n"
    assert b"SECRET" not in network.said() and bob.rescued == ["SECRET too\nSECRET\n"]


@pytest.mark.parametrize("who", [0, 1])
def test_a_shared_file_that_is_ignored_later_stays_out(network, who):
    ann, bob = peers = pair(network, {".gitignore": "", "config": "public\n"})
    window = ann.visit("config", VS_CODE)
    peers[who].write(".gitignore", "config\n")
    network.wait(12)
    assert ann.session.attachments.get(window.buffer) is None
    assert any(each.startswith("config is no longer shared") for each in ann.warnings)
    ann.close(window)
    ann.write("config", "SECRET\n")
    network.settle()
    bob.write(".gitignore", "")
    network.wait(6)
    assert b"SECRET" not in network.said()


@pytest.mark.parametrize("rules", [".git/info/exclude", ".gitignore"])
def test_a_negation_in_the_room_does_not_undo_ones_own_later_rule(network, rules):
    _, bob = pair(network, {".chronofoldignore": "!*\n"}, {".git/HEAD": ""})
    bob.write(rules, "mine.txt\n")
    network.wait(6)
    bob.write("mine.txt", "SECRET")
    network.settle()
    assert b"SECRET" not in network.said()


def test_a_peer_cannot_make_the_folder_a_repository_with_other_settings(network, monkeypatch):
    settings = Terminal(network.folder / "settings")
    rules = settings.write("ignore", "*.private\n")
    monkeypatch.setenv(
        "GIT_CONFIG_GLOBAL", str(settings.write("c", f"[core]\nexcludesFile={rules}\n"))
    )
    ann, bob = pair(network, {"x.private": "SECRET"})
    config = "[core]\nrepositoryformatversion=0\nexcludesFile=none\n"
    for path, text in {
        "HEAD": "ref: refs/heads/x\n",
        "objects/k": "",
        "refs/k": "",
        "config": config,
    }.items():
        bob.write(path, text)
    network.settle()
    ann.crash(), ann.restart()
    network.settle()
    assert b"SECRET" not in network.said()


def test_another_spelling_reaches_no_file_on_a_disk_that_ignores_case(network):
    ann, _ = pair(
        network, {".gitignore": "secrets.yml\nbuild/\n", "secrets.yml": "", "build/x": ""}
    )
    folder = ann.session.mirror._context.folder
    folder.ignores_case, before = True, ann.files()
    network.say(*planted("Secrets.yml"), *planted("Build/y", 1))
    network.settle()
    assert ann.files() == before and "differs only in case" in skipped(ann)["Build/y"]


def test_counts_at_their_greatest_and_patterns_full_of_wildcards(network):
    ann, bob = pair(network)
    file = ann.session.replica.tree.paths["a.txt"]
    network.say(Listing(file, (1 << 42) - 1, "a.txt"))
    bob.write(".gitignore", "*a" * 30 + "b\n")
    network.settle()
    ann.move("a.txt", "a" * 100)
    ann.write("new", "goes on\n")
    network.settle()
    assert sorted(same(ann, bob)) == [".gitignore", "a" * 100, "new"]
