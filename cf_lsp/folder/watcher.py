"""Hearing of changes on disk. `heard` gets the paths, or none if some may have been missed."""

import asyncio
import ctypes
import errno
import logging
import os
import struct
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Protocol

_log = logging.getLogger(__name__)

Heard = Callable[[list[str]], None]

_BATCH_MS = 20
_STEP_MS = 50
_LONGEST_BATCH_MS = 100

# From inotify(7).
_EVENT = struct.Struct("iIII")
_MODIFY, _ATTRIB, _MOVED, _CREATE, _DELETE, _SELF = 0x2, 0x4, 0xC0, 0x100, 0x200, 0xC00
_OVERFLOW, _REMOVED, _IS_FOLDER = 0x4000, 0x8000, 0x40000000
_ONLY_REAL_FOLDERS = 0x07000000
_MASK = _MODIFY | _ATTRIB | _MOVED | _CREATE | _DELETE | _SELF | _ONLY_REAL_FOLDERS


class Watcher(Protocol):
    """Reports changes in the folders that it has been given."""

    failed: bool
    """Whether some folder is not being watched."""

    def add(self, folder: str) -> None:
        """Watch a folder, which is "" for the root. It may be called from any thread."""

    def close(self) -> None: ...


def start_watcher(root: Path, heard: Heard) -> Watcher:
    """Make the best watcher that this system has."""
    return _Inotify(root, heard) if sys.platform == "linux" else _Recursive(root, heard)


class _Inotify:
    """Linux's own interface, with a watch for each folder, so that ignored ones cost nothing.

    `watchfiles` cannot add a folder without starting all watches again, and wakes while idle.
    """

    def __init__(self, root: Path, heard: Heard) -> None:
        self._root, self._heard = root, heard
        self._loop = asyncio.get_running_loop()
        self._libc = ctypes.CDLL(None, use_errno=True)
        self._handle: int = self._libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)
        self._folders: dict[int, str] = {}
        self._timer: asyncio.TimerHandle | None = None
        self.failed = self._handle < 0
        if not self.failed:
            self._loop.add_reader(self._handle, self._gather)

    def add(self, folder: str) -> None:
        if self._handle < 0:
            return
        watch = self._libc.inotify_add_watch(self._handle, os.fsencode(self._root / folder), _MASK)
        if watch >= 0:
            self._folders[watch] = folder  # a folder that has moved keeps its number
        elif ctypes.get_errno() in (errno.ENOSPC, errno.ENOMEM):
            _log.info("Cannot watch %s: too many folders are being watched", self._root)
            self.failed = True

    def close(self) -> None:
        handle, self._handle = self._handle, -1
        if self._timer is not None:
            self._timer.cancel()
        if handle >= 0:
            self._loop.remove_reader(handle)
            os.close(handle)

    def _gather(self) -> None:
        self._loop.remove_reader(self._handle)
        self._timer = self._loop.call_later(_BATCH_MS / 1000, self._read)

    def _read(self) -> None:
        self._loop.add_reader(self._handle, self._gather)
        data, at, missed = b"", 0, False
        paths: dict[str, None] = {}
        with suppress(BlockingIOError):
            data = os.read(self._handle, 1 << 18)
        while at < len(data):
            watch, mask, _, size = _EVENT.unpack_from(data, at)
            at += _EVENT.size + size
            folder, name = self._folders.get(watch), os.fsdecode(data[at - size : at].rstrip(b"\0"))
            missed = missed or bool(mask & _OVERFLOW) or (folder == "" and bool(mask & _SELF))
            if mask & _REMOVED:
                self._folders.pop(watch, None)
            elif folder is not None and name and mask != _ATTRIB | _IS_FOLDER:
                paths[f"{folder}/{name}" if folder else name] = None
        if paths:
            self._heard(list(paths))
        if missed:
            self._heard([])


class _Recursive:
    """One watch of the whole tree, which macOS and Windows offer at no cost for its size."""

    def __init__(self, root: Path, heard: Heard) -> None:
        self.failed = False
        self._root, self._heard = root, heard
        self._loop = asyncio.get_running_loop()
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None
        self._identity = 0

    def add(self, folder: str) -> None:
        if folder:
            return
        with suppress(OSError):
            identity, self._identity = self._identity, self._root.stat().st_ino
            if self._thread is None or self.failed or identity != self._identity:
                self._stop.set()
                self._stop, self.failed = threading.Event(), False
                self._thread = threading.Thread(target=self._run, args=[self._stop], daemon=True)
                self._thread.start()

    def close(self) -> None:
        self._stop.set()
        if self._thread is not None:
            self._thread.join()

    def _run(self, stop: threading.Event) -> None:
        import watchfiles  # slow to load

        begun = False
        try:
            for changes in watchfiles.watch(
                self._root,
                watch_filter=None,
                debounce=_LONGEST_BATCH_MS,
                step=_STEP_MS,
                stop_event=stop,
                rust_timeout=5 * _LONGEST_BATCH_MS,
                yield_on_timeout=True,
                ignore_permission_denied=True,
            ):
                inside = [
                    Path(path).relative_to(self._root).as_posix()
                    for change, path in changes
                    if self._root in Path(path).parents
                    if change != watchfiles.Change.modified or not Path(path).is_dir()
                ]
                if not begun:
                    begun = True
                    self._tell([])
                if inside:
                    self._tell(inside)
        except (OSError, RuntimeError, ValueError) as error:
            # A folder that has just gone, or a name that is not Unicode.
            _log.info("Cannot watch %s: %s", self._root, error)
            self.failed = True
            self._tell([])

    def _tell(self, paths: list[str]) -> None:
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._heard, paths)
