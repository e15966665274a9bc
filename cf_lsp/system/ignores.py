"""What is ignored in a folder. In a repository git is the judge, and a tracked file never is.

`consult` reads the disk and asks git, once for a batch of paths, so it belongs in a thread. All
else answers from memory: with git's verdict where there is one, and otherwise with that of our own
matcher. A verdict is kept until a rule or a setting changes. Paths are absolute, with forward
slashes.
"""

import os
import threading
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from cf_lsp.system import git
from cf_lsp.system.disk import FileError
from cf_lsp.system.git_index import Index, read_index
from cf_lsp.system.git_settings import GitSettings
from cf_lsp.system.ignore_patterns import IgnoreFiles, ignore_lines

GIT_FILE, OWN_FILE = ".gitignore", ".chronofoldignore"
_MOST_VERDICTS = 500_000


class Ignores:
    """The ignore rules that hold in one work tree, or in one folder that is in none."""

    def __init__(self, repository: Path | None, folder: Path | None = None) -> None:
        """Outside a repository, the user's global ignore file holds only from `folder` down."""
        self.repository = repository
        self.index = Index()
        self.settings: GitSettings | None = None
        self.serial = 0
        """Rises whenever an answer may have changed."""
        self.read: dict[str, list[str]] = {}
        """The lines of each ignore file that was looked for."""
        top = repository or folder
        self._top = None if top is None else top.as_posix().rstrip("/")
        self.outer: list[str] = []
        """The ignore files that git reads from outside the work tree, the weakest first."""
        self.git_works = False
        self._folded: set[str] = set()
        self._lock = threading.Lock()
        self._forget()

    def by(self, path: str, *, folder: bool = False) -> str | None:
        """Name the file that ignores a path."""
        by_git = None if self.is_tracked(path, folder=folder) else self.by_git(path, folder=folder)
        return by_git or self.own_files.by(path, folder=folder)

    def by_git(self, path: str, *, folder: bool = False) -> str | None:
        """Name the file of git's that would ignore a path if it were not tracked.

        Git is not asked about the files that it tracks, so for those this is our matcher's word.
        """
        verdict = self._verdicts.get((path, folder))
        return self.git_files.by(path, folder=folder) if verdict is None else verdict or None

    def is_tracked(self, path: str, *, folder: bool = False) -> bool:
        """Whether git tracks this file, or a file in this folder."""
        name = self.name_of(path)
        known = self.index.folders if folder else self.index.blobs
        return name in known or (bool(self._folded) and name.lower() in self._folded)

    def name_of(self, path: str) -> str:
        """Return a path as git names it."""
        return path[len(self._top or "") + 1 :]

    def matchers(self, read: Callable[[str], list[str]]) -> tuple[IgnoreFiles, IgnoreFiles]:
        """Make matchers for git's ignore files and for ours, with the lines that `read` gives."""
        return (
            IgnoreFiles(self._git_files_for, read, ignore_case=self._ignores_case),
            IgnoreFiles(lambda folder: [f"{folder}/{OWN_FILE}"], read),
        )

    def consult(self, files: Collection[str] = (), folders: Collection[str] = ()) -> None:
        """Bring the answers for these paths up to date. Git runs only if something is new."""
        with self._lock:
            self._read_repository()
            self.reread([*files, *folders])
            if self.git_works:
                asked = [(each, False) for each in files if not self.is_tracked(each)]
                asked += [(each, True) for each in folders]
                self._ask_git([each for each in asked if each not in self._verdicts])

    def reread(self, paths: Iterable[str] | None = None) -> None:
        """Take in the ignore files that apply to some paths, or else all. Git does not run."""
        if paths is None:
            files = list(self.read)
        else:
            above = folders_above(paths)
            files = [f"{each}/{OWN_FILE}" for each in above]
            files += [file for each in above for file in self._git_files_for(each)]
        read = {file: self._lines(file) for file in files}
        changed = any(lines != self.read.get(file, lines) for file, lines in read.items())
        self.read.update(read)
        if changed or len(self._verdicts) > _MOST_VERDICTS:
            self._forget()

    @property
    def _ignores_case(self) -> bool:
        return bool(self.repository and self.settings and self.settings.is_on("core.ignorecase"))

    def _forget(self) -> None:
        self._verdicts: dict[tuple[str, bool], str] = {}
        self.git_files, self.own_files = self.matchers(self._lines_once)
        self.serial += 1

    def _lines_once(self, file: str) -> list[str]:
        if file not in self.read:
            self.read[file] = self._lines(file)
        return self.read[file]

    def _lines(self, file: str) -> list[str]:
        if not os.path.lexists(file):
            return []
        in_work_tree = file.endswith(f"/{GIT_FILE}") and file not in self.outer
        # Git follows no link to such a file.
        return [] if in_work_tree and _is_link(file) else ignore_lines(Path(file))

    def _git_files_for(self, folder: str) -> list[str]:
        outer = self.outer if folder == self._top else []
        if self.repository is None:
            return [*outer, f"{folder}/.git/info/exclude", f"{folder}/{GIT_FILE}"]
        return [*outer, f"{folder}/{GIT_FILE}"] if len(folder) >= len(self._top or "") else []

    def _read_repository(self) -> None:
        repository = self.repository
        new_settings = self._top is not None and (self.settings is None or self.settings.outdated)
        if new_settings:
            self.settings = GitSettings(repository)
            outer = [self.settings.file("core.excludesfile", "ignore")]
            outer += [git.folders_of(repository).common / "info" / "exclude"] if repository else []
            self.outer = [each.as_posix() for each in outer]
            self._forget()
        if repository is None:
            return
        stamp = git.stamp(git.folders_of(repository).own / "index")
        if new_settings or stamp != self.index.stamp:
            try:
                index, self.git_works = read_index(repository), True
            except FileError:
                index, self.git_works = Index(stamp), False
            old, self.index = self.index, index
            names = (*index.blobs, *index.folders) if self._ignores_case else ()
            self._folded = {each.lower() for each in names}
            if old.blobs.keys() != index.blobs.keys() or old.submodules != index.submodules:
                self.serial += 1

    def _ask_git(self, asked: list[tuple[str, bool]]) -> None:
        """Git looks at the disk to tell a folder from a file, and refuses paths behind links."""
        assert self.repository is not None
        inside, verdicts = len(self._top or ""), self._verdicts
        above = folders_above(path for path, _ in asked)
        links = tuple(f"{each}/" for each in above if len(each) > inside and _is_link(each))
        asked = [
            (path, folder)
            for path, folder in asked
            if os.path.isdir(path) == folder and not path.startswith(links)  # noqa: PTH112
        ]
        if not asked:
            return
        query = "check-ignore", "--stdin", "-z", "--no-index", "--verbose", "--non-matching"
        names = (f"./{self.name_of(path)}" for path, _ in asked)
        with suppress(FileError, ValueError):
            said = git.fields(self.repository, *query, given=names)
            for key, file, pattern in list(zip(asked, said[::4], said[2::4], strict=True)):
                ignored = file and not pattern.startswith("!")
                verdicts[key] = (self.repository / file).as_posix() if ignored else ""
                if bool(ignored) != bool(self.git_files.by(key[0], folder=key[1])):
                    self.serial += 1


@lru_cache(maxsize=32)
def _of_repository(repository: Path | None) -> Ignores:
    return Ignores(repository)


def ignores_in(folder: Path) -> Ignores:
    """Return the rules that hold in a folder. All in one repository get the same object."""
    return _of_repository(git.repository_of(folder))


def folders_above(paths: Iterable[str]) -> set[str]:
    """Return every folder that one of these paths is in, at any depth."""
    found: set[str] = set()
    for path in paths:
        while "/" in path and (path := path.rpartition("/")[0]) not in found:
            found.add(path)
    return found


def _is_link(path: str) -> bool:
    return os.path.islink(path)  # noqa: PTH114 - making a Path for each is slow
