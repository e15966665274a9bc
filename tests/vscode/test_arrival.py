"""Bob's edits reach Ann wherever she is looking, and leave her there."""

from contextlib import suppress

from playwright.sync_api import Error, expect

from tests.editors.neovim import eventually
from tests.vscode.window import STARTING_MS


def test_joined_scrolled_hidden_reloaded_autosaved_and_renamed(vscode, peer, project, relay):
    text = "".join(f"line {n}\n" for n in range(200))
    ann, bob = vscode(served=False), peer(text.encode(), relay=relay.url)
    (bob.folder / "b.txt").write_text("other\n")
    invite = bob.share()

    # With no folder open, joining asks for one, and goes on in the window that opens.
    ann.page.get_by_role("tab", name="Chronofold").click(timeout=STARTING_MS)
    ann.click("Join…", ann.page.locator(".sidebar"))
    ann.answer("Paste the invite", invite)
    ann.click("Choose a Folder…", ann.dialog)
    box = ann.page.locator(".quick-input-box input")
    expect(ann.page.locator(".quick-input-list")).to_contain_text("..")  # it has listed the home
    box.fill(f"{project.parent}/")
    ann.pick("project")
    expect(box).to_have_value(f"{project}/")
    # VS Code's picker drops a click that comes while it is still listing the folder.
    for _ in range(20):
        with suppress(Error):
            ann.page.locator(".quick-input-widget").get_by_role("button", name="Join").click(
                timeout=2000
            )
            box.wait_for(state="hidden", timeout=3000)
        if not box.is_visible():
            break
    expect(ann.status).to_contain_text("Bob", timeout=STARTING_MS)
    ann.open("a.txt")

    # Lines that come above the screen move neither the scroll nor the selection.
    ann.press("Control+g")
    ann.answer("line", ":101")
    ann.press("Shift+End")
    expect(ann.position).to_have_text("Ln 101, Col 9 (8 selected)")
    eventually(lambda: "line 100" in ann.lines and "line 0" not in ann.lines, lambda: ann.lines)
    screen = ann.lines
    bob.keys("ggOone<CR>two<Esc>")
    expect(ann.position).to_have_text("Ln 103, Col 9 (8 selected)")
    ann.shows(*screen)

    # A tab in the background takes edits, and stays there.
    ann.save()
    ann.open("b.txt")
    bob.keys("ggjdG")
    expect(ann.page.locator(".tab.dirty")).to_have_text("a.txt")
    expect(ann.tab).to_have_text("b.txt")
    ann.open("a.txt")
    ann.press("Control+Home")
    ann.shows("one", "")

    # The window comes back with its unsaved buffer, which is behind the room by then.
    ann.press("End")
    ann.type(" ann")
    eventually(lambda: bob.lines == ["one ann"], lambda: bob.lines)
    with ann.page.expect_navigation(wait_until="commit", timeout=STARTING_MS):
        ann.run("Developer: Reload Window")
    bob.keys("obob<Esc>")
    expect(ann.status).to_contain_text("Bob", timeout=STARTING_MS)
    ann.open("a.txt")
    ann.shows("one ann", "bob", "")
    ann.save()
    assert (project / "a.txt").read_text() == "one ann\nbob\n"

    # A program writes the file, which VS Code may reload. The second time the buffer is dirty.
    (project / "a.txt").write_text("one ann\nbob, disk\n")
    eventually(lambda: bob.lines == ["one ann", "bob, disk"], lambda: bob.lines)
    ann.shows("one ann", "bob, disk", "")
    bob.keys("G0f,D")
    ann.shows("one ann", "bob", "")
    (project / "a.txt").write_text("the one ann\nbob, disk\n")
    ann.shows("the one ann", "bob", "")
    eventually(lambda: bob.lines == ["the one ann", "bob"], lambda: bob.lines)
    ann.save()

    # Saves that fall between both people's keys.
    ann.run("File: Toggle Auto Save")
    ann.press("Control+Home", "End")
    for digit in "0123456789":
        bob.keys(f"GA{digit}<Esc>")
        ann.type(digit)
        ann.press("Control+s")
    both = ["the one ann0123456789", "bob0123456789"]
    ann.shows(*both, "")
    eventually(lambda: (project / "a.txt").read_text().splitlines() == both == bob.lines)

    # Bob types on under the old name.
    ann.row("a.txt").click()
    ann.press("F2")
    ann.page.locator(".explorer-item input").fill("c.txt")
    ann.press("Enter")
    expect(ann.tab).to_have_text("c.txt")
    eventually((bob.folder / "c.txt").exists)
    bob.keys("GA!<Esc>")
    ann.shows(both[0], f"{both[1]}!", "")
    expect(ann.messages).to_have_count(0)
