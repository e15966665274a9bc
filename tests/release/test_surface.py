"""All that the release offered is still offered. The lists come from the released code."""

import asyncio
import json
import subprocess
import sys
from pathlib import Path

import pytest
from lsprotocol import converters

from tests.conftest import ROOT
from tests.model_editor import NEOVIM_PLUGIN, Habits


def surface(folder, *parts):
    command = [sys.executable, Path(__file__).with_name("surface.py"), folder, *parts]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


@pytest.fixture(scope="module")
def old(release_folder):
    return surface(release_folder, "commands", "library", "settings")


@pytest.fixture(scope="module")
def new():
    return surface(ROOT, "commands", "library")


def test_commands_and_flags(old, new):
    assert "--relay" in old["commands"]["cf-lsp share"]
    assert not old["commands"].keys() - new["commands"].keys()
    for command, before in old["commands"].items():
        now = new["commands"][command]
        assert not before.keys() - now.keys(), command
        for name, each in now.items():
            was = before.get(name, each | {"required": False})
            assert each["required"] <= was["required"], (command, name)
            assert each["flag"] == was["flag"] and each["many"] >= was["many"], (command, name)
            assert was["variable"] in (None, each["variable"]), (command, name)
            assert not each["choices"] or set(each["choices"]) >= set(was["choices"]), name


def test_library_names_and_parameters(old, new):
    assert old["library"]["Chronofold.splice"]
    assert not old["library"].keys() - new["library"].keys()
    for name, before in old["library"].items():
        now = new["library"][name]
        in_order = [[each["name"] for each in side if each["positional"]] for side in (before, now)]
        assert in_order[1][: len(in_order[0])] == in_order[0], name
        assert {each["name"] for each in before} <= {each["name"] for each in now}, name
        needed = [{each["name"] for each in side if each["required"]} for side in (before, now)]
        assert needed[1] <= needed[0], name


async def test_settings(old, editor):
    options = old["settings"]
    assert any(each.get("preset") == "ruff" for each in options["linters"])
    client = await editor(**options, misspelt=1)
    await client.told("misspelt")
    await client.command("status")  # any other complaint has come by now
    assert len(client.messages) == 1, client.messages


def offered(value, path=()):
    """Each leaf of a JSON value that is not false, with the keys that lead to it."""
    if isinstance(value, dict):
        return {leaf for key, each in value.items() for leaf in offered(each, (*path, key))}
    if isinstance(value, list):
        return {leaf for each in value for leaf in offered(each, path)}
    return {(*path, value)} if value else set()


@pytest.mark.parametrize("habits", [Habits(), NEOVIM_PLUGIN], ids=["plain", "plugin"])
async def test_lsp_commands_and_capabilities(editor, programs, habits):
    clients = await asyncio.gather(editor(habits, program=programs["released"]), editor(habits))
    unstructure = converters.get_converter().unstructure
    before, now = (offered(unstructure(each.initialized.capabilities)) for each in clients)
    assert ("executeCommandProvider", "commands", "chronofold.share") in before
    # LSP lets a capability that was `true` become an object of options.
    now |= {(*leaf[:size], True) for leaf in now for size in range(1, len(leaf) - 1)}
    assert not before - now
