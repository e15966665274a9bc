"""The files of the commit that a report was made from, as git would check them out."""

import codecs
import os
import posixpath
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from cf_lsp.system import disk, programs
from cf_lsp.system.disk import FileError, Saved

_LINK, _SUBMODULE = "120000", "160000"
_MOST_LINKS = 8
_LOG_SECONDS = 30.0
_SETTINGS = (
    # With these, a repository could have git start a program.
    *("core.fsmonitor=false", f"core.hooksPath={os.devnull}", "log.showSignature=false"),
    # With these, git would write into the repository, or leave files out.
    *("core.splitIndex=false", "core.sparseCheckout=false", "submodule.recurse=false"),
)
_RENAMES = "-B", "-M", "-l10000", "-z", "--name-status", "--diff-filter=R"


class CheckedFile(NamedTuple):
    """A file as the tool read it, and where it is today."""

    saved: Saved
    path: Path | None
    """None if another file was renamed over it."""
    encoding: str | None
    """Its `working-tree-encoding`, if it has one."""


class _Entry(NamedTuple):
    """A line of a commit's tree."""

    mode: str
    id: str
    size: int


@contextmanager
def opened(repository: Path, name: str) -> Iterator["Commit"]:
    """Give the commit of this name, for as long as its files are read."""
    with tempfile.TemporaryDirectory(prefix="cf-lsp-", ignore_cleanup_errors=True) as scratch:
        yield Commit(repository, name, Path(scratch))


