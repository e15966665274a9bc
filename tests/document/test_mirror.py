"""A buffer follows whatever its editor reports."""

import random
import re

import pytest

from cf_lsp.chronofold.units import ENCODINGS, Position
from cf_lsp.document.buffer import Buffer
from cf_lsp.document.change import Change
from cf_lsp.document.dialect import Dialect
from cf_lsp.document.epoch import start_epoch
from cf_lsp.document.notebook import Notebook
from tests.model_editor import NEOVIM, Habits
from tests.simulator.window import Window

AWKWARD = ["a", "b ", "\n", "\r\n", "\r", "\f", "\u2028", "\x85", "é", "中", "😀", "\0", "\ud83d"]


def after(text, at, new, encoding="utf-16"):
    notebook = Notebook(start_epoch(text.replace("\r\n", "\n"), "me"))
    buffer = Buffer(text, 1, Dialect(ENCODINGS[encoding]), notebook)
    buffer.delivery.change(2, [Change(at and (Position(*at[:2]), Position(*at[2:])), new)])
    return buffer.text()


@pytest.mark.parametrize(
    ("text", "at", "new", "expected"),
    [
        ("", (0, 0, 0, 0), "a", "a"),
        ("ab\ncd", (0, 99, 0, 99), "!", "ab!\ncd"),
        ("ab\r\ncd", (0, 99, 0, 99), "!", "ab!\r\ncd"),
        ("ab\rcd", (0, 99, 0, 99), "!", "ab!\rcd"),
        ("ab\ncd", (1, 1, 99, 0), "", "ab\nc"),
        ("ab\ncd", (2**40, 0, 2**40, 2**40), "!", "ab\ncd!"),
        ("ab\ncd", (1, 1, 0, 1), "", "ad"),
        ("a\fb\u2028c\nd", (1, 0, 1, 0), "!", "a\fb\u2028c\n!d"),
        ("a\rb", (1, 0, 1, 0), "\n", "a\r\nb"),
        ("a\rb\nc", (1, 0, 1, 1), "", "a\r\nc"),
        ("😀b", (0, 2, 0, 3), "c", "😀c"),
        ("😀", (0, 1, 0, 1), "x", "\ud83dx\ude00"),
        ("\ud83dx\ude00", (0, 1, 0, 2), "", "😀"),
        ("a\r\nb\n", None, "a\nb\r\n", "a\nb\r\n"),
        ("a\nb\n", None, "a\r\nb\r\n", "a\r\nb\r\n"),
    ],
)
def test_a_change_lands_where_lsp_says(text, at, new, expected):
    assert after(text, at, new) == expected


@pytest.mark.parametrize(("encoding", "column"), [("utf-8", 6), ("utf-16", 3), ("utf-32", 2)])
def test_columns_count_in_the_agreed_unit(encoding, column):
    assert after("é😀z", (0, column, 0, column), "!", encoding) == "é😀!z"


def awkward(rng, most):
    return "".join(rng.choices(AWKWARD, k=rng.randrange(most)))


def random_range(rng, text):
    places = [at for at in range(len(text) + 1) if text[at - 1 : at + 1] != "\r\n"]
    slot = rng.randrange(len(places))
    return places[slot], places[min(slot + rng.choice([0, 0, 1, 5]), len(places) - 1)]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("seed", range(30))
def test_any_changes_give_the_editors_exact_text(encoding, seed):
    rng = random.Random(seed)
    window = Window(awkward(rng, 12), Habits(encoding=encoding, debounces=True))
    for _ in range(60):
        for _ in range(rng.randint(1, 3)):
            window.type(*random_range(rng, window.editor.text), awkward(rng, 4))
        if rng.random() < 0.1:
            window.editor.text = re.sub("\r?\n", rng.choice(["\n", "\r\n"]), window.editor.text)
            window.editor.unreported.append({"text": window.editor.text})
        window.settle()
        assert window.buffer.text() == window.editor.text
        assert not window.offers


@pytest.mark.parametrize("habits", [Habits(), Habits(encoding="utf-8"), Habits("Eglot"), NEOVIM])
@pytest.mark.parametrize("seed", range(30))
def test_any_remote_text_arrives_and_stays_as_it_was_sent(habits, seed):
    rng = random.Random(seed)
    window = Window("first line\n" + awkward(rng, 12), habits)
    fold = window.buffer.fold
    for _ in range(40):
        for _ in range(rng.randint(1, 3)):
            start = rng.randint(0, len(fold.text()))
            fold.splice(start, rng.randint(0, min(3, len(fold.text()) - start)), awkward(rng, 4))
        text, version = fold.text(), fold.version
        window.settle()
        assert fold.version == version, "an echo was taken for typing"
        shown = window.editor.text.removesuffix(window.buffer.view.phantom)
        stand_ins = {"\r": "[\r?]", "\ud83d": "[\ud83d\ufffd]"}
        pattern = "".join(stand_ins.get(each, re.escape(each)) for each in text)
        assert re.fullmatch(pattern, shown.replace("\r\n", "\n"))


def test_old_versions_stay_readable():
    window = Window("one\n", Habits())
    first = window.buffer.version
    window.type(0, 3, "two")
    window.settle()
    assert (window.buffer.text(first), window.buffer.text()) == ("one\n", "two\n")
    with pytest.raises(ValueError, match="no version 99"):
        window.buffer.text(99)
