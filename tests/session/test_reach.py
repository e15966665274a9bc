"""The remembered answer to who should be able to join."""

import shutil

import pytest

from cf_lsp.config.settings import Config
from cf_lsp.relay.address import Address
from cf_lsp.replica.membership import CannotShare
from cf_lsp.session.reach import Audience, Reach, remember, remembered
from cf_lsp.system.disk import FileError
from tests.conftest import FIXTURES


def test_the_stored_answer_is_read_and_a_newer_one_is_refused(home):
    assert remembered(Config()) is None
    shutil.copy(FIXTURES / "formats" / "reach-1.json", home / "reach.json")
    assert remembered(Config()) == Reach("wss://relay.example")
    assert remembered(Config(relay="ws://set.example:1")) == Reach("ws://set.example:1")
    (home / "reach.json").write_text('{"version": 2}')
    with pytest.raises(FileError, match="newer cf-lsp"):
        remembered(Config())


def test_each_answer(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    remember(Audience.MACHINE, None)
    assert remembered(Config()) == Reach(listen=Address("127.0.0.1"))
    remember(Audience.NETWORK, None)
    assert remembered(Config()) == Reach(listen=Address("0.0.0.0"))
    remember(Audience.ANYONE, None)
    assert remembered(Config()) is None  # so the user is asked again
    with pytest.raises(CannotShare, match="needs a tunnel program"):
        Reach.for_audience(Audience.ANYONE, None, Config())
    (tmp_path / "ngrok").touch(0o755)
    assert remembered(Config()) == Reach(tunnel=("ngrok",))
