"""What Ann sees in VS Code of Bob in Neovim, and he of her."""

import sys
from pathlib import Path

from playwright.sync_api import expect

from tests.editors.neovim import eventually
from tests.vscode.slow_linter import WORD


def test_cursors_notes_own_undo_and_a_late_diagnostic(vscode, code, peer, project, tmp_path):
    (project / "a.txt").write_text("red green\nblue\n")
    command = [sys.executable, str(Path(__file__).with_name("slow_linter.py")), str(tmp_path)]
    code.configure(linters=[{"name": "slow", "command": [*command, "{file}"], "timeout": 400}])
    ann, bob = vscode(project), peer(b"red green\nblue\n")
    ann.open("a.txt")
    bob.join(ann.share())

    # A cursor stays on its character.
    bob.keys("ggw")
    eventually(lambda: ann.cursors == {"Bob": "red "}, lambda: ann.cursors)
    ann.press("Control+Home")
    ann.type("🎉 ")
    eventually(lambda: ann.cursors == {"Bob": "🎉 red "}, lambda: ann.cursors)
    assert not ann.tints
    bob.keys("ve")
    eventually(lambda: ann.tints)
    bob.keys("<Esc>")
    ann.press("ArrowDown", "Home", "Shift+End")
    eventually(lambda: ("blue", "") in bob.marks("people"), lambda: bob.marks("people"))
    assert any("Ann" in label for _, label in bob.marks("people"))

    # A note from each is answered by the other.
    ann.write_note("Why blue?")
    eventually(lambda: bob.marks("notes") == [("blue", "» Ann: Why blue?")])
    bob.keys("G:Chronofold reply It is the **sky**<CR>")
    expect(ann.note.locator(".review-comment")).to_contain_text(["Why blue?", "It is the **sky**"])
    expect(ann.note.locator(".author")).to_have_text(["Ann", "Bob"])
    ann.click("Collapse", ann.note)
    bob.keys("gg$:Chronofold note And this?<CR>")
    ann.page.locator(".comments-panel .monaco-list-row", has_text="And this?").click()
    thread = ann.note.filter(has_text="Note on: green")
    ann.reply(thread, "Grass")
    eventually(lambda: ("green", "» Bob: And this? +1") in bob.marks("notes"))
    ann.click("Collapse", thread)
    eventually(lambda: ann.cursors == {"Bob": "🎉 red gree"}, lambda: ann.cursors)

    # Undo takes back Ann's text from around Bob's.
    ann.open("a.txt")
    ann.press("Control+End")
    ann.paste("<>")
    eventually(lambda: bob.lines[-1] == "<>", lambda: bob.lines)
    bob.keys("G0abob<Esc>")
    ann.shows("🎉 red green", "blue", "<bob>")
    ann.press("Control+Home", "Control+z")
    ann.shows("🎉 red green", "blue", "bob")
    expect(ann.position).to_contain_text("Ln 3")
    ann.press("Control+Home", "Control+y")
    ann.shows("🎉 red green", "blue", "<bob>")
    expect(ann.position).to_have_text("Ln 3, Col 6")
    eventually(lambda: bob.lines[-1] == "<bob>", lambda: bob.lines)
    bob.keys("u")
    ann.shows("🎉 red green", "blue", "<>")

    # The linter reads the text, both type on, and only then does it report.
    ann.press("Control+End")
    ann.paste(f" {WORD}")
    eventually((tmp_path / "read").exists)
    bob.keys("ggOnew line<Esc>")
    ann.press("Home")
    ann.type("🌍 hello ")
    ann.shows("new line", "🎉 red green", "blue", f"🌍 hello <> {WORD}")
    expect(ann.page.locator(".comments-panel .range")).to_have_text(["[Ln 2]", "[Ln 3]"])
    assert ann.underlined == []
    (tmp_path / "go").touch()
    eventually(lambda: ann.underlined == [WORD], lambda: ann.underlined)
