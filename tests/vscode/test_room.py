"""VS Code in a room with one Neovim. Starting VS Code is slow, so each test is a long story."""

import os
import re
import signal
import subprocess
import sys
import time
from urllib.parse import quote

from playwright.sync_api import expect

from tests.editors.neovim import eventually

_CURSORS = """
local space = vim.api.nvim_create_namespace("chronofold.people")
local marks = vim.api.nvim_buf_get_extmarks(0, space, 0, -1, {})
return vim.tbl_map(function(mark) return {mark[2], mark[3]} end, marks)
"""


def test_typing_survives_held_keys_reverts_and_a_killed_server(vscode, code, peer, project, relay):
    (project / "a.txt").write_text("ann\nbob\n")
    code.configure(relay=relay.url)
    ann, bob = vscode(project), peer(b"ann\nbob\n")
    ann.open("a.txt")
    bob.join(ann.share())
    expect(ann.status).to_have_text(re.compile(r"^\s*Bob$"))

    def both_show(*lines):
        ann.shows(*lines)
        eventually(lambda: bob.lines == list(lines[:-1]), lambda: bob.lines)

    def ann_is_at(row, column):
        return [row, column] in bob.lua(_CURSORS)

    # Text that arrives exactly at the cursor does not carry it along.
    ann.press("Control+Home", "End")
    eventually(lambda: ann_is_at(0, 3), lambda: bob.marks("people"))
    bob.keys("ggA!?<Esc>")
    ann.shows("ann!?", "bob", "")
    ann.type("e")
    both_show("anne!?", "bob", "")

    # The key stays down until Bob's edit is on the screen.
    ann.press("Control+Home", "End")
    repeats = 0
    while repeats < 10 or ann.lines[1] != "bobby":
        assert repeats < 1000
        ann.page.keyboard.down(".")
        if (repeats := repeats + 1) == 5:
            bob.keys("GAby<Esc>")
        time.sleep(0.03)
    ann.page.keyboard.up(".")
    eventually(lambda: bob.lines == ["anne!?" + "." * repeats, "bobby"], lambda: bob.lines)
    ann.press("Shift+Home")
    ann.type("ann")
    both_show("ann", "bobby", "")

    # The list of completions stays open.
    ann.type(" bo")
    ann.press("Control+Space")
    completions = ann.page.locator(".suggest-widget.visible")
    expect(completions).to_contain_text("bobby")
    bob.keys("GA 1<Esc>")
    ann.shows("ann bo", "bobby 1", "")
    ann.press("Tab")
    both_show("ann bobby", "bobby 1", "")
    ann.save()

    # With the relay gone, edits wait.
    relay.kill()
    ann.type(" 2")
    expect(ann.status).to_contain_text("offline, unsent edits")
    relay.start()
    both_show("ann bobby 2", "bobby 1", "")

    # The server is stopped first, so that it has not read this typing when it dies.
    (server,) = code.language_servers()
    os.kill(server, signal.SIGSTOP)
    ann.type(" 3")
    bob.keys("GA 4<Esc>")
    os.kill(server, signal.SIGKILL)
    ann.type(" 5")
    merged = "ann bobby 2 3 5", "bobby 1 4"
    both_show(*merged, "")
    ann.save()
    assert (project / "a.txt").read_text().splitlines() == list(merged)

    # Neither reverting nor closing without saving takes anything out of the room.
    bob.keys("GA 6<Esc>")
    both_show(merged[0], "bobby 1 4 6", "")
    ann.run("File: Revert File")
    eventually(lambda: "6" in (project / "a.txt").read_text())
    both_show(merged[0], "bobby 1 4 6", "")
    ann.press("Control+End", "ArrowLeft")
    ann.type(" 7")
    both_show(merged[0], "bobby 1 4 6 7", "")
    ann.run("View: Close Editor")
    ann.click("Don't Save", ann.dialog)
    eventually(lambda: "7" in (project / "a.txt").read_text())
    expect(ann.tab).to_have_count(0)
    ann.open("a.txt")
    ann.press("Control+Home", "End")
    ann.type(" 8")
    both_show("ann bobby 2 3 5 8", "bobby 1 4 6 7", "")

    # Nor does typing straight after a revert.
    ann.run("File: Revert File")
    ann.page.wait_for_function("() => !document.querySelector('.view-lines').innerText.includes(8)")
    ann.press("Control+Home")
    ann.type("x")
    both_show("xann bobby 2 3 5 8", "bobby 1 4 6 7", "")
    ann.press("Backspace", "End")
    both_show("ann bobby 2 3 5 8", "bobby 1 4 6 7", "")

    # While the server is away, cf-lsp writes the file under the unsaved buffer.
    code.configure(path="cf-lsp-is-not-installed")
    expect(ann.status).to_contain_text("not running")
    with subprocess.Popen([sys.executable, "-m", "cf_lsp", "share", project]) as terminal:
        try:
            bob.keys("GA 9<Esc>")
            eventually(lambda: "9" in (project / "a.txt").read_text())
        finally:
            terminal.terminate()
    ann.type(" 0")
    code.configure()
    both_show("ann bobby 2 3 5 8 0", "bobby 1 4 6 7 9", "")
    ann.save()
    assert (project / "a.txt").read_text().splitlines() == bob.lines


