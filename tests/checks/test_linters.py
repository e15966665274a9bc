"""Real linter processes behind a real server."""

import asyncio
import os
import signal
import sys

import pytest

from tests.lsp_client import linter, until
from tests.model_editor import VS_CODE_CRLF

FIND = """
import re, sys, time
text = sys.stdin.buffer.read().decode()
time.sleep({seconds})
for number, line in enumerate(text.split("\\n"), 1):
    for found in re.finditer("BAD", line):
        print(f"{{sys.argv[1]}}:{{number}}:{{found.start() + 1}}: error: read {{len(text)}}")
"""


async def test_a_slow_linter_keeps_landing_on_its_text_while_typing_never_pauses(editor):
    client = await editor(VS_CODE_CRLF, linters=[linter(FIND.format(seconds=3))])
    tab = client.open("😀 BAD\n\té BAD here\n")
    runs, keys = set(), 0
    while len(runs) < 3:
        offset = [0, tab.text.index("BAD") - 1, tab.text.rindex("BAD") - 1][keys % 3]
        tab.type(offset, offset, "😀\né "[keys % 4])
        keys += 1
        await asyncio.sleep(0.03)
        runs = {each["message"] for published in tab.published for _, each in published}
    assert {tuple(text for text, _ in each) for each in tab.published} == {("BAD", "BAD")}
    assert {(each["source"], each["severity"]) for _, each in tab.published[-1]} == {("lint", 1)}


async def test_diagnostics_follow_a_formatter_and_go_with_their_text(editor, tmp_path):
    once = f"import os; os.path.exists({str(tmp_path / 'ran')!r}) and __import__('time').sleep(99)"
    client = await editor(linters=[linter(once + FIND.format(seconds=0))])
    tab = client.open("f(a,BAD)\ng(BAD)\n")
    await until(lambda: tab.marked == ["BAD", "BAD"])
    (tmp_path / "ran").touch()
    tab.text = "f(\n    a,\n    BAD,\n)\ng(DAB)\n"
    tab.change({"text": tab.text})
    await until(lambda: tab.marked == ["BAD"])
    tab.close()
    await until(lambda: tab.marked == [])


async def test_a_linter_runs_only_on_its_files(editor):
    files = ["*.py", "docs/**/*.txt"]
    client = await editor(linters=[linter(FIND.format(seconds=0), files=files)])
    other, *mine = (client.open("BAD", name) for name in ("a.txt", "src/a.py", "docs/a.txt"))
    await until(lambda: all(tab.marked for tab in mine))
    assert not other.published


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"name": "lint", "command": ["no-such-linter"]}, "'no-such-linter' was not found"),
        (linter("import time; time.sleep(99)", timeout=0.3), "did not finish in 0.3 s"),
        (linter("print('\\x1b]0;x\\x07 blah')"), "printed no `path:line:column: message`"),
        (linter("1 / 0"), "ZeroDivisionError"),
        (linter("while True: print('x' * 9999)"), "more than 16 MiB"),
    ],
)
async def test_a_broken_linter_gives_one_message_and_the_others_go_on(editor, settings, cause):
    client = await editor(linters=[settings, linter(FIND.format(seconds=0.5), "good")])
    tab = client.open("BAD")
    await client.told(cause)
    for count in (2, 3):
        tab.type(0, 0, "BAD ")
        await until(lambda: tab.marked == ["BAD"] * count)  # noqa: B023
    [message] = client.messages
    assert "'lint'" in message and message.isprintable()


@pytest.mark.skipif(sys.platform == "win32", reason="probes processes with signal 0")
@pytest.mark.parametrize("end", ["shutdown", "hang-up", "its own exit"])
async def test_a_linter_leaves_no_children_behind(editor, tmp_path, end):
    pipe = tmp_path / "alive"
    os.mkfifo(pipe)
    script = f"import os, time; f = open({str(pipe)!r}, 'w'); p = os.fork()"
    script += "; print(file=f, flush=True)" + "; p and os._exit(0)" * (end == "its own exit")
    client = await editor(linters=[linter(script + "; time.sleep(99)")])
    client.open("text")
    with await asyncio.to_thread(pipe.open) as held:
        assert [held.readline(), held.readline()] == ["\n", "\n"]
        if end == "shutdown":
            await client.stop()
        elif end == "hang-up":
            client.lsp._server.send_signal(signal.SIGHUP)
            await client.lsp._server.wait()
        assert await asyncio.wait_for(asyncio.to_thread(held.read), 20) == ""
