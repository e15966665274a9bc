"""One person's results in everyone's editor."""

import pytest
from pygls.exceptions import JsonRpcException

from tests.checks.scripts import RDJSON, SAVED
from tests.lsp_client import until
from tests.model_editor import NEOVIM, VS_CODE_CRLF


def sources(tab):
    return sorted((text, each["source"]) for text, each in (tab.published or [[]])[-1])


async def shown(tab, *expected):
    await until(lambda: sources(tab) == list(expected), lambda: sources(tab))


async def test_a_guest_with_no_tools_gets_results_and_fixes(editor, gate):
    gate.release(1)
    ann = await editor(NEOVIM, name="Ann", linters=[gate.linter(RDJSON)])
    mine = ann.open("😀 BAD1\nBAD2 BADsecret\n")
    await until(lambda: mine.marked)
    mine.replace(" BADsecret", "")
    bob = await editor(VS_CODE_CRLF, name="Bob")
    await bob.command("join", invite=(await ann.command("share"))["invite"])
    theirs = bob.open("")
    await shown(theirs, ("BAD1", "lint (Ann)"), ("BAD2", "lint (Ann)"))
    menu = await theirs.fixes()
    mine.type(0, 0, "while the menu is open\n")
    mine.replace("AD2", "ad2")
    await until(lambda: "Bad2" in theirs.text)
    await theirs.choose(menu["Fix: BAD1"])
    with pytest.raises(JsonRpcException, match="withdrawn"):
        await theirs.choose(menu["Fix: BAD2"])
    await until(lambda: mine.text == "while the menu is open\n😀 good\nBad2\n", lambda: mine.text)


@pytest.mark.parametrize("how", ["leaves", "crashes", "closes"])
async def test_no_doubles_and_they_go_with_their_person(editor, gate, relay, how):
    gate.release()
    ann, bob = [await editor(name=name, linters=[gate.linter(RDJSON)]) for name in ("Ann", "Bob")]
    eve = await editor(name="Eve")
    tabs = [each.open("a BAD word\n") for each in (ann, bob, eve)]
    invites = await ann.command("share", relay=relay.url)
    await bob.command("join", invite=invites["invite"])
    await eve.command("join", invite=invites["readOnlyInvite"])
    await shown(tabs[2], ("BAD", "lint (Ann)"))
    for client, tab, left in ((ann, tabs[0], [("BAD", "lint (Bob)")]), (bob, tabs[1], [])):
        assert sources(tabs[1]) == [("BAD", "lint")]
        if how == "closes":
            tab.close()
        else:
            await (client.kill() if how == "crashes" else client.command("leave"))
        await shown(tabs[2], *left)


async def test_they_come_back_after_the_relay_restarts_and_go_when_one_leaves(editor, gate, relay):
    gate.release()
    ann, bob = await editor(name="Ann", linters=[gate.linter(RDJSON)]), await editor()
    ann.open("BAD\n")
    await bob.command("join", invite=(await ann.command("share", relay=relay.url))["invite"])
    tab = bob.open("BAD\n")
    await shown(tab, ("BAD", "lint (Ann)"))
    relay.kill()
    await shown(tab)
    relay.start()
    await shown(tab, ("BAD", "lint (Ann)"))
    await bob.command("leave")
    await shown(tab)


async def test_a_projects_results_reach_a_file_that_only_the_guest_has_open(editor, shell, gate):
    gate.release()
    shell.write("a.txt", "fine\n")
    shell.write("b.txt", "é BAD\n")
    ann = await editor(root=shell.folder, name="Ann", linters=[gate.linter(SAVED, reads="project")])
    ann.visit("a.txt")
    bob = await editor()
    await bob.command("join", invite=(await ann.command("share"))["invite"])
    tab = bob.open("é BAD\n", "b.txt")
    tab.type(0, 0, "mine\n")
    await shown(tab, ("BAD", "lint (Ann)"))
