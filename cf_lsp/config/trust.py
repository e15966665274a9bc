"""A project's own checkers, which run only once the user has trusted that very content."""

import hashlib
import json
import os
from dataclasses import dataclass, replace
from pathlib import Path

from cf_lsp.config import tables
from cf_lsp.config.checker_tables import KINDS, checkers_in
from cf_lsp.config.checkers import Checker
from cf_lsp.system import disk, home
from cf_lsp.system.disk import FileError
from cf_lsp.system.privacy import repository_of

PROJECT_FILE = ".chronofold.toml"
_VERSION = 1


@dataclass(frozen=True)
class Project:
    """A project's `.chronofold.toml`, and whether this content of it is trusted."""

    file: Path
    digest: str
    checkers: list[Checker]
    trusted: bool


def project_file(folder: Path) -> Path | None:
    """Find the nearest `.chronofold.toml`, within the repository."""
    top = repository_of(folder) or folder
    files = (each / PROJECT_FILE for each in (folder, *folder.parents) if each.is_relative_to(top))
    return next(filter(os.path.lexists, files), None)


def load(folder: Path, problems: list[str]) -> Project | None:
    file = project_file(folder)
    if file is None:
        return None
    # One read, so that what is trusted is what runs.
    table, data = tables.read(file, problems)
    checkers = []
    for key, value in table.items():
        if key in KINDS:
            found = checkers_in(key, value, str(file), problems)
            checkers += [replace(each, project=file.parent) for each in found]
        else:
            problems.append(f"{file}: {key:.60}: a project can set only linters and servers")
    digest = hashlib.sha256(data).hexdigest()
    try:
        trusted = bool(data) and _grants().get(str(file)) == digest
    except FileError as error:
        problems.append(str(error))
        trusted = False
    return Project(file, digest, checkers, trusted)


def grant(project: Project, *, trusted: bool = True) -> None:
    grants = {file: digest for file, digest in _grants().items() if file != str(project.file)}
    grants |= {str(project.file): project.digest} if trusted else {}
    data = json.dumps({"version": _VERSION, "trusted": grants}, indent=2)
    disk.write_own(home.trust_file(), data.encode())


def _grants() -> dict[str, str]:
    advice = "delete it, and trust your projects again"
    found = disk.read_own(home.trust_file(), _VERSION, lambda table: dict(table["trusted"]), advice)
    return found or {}
