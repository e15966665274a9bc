"""The Neovim plugin, in real Neovims with real servers. Most tests take turns in one room."""

import itertools
import os
import random
import subprocess
import time

import pytest

from tests.editors.neovim import eventually
from tests.editors.plugin import PluginNeovim

_numbers = itertools.count()


class Office:
    """Starts Neovims, each in a folder of its own, and quits them."""

    def __init__(self, root):
        self.root, self.started = root, []

    def start(self, name, data=b"one\ntwo\n", **options):
        folder = self.root / name
        folder.mkdir(exist_ok=True)
        if data is not None:
            (folder / "a.txt").write_bytes(data)
        with pytest.MonkeyPatch.context() as patch:
            for kind in ("STATE", "CACHE", "DATA"):
                patch.setenv(f"XDG_{kind}_HOME", str(self.root / kind))
            patch.setenv("CF_LSP_HOME", str(self.root / f"{name}-home"))
            file = None if data is None else "a.txt"
            self.started.append(PluginNeovim(folder, file, name=name, **options))
        return self.started[-1]

    def room(self, relay=""):
        ann, bob = self.start("Ann"), self.start("Bob")
        bob.join(ann.share(relay))
        return ann, bob

    def close(self):
        for each in self.started:
            each.quit()


@pytest.fixture
def office(tmp_path):
    yield (opened := Office(tmp_path))
    opened.close()


@pytest.fixture(scope="module")
def regulars(tmp_path_factory):
    opened = Office(tmp_path_factory.mktemp("room"))
    yield opened.room()
    opened.close()


