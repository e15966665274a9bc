"""What git's own files show of a work tree. Reading them runs no program and takes microseconds."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from cf_lsp.replica.git_rows import Standing
from cf_lsp.system import git
from cf_lsp.system.git import GitFolders

DETACHED = "HEAD"
"""Stands for a branch's name where there is no branch. Git allows no branch of this name."""
_OPERATIONS = {
    "rebase-merge": "rebase",
    "rebase-apply/applying": "am",
    "rebase-apply": "rebase",
    "MERGE_HEAD": "merge",
    "MERGE_AUTOSTASH": "merge",
    "CHERRY_PICK_HEAD": "cherry-pick",
    "REVERT_HEAD": "revert",
    "sequencer": "cherry-pick",
    "BISECT_LOG": "bisect",
}
_LOCKS = ("index.lock", "HEAD.lock")
_MOVE = re.compile(r"(\w+) (\w+) [^\t]*> (\d{1,18}) \S+\t(.*)")
_SWITCH = re.compile(r"checkout: moving from (\S+) to (\S+)")
_MOST_REFLOG = 1 << 20


class Signs(NamedTuple):
    """What tells whether git is at work. While they read the same, so does its branch."""

    head: str
    """The line in the file HEAD."""
    operation: str | None
    """The command that has begun and is not finished, such as "rebase"."""
    lock: str | None
    """The name of a lock file that git holds."""

    @property
    def branch(self) -> str | None:
        """None if only git can tell, as when it keeps its branches in a reftable."""
        if not self.head.startswith("ref: "):
            return DETACHED
        name = self.head.removeprefix("ref: ").removeprefix("refs/heads/")
        return None if name == ".invalid" else name


class Move(NamedTuple):
    """One line of the log that git keeps of HEAD."""

    old: str
    new: str
    time: int
    """In seconds since 1970."""
    message: str

    @property
    def switch(self) -> tuple[str, str] | None:
        """The branches that a checkout went from and to."""
        found = _SWITCH.fullmatch(self.message)
        return (found[1], found[2]) if found else None


def read_signs(folders: GitFolders) -> Signs:
    own = folders.own
    lock = next((each for each in _LOCKS if os.path.lexists(f"{own}/{each}")), None)
    begun = (name for file, name in _OPERATIONS.items() if os.path.lexists(f"{own}/{file}"))
    return Signs(git.read_line(own / "HEAD"), next(begun, None), lock)


def has_moved(root: Path, standing: Standing | None) -> bool:
    """Whether git may have put another line of work into a folder, by its files alone."""
    if (repository := git.repository_of(root)) is None or (standing is None and repository != root):
        return False
    folders = git.folders_of(repository)
    signs = read_signs(folders)
    if signs.operation or standing is None or signs.branch in (None, standing.branch):
        return bool(signs.operation)
    switches = [each for each in read_moves(folders, standing.reflog)[0] if each.switch]
    return not switches or any(each.old != each.new for each in switches)


def telling_files(folders: GitFolders, *refs: str) -> list[Path]:
    """List the files of which one changes with the index, the commit, the stashes or these refs."""
    own = ("HEAD", "index", "logs/HEAD", "reftable/tables.list")
    common = ("packed-refs", "reftable/tables.list", "config", "refs/stash", "logs/refs/stash")
    return [
        *(folders.own / each for each in own),
        *(folders.common / each for each in (*common, *filter(None, refs))),
    ]


def read_moves(folders: GitFolders, start: int | None) -> tuple[list[Move], int]:
    """Read HEAD's log from an offset, or none of it, and give the offset of its end."""
    try:
        with (folders.own / "logs" / "HEAD").open("rb") as log:
            end = log.seek(0, os.SEEK_END)
            log.seek(end if start is None else max(min(start, end), end - _MOST_REFLOG))
            lines = os.fsdecode(log.read(end - log.tell())).split("\n")
    except OSError:
        return [], 0
    found = filter(None, map(_MOVE.fullmatch, lines))
    return [Move(each[1], each[2], int(each[3]), each[4]) for each in found], end


def written_ns(file: Path) -> int:
    """Return when a file was last written, or 0 if there is none."""
    return (git.stamp(file) or [0])[0]
