"""The folder in which a checker runs."""

import os
from pathlib import Path

from cf_lsp.config import tables
from cf_lsp.config.checkers import Checker, Linter


def folder_for(checker: Checker, path: Path, root: Path | None) -> Path | None:
    """Where a checker runs for a file. None if it needs a project, and the file is in none."""
    if isinstance(checker, Linter) and checker.markers:
        for folder in path.parents:
            if any(os.path.lexists(folder / each) for each in checker.markers):
                return _cargo_workspace(folder) if checker.preset == "cargo" else folder
        if checker.reads == "project":
            return None
    top = checker.project or root
    near = (top, *path.parents) if top in path.parents else path.parents
    return next((each for each in near if each and os.path.isdir(each)), None)  # noqa: PTH112


def _cargo_workspace(package: Path) -> Path:
    """Return a package's workspace, from which cargo names files wherever it runs."""
    for folder in (package, *package.parents):
        workspace = tables.read(folder / "Cargo.toml", [])[0].get("workspace")
        if isinstance(workspace, dict):
            excluded = workspace.get("exclude")
            left_out = excluded if isinstance(excluded, list) else []
            if not any(package.is_relative_to(folder / str(each)) for each in left_out):
                return folder
    return package