def test_joining_by_a_link_following_history_and_reading_only(
    vscode, peer, project, relay, tmp_path
):
    bob = peer(b"one\n", relay=relay.url)
    (bob.folder / "b.txt").write_text("".join(f"line {n}\n" for n in range(200)))
    invite = bob.share()
    private = tmp_path / "private"
    private.mkdir()
    (private / "diary.txt").write_text("mine\n")
    ann = vscode(private, project)

    ann.run("Developer: Open URL")
    ann.answer("URL", f"code-oss://cf-lsp.cf-lsp/join?invite={quote(invite, safe='')}")
    ann.click("Open", ann.dialog)  # VS Code's own question
    expect(ann.dialog).to_contain_text(f"Join the room at {relay.url}?")
    assert not any(project.iterdir())
    ann.click("Join Here", ann.dialog)
    ann.pick("project")
    ann.open("a.txt")
    ann.shows("one", "")
    expect(ann.status).to_contain_text("Bob")

    # The other folder has a server of its own, and VS Code's own undo, which goes by words.
    ann.open("diary.txt")
    expect(ann.status).to_contain_text("Share")
    ann.type("all of it")
    ann.press("Control+z")
    ann.shows("all ofmine", "")
    ann.save()

    ann.run("Chronofold: Follow a Person")
    bob.keys("A two<Esc>")
    expect(ann.tab).to_contain_text("a.txt")
    bob.keys(f":hide edit {bob.folder / 'b.txt'}<CR>")
    bob.keys("GA!<Esc>")
    expect(ann.tab).to_contain_text("b.txt")
    eventually(lambda: "line 199!" in ann.lines, lambda: ann.lines)
    expect(ann.status).to_contain_text("following Bob")
    ann.type("?")
    expect(ann.status).not_to_contain_text("following")
    bob.keys(f":hide edit {bob.file}<CR>")
    bob.keys("A three<Esc>")
    ann.run("Chronofold: Show File History")
    expect(ann.row("a.txt")).to_contain_text("Bob")
    expect(ann.tab).to_contain_text("b.txt")
    eventually(lambda: bob.lines == ["one two three"], lambda: bob.lines)
    ann.row("a.txt").click()
    expect(ann.editor).to_have_class(re.compile("focused"))
    ann.shows("one two three", "")
    ann.press("End")
    ann.type(" four")
    ann.shows("one two three four", "")

    ann.run("Chronofold: Toggle Colours by Author")
    eventually(lambda: len(ann.tints) == 3, lambda: ann.tints)  # Ann, Bob and the room
    ann.run("Chronofold: Toggle Colours by Author")
    eventually(lambda: not ann.tints)

    expect(ann.row("four")).to_contain_text("Ann")
    ann.row("three").click()
    old = ann.page.locator('.monaco-editor[data-uri^="chronofold:"] .view-lines').first
    expect(old).to_have_text("one two three")
    ann.click("Restore This Version", ann.page.locator(".editor-actions"))
    eventually(lambda: bob.lines == ["one two three"], lambda: bob.lines)

    ann.run("Chronofold: Leave the Room")
    expect(ann.status).to_contain_text("Share")
    assert not (bob.folder / "diary.txt").exists()

    ann.run("File: Save All Files")
    expect(ann.page.locator(".tab.dirty")).to_have_count(0)
    ann.run("View: Close All Editors")
    ann.run("View: Show Explorer")
    ann.open("a.txt")
    ann.run("Chronofold: Join…")
    ann.answer("Paste the invite", bob.command("share")["readOnlyInvite"])
    ann.click("Join Here", ann.dialog)
    ann.pick("project")
    expect(ann.status).to_contain_text("Bob, read-only")
    bob.keys("A!<Esc>")
    ann.shows("one two three!", "")
    ann.type("no")
    expect(ann.messages.filter(has_text="your typing was reverted")).to_be_visible()
    ann.shows("one two three!", "")
    eventually(lambda: ann.cursors == {"Bob": "one two three"}, lambda: ann.cursors)
    assert bob.lines == ["one two three!"]
