import asyncio
import os
import shutil
import sys
from contextlib import closing
from pathlib import Path

import pytest

from cf_lsp.chronofold.indexed import COMPILED
from tests.lsp_client import Client
from tests.model_editor import Habits
from tests.relay_process import RelayProcess
from tests.simulator.network import Network
from tests.terminal import PRESENT, Terminal

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"


def pytest_addoption(parser):
    parser.addoption("--compiled", action="store_true", help="The core must be the compiled one.")


def pytest_configure(config):
    if config.getoption("compiled") and not COMPILED:
        raise pytest.UsageError("the core is not compiled: is there a C compiler?")


def pytest_collection_modifyitems(items):
    items[:] = [each for each in items if not (COMPILED and each.get_closest_marker("plain"))]


def missing(what):
    """Skip a test that lacks something optional. In CI nothing is optional."""
    if os.environ.get("CI"):
        pytest.fail(f"{what} is missing")
    pytest.skip(f"{what} is missing")


@pytest.fixture(scope="session")
def trace_folder():
    folder = Path(os.environ.get("CF_LSP_TRACES", ROOT.parent / "shared" / "traces"))
    if not (folder / "sequential_traces").is_dir():
        missing("the folder of editing traces (CF_LSP_TRACES)")
    return folder


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    """No test reads or writes the user's own data or configuration."""
    folder = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("CF_LSP_HOME", str(folder))
    return folder


@pytest.fixture
async def editor(tmp_path):
    """Starts servers, each with a folder of its own unless `root` says otherwise."""
    clients = []

    async def start(
        habits=None, *, root=..., versioned=True, pulls=False, program=PRESENT, **options
    ):
        if root is ...:
            root = tmp_path / f"folder{len(clients)}"
            root.mkdir()
        client = Client(root, habits or Habits())
        clients.append(client)
        await client.start(options, versioned=versioned, pulls=pulls, program=program)
        return client

    yield start
    await asyncio.gather(*(client.stop() for client in clients))


@pytest.fixture
def tools(monkeypatch):
    """Puts the real linters on the PATH. Call it with those that a test needs."""
    places = Path(sys.executable).parent, ROOT / "tests" / "tools" / "node_modules" / ".bin"
    monkeypatch.setenv("PATH", os.pathsep.join([*map(str, places), os.environ["PATH"]]))

    def need(*names):
        for name in names:
            if shutil.which(name) is None:
                missing(name)

    return need


@pytest.fixture
def shell(tmp_path):
    return Terminal(tmp_path / "project")


@pytest.fixture
def relay(tmp_path):
    running = RelayProcess(tmp_path / "relay")
    running.start()
    yield running
    running.kill()


@pytest.fixture
def network(tmp_path):
    with closing(Network(tmp_path)) as made:
        yield made
