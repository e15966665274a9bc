import json
import re
import shutil
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.conftest import missing
from tests.editors.plugin import PluginNeovim
from tests.vscode.code_server import CodeServer
from tests.vscode.threaded import Threaded
from tests.vscode.window import Window

_PATIENCE_MS = 20_000
_QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture
def code(tmp_path):
    server = CodeServer(tmp_path / "code")
    yield server
    server.stop()


@pytest.fixture
def vscode(code, tmp_path):
    """Opens folders in VS Code. The last screen is left in the test's folder, as vscode.png."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        missing("Chromium")
    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=_QUIET)
        page = browser.new_context(
            viewport={"width": 1200, "height": 800},
            permissions=["clipboard-read", "clipboard-write"],
        ).new_page()
        page.set_default_timeout(_PATIENCE_MS)

        def start(*folders):
            workspace = tmp_path / "all.code-workspace"
            workspace.write_text(json.dumps({"folders": [{"path": str(at)} for at in folders]}))
            query = f"workspace={workspace}" if len(folders) > 1 else f"folder={folders[0]}"
            page.goto(f"{code.start()}?{query}")
            window = Window(page)
            expect(window.status).to_contain_text(re.compile("Share|not running"))
            return window

        yield start
        page.screenshot(path=tmp_path / "vscode.png")
        browser.close()


@pytest.fixture
def project(tmp_path):
    folder = tmp_path / "project"
    folder.mkdir()
    return folder


@pytest.fixture
def peer(tmp_path, monkeypatch):
    """Starts Bob's Neovim, with the plugin, on an a.txt."""
    for kind in ("STATE", "CACHE", "DATA"):
        monkeypatch.setenv(f"XDG_{kind}_HOME", str(tmp_path / kind))
    with ExitStack() as stack:

        def start(data, **options):
            (tmp_path / "bob").mkdir()
            (tmp_path / "bob" / "a.txt").write_bytes(data)
            bob = Threaded(lambda: PluginNeovim(tmp_path / "bob", name="Bob", **options))
            stack.callback(bob.quit)
            return bob

        yield start
