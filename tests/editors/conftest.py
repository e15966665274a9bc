import pytest

from tests.editors.neovim import Neovim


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
