"""Notices the end of the editor's process, whose pipes a child of it may still hold open."""

import contextlib
import os
import select
import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

_POLL_SECONDS = 2.0


def watch(pid: int, ended: Callable[[], None]) -> None:
    """Call `ended` from another thread once the process has ended.

    One that is not there now is not watched: the editor may be outside this container.
    """
    try:
        wait = _waiter(pid)
    except (OSError, OverflowError, ValueError):
        return

    def run() -> None:
        wait()
        ended()

    threading.Thread(target=run, daemon=True).start()


def _waiter(pid: int) -> Callable[[], object]:
    """Return a function that blocks until the process has ended."""
    if pid <= 0:
        raise ValueError
    if sys.platform == "win32":
        import _winapi

        handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, pid)
        return partial(_winapi.WaitForSingleObject, handle, _winapi.INFINITE)
    elif sys.platform == "darwin":  # noqa: RET505 - mypy reads platforms only in one chain
        queue = select.kqueue()
        queue.control([select.kevent(pid, select.KQ_FILTER_PROC, fflags=select.KQ_NOTE_EXIT)], 0)
        return partial(queue.control, None, 1)
    else:
        os.kill(pid, 0)
        with contextlib.suppress(AttributeError, OSError):  # before Linux 5.3, or in a sandbox
            return partial(select.select, [os.pidfd_open(pid)], [], [])
        return partial(_poll, pid)


def _poll(pid: int) -> None:
    with contextlib.suppress(OSError):
        while not _is_zombie(pid):
            os.kill(pid, 0)
            time.sleep(_POLL_SECONDS)


def _is_zombie(pid: int) -> bool:
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_bytes().rpartition(b") ")[2].startswith(b"Z")
    return False
