"""Work that a lost history, a dropped connection or a thread that cannot start cuts short."""

import random
from contextlib import suppress

import pytest

from cf_lsp.relay.limits import Limits
from cf_lsp.replication import uplink
from cf_lsp.storage.errors import Stale
from tests.model_editor import VS_CODE
from tests.session.test_long_work import ANNS, OLD
from tests.simulator.relay import SimulatedRelay
from tests.simulator.test_folder import POEM, pair, same


@pytest.mark.parametrize("typed", ["before", "after"])
def test_typing_stays_in_a_buffer_whose_history_goes_before_it_follows_its_file(network, typed):
    """A rename or a rebase takes the stored history from a buffer that has only just opened."""
    ann, bob = pair(network)
    bob.move("a.txt", "b.txt")
    window = bob.visit("b.txt", VS_CODE)

    def type_():
        window.type(0, 0, "typed ")
        window.report()
        while window.to_server:
            window.server_reads()

    if typed == "before":
        type_()
    assert bob.session.attachments.get(window.buffer).file is None
    bob.workspace._stale(window.document, Stale(rebased=False))  # as the history's thread does
    if typed == "after":
        type_()
    network.settle()
    assert window.editor.text == f"typed {POEM}"
    window.save()
    network.settle()
    assert same(ann, bob)["b.txt"] == f"typed {POEM}"


@pytest.mark.parametrize("delay", [0, 0.02, 0.1, 0.3])
def test_typing_stays_in_a_file_that_was_renamed_just_before_it_was_opened(network, delay):
    _, bob = pair(network)
    window = bob.visit("a.txt", VS_CODE)
    network.settle()
    bob.close(window)
    network.settle()
    bob.loop.thread_delay = lambda: delay
    bob.move("a.txt", "b.txt")
    window = bob.visit("b.txt", VS_CODE)
    keys = "0123456789"
    for at, key in enumerate(keys):
        window.type(at, at, key)
        network.wait(0.25)
    bob.loop.thread_delay = lambda: 0
    network.settle()
    assert window.editor.text == keys + POEM


def fill(network, ann):
    for number in range(12):
        ann.write("p.png", b"\0" + random.Random(number).randbytes(20_000))
        network.wait(1)


def test_a_full_room_makes_space_though_the_connection_drops_before_the_trim(network, monkeypatch):
    monkeypatch.setattr(uplink, "_LEAST_DEBT", 1 << 30)
    network.relay = SimulatedRelay(Limits(room_size=100_000))
    ann, bob = pair(network)
    channel, dropped = ann.session.uplink.channel, []
    trim = channel.trim
    # The first one is on the wire when the connection drops.
    channel.trim = lambda sequence: (
        trim(sequence) if dropped else dropped.append(ann.loop.call_soon(ann.disconnect))
    )
    fill(network, ann)
    ann.write("a.txt", "later\n")
    network.wait(60)
    assert dropped and bob.read("a.txt") == "later\n"


def test_a_thread_that_cannot_start_does_not_stop_what_the_relay_sends(network):
    ann, bob = pair(network, {"a.txt": OLD, "b.txt": OLD + "b\n", "c.txt": POEM})
    windows = [bob.visit(each, VS_CODE) for each in ("a.txt", "b.txt")]
    network.settle()
    real, calls = bob.loop.run_in_executor, []

    def run_in_executor(executor, work, *given):
        if getattr(getattr(work, "func", work), "__name__", "") == "replay_ahead":
            calls.append(work)
            if len(calls) == 2:
                raise RuntimeError("can't start new thread")
        return real(executor, work, *given)

    bob.loop.run_in_executor = run_in_executor
    ann.write("a.txt", ANNS)
    ann.write("b.txt", ANNS + "b\n")
    with suppress(RuntimeError):  # the product reports it, and tries again
        network.wait(5)
    ann.write("c.txt", "later\n")
    network.wait(60)
    assert [each.editor.text for each in windows] == [ANNS, ANNS + "b\n"]
    assert bob.read("c.txt") == "later\n"
