"""Which entries of a folder turns record, and whether the rules for that have changed."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from cf_lsp.storage.contents import digest_of
from cf_lsp.system import git, home
from cf_lsp.system.disk import FileError

IGNORE_FILES = (b".gitignore", b".chronofoldignore")


class Rules(NamedTuple):
    """The files that decide what is recorded, and how to tell cheaply that they are unchanged."""

    files: list[bytes]
    stamps: bytes
    """Three digests: of those files' status, of the status of git's index, and of its paths."""


def stamp_of(found: os.stat_result) -> int:
    """Make a number that changes whenever a file's content or mode does."""
    return hash((found.st_mtime_ns, found.st_ctime_ns, found.st_size, found.st_ino))


def rules_now(root: Path, files: list[bytes], earlier: bytes = b"") -> Rules:
    """Look at the files of the rules. Git runs only if its index has changed since `earlier`."""
    repository = git.repository_of(root)
    index = [os.fsencode(git.folders_of(repository).own / "index")] if repository else []
    index_stamp, tracked = _digest_of_stamps(index), earlier[32:]
    if index_stamp != earlier[16:32]:
        tracked = digest_of(b"")
        with suppress(FileError):
            tracked = digest_of(git.run(root, "ls-files", "-z")) if repository else tracked
    return Rules(files, _digest_of_stamps(files) + index_stamp + tracked)


def are_same(old: Rules, new: Rules) -> bool:
    return (old.stamps[:16], old.stamps[32:]) == (new.stamps[:16], new.stamps[32:])


class Judge:
    """Decides which entries count as work, by the rules that hold for history and sharing."""

    def __init__(self, root: Path) -> None:
        from cf_lsp.system.ignores import Ignores  # slow to load, and seldom needed

        self._top = root.as_posix().rstrip("/")
        self._ignores = Ignores(git.repository_of(root), root)
        self._own = home.data_folder().resolve().as_posix()

    def counted(self, entries: Iterable[bytes]) -> set[bytes]:
        """Pick those that count among relative paths, of which a directory's ends with `/`."""
        from cf_lsp.folder.rules import is_temporary
        from cf_lsp.system.project_files import counted_among

        named = {f"{self._top}/{os.fsdecode(entry).rstrip('/')}": entry for entry in entries}
        files = [p for p, entry in named.items() if entry[-1:] != b"/" and not is_temporary(p)]
        folders = [p for p, entry in named.items() if entry[-1:] == b"/" and p != self._own]
        return {named[path] for path in counted_among(self._ignores, self._top, files, folders)}

    def rule_files(self) -> list[bytes]:
        """List the ignore files and settings that were read, and those above that were missing."""
        ignores, inside = self._ignores, f"{self._top}/"
        read = [f for f in ignores.read if not f.startswith(inside) or os.path.lexists(f)]
        settings = ignores.settings.files if ignores.settings else []
        return [os.fsencode(each) for each in (*read, *ignores.outer, *map(str, settings))]


def _digest_of_stamps(files: list[bytes]) -> bytes:
    stamps = []
    for file in files:
        try:
            stamps.append(stamp_of(os.stat(file)))  # noqa: PTH116 - the paths are bytes
        except OSError:
            stamps.append(0)
    return digest_of(ascii(stamps).encode())
