"""Pins at the relay, which must cost a bounded amount however peers behave."""

from cf_lsp.relay.pinboard import Pinboard
from cf_lsp.room.frames import MAX_PIN, MAX_PINNED, MAX_PINS, Pinned


def board_of(*clients):
    board = Pinboard()
    for client in clients:
        board.enter(client)
    return board


def test_a_slow_reader_gets_only_the_latest_and_nothing_of_those_who_came_and_went():
    board = board_of(b"ann", b"slow")
    for number in range(100):
        board.pin(b"ann", b"key", b"%d" % number)
        board.enter(b"guest")
        board.pin(b"guest", b"%d" % number, b"x")
        board.leave(b"guest")
    assert list(board.news(b"slow", 999)) == [Pinned(b"ann", b"key", b"99")]
    board.leave(b"ann")
    assert list(board.news(b"slow", 999)) == [Pinned(b"ann", b"key", b"")]


def test_pins_over_the_limits_are_dropped():
    board = board_of(b"big", b"many")
    board.pin(b"big", b"too big", bytes(MAX_PIN + 1))
    keys = [b"%d" % number for number in range(MAX_PINNED // MAX_PIN)]
    for key in keys:
        board.pin(b"big", key, bytes(MAX_PIN))
    board.pin(b"big", b"too much", b"x")
    for number in range(MAX_PINS + 1):
        board.pin(b"many", b"%d" % number, b"x")
    assert [each.key for each in board.news(b"many", 1 << 30)] == keys
    assert len(list(board.news(b"big", 1 << 30))) == MAX_PINS
