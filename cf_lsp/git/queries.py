"""Questions about a repository's commits. Each runs git once, and raises `FileError` if it fails.

Paths are relative to the top of the work tree. A blob is named by its id, and "" stands for none.
"""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from cf_lsp.system import git
from cf_lsp.system.disk import FileError

_RAW = "-r", "-z", "--raw", "--no-abbrev", "--no-renames", "--ignore-submodules=dirty"
_STASHED_ON = re.compile(r"(?:WIP on|On) ([^:]+):")
_ID = re.compile(r"[0-9a-f]{40}(?:[0-9a-f]{24})?")
_MOST_COMMITS = 1000


class Change(NamedTuple):
    """What became of one path."""

    old: str
    new: str
    is_file: bool
    """Whether it is a regular file, and no link or submodule, wherever it exists."""


class Stash(NamedTuple):
    """One entry of `git stash list`."""

    commit: str
    branch: str | None
    """On which it was made. None for one that git made by itself."""


def is_id(text: object) -> bool:
    """Whether a text, which may be a peer's, is an object's full id."""
    return isinstance(text, str) and bool(_ID.fullmatch(text))


def is_content_of(blob: str, data: bytes | None) -> bool:
    """Whether a blob has these bytes, apart from line ends. None stands for no file."""
    if data is None or not blob:
        return data is None and not blob
    return blob in blob_ids(data, len(blob))


def blob_ids(data: bytes, length: int) -> Iterator[str]:
    """Give the ids that some bytes have as they are, with LF and with CRLF."""
    plain = data.replace(b"\r\n", b"\n")
    for each in {data} if b"\0" in data else {data, plain, plain.replace(b"\n", b"\r\n")}:
        stored = b"blob %d\0%b" % (len(each), each)
        name = "sha256" if length == 64 else "sha1"
        yield hashlib.new(name, stored, usedforsecurity=False).hexdigest()


def ids_of(repository: Path, names: Sequence[str]) -> list[str]:
    """Give the id of each revision, or of each `COMMIT:PATH`. It is empty if there is none."""
    given = os.fsencode("".join(f"{each}\n" for each in names))
    said = git.run(repository, "cat-file", "--batch-check=%(objectname)", given=given)
    return [each if is_id(each) else "" for each in os.fsdecode(said).split("\n")[: len(names)]]


def contents_of(repository: Path, blobs: Iterable[str]) -> dict[str, bytes]:
    """Read blobs. Those that git lacks are left out."""
    given = "".join(f"{each}\n" for each in set(blobs) if each).encode()
    said = git.run(repository, "cat-file", "--batch", given=given) if given else b""
    found, at = {}, 0
    while at < len(said):
        start = said.index(b"\n", at) + 1
        blob, *rest = said[at:start].decode().split()
        at = start
        if rest != ["missing"]:
            found[blob] = said[start : start + int(rest[1])]
            at += int(rest[1]) + 1
    return found


def common_ancestor(repository: Path, one: str, other: str) -> str:
    """Give the latest commit that leads to both. It is empty if there is none, or git lacks one."""
    try:
        return git.run(repository, "merge-base", one, other).decode().strip()
    except FileError:
        return ""


def upstream_of(repository: Path, branch: str) -> str:
    """Give the full name of the ref that a branch follows. It is empty if there is none."""
    said = git.run(repository, "for-each-ref", "--format=%(refname) %(upstream)", "refs/heads/")
    pairs = (line.partition(" ") for line in os.fsdecode(said).splitlines())
    return next((upstream for name, _, upstream in pairs if name == f"refs/heads/{branch}"), "")


def changes_between(repository: Path, old: str, new: str) -> dict[str, Change]:
    return dict(_changes(git.fields(repository, "diff-tree", *_RAW, old, new, "--")))


def staged_changes(repository: Path, commit: str) -> dict[str, Change]:
    """Compare a commit with the index."""
    return dict(_changes(git.fields(repository, "diff-index", "--cached", *_RAW, commit, "--")))


def versions_between(repository: Path, old: str, new: str) -> dict[str, list[str]]:
    """Give the blobs that each path has had on the way from one commit to another, in order."""
    listing = "rev-list", "--first-parent", "--parents", f"-{_MOST_COMMITS}", f"{old}..{new}", "--"
    commits = (line.split()[:2] for line in reversed(git.run(repository, *listing).splitlines()))
    given = b"".join(b" ".join(each) + b"\n" for each in commits)
    said = git.run(repository, "diff-tree", "--stdin", "--no-commit-id", *_RAW, given=given)
    versions: dict[str, list[str]] = {}
    for path, change in _changes(os.fsdecode(said).split("\0")[:-1]):
        versions.setdefault(path, []).append(change.new)
    return versions


def stashes_in(repository: Path) -> list[Stash]:
    if not ids_of(repository, ["refs/stash"])[0]:
        return []
    said = git.fields(repository, "log", "-g", "-z", "--format=%H %gs", "refs/stash", "--")
    entries = (each.partition(" ") for each in said)
    return [
        Stash(commit, found[1] if (found := _STASHED_ON.match(subject)) else None)
        for commit, _, subject in entries
    ]


def stashed_paths(repository: Path, stash: str) -> dict[str, str]:
    """Give each path that a stash has, untracked ones too, with the blob that git put there."""
    base, staged, untracked = ids_of(repository, [f"{stash}^{n}" for n in (1, 2, 3)])
    changes = changes_between(repository, base, stash)
    changes |= changes_between(repository, base, staged) if staged else {}
    listing = "ls-tree", "-r", "-z", "--name-only", untracked
    names = git.fields(repository, *listing) if untracked else []
    return dict.fromkeys(names, "") | {path: each.old for path, each in changes.items()}


def is_checkout(repository: Path, head: str, changed: dict[str, str]) -> bool:
    """Whether these new blobs are just what checking out some other commit would bring."""
    listing = "rev-list", "--branches", "--tags", "--remotes", f"-{_MOST_COMMITS}"
    commits = git.run(repository, *listing).decode().split()
    samples = [path for path in changed if "\n" not in path][:4]
    ids = iter(ids_of(repository, [f"{each}:{path}" for each in commits for path in samples]))
    alike = [each for each in commits if all([next(ids) == changed[path] for path in samples])]  # noqa: C419 - each id is used up
    return any(
        {path: each.new for path, each in changes_between(repository, head, commit).items()}
        == changed
        for commit in alike[:8]
    )


def _changes(fields: list[str]) -> Iterator[tuple[str, Change]]:
    for about, path in zip(fields[::2], fields[1::2], strict=True):
        old_mode, new_mode, old, new, _ = about.lstrip(":").split()
        is_file = all(mode.startswith(("100", "000")) for mode in (old_mode, new_mode))
        yield path, Change(old if old.strip("0") else "", new if new.strip("0") else "", is_file)
