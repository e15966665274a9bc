"""A large change is worked out on a fork of its file in a thread, and taken over on the loop."""

import pytest

from cf_lsp.document.external_edit import ExternalEdit
from tests.model_editor import VS_CODE
from tests.session.test_long_work import ANNS, OLD
from tests.simulator.test_folder import pair
from tests.simulator.threads import Threads


@pytest.mark.parametrize("is_open", [False, True])
def test_a_large_format_from_the_disk_is_made_in_a_thread(network, monkeypatch, is_open):
    ann, bob = pair(network, {"a.txt": OLD})
    window = ann.visit("a.txt", VS_CODE) if is_open else None
    network.settle()
    threads = Threads(monkeypatch)
    threads.watch(ExternalEdit, "__init__")
    threads.watch(ExternalEdit, "apply")
    ann.write("a.txt", ANNS)
    network.settle()
    assert bob.read("a.txt") == ANNS and (not window or window.editor.text == ANNS)
    assert threads.in_thread.count("apply") == 1 and not threads.on_loop


@pytest.mark.parametrize("by_peer", [False, True])
def test_typing_stays_that_comes_while_a_format_is_being_drafted(network, monkeypatch, by_peer):
    ann, bob = pair(network, {"a.txt": OLD})
    window = (bob if by_peer else ann).visit("a.txt", VS_CODE)
    network.settle()
    threads = Threads(monkeypatch)
    threads.watch(ExternalEdit, "apply")
    ann.loop.thread_delay = lambda: 1
    ann.write("a.txt", ANNS)
    while not threads.in_thread:
        network.wait(0.25)
    window.type(0, 0, "typed\n")
    network.wait(20)
    ann.loop.thread_delay = lambda: 0
    window.save()
    network.settle()
    assert window.editor.text == ann.read("a.txt") == bob.read("a.txt") == f"typed\n{ANNS}"
