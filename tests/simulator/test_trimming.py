"""Bo pauses after a space while Ann trims line ends. The messages cross in every order."""

import pytest

from tests.model_editor import EMACS_30, NEOVIM, VS_CODE_CRLF, Habits
from tests.simulator.test_undo import room


def put(window, after, text, delete=0):
    at = window.editor.text.index(after) + len(after)
    window.type(at, at + delete, text)
    window.report()


@pytest.fixture(params=[Habits(), NEOVIM, VS_CODE_CRLF, EMACS_30], ids=lambda each: each.name)
def paused(network, request):
    windows = room(network, "top\nreturn\n", [request.param] * 2)
    put(windows[1], "return", " ")
    network.settle()
    return windows


def texts(network, windows):
    network.settle()
    return {window.editor.text.replace("\r\n", "\n") for window in windows}


def test_the_trim_stands_until_the_next_key(network, paused):
    ann, bo = paused
    put(ann, "return", "", delete=1)
    assert texts(network, paused) == {"top\nreturn\n"}
    put(bo, "return", "t")
    put(bo, "returnt", "otal")
    assert texts(network, paused) == {"top\nreturn total\n"}


def test_a_space_that_was_typed_while_the_buffer_entered_the_room(network):
    [ann] = room(network, "top\nreturn\n", [Habits()])
    bo = network.add("bo").open("top\nreturn\n", Habits())
    put(bo, "return", " ")
    network.settle()
    put(ann, "return", "", delete=1)
    assert texts(network, [ann, bo]) == {"top\nreturn\n"}
    put(bo, "return", "total")
    assert texts(network, [ann, bo]) == {"top\nreturn total\n"}


def test_the_key_and_the_trim_cross(network, paused):
    ann, bo = paused
    put(ann, "return", "", delete=1)
    put(bo, "return ", "total")
    assert texts(network, paused) == {"top\nreturn total\n"}


@pytest.mark.parametrize("late", [0, 1])
def test_one_has_reached_the_others_server_and_not_its_editor(network, paused, late):
    edits = [("return", "", 1), ("return ", "total")]
    put(paused[1 - late], *edits[1 - late])
    paused[late].run = lambda: None
    paused[late].busy = lambda: False
    network.wait(1)
    assert paused[late].buffer.view.lag.hunks()
    put(paused[late], *edits[late])
    del paused[late].run, paused[late].busy
    assert texts(network, paused) == {"top\nreturn total\n"}


def test_a_space_that_is_deleted_between_words_stays_deleted(network, paused):
    ann, bo = paused
    put(bo, "return ", "ed")
    network.settle()
    put(ann, "return", "", delete=1)
    network.settle()
    put(bo, "returned", "!")
    assert texts(network, paused) == {"top\nreturned!\n"}


@pytest.mark.parametrize("away", ["types", "moves"])
def test_it_is_forgotten_once_the_typist_has_gone_elsewhere(network, paused, away):
    ann, bo = paused
    if away == "types":
        put(bo, "top", "!")
        put(bo, "top", "", delete=1)
    else:
        bo.buffer.view.trimmed_space.cursor_at(0)
    network.settle()
    put(ann, "return", "", delete=1)
    network.settle()
    put(bo, "return", "s")
    assert texts(network, paused) == {"top\nreturns\n"}
