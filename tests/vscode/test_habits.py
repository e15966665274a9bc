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


def test_format_on_save_a_peers_save_and_a_rename(vscode, code, peer, project):
    def text(*rows):
        return "".join(f"{row}\n" for row in ["a {", *rows, "}"])

    def bob_types(keys):
        for key in keys:
            bob.keys(key)
            ann.page.wait_for_timeout(40)

    def all_have(name, expected):
        ann.shows(*expected.split("\n"))
        eventually(lambda: bob.lines == expected.splitlines(), lambda: bob.lines)
        files = project / name, bob.folder / name
        eventually(lambda: all(each.exists() and each.read_text() == expected for each in files))

    (project / "old.css").write_text(text('    content: "";', "    top: 0;"))
    code.prefer({"editor.formatOnSave": True, "files.insertFinalNewline": True})
    ann, bob = vscode(project), peer(b"")
    ann.open("old.css")
    bob.join(ann.share())
    eventually((bob.folder / "old.css").exists)
    bob.keys(":edit old.css<CR>2G$hi")
    bob_types("a")
    eventually(lambda: '"a"' in ann.lines[1])
    ann.editor.click()

    # The formatter is VS Code's own for CSS, which starts some time after the file opens.
    ann.press("Control+Home", "ArrowDown", "ArrowDown", "End")

    def formats():
        ann.type(" ")
        ann.save()
        return ann.lines[2].endswith(";")

    eventually(formats, lambda: ann.lines, seconds=60)
    ann.type("   ")
    bob_types("bcd")
    ann.press("Control+s")
    bob_types("efghij")
    eventually(lambda: "j" in ann.lines[1] and ann.lines[2].endswith(";"), lambda: ann.lines)
    ann.save()
    all_have("old.css", text('    content: "abcdefghij";', "    top: 0;"))

    # Bob's save is not formatted on its way to Ann's disk, and her next save meets no conflict.
    bob.keys("<End>  <Esc>:w<CR>")
    all_have("old.css", text('    content: "abcdefghij";  ', "    top: 0;"))
    ann.type("1")
    ann.press("Backspace")
    ann.save()
    all_have("old.css", text('    content: "abcdefghij";', "    top: 0;"))

    bob.keys("2G$hi")
    bob_types("k")
    ann.row("old.css").click()
    ann.press("F2")
    ann.page.locator(".explorer-item input").fill("new.css")
    bob_types("lm")
    ann.press("Enter")
    bob_types("nopqrstu")
    expect(ann.tab).to_contain_text("new.css")
    eventually(lambda: "u" in ann.lines[1], lambda: ann.lines)
    ann.editor.click()
    ann.save()
    all_have("new.css", text('    content: "abcdefghijklmnopqrstu";', "    top: 0;"))
    assert not (project / "old.css").exists()
    eventually(lambda: not (bob.folder / "old.css").exists())
