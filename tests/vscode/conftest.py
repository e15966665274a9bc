"""One VS Code and one browser serve all tests, since both start slowly. Each test has a window."""

import json
import shutil
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.conftest import missing
from tests.editors.plugin import PluginNeovim
from tests.vscode.code_server import CodeServer
from tests.vscode.threaded import Threaded
from tests.vscode.window import STARTING_MS, Window

_PATIENCE_MS = 30_000
_FLAGS = [
    *("--disable-quic", "--disable-background-networking", "--disable-component-update"),
    "--disable-gpu",  # or one is emulated, which takes a whole core
]


def pytest_itemcollected(item):
    item.add_marker(pytest.mark.timeout(420))


@pytest.fixture(scope="package")
def code_server(tmp_path_factory):
    server = CodeServer(tmp_path_factory.mktemp("code"))
    yield server
    server.stop()


@pytest.fixture(scope="package")
def browser(tmp_path_factory):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or missing("Chromium")
    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        # Only a profile on disk caches VS Code's scripts.
        context = playwright.chromium.launch_persistent_context(
            tmp_path_factory.mktemp("chromium"),
            executable_path=chromium,
            args=_FLAGS,
            viewport={"width": 1200, "height": 800},
            permissions=["clipboard-read", "clipboard-write"],
            reduced_motion="reduce",
        )
        context.set_default_timeout(_PATIENCE_MS)
        yield context
        context.close()


@pytest.fixture
def code(code_server, monkeypatch):
    monkeypatch.setenv("CF_LSP_HOME", str(code_server.home))
    code_server.configure()
    code_server.prefer({})
    yield code_server
    code_server.end_windows()


@pytest.fixture
def vscode(code, browser, tmp_path):
    """Opens folders in VS Code. The last screen is left in the test's folder, as vscode.png."""
    page = browser.new_page()
    page.on("dialog", lambda leaving: leaving.accept())

    def start(*folders, served=True):
        workspace = tmp_path / "all.code-workspace"
        workspace.write_text(json.dumps({"folders": [{"path": str(at)} for at in folders]}))
        query = f"folder={folders[0]}" if len(folders) == 1 else f"workspace={workspace}"
        page.goto(f"{code.url}?{query}", timeout=STARTING_MS)
        window = Window(page)
        if served:
            expect(window.status).to_contain_text("Share", timeout=STARTING_MS)
        return window

    yield start
    page.screenshot(path=tmp_path / "vscode.png")
    page.close()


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
            with monkeypatch.context() as patch:
                patch.setenv("CF_LSP_HOME", str(tmp_path / "bob-home"))
                bob = Threaded(lambda: PluginNeovim(tmp_path / "bob", name="Bob", **options))
            stack.callback(bob.quit)
            return bob

        yield start
