"""The released code, unpacked from this repository's history and run as plain Python."""

import io
import subprocess
import sys
import tempfile
import zipfile
from contextlib import suppress
from pathlib import Path

import pytest

from tests.cli.conftest import run  # noqa: F401 - a fixture
from tests.conftest import ROOT, missing
from tests.terminal import PRESENT

RELEASE = "f099469"

# Python puts a folder that it is asked to run first on its path, before the installed package.
_MAIN = """\
import pathlib, runpy, cf_lsp
assert pathlib.Path(cf_lsp.__file__).parent.parent.samefile(pathlib.Path(__file__).parent)
runpy.run_module("cf_lsp", run_name="__main__")
"""


@pytest.fixture(scope="session")
def release_folder(pytestconfig, tmp_path_factory):
    """The folder that holds the released `cf_lsp`. It is kept between runs, with its bytecode."""
    cache = getattr(pytestconfig, "cache", None)
    folder = (cache.mkdir("release") if cache else tmp_path_factory.mktemp("release")) / RELEASE
    if not folder.exists():
        command = ["git", "archive", "--format=zip", RELEASE, "cf_lsp"]
        try:
            archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
        except (OSError, subprocess.CalledProcessError):
            missing(f"commit {RELEASE} (try git fetch --unshallow)")
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            unpacked = Path(scratch, RELEASE)
            zipfile.ZipFile(io.BytesIO(archive)).extractall(unpacked)
            (unpacked / "__main__.py").write_text(_MAIN)
            with suppress(OSError):  # another worker was first
                unpacked.rename(folder)
    return folder


@pytest.fixture(scope="session")
def released(release_folder):
    """The command that starts the released code."""
    return sys.executable, str(release_folder)


@pytest.fixture(scope="session")
def released_elsewhere(release_folder):
    """The same with a data folder of its own, since the release refuses a store that is newer."""
    script = (
        "import os, runpy, sys; os.environ['CF_LSP_HOME'] += '-released'; del sys.argv[0];"
        "runpy.run_path(sys.argv[0], run_name='__main__')"
    )
    return sys.executable, "-P", "-c", script, str(release_folder)


@pytest.fixture(scope="session")
def programs(released_elsewhere):
    return {"released": released_elsewhere, "present": PRESENT}
