"""Finding the files of a folder that may have changed, from their status alone.

As in git, an unchanged file costs one `lstat`. A directory is listed only if it has changed, and
only new names are put to the ignore rules. Paths here are relative, and are bytes for speed.
"""

import os
import struct
import time
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from cf_lsp.storage.folders import Directory, split
from cf_lsp.turns.counting import IGNORE_FILES, Judge, stamp_of
from cf_lsp.turns.errors import TooLargeError

MOST_FILES = 100_000
MOST_BYTES = 1 << 30
MOST_FILE_BYTES = 16 << 20

UNSURE = 0
"""The stamp of a file that was seen so soon after a change that another could keep its times."""
_FINE_TICK_NS, _COARSE_TICK_NS = 20_000_000, 2_000_000_000


@dataclass
class Seen:
    """One directory as it is now."""

    stamp: int
    names: list[bytes]
    others: list[bytes]
    """The entries that do not count. A directory's name ends with `/`."""
    directories: list[bytes]
    stats: list[os.stat_result | None] = field(default_factory=list)


class NewRulesError(Exception):
    """There is a new ignore file, so every entry must be judged again."""


class Survey:
    """One walk of a folder, compared with its stored state."""

    def __init__(self, root: Path, known: dict[bytes, Directory], *, rejudge: bool) -> None:
        self.changed: dict[bytes, Seen] = {}
        """The directories that differ from their stored state."""
        self.present: set[bytes] = set()
        self._root, self._top = root, os.fsencode(root.as_posix().rstrip("/")) + b"/"
        self._known, self._rejudge = known, rejudge
        self._began = time.time_ns()
        self._files = self._bytes = 0
        self._children: defaultdict[bytes, list[bytes]] = defaultdict(list)
        for path in known.keys() - {b""}:
            cut = path.rfind(b"/", 0, -1) + 1
            self._children[path[:cut]].append(path[cut:])

    @cached_property
    def judge(self) -> Judge:
        return Judge(self._root)

    def walk(self) -> None:
        """Raise `TooLargeError` as soon as a limit is passed."""
        level = [b""]
        while level:
            found = self._list(level)
            for path, seen in found.items():
                self._compare(path, seen)
            self.present.update(found)
            level = [path + name for path, seen in found.items() for name in seen.directories]

    def stamp(self, found: os.stat_result | None) -> int:
        """Give the stamp to store for a file or a directory."""
        if found is None:
            return UNSURE
        changed = max(found.st_mtime_ns, found.st_ctime_ns)
        tick = _FINE_TICK_NS if found.st_mtime_ns % 10**9 else _COARSE_TICK_NS
        return UNSURE if -tick < self._began - changed < tick else stamp_of(found)

    def _list(self, level: list[bytes]) -> dict[bytes, Seen]:
        """List one level of directories, with one question to the ignore rules for all."""
        found: dict[bytes, Seen] = {}
        unjudged: list[tuple[bytes, bytes]] = []
        for path in level:
            old = self._known.get(path)
            names, others = (split(old.names), split(old.others)) if old else ([], [])
            seen = Seen(old.stamp if old else UNSURE, names, others, self._children[path])
            try:
                status = os.stat(self._top + path)  # noqa: PTH116
                if self._rejudge or stamp_of(status) != seen.stamp:
                    entries = self._entries(path)
                    kept = set() if self._rejudge else entries
                    lists = [
                        [n for n in old if n in kept] for old in (names, others, seen.directories)
                    ]
                    seen = Seen(self.stamp(status), lists[0], lists[1], lists[2])
                    unjudged += [(path, name) for name in sorted(entries.difference(*lists))]
            except (FileNotFoundError, NotADirectoryError):
                continue
            except OSError:
                seen.stamp = UNSURE  # it cannot be listed, so its entries are taken to be the same
            found[path] = seen
        if not self._rejudge and any(name in IGNORE_FILES for _, name in unjudged):
            raise NewRulesError
        if len(unjudged) > 2 * MOST_FILES:
            raise self._too_large()
        counted = self.judge.counted(path + name for path, name in unjudged) if unjudged else ()
        for path, name in unjudged:
            seen = found[path]
            wanted = seen.directories if name.endswith(b"/") else seen.names
            (wanted if path + name in counted else seen.others).append(name)
        return found

    def _entries(self, path: bytes) -> set[bytes]:
        with os.scandir(self._top + path) as entries:
            return {e.name + b"/" if e.is_dir(follow_symlinks=False) else e.name for e in entries}

    def _compare(self, path: bytes, seen: Seen) -> None:
        self._files += len(seen.names)
        if self._files > MOST_FILES:
            raise self._too_large()
        old, inside = self._known.get(path), self._top + path
        stamps = _stamps(inside, seen.names)
        listed = seen.stamp, b"\0".join(seen.names), b"\0".join(seen.others), packed(stamps)
        if old is None or listed != (old.stamp, old.names, old.others, old.stamps):
            seen.stats = [_status(inside + name) for name in seen.names]
            self.changed[path] = seen
            self._bytes += sum(s.st_size for s in seen.stats if s and s.st_size <= MOST_FILE_BYTES)
            if self._bytes > MOST_BYTES:
                raise self._too_large()

    def _too_large(self) -> TooLargeError:
        return TooLargeError(
            f"{self._root} is too large for turns, which record up to {MOST_FILES:,} files and "
            f"{MOST_BYTES >> 30} GiB. List what to leave out in .chronofoldignore"
        )


def packed(stamps: list[int]) -> bytes:
    return struct.pack(f"<{len(stamps)}q", *stamps)


def unpacked(stamps: bytes) -> tuple[int, ...]:
    return struct.unpack(f"<{len(stamps) // 8}q", stamps)


def _stamps(directory: bytes, names: list[bytes]) -> list[int]:
    """Give the stamps of a directory's files, or none if one fails.

    This is nearly all the time that a turn takes, so `stamp_of` is written out, and where the
    system allows, the directory is looked up only once.
    """
    lstat, descriptor = os.lstat, None
    try:
        if os.stat in os.supports_dir_fd:
            descriptor = os.open(directory, os.O_RDONLY)
        else:
            names = [directory + name for name in names]
        return [
            hash((s.st_mtime_ns, s.st_ctime_ns, s.st_size, s.st_ino))
            for name in names
            for s in [lstat(name, dir_fd=descriptor)]
        ]
    except OSError:
        return []
    finally:
        if descriptor is not None:
            os.close(descriptor)


def _status(file: bytes) -> os.stat_result | None:
    try:
        return os.lstat(file)
    except OSError:
        return None
