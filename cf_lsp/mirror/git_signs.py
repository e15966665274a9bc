"""Telling git's changes to a folder from other programs'."""

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from cf_lsp.mirror.content import text_in
from cf_lsp.system import git
from cf_lsp.system.disk import FileError
from cf_lsp.system.file_stat import Stat
from cf_lsp.system.privacy import repository_of

_STALE_LOCK = 10.0
_REBASE_PAUSE = 1.0
_SLACK_NS = 1_000_000_000
_ASKING_SECONDS = 5.0
_COMMITS_BACK = 20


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

    def has_run_since(self, path: str, stat: Stat | None) -> bool:
        """Whether git has written its index since the file was like this."""
        found = self._of((self._root / path).parent)
        return bool(found and stat and _modified(found[1] / "index") >= stat.modified)

    def wrote(self, path: str, stat: Stat) -> bool:
        """Whether the file is as git checked it out."""
        place = self._root / path
        if not self.has_run_since(path, stat) or (found := self._of(place.parent)) is None:
            return False
        return bool(self._staged(path, stat)) and not self._ask(
            found[0], place, "diff-files", "--name-only"
        )

    def staged_text(self, path: str, stat: Stat) -> str | None:
        blob = self._staged(path, stat)
        return self._text(path, blob) if blob else None

    def earlier_texts(self, path: str) -> Iterator[str]:
        """In the commits that lead to the present one, the latest first."""
        place = self._root / path
        question = (
            "log",
            f"-{_COMMITS_BACK}",
            "--format=",
            "--raw",
            "--no-abbrev",
            "-m",
            "--first-parent",
        )
        found = self._of(place.parent)
        for line in self._ask(found[0], place, *question).splitlines() if found else ():
            if line.startswith(":") and (text := self._text(path, line.split()[2])) is not None:
                yield text

    def removed(self, path: str, noticed_ns: int) -> bool:
        """Whether the file went while git changed its index, and is not in that any more."""
        place = self._root / path
        folder = next(each for each in place.parents if os.path.lexists(each))
        if (found := self._of(folder)) is None:
            return False
        when = min(noticed_ns - _SLACK_NS, _modified(folder))
        return _modified(found[1] / "index") >= when and not self._ask(found[0], place, "ls-files")

    def _staged(self, path: str, stat: Stat) -> str | None:
        """The file's blob in the index, unless the user wrote the file and then added it."""
        place = self._root / path
        found = self._of(place.parent)
        staged = self._ask(found[0], place, "ls-files", "--stage").split() if found else []
        if not found or not staged:
            return None
        made = _modified(found[2] / "objects" / staged[1][:2] / staged[1][2:])
        return staged[1] if made <= stat.modified else None

    def _text(self, path: str, blob: str) -> str | None:
        try:
            data = git.run(
                repository_of(self._root / path) or self._root,
                "cat-file",
                "blob",
                blob,
                seconds=_ASKING_SECONDS,
            )
        except FileError:
            return None
        saved = text_in(data)
        return saved.text if saved else None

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
