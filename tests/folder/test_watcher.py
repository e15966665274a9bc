"""The real watchers, on a real folder."""

import asyncio
import sys

import pytest

from cf_lsp.folder import watcher

KINDS = [watcher._Recursive, *([watcher._Inotify] if sys.platform == "linux" else [])]


@pytest.mark.parametrize("kind", KINDS)
async def test_a_folder_that_is_added_or_moved_is_watched_with_the_others(tmp_path, kind):
    heard, news = set(), asyncio.Event()

    def hear(paths):
        heard.update(paths or ["anything"])
        news.set()

    async def hears(path):
        async with asyncio.timeout(30):
            while path not in heard:
                await news.wait()
                news.clear()
        heard.remove(path)

    root = tmp_path.resolve()
    watching = kind(root, hear)
    try:
        watching.add("")
        if kind is watcher._Recursive:
            await hears(
                "anything"
            )  # it begins in a thread, and says that it missed what came first
        (root / "new").mkdir()
        await hears("new")
        watching.add("new")
        (root / "new/a").write_text("a")
        await hears("new/a")
        (root / "new").rename(root / "moved")
        await hears("moved")
        watching.add("moved")
        (root / "moved/b").write_text("b")
        (root / "c").write_text("c")
        await hears("moved/b")
        await hears("c")
        assert not watching.failed
    finally:
        watching.close()
