"""Editors that merge or cut their changes: each key stands once. Set CF_LSP_SEEDS for more."""

import os
import random
from collections import Counter

import pytest

from cf_lsp.document.diff import diff_of_typing
from tests.model_editor import (
    EMACS_30,
    EMACS_30_UNCONFIGURED,
    MERGING_LIAR,
    UNKNOWN_CUTTER,
    UNKNOWN_MERGER,
    WHOLE_TEXTS,
)
from tests.simulator.window import Window

MERGERS = [EMACS_30, UNKNOWN_MERGER, MERGING_LIAR, WHOLE_TEXTS]


def offered(text, habits, *splices):
    window = Window(text, habits)
    for splice in splices:
        window.buffer.fold.splice(*splice)
    window.deliver()
    return window


def settled(window):
    window.settle()
    assert window.editor.text.replace("\r\n", "\n") == window.buffer.fold.text()
    return window.buffer.fold.text()


@pytest.mark.parametrize("habits", [*MERGERS, UNKNOWN_CUTTER])
@pytest.mark.parametrize(
    ("edit", "typing", "expected"),
    [
        ((1, 0, "a"), (4, 4, "b"), "<a>[b]\n"),
        ((1, 0, "a"), (2, 2, "a"), "<aa>[]\n"),
        ((1, 0, "a"), (0, 1, ""), "a>[]\n"),
        ((1, 2, ""), (1, 1, "b"), "<b]\n"),
        ((1, 0, "abc"), (3, 4, "X"), "<abX>[]\n"),
    ],
)
def test_typing_straight_after_our_edit(habits, edit, typing, expected):
    window = offered("<>[]\n", habits, edit)
    window.editor_reads()
    window.type(*typing)
    assert settled(window) == expected


def test_emacs_is_believed_when_the_user_deletes_what_has_just_come():
    window = offered("<>\n", EMACS_30, (1, 0, "abc"))
    window.editor_reads()
    window.type(2, 4, "")
    assert settled(window) == "<a>\n"


def test_a_liars_typing_that_is_much_like_the_dropped_edit_is_typing():
    window = offered("<>", MERGING_LIAR, (1, 0, "\n\nX"))
    window.type(1, 1, "\n\nY")
    assert sorted(settled(window)) == sorted("<>\n\nX\n\nY")


@pytest.mark.parametrize(
    ("edit", "typing", "expected"),
    [
        ((3, 0, "X"), (0, 0, "Q"), "QabcXd\nefgh\n"),
        ((2, 1, ""), (0, 0, "Q"), "Qabd\nefgh\n"),
        ((7, 0, "XY"), (0, 0, "\n"), "\nabcd\nefXYgh\n"),
        ((6, 2, "X"), (0, 0, "\n"), "\nabcd\neXh\n"),
        ((1, 1, "X"), (4, 4, "Q"), "aXcdQ\nefgh\n"),
    ],
)
def test_an_edit_that_emacs_applies_over_unreported_typing_is_put_right(edit, typing, expected):
    window = offered("abcd\nefgh\n", EMACS_30_UNCONFIGURED, edit)
    window.type(*typing)
    assert settled(window) == expected


def test_an_edit_is_not_sent_to_emacs_again_however_late_its_echo_is():
    window = offered("ab\n", EMACS_30_UNCONFIGURED, (1, 0, "X"))
    window.editor_reads()
    window.server_reads()
    window.remind()
    assert settled(window) == "aXb\n"


def test_lines_that_are_reported_as_deleted_and_only_later_as_inserted():
    window = offered("one\ntwo\n", UNKNOWN_CUTTER, (1, 0, "X"))
    window.editor_reads()
    window.to_server.append(("change", 2, [window.editor.unreported.pop(0)]))
    assert settled(window) == "oXne\ntwo\n"


def test_lines_added_in_one_change_keep_their_order_while_an_edit_is_due():
    window = offered("<>\n", EMACS_30, (1, 0, "X"))
    window.type(3, 3, "ab!")
    window.type(0, 0, "\nc?\n#")
    assert settled(window) == "\nc?\n#<X>\nab!"


def test_keys_at_both_ends_of_a_word_leave_it_and_another_word_replaces_it():
    assert diff_of_typing("total", "xtotals", sure=False) == [(0, 0, "x"), (5, 0, "s")]
    assert diff_of_typing("total", "count", sure=False) == [(0, 5, "count")]


@pytest.mark.parametrize("habits", MERGERS)
@pytest.mark.parametrize("seed", range(int(os.environ.get("CF_LSP_SEEDS", 10))))
def test_keys_that_race_with_our_edits_stand_once_and_keep_their_author(habits, seed):
    rng, window = random.Random(seed), Window("<>\n[]\n", habits)
    fold, ours, theirs = window.buffer.fold, [], []
    for number in range(200):
        key, roll = chr(0x400 + number), rng.random()
        if roll < 0.25:
            with fold.writing_as("peer"):
                fold.splice(rng.randint(0, fold.contents.size()), 0, key)
            theirs.append(key)
            window.deliver()
        elif roll < 0.5:
            text = window.editor.text
            at = rng.choice([at for at in range(len(text)) if text[at - 1] != "\r"])
            window.type(at, at, key)
            ours.append(key)
        elif roll < 0.6:
            window.report()
        elif roll < 0.8 and window.to_editor:
            window.editor_reads()
        elif window.to_server:
            window.server_reads()
    assert Counter(settled(window)) == Counter([*"<>\n[]\n", *ours, *theirs])
    assert not [span for span, born in fold.effects(1) if not born]
