"""Listing all the files that count as work in a folder."""

import os
from contextlib import suppress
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
    level = [] if why_private_name([*root.parts, ""]) else [(top, False)]
    while level and (most is None or len(found) <= most):
        files: dict[str, bool] = {}
        folders: dict[str, bool] = {}
        for folder, of_machine in level:
            with suppress(OSError), os.scandir(f"{folder}/") as entries:
                for entry in entries:
                    if entry.is_dir(follow_symlinks=False):
                        folders[f"{folder}/{entry.name}"] = of_machine
                    elif entry.is_file(follow_symlinks=False):
                        files[f"{folder}/{entry.name}"] = of_machine
        ignores.consult(files, folders)
        for path, of_machine in files.items():
            name = path.rpartition("/")[2]
            of_machine = of_machine or bool(kind_by_name(name, folder=False))
            if not why_private_name([name]) and _counts(ignores, path, False, of_machine):
                found.append(path[len(top) + 1 :])
        level = []
        for path, of_machine in folders.items():
            name = path.rpartition("/")[2]
            if why_private_name([name, ""]) or is_other_repository(ignores, path):
                continue
            kind = of_machine or kind_by_name(name, folder=True) or kind_by_content(path)
            if _counts(ignores, path, True, bool(kind)):
                level.append((path, bool(kind)))
    return sorted(found)


def is_other_repository(ignores: Ignores, folder: str) -> bool:
    """Whether a folder of a repository is a submodule, or has a repository of its own."""
    if ignores.repository is None or ignores.is_tracked(folder, folder=True):
        return False
    return ignores.name_of(folder) in ignores.index.submodules or os.path.lexists(f"{folder}/.git")


def _counts(ignores: Ignores, path: str, folder: bool, of_machine: bool) -> bool:
    stays_home = of_machine and not ignores.is_tracked(path, folder=folder)
    return not stays_home and not ignores.by(path, folder=folder)
