"""What a repository's index lists: the tracked files, and those of them that need care."""

from dataclasses import dataclass, field
from pathlib import Path

from cf_lsp.system import git

_SUBMODULE = "160000"


@dataclass(frozen=True)
class Index:
    """The index at one time. Paths are relative to the top of the work tree."""

    stamp: git.Stamp = None
    blobs: dict[str, str] = field(default_factory=dict)
    """The id of each tracked file's staged content."""
    folders: set[str] = field(default_factory=set)
    """Those with a tracked file somewhere below them."""
    submodules: set[str] = field(default_factory=set)
    unmerged: set[str] = field(default_factory=set)
    sparse: set[str] = field(default_factory=set)
    """The files that git may leave out of the work tree."""


def read_index(repository: Path) -> Index:
    """Ask git for its index. Raises `FileError` if git cannot say."""
    index = Index(git.stamp(git.folders_of(repository).own / "index"))
    for entry in git.fields(repository, "ls-files", "-z", "-t", "--stage"):
        tag, mode, blob, rest = entry.split(" ", 3)
        stage, path = rest[0], rest[2:]
        index.blobs[path] = blob
        if stage != "0":
            index.unmerged.add(path)
        if mode == _SUBMODULE:
            index.submodules.add(path)
        if tag == "S":
            index.sparse.add(path)
        while (path := path.rpartition("/")[0]) and path not in index.folders:
            index.folders.add(path)
    return index
