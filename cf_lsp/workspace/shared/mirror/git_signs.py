"""Telling git's changes to a folder from other programs'."""

import os
import time
from contextlib import suppress
from pathlib import Path

from cf_lsp.workspace import git
from cf_lsp.workspace.disk import FileError
from cf_lsp.workspace.privacy import repository_of
from cf_lsp.workspace.shared.mirror.folder import Stat

_STALE_LOCK = 10.0
_REBASE_PAUSE = 1.0
_SLACK_NS = 1_000_000_000
_ASKING_SECONDS = 5.0


class GitSigns:
    def __init__(self, root: Path) -> None:
        self._root = root
        self._folders: dict[Path, tuple[Path, Path]] = {}

    def busy(self) -> bool:
        """Whether git is in the middle of changing the folder."""
        if (found := self._of(self._root)) is None:
            return False
        signs = {"index.lock": _STALE_LOCK, "rebase-merge": _REBASE_PAUSE}
        ages = {name: time.time() - _modified(found[1] / name) / 1e9 for name in signs}
        return any(abs(ages[name]) < most for name, most in signs.items())

    def wrote(self, path: str, stat: Stat) -> bool:
        """Whether the file is as git checked it out, and not what the user wrote and then added."""
        place = self._root / path
        if (found := self._of(place.parent)) is None or _modified(
            found[1] / "index"
        ) < stat.modified:
            return False
        staged = self._ask(found[0], place, "ls-files", "--stage").split()
        if not staged or self._ask(found[0], place, "diff-files", "--name-only"):
            return False
        blob = staged[1]
        return _modified(found[2] / "objects" / blob[:2] / blob[2:]) <= stat.modified

    def removed(self, path: str, noticed_ns: int) -> bool:
        """Whether the file went while git changed its index, and is not in that any more."""
        place = self._root / path
        folder = next(each for each in place.parents if each.exists())
        if (found := self._of(folder)) is None:
            return False
        when = min(noticed_ns - _SLACK_NS, _modified(folder))
        return _modified(found[1] / "index") >= when and not self._ask(found[0], place, "ls-files")

    def _of(self, folder: Path) -> tuple[Path, Path, Path] | None:
        """The work tree, its own git folder, and the one that it has in common with others."""
        if (repository := repository_of(folder)) is None:
            return None
        if repository not in self._folders:
            own = common = repository / ".git"
            if not own.is_dir():
                with suppress(FileError, ValueError):
                    said = git.run(repository, "rev-parse", "--git-dir", "--git-common-dir")
                    own, common = (repository / os.fsdecode(each) for each in said.splitlines())
            self._folders[repository] = own, common
        return repository, *self._folders[repository]

    def _ask(self, repository: Path, place: Path, *question: str) -> str:
        name = f":(literal){place.relative_to(repository).as_posix()}"
        try:
            said = git.run(repository, *question, "--", name, seconds=_ASKING_SECONDS)
        except FileError:
            return ""
        return os.fsdecode(said).strip()


def _modified(path: Path) -> int:
    try:
        return path.stat().st_mtime_ns
    except OSError:
        return 0
