"""A file changes under a buffer while Neovim cannot answer the server."""

import json
import os
import signal
import sys

import pytest

from tests.editors.office import agree, shows


@pytest.mark.skipif(sys.platform == "win32", reason="a process cannot be suspended by a signal")
def test_a_suspended_editor_holds_up_no_change(pair):
    ann, bob = pair("one\n")
    process = ann.nvim.funcs.getpid()
    os.kill(process, signal.SIGSTOP)
    try:
        ann.file.write_text("one\ntwo\n")
        shows(lambda: bob.lines, ["one", "two"])
    finally:
        os.kill(process, signal.SIGCONT)
    agree((ann, bob), ["one", "two"])


def test_a_change_that_the_editor_waits_for_travels_once_it_is_back(pair):
    ann, bob = pair("one\n")
    write = f"import time; open({str(ann.file)!r}, 'a').write('two\\n'); time.sleep(2)"
    ann.nvim.funcs.system([sys.executable, "-c", write])
    agree((ann, bob), ["one", "two"])


def test_a_turn_that_the_editor_runs_gets_its_change_to_an_open_file(pair):
    ann, bob = pair("one\n")
    write = f"open({str(ann.file)!r}, 'a').write('two\\n')"
    run = [sys.executable, "-m", "cf_lsp", "run", "--as", "tool", "--", sys.executable, "-c", write]
    ann.nvim.funcs.system(run)
    agree((ann, bob), ["one", "two"])
    log = [sys.executable, "-m", "cf_lsp", "log", "--by", "tool", "--json"]
    shows(lambda: [t["files"] for t in json.loads(bob.nvim.funcs.system(log))], [[ann.file.name]])
