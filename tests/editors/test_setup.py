import json
import subprocess
import sys
import tomllib

import pynvim
import pytest

from tests.conftest import ROOT
from tests.editors.neovim import eventually, program


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    """Where the plugin goes."""
    for kind in ("STATE", "CACHE", "DATA", "CONFIG"):
        monkeypatch.setenv(f"XDG_{kind}_HOME", str(tmp_path / kind))
    monkeypatch.delenv("NVIM_APPNAME", raising=False)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    name = "nvim-data" if sys.platform == "win32" else "nvim"
    return tmp_path / "DATA" / name / "site/pack/cf-lsp/start/chronofold"


def setup(editor, status=0):
    command = [sys.executable, "-m", "cf_lsp", "setup", editor]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done.stdout + done.stderr


def test_neovim_finds_the_plugin_its_help_and_the_server_with_no_path(
    installed, tmp_path, monkeypatch
):
    assert f"installed in {installed}" in setup("nvim")
    project, nvim_program = tmp_path / "project", program()
    project.mkdir()
    (project / "click.py").write_text("raise SystemExit('the project is not a library')")
    monkeypatch.chdir(project)
    monkeypatch.setenv("PATH", str(tmp_path / "nothing"))
    nvim = pynvim.attach("child", argv=[nvim_program, "-n", "--headless", "--embed", "click.py"])
    try:
        eventually(lambda: nvim.exec_lua("return require('chronofold.sync').of(0) ~= nil"))
        names = nvim.funcs.getcompletion("Chronofold ", "cmdline")
        plugs = [each["lhs"] for each in nvim.api.get_keymap("n") if "chronofold" in each["lhs"]]
        assert "share" in names and "<Plug>(chronofold-undo)" in plugs
        for tag in ["chronofold", *plugs, *(f":Chronofold-{name}" for name in names)]:
            nvim.command(f"help {tag}")
            assert f"*{tag}*" in nvim.current.line
        nvim.command("checkhealth chronofold")
        report = "\n".join(nvim.current.buffer[:])
        assert "OK cf-lsp, version" in report and "not in a room" in report
        assert "ERROR" not in report
    finally:
        nvim.command("qa!", async_=True)
        nvim.close()


def test_installing_again_renews_our_files_and_spares_the_rest(installed):
    setup("nvim")
    assert "up to date" in setup("nvim")
    record = json.loads((installed / "cf-lsp.json").read_text())
    record["files"].append("plugin/old.lua")
    (installed / "cf-lsp.json").write_text(json.dumps(record))
    for name in ("old", "mine", "chronofold"):
        (installed / "plugin" / f"{name}.lua").write_text("-- changed")
    assert "installed in" in setup("nvim")
    assert {each.name: each.read_text() for each in (installed / "plugin").iterdir()} == {
        "mine.lua": "-- changed",
        "chronofold.lua": (ROOT / "nvim-plugin/plugin/chronofold.lua").read_text(),
    }


@pytest.mark.parametrize("name", ["init.lua", "cf-lsp.json"])
def test_a_folder_that_is_not_ours_is_left_alone(installed, name):
    installed.mkdir(parents=True)
    (installed / name).write_text("mine")
    assert "left alone" in setup("nvim", status=1)
    assert [(each.name, each.read_text()) for each in installed.iterdir()] == [(name, "mine")]


def test_the_wheel_is_given_every_file_that_is_installed(installed):
    setup("nvim")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    shipped = {
        f"{folder}/{file.name}".removeprefix("share/cf-lsp/nvim-plugin/")
        for folder, patterns in project["tool"]["setuptools"]["data-files"].items()
        for pattern in patterns
        for file in ROOT.glob(pattern)
    }
    record = json.loads((installed / "cf-lsp.json").read_text())
    assert shipped | {"doc/tags"} == set(record["files"])


def test_the_configuration_for_helix_is_toml_that_names_the_server():
    configuration = tomllib.loads(setup("helix"))
    server = configuration["language-server"]["cf-lsp"]
    command = [server["command"], *server["args"], "--version"]
    assert subprocess.check_output(command, text=True).startswith("cf-lsp")
    assert "cf-lsp" in configuration["language"][0]["language-servers"]
