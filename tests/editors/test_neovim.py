import os
import random
import sys
import time

import pytest

from tests.checks.scripts import RDJSON, Gate
from tests.editors.neovim import eventually
from tests.lsp_client import linter


@pytest.mark.parametrize(
    ("data", "keys", "lines", "shared"),
    [
        (b"a\nb\n", "Goc", ["a", "b", "c"], "a\nb\nc\n"),
        (b"a\nb\n", "Go<CR>", ["a", "b", "", ""], "a\nb\n\n\n"),
        (b"a\nb\n", "Gdd", ["a"], "a\n"),
        (b"a\nb\n", "ggdGinew", ["new"], "new\n"),
        (b"a\nb\n", "Jyypu<C-r>", ["a b", "a b"], "a b\na b\n"),
        (b"a\nb", "Goz", ["a", "b", "z"], "a\nb\nz"),
        (b"a\nb", "Gdd", ["a"], "a"),
        (b"", "ione<CR>two", ["one", "two"], "one\ntwo"),
        (b"a\r\nb\r\n", "A😀<CR>c", ["a😀", "c", "b"], "a😀\r\nc\r\nb\r\n"),
        (b"a\r\nb\nc\rd\n", "GA!", ["a\r", "b", "c\rd!"], "a\r\nb\nc\rd!\n"),
        (b"\xef\xbb\xbfab\ncd\n", "<C-v>jI# ", ["# ab", "# cd"], "# ab\n# cd\n"),
    ],
)
def test_keys_in_one_neovim_reach_the_other(room, data, keys, lines, shared):
    ann, bob = room(data)
    ann.keys(keys + "<Esc>")
    eventually(lambda: ann.lines == bob.lines == lines, lambda: (ann.lines, bob.lines))
    assert ann.mirrored == bob.mirrored == shared


def test_an_empty_guest_gets_the_text_and_a_reload_reverts_nothing(room):
    ann, bob = room(b"one\ntwo\n", b"")
    eventually(lambda: bob.lines == ["one", "two"], lambda: bob.lines)
    bob.keys("ggA!<Esc>")
    eventually(lambda: ann.lines == ["one!", "two"], lambda: ann.lines)
    ann.nvim.command("edit!")
    bob.keys("GA?<Esc>")
    eventually(lambda: ann.lines == bob.lines == ["one!", "two?"], lambda: (ann.lines, bob.lines))


@pytest.mark.parametrize(("data", "keys"), [(b"\nx\n", "Gdd"), (b"x\n\n", "dd"), (b"\n\n", "dd")])
def test_a_deletion_that_neovim_misreports_heals(room, data, keys):
    ann, bob = room(data)
    before = bob.mirrored
    ann.keys(keys)
    eventually(lambda: bob.mirrored != before)
    bob.keys("Gohello<Esc>")
    eventually(lambda: ann.lines == bob.lines and "hello" in ann.lines, lambda: ann.lines)
    ann.keys("GA!<Esc>")
    eventually(lambda: ann.lines == bob.lines and "hello!" in bob.lines, lambda: bob.lines)
    assert "".join(ann.lines) == "hello!"


@pytest.mark.skipif(sys.platform == "win32", reason="filters through cat")
@pytest.mark.parametrize(
    ("keys", "lines"), [(":%!cat<CR>", ["one", "twoX", "three"]), ("J", ["one twoX", "three"])]
)
def test_a_filter_or_a_join_keeps_what_is_typed_meanwhile_in_its_place(room, relay, keys, lines):
    ann, bob = room(b"one\ntwo\nthree\n", relay=relay.url)
    relay.kill()
    ann.keys(keys)
    bob.keys("jAX<Esc>")
    eventually(lambda: ann.command("status")["unsent"] and ann.mirrored.splitlines() == ann.lines)
    relay.start()
    eventually(lambda: ann.lines == bob.lines == lines, lambda: (ann.lines, bob.lines))


@pytest.mark.parametrize("command", ["edit!", "bdelete! | edit #"])
def test_reloading_while_an_edit_is_on_its_way_doubles_nothing(room, command):
    ann, bob = room(b"one\ntwo\n")
    keys = [chr(0x4E00 + n) for n in range(60)]
    ann.keys("A")
    for number, key in enumerate(keys):
        ann.keys(key)
        if number % 20 == 10:
            bob.keys(f":lua vim.uv.sleep(300) vim.cmd('{command}')<CR>")
        time.sleep(0.05)
    lines = ["one" + "".join(keys), "two"]
    eventually(lambda: ann.lines == bob.lines == lines, lambda: (ann.lines, bob.lines))