class Commit:
    """One commit of a repository, with the commits of its submodules.

    Files are checked out into `scratch` through an index of their own, so that the commit's
    `.gitattributes` convert them and not today's. The repository is only read.
    """

    def __init__(self, repository: Path, name: str, scratch: Path) -> None:
        self.repository = repository
        self.absent_submodules: dict[str, str] = {}
        """Those whose files cannot be read, each with the reason. `files` fills it in."""
        self._scratch = Path(tempfile.mkdtemp(dir=scratch))
        self._known_renames: dict[str, dict[str, str]] = {}
        self._settings = list(_SETTINGS)
        self._filters = self._switch_filters_off()
        self.id = self._find(name)

    @cached_property
    def files(self) -> set[str]:
        """The paths of all its files, also in submodules."""
        own = {name for name, entry in self._tree.items() if entry.mode != _SUBMODULE}
        inner = self._submodules.items()
        return own | {f"{folder}/{name}" for folder, commit in inner for name in commit.files}

    def read(self, name: str) -> CheckedFile:
        """Check out one of `files`."""
        name = self._past_links(name)
        for folder, commit in self._submodules.items():
            if name.startswith(f"{folder}/"):
                return commit.read(name.removeprefix(f"{folder}/"))
        if self._tree[name].size > disk.MAX_FILE:
            raise FileError(f"{name} is over the limit of {disk.MAX_FILE >> 20} MiB")
        asked = "filter", "working-tree-encoding"
        said = self._in_scratch("check-attr", "-z", "--cached", *asked, "--", name)
        driver, encoding = _fields(said)[2::3]
        data = self._filtered(name, driver) if driver in self._filters else self._converted(name)
        codec = None
        with suppress(LookupError):
            codec = codecs.lookup(encoding.upper().removesuffix("-BOM")).name
        # A file in a code page still has its lines and columns, a byte to a character.
        saved = disk.decode(data, name, codec or (None if b"\0" in data else "latin-1"))
        known = saved.legacy if codec and saved.legacy in disk.ENCODINGS else None
        return CheckedFile(saved, self._path_now(name), known)

    def _find(self, name: str) -> str:
        try:
            found = self._git("rev-parse", "--verify", "--end-of-options", f"{name}^{{commit}}")
        except FileError as error:
            cause = str(error)
            with suppress(FileError):
                if self._git("rev-parse", "--is-shallow-repository").strip() == b"true":
                    cause = "this clone is shallow. Fetch the rest with `git fetch --unshallow`"
            raise FileError(f"cannot find the commit {name!r:.80}: {cause}") from None
        return found.decode().strip()

    @cached_property
    def _tree(self) -> dict[str, _Entry]:
        tree = {}
        for line in _fields(self._git("ls-tree", "-r", "-l", "-z", self.id)):
            about, _, name = line.partition("\t")
            mode, _, blob, size = about.split()
            tree[name] = _Entry(mode, blob, int(size) if size.isdigit() else 0)
        return tree

    @cached_property
    def _submodules(self) -> dict[str, "Commit"]:
        found = {}
        for name in (name for name, entry in self._tree.items() if entry.mode == _SUBMODULE):
            folder = self._path_now(name)
            try:
                inside = folder is not None and self.repository in folder.parents
                if folder is None or not inside or not (folder / ".git").exists():
                    raise FileError("it is not checked out. Run `git submodule update --init`")
                found[name] = Commit(folder, self._tree[name].id, self._scratch)
            except FileError as error:
                self.absent_submodules[name] = str(error)
        return found

    def _past_links(self, name: str) -> str:
        """Return the file that a tool read when it opened `name`."""
        for _ in range(_MOST_LINKS):
            if name not in self._tree or self._tree[name].mode != _LINK:
                break
            target = os.fsdecode(self._git("cat-file", "blob", self._tree[name].id))
            link, name = name, posixpath.normpath(posixpath.join(posixpath.dirname(name), target))
            if name not in self.files:
                raise FileError(f"{link} is a link to no file of the commit")
        else:
            raise FileError(f"{name} is a link in a circle")
        return name

    def _converted(self, name: str) -> bytes:
        """Return a file's bytes after `eol`, `ident` and `working-tree-encoding` have acted."""
        said = self._in_scratch("checkout-index", "--temp", "-z", "--", name)
        file = self._scratch / os.fsdecode(said.partition(b"\t")[0])
        try:
            return file.read_bytes()
        finally:
            file.unlink()

    def _filtered(self, name: str, driver: str) -> bytes:
        """Return what a filter made of a file, which is on the disk if it has not changed since."""
        with suppress(FileError, OSError):
            self._git("--literal-pathspecs", "diff-index", "--quiet", self.id, "--", name)
            if (self.repository / name).stat().st_size <= disk.MAX_FILE:
                return (self.repository / name).read_bytes()
        raise FileError(f"{name} has changed since, and git's filter {driver!r} is not run for it")

    def _switch_filters_off(self) -> set[str]:
        """Keep git from running any filter's program. Return the filters that act on checkout."""
        try:
            keys = _fields(self._git("config", "-z", "--name-only", "--get-regexp", r"^filter\."))
        except FileError:  # there are none
            return set()
        parts = [key.removeprefix("filter.").rpartition(".") for key in keys]
        for driver in {driver for driver, _, _ in parts}:
            if "=" in driver:  # `-c` cannot name it
                raise FileError(f"git's filter {driver!r:.80} cannot be switched off: rename it")
            off = "smudge=", "clean=", "process=", "required=false"
            self._settings += [f"filter.{driver}.{each}" for each in off]
        return {driver for driver, _, key in parts if key in ("smudge", "process")}

    def _path_now(self, name: str) -> Path | None:
        """Return where a file is in the work tree, if git sees that it was renamed."""
        followed = name
        for renames in self._renames_by_commit:
            if followed not in renames and followed in renames.values():
                return None
            followed = renames.get(followed, followed)
        if not os.path.lexists(self.repository / followed):
            followed = self._renames_since(self.id).get(name, name)
        return Path(os.path.realpath(self.repository / followed))

    @cached_property
    def _renames_by_commit(self) -> list[dict[str, str]]:
        """The renames of each later commit, and then of the work tree.

        Step by step, git also knows a file that was rewritten after its rename, or whose old name
        another file has taken.
        """
        try:
            span = f"{self.id}..HEAD"
            way = self._git("rev-list", "--first-parent", "--reverse", "--parents", span)
            steps = [line.split()[:2] for line in way.splitlines()]
            if steps:  # which may begin before it, if it is on a branch that was merged
                steps[0] = [steps[0][0], self.id.encode()]
            if not steps or not self._git("merge-base", self.id, "HEAD").startswith(steps[0][1]):
                return [self._renames_since(self.id)]
            lines = b"".join(b" ".join(each) + b"\n" for each in steps)
            said = self._git("diff-tree", "--stdin", "-r", *_RENAMES, stdin=lines, slow=True)
            return [*_renames(said), self._renames_since("HEAD")]
        except FileError:
            return [self._renames_since(self.id)]

    def _renames_since(self, commit: str) -> dict[str, str]:
        known = self._known_renames
        if commit not in known:
            known[commit] = _renames(self._git("diff-index", *_RENAMES, commit, "--"))[0]
        return known[commit]

    def _in_scratch(self, *arguments: str) -> bytes:
        """Run git with the commit as its index, and with an empty work tree."""
        index = self._scratch / "index"
        places = {"GIT_INDEX_FILE": str(index), "GIT_WORK_TREE": str(self._scratch)}
        if not index.exists():
            self._git("read-tree", self.id, variables=places)
        return self._git(*arguments, variables=places)

    def _git(
        self,
        *arguments: str,
        variables: dict[str, str] | None = None,
        stdin: bytes = b"",
        slow: bool = False,
    ) -> bytes:
        settings = [word for each in self._settings for word in ("-c", each)]
        try:
            done = programs.run(
                ["git", "-C", str(self.repository), *settings, *arguments],
                input=stdin,
                capture_output=True,
                env={**os.environ, **(variables or {})},
                timeout=_LOG_SECONDS if slow else None,
            )
        except (OSError, ValueError, subprocess.TimeoutExpired) as error:
            raise FileError(f"cannot run git: {error}") from None
        if done.returncode:
            raise FileError(f"git says {done.stderr.decode(errors='replace').strip():.200}")
        return done.stdout


def _fields(said: bytes) -> list[str]:
    return [os.fsdecode(each) for each in said.split(b"\0")[:-1]]


def _renames(said: bytes) -> list[dict[str, str]]:
    """Read git's list of renames, in which a commit's id starts the next group."""
    groups: list[dict[str, str]] = [{}]
    fields = iter(_fields(said))
    for field in fields:
        if field.startswith("R"):
            old, new = next(fields), next(fields)
            groups[-1][old] = new
        else:
            groups.append({})
    return groups
