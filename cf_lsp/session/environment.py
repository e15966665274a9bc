"""Where a session's events come from: the network, the disk's watcher, and other processes.

The simulator replaces this class and the clock, and runs everything else as it is.
"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cf_lsp.folder.watcher import Watcher
    from cf_lsp.room.channel import Channel
    from cf_lsp.room.connection import Connection
    from cf_lsp.session.wakeup import Wakeup


class Environment:
    """Makes the real sockets and watchers. Each is imported on first use, being slow to load."""

    def connect(
        self,
        channel: Channel,
        heard: Callable[[], None],
        failed: Callable[[str, int], None],
        route: str | None,
    ) -> Connection:
        from cf_lsp.room.connection import Connection

        return Connection(channel, heard, failed, route)

    def watch(self, root: Path, heard: Callable[[list[str]], None]) -> Watcher:
        from cf_lsp.folder.watcher import start_watcher

        return start_watcher(root, heard)

    def listen_for_wakeups(self, woken: Callable[[], None]) -> Wakeup:
        from cf_lsp.session.wakeup import Wakeup

        return Wakeup(woken)