@pytest.fixture
def pair(regulars):
    """Call it with a text, and Ann and Bob each have a new shared file of it open."""

    def open_file(data):
        name = f"{next(_numbers)}.txt"
        (regulars[0].folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        eventually((regulars[1].folder / name).exists)
        for each in regulars:
            each.file = each.folder / name
            each.nvim.command(f"silent edit {name}")
        eventually(lambda: all(map(is_shared, regulars)))
        return regulars

    yield open_file
    for each in regulars:
        each.keys("<C-c><C-\\><C-n>")
    errors = [each.nvim.command_output("messages") for each in regulars]
    for each in regulars:
        each.nvim.command("tabnew | silent tabonly! | messages clear | silent %bwipeout!")
    assert not any("stack traceback" in each for each in errors), errors


def is_shared(editor):
    return editor.nvim.funcs.maparg("u", "n") != ""


def agree(editors, lines):
    expected = [lines] * len(editors)
    eventually(lambda: [e.lines for e in editors] == expected, lambda: [e.lines for e in editors])


def shows(read, expected):
    eventually(lambda: read() == expected, read)


def offers(editor):
    return editor.lua("return require('chronofold.sync').of(...).offers", number_of(editor))


def number_of(editor):
    return editor.nvim.funcs.bufnr(str(editor.file))


@pytest.mark.parametrize(
    ("data", "keys", "lines", "saved"),
    [
        (b"a\nb\n", "Go<CR>", ["a", "b", "", ""], b"a\nb\n\n\n"),
        (b"a\nb\n", "ggdG", [""], b"\n"),
        (b"a\nb\n", "ggdGinew<CR>er", ["new", "er"], b"new\ner\n"),
        (b"a\nb\n", "ggdG:undo<CR>", ["a", "b"], b"a\nb\n"),
        (b"\nx\n", "Gdd", [""], b"\n"),
        (b"a\nb\nc\n", "Jyyp:m$<CR>", ["a b", "c", "a b"], b"a b\nc\na b\n"),
        (b"a\nb", "Goz", ["a", "b", "z"], b"a\nb\nz"),
        (b"a\nb", "Gdd", ["a"], b"a"),
        (b"a\n", ":setl noeol<CR>ob", ["a", "b"], b"a\nb\n"),
        (b"", "ione<CR>two", ["one", "two"], b"one\ntwo\n"),
        (b"a\r\nb\r\n", "A😀<CR>c", ["a😀", "c", "b"], "a😀\r\nc\r\nb\r\n".encode()),
        (b"a\r\nb\r\n", ":setl ff=unix<CR>ox", ["a", "x", "b"], b"a\r\nx\r\nb\r\n"),
        (b"a\nb\n", ":setl ff=dos<CR>ox<Esc>:w<CR>oy", ["a", "x", "y", "b"], b"a\nx\ny\nb\n"),
        ("éa\n".encode(), "rè", ["èa"], "èa\n".encode()),
        (b"ab\ncd\n", "<C-v>jI# <Esc>$<C-v>jd", ["# a", "# c"], b"# a\n# c\n"),
        (b"a\nb\nc\n", "qqA;<Esc>jq2@q", ["a;", "b;", "c;"], b"a;\nb;\nc;\n"),
        (b"b,c\na\n", ":%s/,/\\r/<CR>:sort<CR>", ["a", "b", "c"], b"a\nb\nc\n"),
    ],
)
def test_anns_keys_reach_bobs_buffer_and_file(pair, data, keys, lines, saved):
    ann, bob = pair(data)
    ann.keys(keys + "<Esc>")
    agree((ann, bob), lines)
    bob.nvim.command("setlocal nofixeol | silent write")
    assert bob.file.read_bytes() == saved


def test_fixeol_adds_the_newline_once(pair):
    ann, bob = pair(b"a")
    ann.keys("A!<Esc>:w<CR>ob<Esc>")
    agree((ann, bob), ["a!", "b"])
    assert ann.file.read_bytes() == b"a!\n"
    bob.keys("Goc<Esc>")
    agree((ann, bob), ["a!", "b", "c"])


ABOVE = "ggOnew<Esc>"
TEXT = "alpha beta\nalto gamma\nend\n"


@pytest.mark.parametrize(
    ("before", "theirs", "waits", "after", "result"),
    [
        ("w", "I😀 <Esc>", False, "x", "😀 alpha eta|alto gamma|end"),
        ("w", "wi<CR><Esc>", False, "x", "alpha |eta|alto gamma|end"),
        ("wiA", "wlix<Esc>", False, "B", "alpha ABxbeta|alto gamma|end"),
        ("jA1", ABOVE, False, "2<Esc>j.", "new|alpha beta|alto gamma12|end12"),
        ("jcwX", ABOVE, False, "Y<Esc>w.", "new|alpha beta|XY XY|end"),
        ("jwve", "jI>> <Esc>" + ABOVE, False, "d", "new|alpha beta|>> alto |end"),
        ("jwve<C-g>", "jI>> <Esc>", False, "X", "alpha beta|>> alto X|end"),
        ("jVj", ABOVE, False, "d", "new|alpha beta"),
        ("$", "I> <Esc>", False, "jjx", "> alpha beta|alto gamma|en"),
        ("jma", ABOVE, False, "gg'add", "new|alpha beta|end"),
        ("qqA;", "GA!<Esc>", False, "<Esc>jq@q", "alpha beta;|alto gamma;|end!"),
        (":setl ro noma<CR>", ABOVE, False, "", "new|alpha beta|alto gamma|end"),
        ("oal<C-n>", "GA!<Esc>", False, "<C-n><C-y>", "alpha beta|alpha|alto gamma|end!"),
        ("oal<C-n>", ABOVE, True, "<C-n><C-y>", "new|alpha beta|alpha|alto gamma|end"),
        ("j<C-v>jI#", ABOVE, True, " ", "new|alpha beta|# alto gamma|# end"),
        ("j<C-v>jcX", ABOVE, True, "Y", "new|alpha beta|XYlto gamma|XYnd"),
        (":2d", ABOVE, True, "<CR>", "new|alpha beta|end"),
        ("q:i2d", ABOVE, True, "<CR>", "new|alpha beta|end"),
    ],
)
def test_an_edit_from_ann_does_not_disturb_bob(pair, before, theirs, waits, after, result):
    ann, bob = pair(TEXT)
    bob.keys(before)
    mine, offered = bob.nvim.funcs.getbufline(number_of(bob), 1, "$"), offers(bob)
    agree([ann], mine)
    mode, menu = bob.nvim.api.get_mode(), bob.nvim.funcs.pumvisible()
    ann.keys(theirs)
    if waits:
        eventually(lambda: offers(bob) > offered + 1)
        assert bob.nvim.funcs.getbufline(number_of(bob), 1, "$") == mine
    else:
        eventually(lambda: ann.lines == bob.lines != mine, lambda: (ann.lines, bob.lines))
    assert (bob.nvim.api.get_mode(), bob.nvim.funcs.pumvisible()) == (mode, menu)
    bob.keys(after + "<Esc>")
    agree((ann, bob), result.split("|"))


def test_a_pending_operator_acts_on_the_text_that_was_seen(pair):
    ann, bob = pair(TEXT)
    bob.keys("jd")
    ann.keys(ABOVE)
    shows(lambda: ann.command("status")["unsent"], 0)
    bob.keys("w")
    agree((ann, bob), ["new", "alpha beta", "gamma", "end"])


def test_every_window_keeps_its_scroll(pair):
    ann, bob = pair("".join(f"line {n}\n" for n in range(200)))
    bob.keys("50Gzt3j:split<CR>120Gzt2j")
    seen = "return vim.tbl_map(function(w) return {vim.fn.getline(vim.fn.line('w0', w)),"
    seen += "vim.fn.getline(vim.fn.line('.', w))} end, vim.fn.win_findbuf(vim.fn.bufnr()))"
    before = bob.lua(seen)
    ann.keys("5dd100G3Onew<Esc>")
    eventually(lambda: ann.lines == bob.lines and len(bob.lines) == 198)
    assert bob.lua(seen) == before and len(before) == 2


def test_edits_arrive_while_a_key_is_held(pair):
    ann, bob = pair("a\nb\n")
    bob.keys("A")
    ann.keys("GA!<Esc>")
    held = 0
    while held < 20 or bob.lines[1] != "b!":
        held += 1
        assert held < 600
        bob.keys("x")
        time.sleep(0.03)
    agree((ann, bob), ["a" + "x" * held, "b!"])


@pytest.mark.parametrize("start", ["one\ntwo\n", "one\r\ntwo"])
def test_racing_keystrokes_are_neither_lost_nor_doubled(pair, start):
    rng, both = random.Random(start), pair(start)
    keys = [chr((0x4E00, 0x1F600, 0x100)[n % 3] + n // 3) for n in range(210)]
    moves = ["<CR>", "<C-End>", "<C-End><CR>", "<C-Home>", "<Up>", "<Left>", "<End>"]
    for each in both:
        each.keys("GA")
    for key in keys:
        rng.choice(both).keys((rng.choice(moves) if rng.random() < 0.3 else "") + key)
        time.sleep(rng.choice([0, 0.005, 0.02]))
    eventually(lambda: both[0].lines == both[1].lines and set(keys) <= set("".join(both[0].lines)))
    assert sorted("".join(both[0].lines)) == sorted([*"onetwo", *keys])


@pytest.mark.parametrize("reload", ["edit!", "bdelete! | edit {}"])
def test_a_reload_reverts_nothing_and_saving_asks_nothing(pair, reload):
    ann, bob = pair("one\n")
    ann.keys("A!<Esc>")
    agree((ann, bob), ["one!"])
    bob.nvim.command(reload.format(bob.file.name))
    ann.keys("A?<Esc>")
    agree((ann, bob), ["one!?"])
    eventually(lambda: is_shared(bob))
    bob.keys("otwo<Esc>:checktime<CR>:w<CR>")
    shows(bob.file.read_text, "one!?\ntwo\n")
    agree((ann, bob), ["one!?", "two"])


@pytest.mark.parametrize("keys", [":w<CR>", ":checktime<CR>:w<CR>"])
def test_a_change_on_disk_is_merged_and_saving_asks_nothing(pair, keys):
    ann, bob = pair("one\ntwo\n")
    bob.keys("A!<Esc>")
    agree((ann, bob), ["one!", "two"])
    bob.file.write_text("one\ntwo\nthree\n")
    bob.keys(keys)
    shows(bob.file.read_text, "one!\ntwo\nthree\n")
    agree((ann, bob), ["one!", "two", "three"])


def test_the_undo_keys_revert_only_your_own_edits(pair):
    ann, bob = pair("x\n")
    for word in "123":
        ann.keys(f"A {word}<Esc>")
        time.sleep(1.3 * (word != "3"))  # a pause is what ends a step
    agree((ann, bob), ["x 1 2 3"])
    bob.keys("Obob<Esc>")
    agree((ann, bob), ["bob", "x 1 2 3"])
    for keys, line in [
        ("u", "x 1 2"),
        ("9u", "x"),
        ("2<C-r>", "x 1 2"),
        ("qquq@q3<C-r>", "x 1 2 3"),
        ("gguA!<Esc>", "x 1 2!"),
    ]:
        ann.keys(keys)
        agree((ann, bob), ["bob", line])


def test_the_undo_keys_are_untouched_outside_a_room(office):
    ann = office.start("Ann")
    ann.nvim.command("nnoremap <buffer> <C-r> <Cmd>let g:mine = 1<CR>")
    for keys in ("x", "x", "x", "2u"):
        ann.keys(keys)
        ann.nvim.command("let &undolevels = &undolevels")
    assert ann.lines == ["ne", "two"] and not is_shared(ann) and ann.status == ""
    assert ann.nvim.funcs.maparg("K", "n") == ""
    ann.share()
    eventually(lambda: is_shared(ann))
    ann.run("leave")
    eventually(lambda: not is_shared(ann) and ann.status == "")
    ann.keys("u<C-r>")
    assert ann.lines == ["one", "two"] and ann.nvim.vars["mine"] == 1


@pytest.mark.parametrize(
    ("keys", "marks"),
    [
        ("w", {("b", "")}),
        ("A", {("", "")}),
        ("wvl", {("be", ""), ("t", "")}),
        ("jVk", {("😀 beta\ngamma", ""), ("😀", "")}),
        ("$h<C-v>j$", {("ta", ""), ("", "")}),
    ],
)
def test_anns_cursor_and_selection_show_on_their_characters(pair, keys, marks):
    ann, bob = pair("😀 beta\ngamma\n")
    ann.keys(keys)
    shows(lambda: set(bob.marks("people")), marks | {("", "Ann")})
    bob.keys("Onew<Esc>")
    eventually(lambda: ann.lines == bob.lines)
    shows(lambda: set(bob.marks("people")), marks | {("", "Ann")})
    assert (ann.status, bob.status) == ("Bob", "Ann")


def test_jumping_and_following_across_files(pair):
    ann, bob = pair("other\nfile\n")
    other = ann.file.name
    bob.nvim.command("bwipeout")
    pair(TEXT)

    def place():
        return bob.nvim.eval("[expand('%:t'), line('.'), col('.')]")

    assert bob.nvim.funcs.getcompletion("Chronofold follow ", "cmdline") == ["Ann"]
    ann.keys("jw")
    eventually(lambda: ("g", "") in bob.marks("people"))
    bob.keys(":Chronofold jump<CR>")
    assert place() == [bob.file.name, 2, 6]
    bob.keys(":Chronofold follow ann<CR>")
    ann.keys(f":edit {other}<CR>G$")
    shows(place, [other, 2, 4])
    assert bob.status == "Ann, following Ann"
    bob.keys("0")
    ann.keys("gg0")
    eventually(lambda: ("o", "") in bob.marks("people"))
    assert (place(), bob.status) == ([other, 2, 1], "Ann")


def test_a_thread_is_written_answered_edited_resolved_and_deleted(pair):
    ann, bob = pair("😀 the noted word\nlast\n")
    ann.keys("2wvee<Plug>(chronofold-note)")
    shows(lambda: ann.nvim.api.get_mode()["mode"], "i")
    bob.keys(ABOVE)
    shows(lambda: ann.nvim.funcs.getbufline(number_of(ann), 1), ["new"])
    ann.keys("why?<CR>really<Esc><CR>")
    shows(lambda: bob.marks("notes"), [("noted word", "» Ann: why? really")])
    bob.run("notes")
    [item] = bob.nvim.funcs.getqflist()
    assert (item["lnum"], item["col"], item["text"]) == (2, 10, "Ann: why? really")

    def thread():
        return [line.split()[0] for line in ann.lines]

    ann.keys(":Chronofold thread<CR>")
    bob.keys("<CR>:Chronofold thread<CR>rbecause<Esc>:wq<CR>")
    shows(thread, ["Ann", "why?", "really", "Bob", "because"])
    shows(lambda: bob.marks("notes"), [("noted word", "» Ann: why? really +1")])
    bob.keys(":Chronofold thread<CR>Geccso<Esc><CR>")
    shows(thread, ["Ann", "why?", "really", "Bob", "so"])
    ann.keys("x")
    shows(lambda: bob.marks("notes"), [("noted word", "")])
    shows(lambda: thread()[0], "Resolved")
    ann.keys("D1<CR>")
    shows(lambda: bob.marks("notes"), [])
    shows(lambda: len(ann.nvim.windows), 1)


def test_a_note_keeps_its_word_when_all_lines_are_replaced(pair):
    ann, _ = pair("a word\n")
    ann.keys("w:Chronofold note hm<CR>")
    shows(lambda: ann.marks("notes"), [("word", "» Ann: hm")])
    ann.nvim.current.buffer[:] = ["", "  a word"]
    shows(lambda: ann.marks("notes"), [("word", "» Ann: hm")])


def test_authors_are_coloured_until_toggled_off(pair):
    ann, bob = pair("x\n")
    ann.keys("A😀 ann<Esc>")
    agree((ann, bob), ["x😀 ann"])
    bob.run("authors")
    bob.keys("obob<Esc>")
    shows(lambda: bob.marks("authors")[-2:], [("😀 ann", "Ann"), ("bob", "Bob")])
    bob.run("authors")
    assert bob.marks("authors") == []


def test_a_version_is_diffed_and_restored(office):
    ann = office.start("Ann")
    ann.keys("ccnew<Esc>:Chronofold history<CR>")
    eventually(lambda: "Ann" in ann.lines[0] and "new" in ann.lines[0], lambda: ann.lines)
    ann.keys("G<CR>")
    shows(lambda: ann.nvim.eval("[&diff, &modifiable, getline(1, '$')]"), [1, 0, ["one", "two"]])
    ann.keys("R")
    eventually(lambda: ann.said("restored"), lambda: ann.messages)
    assert ann.nvim.funcs.getbufline(number_of(ann), 1, "$") == ["one", "two"]
    assert not any(window.options["diff"] for window in ann.nvim.windows)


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


def test_a_question_about_git_takes_no_keys_and_waits_for_its_answer(office):
    def git(*arguments):
        identity = ["-c", "user.name=Ann", "-c", "user.email=ann@example.org"]
        subprocess.run(["git", *identity, *arguments], cwd=ann.folder, check=True)

    ann, bob = office.start("Ann"), office.start("Bob")
    file = ann.folder / "b.txt"
    file.write_text("base\n")
    for arguments in (["init", "-q"], ["add", "b.txt"], ["commit", "-qm", "Base"]):
        git(*arguments)
    bob.join(ann.share())
    eventually((bob.folder / "b.txt").exists)
    (bob.folder / "b.txt").write_text("base\nby Bob\n")
    shows(file.read_text, "base\nby Bob\n")
    ann.nvim.ui_attach(80, 24)
    ann.keys("A")
    git("stash", "-q")
    eventually(lambda: ann.said(":Chronofold answer"), lambda: ann.messages)
    ann.keys("2<CR><Esc>")
    agree((ann, bob), ["one2", "", "two"])
    assert file.read_text() == "base\n"
    ann.keys(":Chronofold answer<CR>1<CR><Esc>")
    shows(file.read_text, "base\nby Bob\n")
