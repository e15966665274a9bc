"""Notes as threads."""

from tests.editors.office import ABOVE, number_of, shows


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
