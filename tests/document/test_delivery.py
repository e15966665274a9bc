"""One case for each way in which a real editor answers an edit."""

import pytest

from cf_lsp.chronofold.units import Position
from cf_lsp.document.change import Change
from tests.model_editor import NEOVIM, UNKNOWN_LIAR, VS_CODE, Habits
from tests.simulator.window import Window


def change(line, column, end_line, end_column, text):
    return Change((Position(line, column), Position(end_line, end_column)), text)


def offered(text, habits, *splices):
    buffer = Window(text, habits).buffer
    for splice in splices:
        buffer.fold.splice(*splice)
    return buffer, buffer.delivery, buffer.offer()


def test_an_edit_that_was_dropped_but_called_applied_is_sent_again():
    buffer, delivery, offer = offered("ab\n", NEOVIM, (0, 0, "R"))
    delivery.answer(offer, True)
    delivery.change(5, [change(0, 2, 0, 2, "t")])
    assert buffer.text() == "Rabt\n"
    assert buffer.offer()[:2] == (5, [change(0, 0, 0, 0, "R")])


def test_an_echo_with_other_ranges_and_typing_in_one_event_before_the_answer():
    buffer, delivery, offer = offered("ab\n", NEOVIM, (1, 0, "\n"))
    delivery.change(5, [change(0, 1, 0, 2, "\nb"), change(1, 1, 1, 1, "t")])
    delivery.answer(offer, True)
    assert (buffer.text(), buffer.offer()) == ("a\nbt\n", None)


def test_version_zero_is_asked_for_as_one_only_where_zero_goes_unchecked():
    assert offered("a\n", NEOVIM, (0, 0, "R"))[2].version == 1
    window = Window("a\n", Habits())
    window.buffer.delivery.version = 0
    window.buffer.fold.splice(0, 0, "R")
    assert window.buffer.offer().version == 0


def test_an_edit_that_changes_nothing_is_never_sent():
    buffer, _, offer = offered("abc", VS_CODE, (1, 1, "b"))
    assert offer is None
    assert not buffer.view.lag.hunks()


def test_a_line_added_at_the_end_stops_short_of_neovims_last_newline():
    assert offered("a\nb\n", NEOVIM, (4, 0, "c\n"))[2].edits == [change(1, 1, 1, 1, "\nc")]


def test_neovims_phantom_newline_is_not_shared_text():
    window = Window("a", NEOVIM)
    window.buffer.delivery.change(4, [change(1, 0, 1, 0, "\n"), change(1, 0, 1, 0, "z")])
    assert window.buffer.text() == "a\nz"
    assert Window("", NEOVIM).buffer.text() == ""


def test_auto_indent_that_vs_code_takes_back_with_an_echo_is_the_users_edit():
    buffer, delivery, offer = offered("a\n    \n", VS_CODE, (0, 0, "R"))
    delivery.answer(offer, True)
    delivery.change(2, [change(1, 0, 1, 4, ""), change(0, 0, 0, 0, "R")])
    assert (buffer.text(), buffer.offer()) == ("Ra\n\n", None)


def test_an_edit_that_an_old_vs_code_applies_at_a_stale_place_is_not_doubled():
    window = Window("ab", VS_CODE)
    window.buffer.fold.splice(1, 0, "R")
    offer = window.buffer.offer()
    window.type(0, 0, "t")
    window.to_server.append(("answer", offer, (True, None)))
    window.type(1, 1, "R")
    while window.to_server:
        window.server_reads()
    window.settle()
    assert window.buffer.text() == window.editor.text == "taRb"


def test_a_refusal_with_no_change_pauses_and_backs_off():
    buffer, delivery, offer = offered("a", Habits(), (0, 0, "R"))
    waits = []
    for _ in range(3):
        delivery.answer(offer, False)
        assert buffer.offer() is None
        waits.append(delivery.patience())
        delivery.remind()
        offer = buffer.offer()
    assert waits[0] < waits[1] < waits[2]


def test_typing_that_is_held_when_the_buffer_closes_is_kept():
    buffer, delivery, _ = offered("ab", Habits(), (0, 0, "R"))
    delivery.change(2, [change(0, 2, 0, 2, "t")])
    buffer.close()
    assert buffer.text() == "Rabt"


def test_one_hunk_whose_echo_is_split_around_the_answer():
    buffer, delivery, offer = offered("abc", UNKNOWN_LIAR, (1, 1, "XYZ"))
    delivery.change(2, [change(0, 1, 0, 2, ""), change(0, 1, 0, 1, "X")])
    delivery.answer(offer, True)
    delivery.change(3, [change(0, 2, 0, 2, "YZ")])
    assert (buffer.text(), buffer.offer()) == ("aXYZc", None)


def test_typing_that_looks_like_half_an_echo_is_typing_once_patience_ends():
    buffer, delivery, offer = offered("abc", UNKNOWN_LIAR, (1, 0, "XYZ"))
    delivery.answer(offer, True)
    delivery.change(2, [change(0, 1, 0, 1, "Y")])
    delivery.remind()
    assert buffer.text() == "aYXYZbc"


def test_an_unnamed_editor_that_applies_version_zero_unchecked():
    window = Window("abc", Habits())
    window.editor.version = window.buffer.delivery.version = 0
    window.buffer.fold.splice(2, 0, "X")
    offer = window.buffer.offer()
    window.type(0, 0, "Q")
    window.type(2, 2, "X")
    window.to_server.append(("answer", offer, (True, None)))
    window.settle()
    assert window.buffer.text() == window.editor.text == "QabXc"


def test_an_unnamed_editor_that_keeps_whole_lines():
    assert offered("a\n", Habits(), (2, 0, "c\n"))[2].edits == [change(0, 1, 0, 1, "\nc")]
    buffer, delivery, offer = offered("a\n", Habits(), (2, 0, "c"))
    delivery.answer(offer, True)
    delivery.change(2, [change(0, 1, 1, 0, "\nc\n")])
    assert (buffer.text(), buffer.offer()) == ("a\nc\n", None)


def test_an_editor_that_always_misreports_cannot_flood_the_room():
    buffer, delivery, offer = offered("one\ntwo\n", UNKNOWN_LIAR, (0, 0, "X"))
    for version in range(2, 100):
        if offer is not None:
            delivery.answer(offer, True)
            delivery.change(version, [change(1, 0, 1, 0, "X")])
        delivery.remind()
        offer = buffer.offer()
    assert delivery.misreports
    assert buffer.text().count("X") == 7


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ([change(1, 3, 2, 0, "\none\n2\n"), change(0, 0, 2, 0, "")], "oneR\n2\n"),
        ([change(0, 0, 2, 0, ""), change(0, 0, 0, 0, "one\n2\n")], "oneR\n2\n"),
        ([change(0, 3, 0, 3, " two"), change(1, 0, 2, 0, "")], "one Rtwo\n"),
    ],
)
def test_a_replacement_reported_in_two_changes_keeps_the_texts_identity(changes, expected):
    buffer = Window("one\ntwo\n", Habits()).buffer
    buffer.fold.splice(3 if "2" in expected else 4, 0, "R")
    buffer.delivery.change(2, changes)
    assert buffer.text() == expected
