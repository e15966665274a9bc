"""Diagnostics stay on their characters. Cases mark them as «this»."""

import random

import pytest

from cf_lsp.document.anchored import anchor
from cf_lsp.document.change import range_json
from cf_lsp.document.diagnostics import Origin
from cf_lsp.document.epoch import start_epoch
from cf_lsp.document.finding import Finding, Remark, Severity
from tests.model_editor import VS_CODE_CRLF, Habits
from tests.simulator.window import Window

WRONG = Remark(Severity.ERROR, "wrong")


def shown(window):
    text, editor, view = window.editor.text, window.editor, window.buffer.view
    for placed in window.buffer.diagnostics.place(view):
        start, stop = map(editor.offset, range_json(view.range(placed.extent)).values())
        text = f"{text[:start]}«{text[start:stop]}»{text[stop:]}"
    return text


def land(window, snapshot, found):
    anchored = snapshot.address(anchor(snapshot.text, [found]))
    window.buffer.diagnostics.replace(Origin("lint"), anchored)


def unmarked(text):
    return text.replace("«", "").replace("»", "")


def finding(text):
    return Finding(text.index("«"), text.index("»") - 1, WRONG)


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("a «word» here", "new\n😀 a «word» here"),
        ("a «word» here", "a «word»s here"),
        ("a «word» here", "a s«word» here"),
        ("a «word» here", "a «world» here"),
        ("a «word» here", "a «wo» here"),
        ("a «word» here", "a  here"),
        ("x = «total»", "x = count"),
        ("def f(a,b):\n  return «c»+1\n", "def f(a, b):\n    return «c» + 1\n"),
        ("end«»\nnext", "first\nend«»\nnext"),
        ("a\n«»\nb", "z\na\n«»\nb"),
        ("«»", "«»"),
        ("«»", "now there is text"),
    ],
)
def test_a_whole_buffer_replace_keeps_a_diagnostic_on_its_text(before, after, late):
    window = Window(unmarked(before), Habits())
    snapshot = window.buffer.diagnostics.moment()()
    if not late:
        land(window, snapshot, finding(before))
    window.type(0, len(window.editor.text), unmarked(after))
    window.settle()
    if late:
        land(window, snapshot, finding(before))
    assert shown(window) == after


def test_positions_are_for_what_the_editor_has_not_for_the_head():
    window = Window("a word", Habits())
    buffer = window.buffer
    land(window, buffer.diagnostics.moment()(), finding("a «word»"))
    buffer.fold.splice(0, 4, "remote\n")
    assert shown(window) == "a «word»"
    window.settle()
    assert shown(window) == "remote\n«rd»"


def test_a_run_that_spans_a_change_of_epoch_still_lands():
    window = Window("a word\n", VS_CODE_CRLF)
    snapshot = window.buffer.diagnostics.moment()()
    for text in ("top\na word\n", "top\nyes, a word\n"):
        window.buffer.adopt(start_epoch(text, "me"), "room")
        window.settle()
    land(window, snapshot, finding("a «word»\n"))
    assert shown(window) == "top\r\nyes, a «word»\r\n"


@pytest.mark.parametrize("seed", range(30))
def test_agrees_with_following_each_character(seed):
    rng = random.Random(seed)
    letters = map(chr, range(0x4E00, 0x9000))
    window = Window("".join(next(letters) for _ in range(30)), Habits())
    snapshot = window.buffer.diagnostics.moment()()
    start = rng.randrange(25)
    found = Finding(start, start + rng.randint(1, 5), WRONG)
    own = snapshot.text[found.start : found.stop]
    for _ in range(30):
        at = rng.randint(0, len(window.editor.text))
        stop = min(at + rng.randrange(3), len(window.editor.text))
        window.type(at, stop, rng.choice(["", "\n", next(letters)]))
        window.settle()
        land(window, snapshot, found)
        text = window.editor.text
        if alive := [at for at, each in enumerate(text) if each in own]:
            text = f"{text[: alive[0]]}«{text[alive[0] : alive[-1] + 1]}»{text[alive[-1] + 1 :]}"
        assert shown(window) == text
