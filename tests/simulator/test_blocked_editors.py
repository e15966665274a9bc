"""Files change while an editor is in a shell command, or while another one hangs."""

import time
from contextlib import contextmanager

import pytest

from cf_lsp.replica.timing import TIMING
from tests.model_editor import NEOVIM, VS_CODE
from tests.simulator import test_git
from tests.simulator.test_folder import POEM, pair
from tests.simulator.test_lookalikes import SOURCE
from tests.simulator.test_scenarios import type_after
from tests.terminal import Terminal

clones = test_git.clones


@pytest.fixture(autouse=True)
def like_real_editors(network):
    network.editors_say_more = True


def reload(window):
    window.type(0, len(window.editor.text), window.peer.read(window.path))
    window.run()


@pytest.mark.parametrize("then", ["nothing", "save"])
def test_a_reload_stays_while_another_editor_is_busy(network, then):
    ann, bob = pair(network, {"a.txt": SOURCE})
    mine, busy = ann.visit("a.txt", VS_CODE), network.beside(ann).visit("a.txt", VS_CODE)
    network.settle()
    busy.stalled_until = network.now + 30
    ann.write("a.txt", written := SOURCE + "    agent(work)\n")
    network.wait(0.25)
    reload(mine)
    network.wait(10)
    if then == "nothing":
        assert mine.editor.text == written
    if then == "save":
        type_after(mine, "import sys", ", os")
        written = written.replace("sys", "sys, os")
        mine.save()
    network.wait(30)
    network.settle()
    assert bob.read("a.txt") == written


@contextmanager
def blocked(window):
    """The editor neither reads nor sends anything, as in a shell command."""
    window.run, window.busy = (lambda: None), (lambda: False)
    yield
    del window.run, window.busy


def test_a_save_after_a_shell_command_keeps_the_commands_change(network):
    ann, bob = pair(network, {"a.txt": SOURCE})
    mine = ann.visit("a.txt", NEOVIM)
    network.settle()
    type_after(mine, "import sys", ", os")
    network.settle()
    with blocked(mine):
        ann.write("a.txt", SOURCE + "    agent(work)\n")
        network.wait(9)
        mine.save()
    network.settle()
    assert bob.read("a.txt") == SOURCE.replace("sys", "sys, os") + "    agent(work)\n"


@pytest.mark.parametrize("how", ["leave", "end"])
def test_a_change_that_waits_for_an_editor_is_sent_before_the_end(network, how):
    ann, bob = pair(network, {"a.txt": SOURCE})
    mine = ann.visit("a.txt", NEOVIM)
    network.settle()
    with blocked(mine):
        ann.write("a.txt", SOURCE + "agent()\n")
        network.wait(10)
        ann.loop.enter()
        task = ann.loop.create_task(getattr(ann.workspace.sharing, how)())
        for _ in range(40):
            ann.loop.run()
            if task.done():
                break
            network.wait(0.25)
        ann.running = False
        network.wait(3)
    assert bob.read("a.txt") == SOURCE + "agent()\n"


@pytest.mark.parametrize("command", ["checkout -- a.txt", "reset --hard"])
def test_git_in_a_blocked_editor_removes_no_peers_text_unasked(network, clones, command):
    ann, bob = clones
    bob.write("a.txt", "Bob's\n" + POEM)
    network.settle()
    network.wait(TIMING.versions + 10)
    mine = ann.visit("a.txt", NEOVIM)
    network.settle()

    def git(command):
        time.sleep(0.01)
        Terminal(ann.root).git(*command.split())
        ann.touched(".git/HEAD", *ann.files())
        network.wait(5)

    with blocked(mine):
        git(command)
        ann.write("a.txt", POEM + "agent\n")
        network.wait(5)
        git("commit -qam work")
    network.settle()
    assert bob.read("a.txt").startswith("Bob's"), ann.held()


def test_typing_in_a_line_that_was_just_reloaded(network):
    ann, bob = pair(network, {"a.txt": SOURCE})
    mine = ann.visit("a.txt", VS_CODE)
    network.settle()
    ann.write("a.txt", SOURCE + "    agent(work)\n")
    network.wait(0.25)
    reload(mine)
    type_after(mine, "agent(work", ", 1")
    network.settle()
    assert bob.read("a.txt") == SOURCE + "    agent(work, 1)\n"


def test_a_busy_editors_deleted_file_holds_back_no_other_file(network):
    ann, bob = pair(network, {"a.txt": SOURCE, "x.txt": "x\n", "y.txt": "y\n"})
    mine = ann.visit("a.txt", NEOVIM)
    network.settle()
    mine.stalled_until = network.now + 100
    ann.remove("a.txt")
    network.wait(5)
    ann.write("docs/new.md", "Nothing like it\n")
    network.wait(60)
    assert "docs/new.md" in bob.files()
