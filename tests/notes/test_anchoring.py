"""Where a note is after edits. «» is the note, and a result without them is an outdated note."""

import random
from dataclasses import replace
from itertools import permutations

import pytest

from cf_lsp.document.mark import SearchableText
from cf_lsp.document.note import new_note
from tests.model_editor import NEOVIM, VS_CODE_CRLF, Habits
from tests.simulator.window import Window


def add_note(window, start, stop, text="why"):
    buffer = window.buffer
    spans = buffer.view.lag.spans(start, stop)
    note = new_note(text, "Ann", 1, buffer.notebook.mark(spans, (start, stop), searchable(window)))
    buffer.notebook.take(note)
    return note


def searchable(window):
    return SearchableText(window.buffer.shown())


def with_marks(window):
    window.buffer.notebook.search()
    text = window.buffer.shown()
    [(_, (start, stop), outdated)] = window.buffer.notebook.spots(window.buffer.view.lag)
    return text if outdated else f"{text[:start]}«{text[start:stop]}»{text[stop:]}"


def check(before, *steps, habits=Habits()):  # noqa: B008 - frozen
    """Each step is typed as one change, which replaces the whole text."""
    window = Window(before.replace("«", "").replace("»", ""), habits)
    add_note(window, before.index("«"), before.index("»") - 1)
    for step in steps:
        window.type(0, len(window.editor.text), step.replace("«", "").replace("»", ""))
        window.settle()
        assert with_marks(window) == step


CASES = {
    "typing around": ["a «noted» word\n", "a new «noted» word\n", "a new «noted», word\n"],
    "typing inside": ["«one two» x\n", "«one and two» x\n", "«one and tw» x\n"],
    "a replaced word": ["x = «total»\n", "x = count\n"],
    "a replaced line": ["a\n«return total(x)»\nb\n", "a\nreturn other.thing(y, z)\nb\n"],
    "the editor's own undo": ["a «noted» word\n", "a  word\n", "a «noted» word\n"],
    "cut and paste": [
        "one\n«x = compute(y)»\ntwo\nthree\n",
        "one\ntwo\nthree\n",
        "one\ntwo\nthree\n«x = compute(y)»\n",
    ],
    "cut, type, and paste deeper": [
        "if a:\n    b\nresult = «compute»(first, second)\nend\n",
        "if a:\n    b\nend\n",
        "if a:\n    bc\nend\n",
        "if a:\n    bc\n    result = «compute»(first, second)\nend\n",
    ],
    "a line moved in one change": [
        "«first line»\nsecond\nthird\n",
        "second\nthird\n«first line»\n",
    ],
    "a twin stays a twin": [
        "def a():\n    «return None»\ndef b():\n    return None\n",
        "def b():\n    return None\n",
    ],
    "a look-alike is typed elsewhere": [
        "def a():\n    x = «total»\n\ndef b():\n    pass\n",
        "def b():\n    pass\n",
        "def b():\n    print(total)\n",
    ],
    "other code with the same word takes its place": [
        "top\nx = «total»\nend\n",
        "top\nfor row in rows:\n    seen.add(row)\n    print(total, row)\n    flush()\nend\n",
    ],
    "its line is edited beside a large deletion": [
        "top\nfor row in rows:\n    add(«total», row)\n    print('total', row)\n    flush()\nend\n",
        "top\nadd(«total», rows)\nend\n",
    ],
    "the same last line in another function": [
        "def a():\n    «return None»\n",
        "import os\n",
        "import os\ndef other(x):\n    return None\n",
    ],
    "a rewritten line is typed again elsewhere": [
        "def load():\n    «raise NotImplementedError»\n\ndef close():\n",
        "def load():\n    \n\ndef close():\n",
        "def load():\n    pass\n\ndef close():\n",
        "def load():\n    pass\n\ndef close():\n    raise NotImplementedError\n",
    ],
    "a short line is cut, and pasted after some typing": [
        "one\n«x = compute(1)»\ntwo\nthree\n",
        "one\ntwo\nthree\n",
        "one\ntwo\nthree!\n",
        "one\ntwo\nthree!\n«x = compute(1)»\n",
    ],
    "a longer word": ["x = «total»\n", "x = \n", "x = subtotal\n"],
    "a copy does not take it": ["«alpha beta»\nx\n", "«alpha beta»\nx\nalpha beta\n"],
    "reformatting": ["f(«a+b»,c)\n", "f(\n    «a + b»,\n    c,\n)\n"],
    "everything deleted and back": ["a «😀b» c\n", "\n", "z\n", "a «😀b» c\n"],
}


@pytest.mark.parametrize("habits", [Habits(), NEOVIM, VS_CODE_CRLF], ids=lambda each: each.name)
@pytest.mark.parametrize("case", CASES)
def test_a_note_keeps_to_its_text(case, habits):
    check(*CASES[case], habits=habits)


def test_a_note_that_is_backspaced_away_keeps_its_whole_quote_and_comes_back_with_undo():
    window = Window("a noted word\n", Habits())
    note = add_note(window, 2, 7)
    for at in range(7, 2, -1):
        window.type(at - 1, at, "")
        window.settle()
    assert with_marks(window) == "a  word\n"
    assert window.buffer.notebook.notes[note.id].marks[0].quote == "noted"
    window.buffer.undo.undo()
    window.settle()
    assert with_marks(window) == "a «noted» word\n"


@pytest.mark.parametrize("seed", range(20))
def test_copies_of_a_note_merge_to_one_result_in_any_order(seed):
    rng, first = random.Random(seed), add_note(Window("text", Habits()), 0, 4)
    copies = [first] * 3
    for step in range(12):
        slot = rng.randrange(3)
        note = copies[slot]
        comment = rng.choice(note.shown).id
        copies[slot] = rng.choice(
            [
                note.replied(f"reply {step}", "Bob", rng.randrange(9)),
                note.edited(comment, f"edit {step}"),
                note.settled(resolved=not note.resolved),
                note.marked(note.marks[0]._replace(serial=note.next_serial, line=step)),
                note if comment == note.id else note.without(comment),
                note.merged(rng.choice(copies)),
            ]
        )
    [merged] = {a.merged(b).merged(c).merged(a) for a, b, c in permutations(copies)}
    assert {c.id for c in merged.comments} == {c.id for each in copies for c in each.comments}
    assert merged.merged(replace(first, comments=())).deleted
