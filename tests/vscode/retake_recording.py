"""Takes docs/start.gif. Only `pytest tests/vscode/retake_recording.py` runs it, and it needs tmux.

Each frame is made as retake_picture.py makes its picture, after a real click or key.
"""

import base64
import io

from PIL import Image
from playwright.sync_api import expect
from rich.console import Console
from rich.text import Text

from tests.conftest import ROOT
from tests.editors import plugin
from tests.editors.neovim import eventually
from tests.vscode.retake_picture import _PAGE, _SOURCE, tmux  # noqa: F401 - a fixture

_COLUMNS, _ROWS = 66, 20
_SIZE = {"width": 640, "height": 390}


def test_retake(vscode, project, tmux, tmp_path):  # noqa: F811
    theirs = tmp_path / "bob"
    theirs.mkdir()
    (project / "fetch.py").write_text(_SOURCE)
    ann, shots = vscode(project), []
    ann.open("fetch.py")
    ann.press("Control+b")
    ann.page.set_viewport_size(_SIZE)
    neovim = [*plugin.argv(theirs, None, name="Bob"), "+set number termguicolors shortmess+=I"]
    tmux("new-session", "-d", "-x", str(_COLUMNS), "-y", str(_ROWS), "-c", theirs, *neovim)

    def bob_sees(words):
        eventually(lambda: words in tmux("capture-pane", "-p"), lambda: tmux("capture-pane", "-p"))

    def shot(milliseconds):
        ann.page.wait_for_timeout(300)  # for the drawing
        shots.append((ann.page.screenshot(), tmux("capture-pane", "-p", "-e", "-N"), milliseconds))

    bob_sees("No Name")
    shot(1200)
    ann.status.click()
    shot(1200)
    ann.pick("Share Folder")
    expect(ann.page.locator(".quick-input-list")).to_contain_text("This network")
    shot(2500)
    ann.pick("This machine")
    expect(ann.messages).to_contain_text("on the clipboard")
    shot(2000)
    invite = ann.invite()
    tmux("send-keys", f":Chronofold join {invite}")
    bob_sees("cf2w")
    shot(2000)
    tmux("send-keys", "Enter")
    eventually((theirs / "fetch.py").exists)
    expect(ann.status).to_contain_text("Bob")
    tmux("send-keys", "Enter", ":e fetch.py", "Enter", "8G$i")
    bob_sees("patiently")
    ann.editor.click()
    ann.press("Control+Home", *["ArrowDown"] * 6, "End", "ArrowLeft")
    bob_sees("Ann")
    shot(1200)
    for mine, his in zip(", timeout=5".ljust(15, "\0"), " and reply.text", strict=True):
        ann.type(mine.strip("\0"))
        tmux("send-keys", "-l", his)
        shot(140)
    bob_sees("timeout=5")
    shot(3000)

    both, frames = ann.page.context.new_page(), []
    both.set_viewport_size(_SIZE | {"width": 1212})
    for left, right, _ in shots:
        console = Console(record=True, width=_COLUMNS, file=io.StringIO())
        console.print(Text.from_ansi(right), no_wrap=True, end="")
        screen = console.export_html(inline_styles=True, code_format="{code}")
        both.set_content(_PAGE.format(picture=base64.b64encode(left).decode(), screen=screen))
        frames.append(Image.open(io.BytesIO(both.screenshot())).convert("RGB"))
    frames = [each.quantize(128, Image.Quantize.FASTOCTREE) for each in frames]
    target, durations = ROOT / "docs" / "start.gif", [each[2] for each in shots]
    frames[0].save(target, save_all=True, append_images=frames[1:], duration=durations, loop=0)
    assert target.stat().st_size < 500_000
