"""Paths, open files and locks, as Windows has them."""

import asyncio
from pathlib import Path

import pytest

from cf_lsp.folder.folder import why_unsafe
from cf_lsp.session.wakeup import Wakeup
from cf_lsp.storage.liveness import Liveness
from cf_lsp.system import disk
from cf_lsp.system.uris import spelled_path


@pytest.mark.parametrize(
    ("uri", "path"),
    [
        ("file:///c%3A/a%20b/x.py", r"C:\a b\x.py"),  # VS Code
        ("file:///C:/a%20b/x.py", r"C:\a b\x.py"),
        ("file://C:/x.py", r"C:\x.py"),
        ("file:///c:", "C:\\"),
        ("file://server/share/x.py", r"\\server\share\x.py"),
        ("file:////server/share/x.py", r"\\server\share\x.py"),  # Neovim
    ],
)
def test_uris(uri, path):
    assert str(spelled_path(uri)) == path and Path(path).is_absolute()


@pytest.mark.parametrize(
    "name", ["a:b", "C:/x", "a/nul.txt", "aux .c", "COM¹", "conout$", "a./b", "a ", "PROGRA~1/x"]
)
def test_names_that_windows_cannot_hold(name):
    assert "Windows" in why_unsafe(name)


def test_a_file_that_is_open_is_replaced_once_it_closes_or_not_at_all(tmp_path, monkeypatch):
    file = tmp_path / "a.txt"
    file.write_text("old")
    with file.open() as reader:
        with pytest.raises(disk.FileError, match="cannot write"):
            disk.write(file, b"new")
        assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
        monkeypatch.setattr(disk.time, "sleep", lambda _: reader.close())
        disk.write(file, b"new")
    assert file.read_text() == "new"


def test_a_lock_file_that_someone_is_looking_at(tmp_path):
    one, other = Liveness(tmp_path), Liveness(tmp_path)
    one.start()
    assert other.is_running(one.process)
    with next(tmp_path.iterdir()).open():
        one.stop()
        assert not other.is_running(one.process)


async def test_waking_a_process_that_has_gone_leaves_one_awake():
    woken = asyncio.Event()
    one, other, gone = Wakeup(woken.set), Wakeup(lambda: None), Wakeup(lambda: None)
    await gone.close()
    for _ in range(3):
        one.wake([gone.port])
        other.wake([one.port])
        await asyncio.wait_for(woken.wait(), 30)
        woken.clear()
    await asyncio.gather(one.close(), other.close())
