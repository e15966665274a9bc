import itertools

import pytest

from tests.editors.neovim import Neovim, eventually
from tests.editors.office import Office, is_shared

_numbers = itertools.count()


@pytest.fixture
def neovim(tmp_path, monkeypatch):
    for kind in ("STATE", "CACHE", "DATA"):
        monkeypatch.setenv(f"XDG_{kind}_HOME", str(tmp_path / kind))
    started = []

    def start(data, **options):
        started.append(Neovim(tmp_path / f"nvim{len(started)}", data, **options))
        return started[-1]

    yield start
    for each in started:
        each.quit()


@pytest.fixture(scope="package")
def plain_regulars(tmp_path_factory):
    root = tmp_path_factory.mktemp("plain")
    with pytest.MonkeyPatch.context() as patch:
        for name in ("XDG_STATE_HOME", "XDG_CACHE_HOME", "XDG_DATA_HOME", "CF_LSP_HOME"):
            patch.setenv(name, str(root / name))
        both = [Neovim(root / name, b"", name=name) for name in ("Ann", "Bob")]
    yield both
    for each in both:
        each.quit()


@pytest.fixture
def room(plain_regulars):
    """Call it with a text, and two Neovims with no plugin open it and then enter a new room."""

    def enter(data, other=None, **sharing):
        (ann, bob), name = plain_regulars, f"{next(_numbers)}.txt"
        bob.start_over(name, data if other is None else other)
        ann.start_over(name, data)
        bob.command("join", invite=ann.command("share", **sharing)["invite"])
        return ann, bob

    return enter


@pytest.fixture
def office(tmp_path):
    yield (opened := Office(tmp_path))
    opened.close()


@pytest.fixture(scope="package")
def regulars(tmp_path_factory):
    opened = Office(tmp_path_factory.mktemp("room"))
    yield opened.room()
    opened.close()


@pytest.fixture
def pair(regulars):
    """Call it with a text, and Ann and Bob each have a new shared file of it open."""

    def open_file(data, suffix=".txt"):
        name = f"{next(_numbers)}{suffix}"
        (regulars[0].folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        eventually((regulars[1].folder / name).exists)
        for each in regulars:
            each.file = each.folder / name
            each.nvim.command(f"silent edit {name}")
        eventually(lambda: all(map(is_shared, regulars)))
        return regulars

    yield open_file
    for each in regulars:
        each.keys("<C-c><C-\\><C-n>")
    errors = [each.nvim.command_output("messages") for each in regulars]
    for each in regulars:
        each.nvim.command("tabnew | silent tabonly! | messages clear | silent %bwipeout!")
    assert not any("stack traceback" in each for each in errors), errors
