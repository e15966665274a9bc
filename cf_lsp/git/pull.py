"""Fast-forwarding a branch and its index under the text that a room has already written.

`git pull` refuses to touch a changed file, even if the change is the one that it would make. Here
the branch and the index move, and a file is written only for the commits that the room's text does
not have yet. All is worked out before anything changes.

The user has asked for this, so git runs with its settings as they are, credentials and filters too.
"""

import os
import subprocess
import tempfile
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from cf_lsp.git import queries
from cf_lsp.git.queries import Change
from cf_lsp.git.signs import DETACHED, read_signs
from cf_lsp.replica.membership import CannotShare
from cf_lsp.replica.timing import TIMING
from cf_lsp.system import disk, git, programs
from cf_lsp.system.disk import FileError

_NAMED = 3


class CannotPull(CannotShare):
    """Why nothing was changed."""


class Pull(NamedTuple):
    """A fast-forward of a branch."""

    repository: Path
    branch: str
    upstream: str
    old: str
    new: str
    commits: int

    def __str__(self) -> str:
        if not self.commits:
            return f"{self.branch} has all of {self.upstream} already"
        count = f"{self.commits:,} commit{'' if self.commits == 1 else 's'}"
        return f"Moved {self.branch} forward by {count}, to {self.upstream} at {self.new:.7}"


class _Plan(NamedTuple):
    """What the work tree needs, once the index has moved."""

    checked_out: list[str]
    removed: list[str]
    merged: dict[str, tuple[git.Stamp, bytes]]


def fetch(root: Path, *, may_prompt: bool) -> Pull:
    """Fetch, and say how far the branch can move. `may_prompt`: git may ask for a password."""
    if (repository := git.repository_of(root)) is None:
        raise CannotPull(f"{root} is not in a git repository")
    branch = _git(repository, "branch", "--show-current").strip() or DETACHED
    if not (upstream := queries.upstream_of(repository, branch)):
        raise CannotPull(
            "HEAD is detached, so there is no branch to pull"
            if branch == DETACHED
            else f"{branch} has no upstream. `git branch --set-upstream-to` names one"
        )
    name = upstream.split("/", 2)[-1]
    try:
        _git(repository, "fetch", "--quiet", may_prompt=may_prompt)
    except CannotPull as error:
        raise CannotPull(f"the fetch failed, and nothing was changed: {error}") from None
    old, new = queries.ids_of(repository, ["HEAD", upstream])
    if not new:
        raise CannotPull(f"{name} does not exist on the remote")
    shared = queries.common_ancestor(repository, old, new)
    if shared == new:
        return Pull(repository, branch, name, old, old, 0)
    if shared != old:
        raise CannotPull(
            f"{branch} and {name} have diverged, so nothing was changed. "
            "`git pull --rebase --autostash` brings them together"
        )
    count = int(git.run(repository, "rev-list", "--count", f"{old}..{new}", "--"))
    return Pull(repository, branch, name, old, new, count)


def fast_forward(pull: Pull, room_commits: Collection[str], in_room: Callable[[str], bool]) -> None:
    """Move the branch and the index, and bring in what the work tree still lacks.

    The room's text has the changes of `room_commits`, for the paths of which `in_room` holds.
    """
    repository = pull.repository
    signs = read_signs(git.folders_of(repository))
    if signs.lock or signs.operation or signs.branch not in (None, pull.branch):
        raise CannotPull("another git command is at work, so nothing was changed")
    plan = _plan(repository, _lacking(pull, room_commits, in_room))
    try:
        _git(repository, "read-tree", "-m", "-i", pull.old, pull.new)
    except CannotPull as error:
        hint = "If you have staged changes, `git reset` unstages them and keeps the text"
        raise CannotPull(f"nothing was changed: {error}. {hint}") from None
    try:
        move = "-m", "cf-lsp pull: Fast-forward", "HEAD", pull.new, pull.old
        _git(repository, "update-ref", *move)
    except CannotPull:
        _git(repository, "read-tree", "-m", "-i", pull.new, pull.old)
        raise
    _write(repository, plan)
    with suppress(CannotPull):  # it only saves `git status` some work
        _git(repository, "update-ref", "ORIG_HEAD", pull.old)
        _git(repository, "update-index", "-q", "--refresh")


def _lacking(
    pull: Pull, room_commits: Collection[str], in_room: Callable[[str], bool]
) -> dict[str, Change]:
    """Give the changes that the work tree has not got from the room, and will not get."""
    way = git.run(pull.repository, "rev-list", "--topo-order", f"{pull.old}..{pull.new}", "--")
    reached = next((each for each in way.decode().split() if each in room_commits), pull.old)
    whole = queries.changes_between(pull.repository, pull.old, pull.new)
    rest = queries.changes_between(pull.repository, reached, pull.new)
    lacking = {path: each for path, each in whole.items() if not (each.is_file and in_room(path))}
    return lacking | {path: each for path, each in rest.items() if each.is_file and in_room(path)}


