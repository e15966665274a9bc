"""Undo, the end of the file, formatting and renaming in VS Code, while a Neovim types."""

from playwright.sync_api import expect

from tests.editors.neovim import eventually

_KEYS = [
    *"one two  x",
    *["Enter", "a", "b", "Backspace", "Backspace", "Backspace", "c", "ArrowLeft", "d"],
    *["Home", "Delete", "Delete", "e", "End", "Control+Backspace", "f"],
]


def undo_all(window):
    """The texts that undo goes through, without what Bob types."""
    seen = [window.lines]
    while seen[-1][0] != "start":
        window.press("Control+z")
        eventually(lambda: window.lines != seen[-1], lambda: seen)
        seen.append(window.lines)
    return [[line.rstrip("!") for line in lines] for lines in seen]


def test_undo_steps_and_typing_at_the_very_end(vscode, peer, project):
    (project / "a.txt").write_text("start\nend")
    ann, bob = vscode(project), peer(b"start\nend")
    ann.open("a.txt")
    ann.press("End", *_KEYS)
    eventually(lambda: ann.lines[0].endswith("f"))
    alone = undo_all(ann)
    assert len(alone) > 8

    bob.join(ann.share())
    expect(ann.status).to_contain_text("Bob")
    ann.editor.click()
    ann.press("Control+Home", "End")
    for number, key in enumerate(_KEYS):
        ann.press(key)
        if number % 4 == 1:
            bob.keys("GA!<Esc>")
            eventually(lambda n=number: ann.lines[-1].count("!") == n // 4 + 1)
    eventually(lambda: bob.lines[0].endswith("f"))
    assert undo_all(ann) == alone

    bob.keys("Gccend<Esc>")
    ann.shows("start", "end")
    ann.press("Control+End")
    ann.type("a")
    eventually(lambda: bob.lines[-1] == "enda")
    bob.lua("vim.api.nvim_buf_set_text(0, 1, 4, 1, 4, {'${1}\\\\', '  \\tx'})")
    ann.shows("start", "enda${1}\\", "    x")
    ann.type("b")
    eventually(lambda: bob.lines[1:] == ["endab${1}\\", "  \tx"], lambda: bob.lines)

    ann.press("Control+End")
    ann.type("-")
    eventually(lambda: bob.lines[-1].endswith("-"))
    bob.keys("GA")
    for ours, theirs in zip("abcdefgh", "12345678", strict=True):
        bob.keys(theirs)
        ann.type(ours)
    both = "  \tx-abcdefgh12345678", "  \tx-12345678abcdefgh"
    eventually(lambda: bob.lines[-1] in both, lambda: bob.lines)
