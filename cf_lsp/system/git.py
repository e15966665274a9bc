"""Finding a repository, and running queries in it that change nothing and start nothing else."""

import os
import subprocess
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from cf_lsp.system import programs
from cf_lsp.system.disk import FileError

_QUICK_SECONDS = 2.0
_MOST_SECONDS = 60.0
_OTHER_REPOSITORY = (
    *("GIT_DIR", "GIT_COMMON_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_OBJECT_DIRECTORY"),
    *("GIT_PREFIX", "GIT_LITERAL_PATHSPECS", "GIT_GLOB_PATHSPECS", "GIT_NOGLOB_PATHSPECS"),
    "GIT_ICASE_PATHSPECS",
)
"""Git sets these for its hooks and its editor, either of which may have started us."""
_HARMLESS_SETTINGS = (
    *("-c", "core.fsmonitor=", "-c", f"core.hooksPath={os.devnull}"),
    *("-c", "log.showSignature=false", "-c", "safe.bareRepository=explicit"),
)
_HARMLESS_VARIABLES = {
    "GIT_OPTIONAL_LOCKS": "0",
    # A partial clone fetches what it lacks, with a program that its settings name.
    "GIT_NO_LAZY_FETCH": "1",
    "GIT_ALLOW_PROTOCOL": "none",
}

Stamp = tuple[int, int, int, int] | None
"""What differs after any change to a file. None if there is no file."""


class GitFolders(NamedTuple):
    """Where git keeps a work tree's data."""

    own: Path
    """Has HEAD and the index."""
    common: Path
    """Has the objects, branches and settings, for all linked work trees."""


def repository_of(path: Path) -> Path | None:
    """Return the top folder of the work tree that a path is in."""
    return next((each for each in (path, *path.parents) if os.path.lexists(each / ".git")), None)


def folders_of(repository: Path) -> GitFolders:
    """Find git's folders for a work tree, without running git."""
    own = repository / ".git"
    if (link := read_line(own)).startswith("gitdir: "):
        own = Path(os.path.normpath(repository / link.removeprefix("gitdir: ")))
    return GitFolders(own, Path(os.path.normpath(own / read_line(own / "commondir"))))


def read_line(file: Path) -> str:
    """Read the first line of one of git's small files. It is empty if there is no such file."""
    try:
        if not file.is_file():
            return ""
        with file.open("rb") as opened:
            return os.fsdecode(opened.readline(4096)).strip()
    except (OSError, ValueError):
        return ""


def stamp(file: Path) -> Stamp:
    """Return what tells whether a file has changed."""
    try:
        found = file.stat()
    except (OSError, ValueError):
        return None
    return found.st_mtime_ns, found.st_ctime_ns, found.st_size, found.st_ino


def had_both(repository: Path, old: Path, new: Path) -> bool:
    """Whether the last commit that wrote one file has the other too. False if git cannot say."""
    one, other = (each.relative_to(repository).as_posix() for each in (old, new))
    try:
        query = "log", "-1", "--all", "--diff-filter=AM", "--format=%H", "--", f":(literal){one}"
        commit = run(repository, *query, seconds=_QUICK_SECONDS).decode().strip()
        return bool(commit and run(repository, "cat-file", "-t", f"{commit}:{other}"))
    except FileError:
        return False


def fields(repository: Path, *arguments: str, given: Iterable[str] = ()) -> list[str]:
    """Run a query whose input and output are fields that each end with NUL."""
    data = os.fsencode("".join(f"{each}\0" for each in given))
    return os.fsdecode(run(repository, *arguments, given=data)).split("\0")[:-1]


def run(
    repository: Path, *arguments: str, given: bytes = b"", seconds: float = _MOST_SECONDS
) -> bytes:
    """Run a query, which takes none of git's locks. Raises `FileError` if it fails.

    No query may compare files of the work tree, as `status` and `diff-files` do, because git
    passes those through whatever filter the repository names.
    """
    command = ["git", "-C", str(repository), *_HARMLESS_SETTINGS, *arguments]
    variables = environment(repository) | _HARMLESS_VARIABLES
    try:
        done = programs.run(
            command, capture_output=True, input=given, timeout=seconds, env=variables
        )
    except (OSError, ValueError, subprocess.TimeoutExpired) as error:
        raise FileError(f"cannot run git: {error}") from None
    answered_no = done.returncode == 1 and arguments[0] in ("check-ignore", "merge-base")
    if done.returncode and not answered_no:
        raise FileError(f"git says {done.stderr.decode(errors='replace').strip():.200}")
    return done.stdout


def environment(repository: Path) -> dict[str, str]:
    """Return the variables with which git uses this repository and no other."""
    variables = {name: value for name, value in os.environ.items() if name not in _OTHER_REPOSITORY}
    if os.path.lexists(repository / ".git"):
        variables["GIT_CEILING_DIRECTORIES"] = str(repository.parent)
    return variables
