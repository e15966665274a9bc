"""How git stands in a work tree, and what it has done since the folder was last in step."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from cf_lsp.git import queries
from cf_lsp.git.queries import Change, Stash
from cf_lsp.git.signs import (
    DETACHED,
    Move,
    Signs,
    read_moves,
    read_signs,
    telling_files,
    written_ns,
)
from cf_lsp.replica.git_rows import Pushed, Standing
from cf_lsp.system import git
from cf_lsp.system.disk import FileError
from cf_lsp.system.git import GitFolders
from cf_lsp.system.git_index import Index
from cf_lsp.system.ignores import Ignores, ignores_in


@dataclass
class Checkout:
    """A work tree at one time. Paths are relative to its top, and "" stands for no blob."""

    repository: Path
    folders: GitFolders
    signs: Signs
    branch: str
    stamps: dict[Path, git.Stamp] = field(default_factory=dict)
    """Of git's files, from before it was asked anything."""
    commit: str = ""
    index: Index = field(default_factory=Index)
    staged: dict[str, Change] = field(default_factory=dict)
    stashes: list[Stash] = field(default_factory=list)
    pushed: Pushed | None = None
    reflog: int = 0

    # Since the folder's standing.
    moves: list[Move] = field(default_factory=list)
    ancestor: str = ""
    """The latest commit that leads both to that one and to this."""
    moved: dict[str, Change] = field(default_factory=dict)
    """From that commit to this."""
    versions: dict[str, list[str]] = field(default_factory=dict)
    """The blobs that each path has had on the way, the oldest first."""

    @property
    def is_outdated(self) -> bool:
        return any(git.stamp(file) != stamp for file, stamp in self.stamps.items())

    @property
    def index_written_ns(self) -> int:
        return self.index.stamp[0] if self.index.stamp else 0

    @property
    def head_written_ns(self) -> int:
        """When HEAD last went to another branch. A commit does not write that file."""
        return (self.stamps.get(self.folders.own / "HEAD") or [0])[0]

    def blob_now(self, path: str) -> str:
        """Give a path's blob in the present commit."""
        return self.staged[path].old if path in self.staged else self.index.blobs.get(path, "")

    def blob_then(self, path: str) -> str:
        """Give a path's blob in the commit of the folder's standing."""
        return self.moved[path].old if path in self.moved else self.blob_now(path)

    def blob_made_ns(self, blob: str) -> int:
        """Say when git first stored a blob. 0 if it has packed it since."""
        return written_ns(self.folders.common / "objects" / blob[:2] / blob[2:])


def read_checkout(ignores: Ignores, signs: Signs, standing: Standing | None) -> Checkout:
    """Ask git how it stands. Where git does not run, only what its files show is filled in."""
    repository = ignores.repository
    assert repository is not None
    folders = git.folders_of(repository)
    found = Checkout(repository, folders, signs, signs.branch or DETACHED)
    head = f"refs/heads/{found.branch}"
    found.stamps = {file: git.stamp(file) for file in telling_files(folders, head)}
    found.moves, found.reflog = read_moves(folders, standing and standing.reflog)
    ignores.consult()
    found.index = ignores.index
    if not ignores.git_works:
        return found
    if signs.branch is None:
        said = git.run(repository, "branch", "--show-current")
        found.branch = said.decode(errors="replace").strip() or DETACHED
    found.commit = queries.ids_of(repository, ["HEAD"])[0]
    if not found.commit or signs.operation:
        return found
    found.staged = queries.staged_changes(repository, found.commit)
    found.stashes = queries.stashes_in(repository)
    if upstream := queries.upstream_of(repository, found.branch):
        found.stamps[folders.common / upstream] = git.stamp(folders.common / upstream)
        shared = queries.common_ancestor(repository, found.commit, upstream)
        found.pushed = Pushed(upstream.split("/", 3)[-1], shared) if shared else None
    if standing and standing.commit not in ("", found.commit):
        found.ancestor = queries.common_ancestor(repository, standing.commit, found.commit)
        with suppress(FileError):  # git may have dropped that commit
            found.moved = queries.changes_between(repository, standing.commit, found.commit)
            found.versions = queries.versions_between(repository, standing.commit, found.commit)
    else:
        found.ancestor = standing.commit if standing else found.commit
    return found


def read_last_move(repository: Path) -> tuple[Checkout, Standing]:
    """Read a repository that no `Gate` follows, as against where HEAD was before it last moved."""
    folders = git.folders_of(repository)
    moves, _ = read_moves(folders, 0)
    standing = Standing(DETACHED, moves[-1].old if moves else "")
    return read_checkout(ignores_in(repository), read_signs(folders), standing), standing