def _plan(repository: Path, lacking: dict[str, Change]) -> _Plan:
    plan, clashes = _Plan([], [], {}), []
    stamps = {path: git.stamp(repository / path) for path in lacking}
    now = _blobs_on_disk(repository, lacking)
    sparse = _outside_sparse_checkout(repository)
    edited = {p: each for p, each in lacking.items() if now[p] not in (each.old, each.new)}
    texts = queries.contents_of(repository, (b for each in edited.values() for b in each[:2]))
    for path, change in lacking.items():
        if now[path] == change.new != change.old or (not now[path] and path in sparse):
            continue
        if not change.is_file and (repository / path).is_dir():
            continue  # a submodule, which `git pull` leaves too
        if now[path] == change.old and not (change.new and _is_blocked(repository, path, lacking)):
            (plan.checked_out if change.new else plan.removed).append(path)
        elif (merged := _merged(repository / path, change, texts)) is not None:
            plan.merged[path] = stamps[path], merged
        else:
            clashes.append(path)
    if clashes:
        more = f" and {len(clashes) - _NAMED:,} more" if len(clashes) > _NAMED else ""
        raise CannotPull(
            f"the new commits conflict with uncommitted work in {', '.join(clashes[:_NAMED])}"
            f"{more}, so nothing was changed. `git pull --autostash` lets you settle that"
        )
    return plan


def _blobs_on_disk(repository: Path, paths: Iterable[str]) -> dict[str, str]:
    """Give the blob that each path would be committed as."""
    found, files = dict.fromkeys(paths, ""), []
    for path in found:
        if (place := repository / path).is_symlink():
            target = os.fsencode(place.readlink())
            found[path] = _git(repository, "hash-object", "--stdin", given=target).strip()
        elif place.is_file():
            files.append(path)
    quoted = (each.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") for each in files)
    given = os.fsencode("".join(f'"{each}"\n' for each in quoted))
    ids = _git(repository, "hash-object", "--stdin-paths", given=given).split()
    return found | dict(zip(files, ids, strict=True))


def _outside_sparse_checkout(repository: Path) -> set[str]:
    listed = git.fields(repository, "ls-files", "-z", "-t")
    return {each[2:] for each in listed if each[0] == "S"}


def _is_blocked(repository: Path, path: str, lacking: dict[str, Change]) -> bool:
    """Whether checking out a file would remove a file, or a folder's files, that are to stay."""
    place = repository / path
    above = [each for each in place.parents if repository in each.parents]
    inside = place.rglob("*") if place.is_dir() and not place.is_symlink() else ()
    return any(
        each.relative_to(repository).as_posix() not in lacking
        for each in (*above, *inside)
        if each.is_symlink() or each.is_file()
    )


def _merged(place: Path, change: Change, texts: dict[str, bytes]) -> bytes | None:
    """Merge a change into a file that has other changes. None if they conflict."""
    if not (change.is_file and change.old and change.new and place.is_file()):
        return None
    ours = place.read_bytes()
    versions = [ours, texts[change.old], texts[change.new]]
    if converted := b"\r\n" in ours and b"\r\n" not in versions[1]:
        versions[0] = ours.replace(b"\r\n", b"\n")
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, str(number)) for number in range(3)]
        for file, data in zip(files, versions, strict=True):
            file.write_bytes(data)
        try:
            merged = git.run(Path(folder), "merge-file", "--stdout", *map(str, files))
        except FileError:
            return None
    return merged.replace(b"\r\n", b"\n").replace(b"\n", b"\r\n") if converted else merged


def _write(repository: Path, plan: _Plan) -> None:
    for path in plan.removed:
        (repository / path).unlink(missing_ok=True)
        with suppress(OSError):
            for folder in Path(path).parents[:-1]:
                (repository / folder).rmdir()
    given = os.fsencode("".join(f"{each}\0" for each in plan.checked_out))
    _git(repository, "checkout-index", "--force", "--index", "-z", "--stdin", given=given)
    overtaken = []
    for path, (stamp, data) in plan.merged.items():
        with disk.drafted(repository / path, data, durable=True) as draft:
            if git.stamp(repository / path) == stamp:
                draft.replace(repository / path)
            else:
                overtaken.append(path)
    if overtaken:
        raise CannotShare(
            f"the branch has moved, but {', '.join(overtaken)} changed meanwhile and did not get "
            "the new commits. `git diff` shows what is missing"
        )


def _git(repository: Path, *arguments: str, given: bytes = b"", may_prompt: bool = False) -> str:
    variables = git.environment(repository) | ({} if may_prompt else {"GIT_TERMINAL_PROMPT": "0"})
    try:
        done = programs.run(
            ["git", "-C", str(repository), *arguments],
            capture_output=True,
            input=given,
            env=variables,
            timeout=TIMING.git_fetch,
            start_new_session=not may_prompt,  # or ssh would ask on the editor's terminal
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise CannotPull(f"cannot run git: {error}") from None
    if done.returncode:
        said = " ".join(done.stderr.decode(errors="replace").split())
        raise CannotPull(f"git says {said.rstrip('.'):.300}")
    return os.fsdecode(done.stdout)
