"""Which paths of a shared folder stay out of the room.

Peers can edit the ignore files. So a path must pass them four times: as they were before the
folder was shared, as they were on entering, the lines added here since, and as they are now.
"""

import os
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from cf_lsp.mirror.folder import why_unsafe
from cf_lsp.replica.tables import Tables
from cf_lsp.replica.tree import folders_of
from cf_lsp.system import git
from cf_lsp.system.disk import DRAFT
from cf_lsp.system.privacy import IGNORE_FILES, ignore_lines, ignore_spec, repository_of

if TYPE_CHECKING:
    from pathspec import GitIgnoreSpec

ONLY_HERE = "only you have it; `cf-lsp add` shares it"
WAS_IGNORED = "it was ignored earlier; `cf-lsp add` shares it"

_TEMPORARY = re.compile(
    rf"(?:^|/)(?:{re.escape(DRAFT)}[^/]*|\.[^/]*\.sw[a-px]|[^/]*~|\.#[^/]*|#[^/]*#|4913|"
    r"[^/]*___jb_(?:tmp|old)___|\.DS_Store|\.nfs[0-9a-f]+)$"
)

_Layer = tuple[Path, str, int, "GitIgnoreSpec"]
"""An ignore file, what to put before a path and cut from it to match there, and its patterns."""


def is_temporary(path: str) -> bool:
    """What editors and systems leave beside a file."""
    return bool(_TEMPORARY.search(path))


def is_ignore_file(path: str) -> bool:
    return path.rpartition("/")[2] in IGNORE_FILES


class _Ignores:
    """The ignore files at one time. As in git, the innermost rule wins."""

    def __init__(
        self, root: Path, outer: list[tuple[Path, Path]], read: Callable[[Path], list[str]]
    ):
        self._root = root
        self._read = read
        self._layers: dict[str, list[_Layer]] = {}
        self._outer = [
            (file, f"{root.relative_to(base).as_posix()}/".removeprefix("./"), 0, _spec(*lines))
            for base, file in outer
            if (lines := read(file))
        ]

    def by(self, path: str, *, folder: bool) -> Path | None:
        for file, lead, cut, spec in reversed(self._within(path.rpartition("/")[0])):
            ignored = spec.check_file(lead + path[cut:] + "/" * folder).include
            if ignored is not None:
                return file if ignored else None
        return None

    def _within(self, folder: str) -> list[_Layer]:
        if folder not in self._layers:
            layers = self._within(folder.rpartition("/")[0]) if folder else self._outer
            files = [self._root / folder / name for name in (".git/info/exclude", *IGNORE_FILES)]
            self._layers[folder] = layers + [
                (file, "", len(folder) + bool(folder), _spec(*lines))
                for file in files
                if (lines := self._read(file))
            ]
        return self._layers[folder]


class Rules:
    def __init__(self, root: Path, tables: Tables) -> None:
        self._root = root
        self._frozen = [tables.rules_before, tables.rules_on_entering, tables.rules_added]
        self._kept, self._allowed = tables.kept, tables.allowed
        repository = repository_of(root)
        self._outer = [(repository or root, file) for file in git.exclude_files(repository)]
        for base in reversed(root.parents):
            tracked = repository is None or base.is_relative_to(repository)
            self._outer += [(base, base / name) for name in IGNORE_FILES[not tracked :]]
        self.read: dict[Path, list[str]] = {}
        """The ignore files that have been looked at since `refresh`."""
        self.refresh()

    def refresh(self) -> None:
        self.read = {}
        self._verdicts: dict[tuple[str, bool, bool], str | None] = {}
        self._now = _Ignores(self._root, self._outer, self._from_disk)
        self._earlier = [_Ignores(self._root, self._outer, _reader(each)) for each in self._frozen]

    def changed_files(self) -> list[Path]:
        """Those that differ from what was read. They count from now on."""
        changed = [file for file, lines in self.read.items() if ignore_lines(file) != lines]
        if changed:
            self.refresh()
        return changed

    def freeze(self, *, entered: bool) -> None:
        """Keep the ignore files that have been read as they are."""
        self._frozen[entered].update({str(f): lines for f, lines in self.read.items() if lines})
        self.refresh()

    def learn(self, file: Path) -> bool:
        """What an ignore file now ignores stays ignored. True if it has new lines."""
        known = {line for each in self._frozen for line in _reader(each)(file)}
        new = [each for each in ignore_lines(file) if each not in known and each[:1] != "!"]
        if new:
            self._frozen[-1][str(file)] = _reader(self._frozen[-1])(file) + new
            self.refresh()
        return bool(new)

    def why(self, path: str, *, folder: bool = False, mirrored: bool = False) -> str | None:
        """`mirrored`: the file is in step already, so only the present ignore files count."""
        if not mirrored:
            for each in (path, *folders_of(path)):
                if (kept := self._kept.get(each)) and kept.why == WAS_IGNORED:
                    return WAS_IGNORED
        if mirrored and is_ignore_file(path):
            return why_unsafe(path)
        return self._verdict(path, folder, mirrored)

    def allow(self, path: str) -> None:
        """The user names a file or folder that only earlier rules keep out."""
        if path and self.was_ignored(path, os.path.isdir(self._root / path)):  # noqa: PTH112
            self._allowed[path] = True
            self.refresh()

    def is_only_now_ignored(self, path: str, *, folder: bool) -> bool:
        return bool(self._now.by(path, folder=folder)) and not self.was_ignored(path, folder)

    def _verdict(self, path: str, folder: bool, mirrored: bool) -> str | None:
        key = path, folder, mirrored
        if key not in self._verdicts:
            why = why_unsafe(path, folder=folder)
            if not why and (outer := path.rpartition("/")[0]):
                why = self._verdict(outer, True, mirrored)
            if not why and folder and _is_work_tree(self._root / path):
                why = "it is another work tree of a repository"
            if not why and not mirrored and is_temporary(path):
                why = "files of this name are temporary"
            if not why and (file := self._now.by(path, folder=folder)):
                inside = file.is_relative_to(self._root)
                why = f"{file.relative_to(self._root).as_posix() if inside else file} ignores it"
            if not why and not mirrored and self.was_ignored(path, folder):
                why = WAS_IGNORED
            self._verdicts[key] = why
        return self._verdicts[key]

    def was_ignored(self, path: str, folder: bool = False) -> bool:
        if path in self._allowed:
            return False
        for outer in folders_of(path):
            if outer in self._allowed:  # its pattern covers all inside it, so look past that
                path = outer[: outer.rfind("/") + 1] + path[len(outer) + 1 :]
                break
        return any(each.by(path, folder=folder) for each in self._earlier)

    def _from_disk(self, file: Path) -> list[str]:
        self.read[file] = ignore_lines(file)
        return self.read[file]


def _is_work_tree(folder: Path) -> bool:
    return any("/worktrees/" in line for line in ignore_lines(folder / ".git"))


def _reader(table: Mapping[str, list[str]]) -> Callable[[Path], list[str]]:
    return lambda file: list(table.get(str(file), []))


@lru_cache(maxsize=1000)
def _spec(*lines: str) -> "GitIgnoreSpec":
    return ignore_spec(list(lines))
