"""VS Code with no room. Starting VS Code is slow, so this is one long story."""

import re

from playwright.sync_api import expect

from tests.editors.neovim import eventually
from tests.terminal import Terminal
from tests.vscode.window import STARTING_MS

_CHECKERS = """
[[linters]]
name = "todo"
command = ["grep", "-Hn", "TODO", "{file}"]
reads = "file"
"""


def test_trust_and_installing_the_server_then_checkers_and_notes(vscode, code, project):
    (project / "a.py").write_text("import os\n\nlimit = 3  # TODO\n")
    (project / ".chronofold.toml").write_text(_CHECKERS)
    code.configure(path="cf-lsp-is-not-installed")
    code.prefer(
        {
            "security.workspace.trust.enabled": True,
            "security.workspace.trust.startupPrompt": "never",
        }
    )
    ann, shell = vscode(project, served=False), Terminal(project)
    restricted = ann.page.locator(".statusbar-item", has_text="Restricted Mode")
    restricted.click(timeout=STARTING_MS)
    trusting = ann.page.locator(".workspace-trust-editor")
    expect(trusting).to_contain_text("extensions are disabled")
    expect(ann.page.get_by_role("tab", name="Chronofold")).to_have_count(0)
    expect(ann.status).to_have_count(0)
    trusting.get_by_role("button", name=re.compile(r"^Trust\b")).first.click()
    expect(restricted).to_have_count(0)
    ann.run("View: Close All Editors")

    expect(ann.messages).to_have_text([re.compile("was not found. To install cf-lsp, run")])
    expect(ann.status).to_contain_text("not running")
    code.configure()
    expect(ann.status).to_contain_text("Share")

    ann.open("a.py")
    ann.run("View: Focus Problems")
    listed = ann.page.locator(".markers-panel")
    expect(listed).to_contain_text("imported but unused")
    expect(listed).not_to_contain_text("TODO")
    ann.run("Chronofold: Review the Project's Checkers")
    expect(ann.dialog).to_contain_text('todo: ["grep"')
    ann.click("Trust", ann.dialog)
    expect(listed).to_contain_text("TODO")

    ann.open("a.py")
    ann.press("Control+Home", "End", "Control+.")
    ann.page.locator(".action-widget .monaco-list-row", has_text="unused import").wait_for()
    ann.press("Enter")
    ann.shows("", "limit = 3  # TODO", "")
    ann.save()

    def notes():
        listed = shell.json("note", "list")
        return [(each["quote"], each["text"], each["resolved"]) for each in listed]

    ann.press("Control+End", "ArrowUp", "Control+Shift+ArrowRight")
    ann.write_note("Why?")
    eventually(lambda: notes() == [("limit", "Why?", False)], notes)
    comment = ann.note.locator(".review-comment")
    comment.hover()
    ann.click("Edit", comment)
    comment.locator(".monaco-editor").click()
    ann.press("Control+a")
    ann.type("Why 3?")
    ann.click("Save", comment)
    ann.click("Resolve Note", ann.note)
    eventually(lambda: notes() == [("limit", "Why 3?", True)], notes)
    expect(ann.note).to_be_hidden()
    ann.unfold_note()
    expect(comment).to_be_visible()
    ann.editor.locator(".view-line", has_text="limit").click()
    ann.press("Control+Home", "Enter")
    expect(ann.page.locator(".comments-panel .range")).to_have_text("[Ln 3]")
    comment.hover()
    ann.click("Delete", comment)
    ann.click("Delete", ann.dialog)
    expect(ann.note_marks).to_have_count(0)
    assert notes() == []
