"""Listing all the files that count as work in a folder."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from cf_lsp.system.ignores import Ignores, ignores_in
from cf_lsp.system.machine_files import kind_by_content, kind_by_name
from cf_lsp.system.privacy import why_private_name


def project_files(root: Path, most: int | None = None) -> list[str]:
    """List a folder's regular files by their relative paths, with forward slashes.

    Left out are ignored files, files named like secrets, submodules, nested repositories, and
    untracked files of one machine. Git runs at most once for each level of folders, so call this
    in a thread. It stops at the level at which it has found more than `most` files.
    """
    ignores, top = ignores_in(root), root.as_posix().rstrip("/")
    found: list[str] = []
    level = [] if why_private_name([*root.parts, ""]) else [top]
    while level and (most is None or len(found) <= most):
        files, folders = [], set()
        for folder in level:
            with suppress(OSError), os.scandir(f"{folder}/") as entries:
                for entry in entries:
                    if entry.is_dir(follow_symlinks=False):
                        folders.add(f"{folder}/{entry.name}")
                    elif entry.is_file(follow_symlinks=False):
                        files.append(f"{folder}/{entry.name}")
        counted = counted_among(ignores, top, files, list(folders))
        found += [path[len(top) + 1 :] for path in counted if path not in folders]
        level = [path for path in counted if path in folders]
    return sorted(found)


def counted_among(ignores: Ignores, top: str, files: list[str], folders: list[str]) -> list[str]:
    """Pick those that count among some entries of folders that count, at or below `top`."""

    @cache
    def of_machine(folder: str) -> bool:
        parent, _, name = folder.rpartition("/")
        return len(folder) > len(top) and bool(
            of_machine(parent) or kind_by_name(name, folder=True) or kind_by_content(folder)
        )

    ignores.consult(files, folders)
    found = []
    for path in files:
        parent, _, name = path.rpartition("/")
        kind = of_machine(parent) or kind_by_name(name, folder=False)
        if not why_private_name([name]) and _counts(ignores, path, False, bool(kind)):
            found.append(path)
    for path in folders:
        private = why_private_name([path.rpartition("/")[2], ""])
        apart = private or is_other_repository(ignores, path)
        if not apart and _counts(ignores, path, True, of_machine(path)):
            found.append(path)
    return found


def is_other_repository(ignores: Ignores, folder: str) -> bool:
    """Whether a folder of a repository is a submodule, or has a repository of its own."""
    if ignores.repository is None or ignores.is_tracked(folder, folder=True):
        return False
    return ignores.name_of(folder) in ignores.index.submodules or os.path.lexists(f"{folder}/.git")


def _counts(ignores: Ignores, path: str, folder: bool, of_machine: bool) -> bool:
    stays_home = of_machine and not ignores.is_tracked(path, folder=folder)
    return not stays_home and not ignores.by(path, folder=folder)
