"""Mistakes, a lost relay, and a server that is dead or missing."""

import os
import time

import pytest

from tests.editors.neovim import eventually
from tests.editors.office import agree, is_shared, shows


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("nonsense", "See :help"),
        ("join nonsense", "invite"),
        ("diff 99999", "no version 99999"),
        ("thread", "no note"),
        ("jump Zoe", "Zoe is not here"),
        ("answer", "no question"),
    ],
)
def test_a_mistake_gets_a_message(pair, typed, words):
    ann, _ = pair("x\n")
    earlier = len(ann.messages)
    ann.run(typed)
    eventually(lambda: words in "".join(ann.messages[earlier:]), lambda: ann.messages[earlier:])


def test_a_reader_joins_with_no_file_open_and_sees_the_room_go_offline(office, relay):
    ann, bob = office.start("Ann"), office.start("Bob", None)
    ann.share(relay.url)
    bob.join(ann.command("share")["readOnlyInvite"])
    shows(lambda: bob.status, "Ann, read-only")
    assert bob.share() == ann.command("share")["readOnlyInvite"]
    shows(lambda: ann.status, "Bob")
    ann.run("jump")
    assert ann.said("Bob is not in a shared file"), ann.messages
    ann.run("status")
    assert "State     connected" in ann.lines, ann.messages
    ann.keys("q")
    eventually((bob.folder / "a.txt").exists)
    bob.nvim.command("edit a.txt")
    eventually(lambda: is_shared(bob))
    bob.keys("dd")
    eventually(lambda: bob.said("read-only"))
    agree((ann, bob), ["one", "two"])
    relay.kill()
    ann.keys("x")
    shows(lambda: ann.status, "offline, unsent edits")
    ann.run("status")
    assert "Unsent    a.txt" in ann.lines
    relay.start()


def test_typing_while_the_server_is_dead_is_merged(office):
    ann, bob = office.room()
    ann.keys("A!<Esc>")
    agree((ann, bob), ["one!", "two"])
    bob.nvim.ui_attach(80, 24)  # only with a screen can a message raise a prompt
    [server] = bob.nvim.api.get_proc_children(bob.nvim.funcs.getpid())
    bob.keys("GA")
    os.kill(server, 9)
    ann.keys("A?<Esc>")
    for key in "abcdefghijklmnopqrst":
        bob.keys(key)
        time.sleep(0.02)
        assert bob.nvim.api.get_mode()["mode"] == "i"
    agree((ann, bob), ["one!?", "twoabcdefghijklmnopqrst"])
    assert bob.said("restarting")
    bob.keys("<Esc>:Chronofold restart<CR>A.<Esc>")
    agree((ann, bob), ["one!?", "twoabcdefghijklmnopqrst."])


def test_a_missing_server_is_explained(office):
    ann = office.start("Ann", cmd=[str(office.root / "absent")])
    eventually(lambda: ann.said("cf-lsp setup nvim"))
    ann.keys("x")
    assert ann.lines == ["ne", "two"] and len(ann.messages) == 1
    ann.nvim.command("checkhealth chronofold")
    assert any("ERROR the server is not installed" in line for line in ann.lines)