@pytest.mark.parametrize("seed", range(int(os.environ.get("CF_LSP_SEEDS", 4))))
def test_racing_keystrokes_are_neither_lost_nor_doubled(room, seed):
    rng = random.Random(seed)
    start = ["one\ntwo\n", "one\ntwo", "", "one\r\ntwo\r\n"][seed % 4]
    both = room(start.encode())
    for each in both:
        each.keys("GA")
    keys = [chr((0x4E00, 0x1F600, 0x100)[n % 3] + n // 3) for n in range(300)]
    moves = ["<CR>", "<CR>", "<C-End>", "<C-End><CR>", "<C-Home>", "<Up>", "<Left>", "<End>"]
    for key in keys:
        rng.choice(both).keys((rng.choice(moves) if rng.random() < 0.3 else "") + key)
        time.sleep(rng.choice([0, 0.005, 0.01, 0.03, 0.2 * (rng.random() < 0.3)]))

    def in_step():
        text = both[0].mirrored
        return (
            set(keys) <= set(text) and both[0].lines == both[1].lines and both[1].mirrored == text
        )

    eventually(in_step, lambda: [each.lines for each in both])
    assert sorted("".join(both[0].lines)) == sorted([*"".join(start.split()), *keys])
    assert both[0].mirrored.splitlines() == both[0].lines


def test_a_late_diagnostic_is_drawn_on_its_word(neovim):
    script = (
        "import sys, time; text = sys.stdin.read(); time.sleep(1 if text[0] == 'a' else 99);"
        "print('-:1:3: error: late')"
    )
    ann = neovim(b"a word\n", linters=[linter(script)])
    ann.keys("Onew line<Esc>jI😀 <Esc>")
    eventually(lambda: ann.nvim.exec_lua("return #vim.diagnostic.get(0)"))
    [found] = ann.nvim.exec_lua("return vim.diagnostic.get(0)")
    assert ann.lines[found["lnum"]].encode()[found["col"] : found["end_col"]] == b"word"


def test_a_note_follows_a_cut_line_and_undo_spares_the_others_typing(room):
    ann, bob = room(b"first line\nthe noted word here\nlast line\n")
    at = {"start": {"line": 1, "character": 4}, "end": {"line": 1, "character": 14}}
    ann.command("addNote", uri=ann.file.as_uri(), range=at, text="why?")

    def hints():
        found = bob.nvim.exec_lua("return vim.diagnostic.get(0)")
        return [(d["lnum"], d["col"], d["end_col"], d["message"][-4:]) for d in found]

    eventually(lambda: hints() == [(1, 4, 14, "why?")], hints)
    bob.keys("jddp")
    eventually(lambda: hints() == [(2, 4, 14, "why?")], hints)
    ann.keys("ggA by Ann<Esc>")
    eventually(lambda: bob.lines[0] == "first line by Ann", lambda: bob.lines)
    bob.keys("gg$hiBOB<Esc>")
    eventually(lambda: ann.lines[0] == "first line by ABOBnn", lambda: ann.lines)
    ann.command("undo", uri=ann.file.as_uri())
    lines = ["first lineBOB", "last line", "the noted word here"]
    eventually(lambda: ann.lines == bob.lines == lines, lambda: (ann.lines, bob.lines))


@pytest.mark.parametrize("shared", [False, True])
def test_a_quick_fix_from_the_menu_applies_after_later_edits(neovim, tmp_path, shared):
    gate = Gate(tmp_path / "gate")
    gate.release(1)
    user = ann = neovim("😀 BAD here\n".encode(), linters=[gate.linter(RDJSON)])
    if shared:
        user = neovim(b"")
        user.command("join", invite=ann.command("share")["invite"])
    eventually(lambda: user.nvim.exec_lua("return #vim.diagnostic.get(0)") == 1)
    user.keys("Oé<Esc>jI> <Esc>:lua vim.lsp.buf.code_action()<CR>")
    eventually(lambda: user.nvim.api.get_mode()["mode"] == "c")
    user.keys("1<CR>")  # the fix comes before the actions for sharing
    eventually(lambda: ann.lines == user.lines == ["é", "> 😀 good here"], lambda: user.lines)


def test_the_other_shows_as_an_inlay_hint_where_they_typed(room):
    ann, bob = room(b"one\ntwo\n")
    bob.nvim.exec_lua("vim.lsp.inlay_hint.enable(true, {bufnr = 0})")

    def hints():
        found = bob.nvim.exec_lua("return vim.lsp.inlay_hint.get({bufnr = 0})")
        return [(h["inlay_hint"]["position"]["line"], h["inlay_hint"]["label"]) for h in found]

    for keys, line in (("GA!<Esc>", 1), ("ggA?<Esc>", 0)):
        ann.keys(keys)
        eventually(lambda line=line: hints() == [(line, "‹Ann›")], hints)


def choose(editor, title):
    """From the menu of code actions."""
    pick = """
    local title = ...
    vim.lsp.buf.code_action({apply = true, filter = function(each) return each.title == title end})
    """
    editor.nvim.exec_lua(pick, title)


def test_a_reply_is_typed_as_a_comment_and_undo_is_redone_from_the_menu(room):
    ann, bob = room(b"a word\n")
    at = {"start": {"line": 0, "character": 2}, "end": {"line": 0, "character": 6}}
    ann.command("addNote", uri=ann.file.as_uri(), range=at, text="why?")
    eventually(lambda: bob.nvim.exec_lua("return #vim.diagnostic.get(0)"))
    bob.keys("O/* reply: because */<Esc>")
    choose(bob, "Make this line a reply on the next")

    def replies():
        [note] = ann.command("listNotes", uri=ann.file.as_uri())
        return [(each["author"], each["text"]) for each in note["replies"]]

    eventually(lambda: replies() == [("Bob", "because")], replies)
    eventually(lambda: ann.lines == bob.lines == ["a word"], lambda: (ann.lines, bob.lines))
    ann.keys("A!<Esc>")
    for title, line in (("Undo my last edit", "a word"), ("Redo my last edit", "a word!")):
        choose(ann, title)
        eventually(lambda line=line: ann.lines == bob.lines == [line], lambda: ann.lines)
    choose(bob, "Leave the room")
    eventually(lambda: bob.command("status")["state"] == "alone")
