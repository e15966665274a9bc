"""What a new user meets: the walkthrough, the question, the terminal's command, a pasted invite."""

from playwright.sync_api import expect

from tests.editors.neovim import eventually
from tests.vscode.code_server import DIST


def test_from_the_walkthrough_to_a_room(vscode, code, peer, project, relay):
    (code.home / "reach.json").unlink(missing_ok=True)
    (project / "a.txt").write_text("one\n")
    ann = vscode(project)
    ann.run("Welcome: Open Walkthrough")
    ann.pick("Edit together with Chronofold")
    ann.page.locator(".gettingStartedContainer").get_by_text("Share Folder", exact=True).click()
    ann.pick("This machine")
    expect(ann.messages).to_contain_text("It works only on this machine")
    ann.click("Change Who Can Join…", ann.page.locator(".notifications-toasts"))
    ann.pick("A relay")
    ann.answer("The relay's address", relay.url)
    eventually(lambda: ann.clipboard.endswith(relay.url), lambda: ann.clipboard)
    (code.home / "reach.json").unlink()
    invite, bob = ann.invite(), peer(b"one\n")
    bob.join(invite)
    expect(ann.status).to_contain_text("Bob")

    ann.run("Chronofold: Join")
    ann.answer("Paste the invite", invite[:40])
    expect(ann.messages).to_contain_text("cut short")
    ann.run("Chronofold: Join")
    ann.answer("Paste the invite", f"Mail ann@example.org, or join at <{invite}>.")
    expect(ann.dialog).to_contain_text(f"Join the room at {relay.url}?")
    ann.click("Cancel", ann.dialog)

    if DIST:
        ann.run("Terminal: Create New Terminal")
        ann.page.locator(".terminal.xterm.focus").wait_for()
        ann.type("command -v cf-lsp > ../found; cf-lsp status >> ../found\n")
        found = project.parent / "found"
        eventually(lambda: found.exists() and "Ann, Bob" in found.read_text())
        assert "/server/cf-lsp\n" in found.read_text()
