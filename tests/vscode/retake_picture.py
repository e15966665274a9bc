"""Takes docs/editors.png. Only `pytest tests/vscode/retake_picture.py` runs it, and it needs tmux.

The left half is a screenshot of VS Code. The right is the screen of a Neovim in the same room at
the same moment, as tmux gives it, drawn by the browser.
"""

import base64
import io
import subprocess

import pytest
from playwright.sync_api import expect
from rich.console import Console
from rich.text import Text

from tests.conftest import ROOT
from tests.editors import plugin
from tests.editors.neovim import eventually

_SOURCE = '''import time


def fetch(client, url, attempts=3):
    """Get a page, patiently."""
    for attempt in range(attempts):
        reply = client.get(url)
        if reply.ok:
            return reply.text
        time.sleep(2**attempt)
'''
_COLUMNS, _ROWS = 66, 29
_SIZE = {"width": 640, "height": 560}
_PAGE = """<body style="margin: 0; display: flex; background: #14161b">
<img src="data:image/png;base64,{picture}" width="640">
<pre style="margin: 4px 8px; font: 14px/19px 'DejaVu Sans Mono'; color: #e0e2ea">{screen}</pre>"""


@pytest.fixture
def tmux(tmp_path):
    def run(*arguments):
        command = ["tmux", "-u", "-f", "/dev/null", "-S", tmp_path / "tmux", *arguments]
        return subprocess.run(command, check=True, capture_output=True).stdout.decode()

    yield run
    run("kill-server")


def test_retake(vscode, project, tmux, tmp_path):
    theirs = tmp_path / "bob"
    theirs.mkdir()
    for folder in (project, theirs):
        (folder / "fetch.py").write_text(_SOURCE)
    ann = vscode(project)
    ann.open("fetch.py")
    neovim = [*plugin.argv(theirs, None, name="Bob"), "+set number termguicolors", "fetch.py"]
    tmux("new-session", "-d", "-x", str(_COLUMNS), "-y", str(_ROWS), "-c", theirs, *neovim)

    def bob_sees(words):
        eventually(lambda: words in tmux("capture-pane", "-p"), lambda: tmux("capture-pane", "-p"))

    bob_sees("patiently")
    tmux("send-keys", f":Chronofold join {ann.share()}", "Enter")
    bob_sees("Ann")
    ann.press("Control+End", "ArrowUp", "Home", "Shift+End")
    ann.write_note("Wait less?")
    bob_sees("Wait less")
    tmux("send-keys", "G", ":Chronofold reply It is 7 s in all", "Enter")
    expect(ann.note).to_contain_text("7 s")
    ann.run("View: Toggle Panel Visibility")
    ann.open("fetch.py")
    ann.press("Control+b", "Control+Home", *["ArrowDown"] * 6, "End", "ArrowLeft")
    ann.type(", timeout=5")
    ann.press(*["Shift+ArrowLeft"] * len("timeout=5"))
    bob_sees("timeout=5")
    tmux("send-keys", ":echo", "Enter", "8G$i and reply.text")
    eventually(lambda: ann.cursors.get("Bob", "").endswith("reply.text"), lambda: ann.cursors)
    ann.page.set_viewport_size(_SIZE)
    expect(ann.status).to_be_in_viewport()
    ann.page.wait_for_timeout(1500)  # for the animations

    picture = base64.b64encode(ann.page.screenshot()).decode()
    console = Console(record=True, width=_COLUMNS, file=io.StringIO())
    console.print(Text.from_ansi(tmux("capture-pane", "-p", "-e", "-N")), no_wrap=True, end="")
    screen = console.export_html(inline_styles=True, code_format="{code}")
    both = ann.page.context.new_page()
    both.set_viewport_size(_SIZE | {"width": 1212})
    both.set_content(_PAGE.format(picture=picture, screen=screen))
    assert len(both.screenshot(path=ROOT / "docs" / "editors.png")) < 250_000
