"""What `make dist` builds, used outside the checkout with no Python on the PATH."""

import json
import os
import subprocess
import zipfile
from pathlib import Path

import pytest

from tests.conftest import missing
from tests.editors.neovim import eventually
from tests.relay.peer import metrics


@pytest.fixture(scope="module")
def dist():
    return Path(os.environ.get("CF_LSP_DIST") or missing("the program (make test-dist)"))


@pytest.fixture
def start(dist, tmp_path):
    """Starts the program in an environment that has only a home, and an empty PATH."""
    (tmp_path / "bin").mkdir()
    started = []

    def start(*arguments, **variables):
        environment = {"HOME": str(tmp_path / "home"), "PATH": str(tmp_path / "bin"), **variables}
        pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
        command = [dist / "cf-lsp" / "cf-lsp", *arguments]
        started.append(subprocess.Popen(command, cwd=tmp_path, env=environment, **pipes))
        return started[-1]

    yield start
    for process in started:
        process.terminate()
        process.communicate()


def output(process):
    said, complained = process.communicate()
    assert process.returncode == 0, complained.decode()
    return said.decode()


def test_the_demo_and_the_compiled_core(start):
    assert "The two buffers agree" in output(start("demo"))
    assert "compiled" in output(start("doctor"))
    assert "Examples:" in output(start("--help"))  # which loads every command


def test_the_neovim_plugin_is_told_of_the_program(start, dist, tmp_path):
    output(start("setup", "nvim"))
    [record] = (tmp_path / "home").rglob("cf-lsp.json")
    assert json.loads(record.read_text())["cmd"] == [str(dist / "cf-lsp" / "cf-lsp")]
    assert (record.parent / "lua" / "chronofold" / "room.lua").exists()


@pytest.mark.parametrize("libraries", [{}, {"LD_LIBRARY_PATH": "/users/own"}])
def test_sharing_and_what_a_started_program_inherits(start, dist, tmp_path, libraries):
    (tmp_path / "ann").mkdir()
    (tmp_path / "ann" / "grüße.txt").write_text("one\n")
    script = f"export -p > {tmp_path}/inherited; echo http://127.0.0.1:{{port}}; read _"
    host = start("share", "ann", "--tunnel", f"/bin/sh -c '{script}'", **libraries)
    invite = host.stdout.readline().decode()
    assert invite, host.stderr.read()
    start("join", invite, "bob")
    eventually((tmp_path / "bob" / "grüße.txt").exists)
    inherited = (tmp_path / "inherited").read_text()
    assert str(dist) not in inherited and "_PYI" not in inherited
    assert ("LD_LIBRARY_PATH" in inherited) == ("/users/own" in inherited) == bool(libraries)


def test_a_relay_with_its_metrics(start):
    url = start("relay", "--listen", "127.0.0.1:0").stdout.readline().decode().split()[-1]
    assert metrics(url)["healthy"] == 1


def test_the_extension_holds_the_program_and_is_small(dist):
    assert (dist / "cf-lsp.vsix").stat().st_size < 40_000_000
    with zipfile.ZipFile(dist / "cf-lsp.vsix") as extension:
        assert extension.getinfo("extension/server/cf-lsp").external_attr >> 16 & 0o100
