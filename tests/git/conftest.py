import os

import pytest

from tests.git.clones import copy_clones, make_template


@pytest.fixture(autouse=True)
def _no_settings_of_this_machine(monkeypatch):
    monkeypatch.setenv("GIT_CONFIG_NOSYSTEM", "1")
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", os.devnull)


@pytest.fixture(scope="session")
def template(tmp_path_factory):
    make_template(folder := tmp_path_factory.mktemp("template"))
    return folder


@pytest.fixture
def folders(network, template):
    """Three clones that are in no room yet. Cy's stays outside."""
    copy_clones(template, network.folder, "ann", "bob", "cy")
    return [network.folder / each for each in ("ann", "bob", "cy")]


@pytest.fixture
def clones(network, folders):
    """Ann, who hosts, and Bob."""
    return network.enter("ann"), network.enter("bob")


@pytest.fixture
def cy(folders):
    return folders[2]
