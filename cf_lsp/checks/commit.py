"""The files of the commit that a report was made from."""

import os
from functools import cached_property
from pathlib import Path

from cf_lsp.system import disk, git
from cf_lsp.system.disk import FileError


class Commit:
    """One commit of a repository, and the files in it."""

    def __init__(self, repository: Path, name: str) -> None:
        self.repository = repository
        try:
            found = self._git("rev-parse", "--verify", "--end-of-options", f"{name}^{{commit}}")
        except FileError as error:
            raise FileError(f"cannot find the commit {name!r:.80}: {error}") from None
        self.id = found.decode().strip()

    @cached_property
    def files(self) -> set[str]:
        return set(self._names("ls-tree", "-r", "-z", "--name-only", self.id))

    def read(self, name: str) -> bytes:
        if int(self._git("cat-file", "-s", f"{self.id}:{name}")) > disk.MAX_FILE:
            raise FileError(f"{name} is over the limit of {disk.MAX_FILE >> 20} MiB")
        return self._git("cat-file", "blob", f"{self.id}:{name}")

    def path_now(self, name: str) -> Path:
        """Where the commit's file is in the work tree, if git sees that it was renamed."""
        return self.repository / self._renames.get(name, name)

    @cached_property
    def _renames(self) -> dict[str, str]:
        flags = "-M", "-z", "--name-status", "--diff-filter=R"
        fields = self._names("diff-index", *flags, self.id, "--")
        return dict(zip(fields[1::3], fields[2::3], strict=True))

    def _names(self, *arguments: str) -> list[str]:
        return [os.fsdecode(each) for each in self._git(*arguments).split(b"\0")[:-1]]

    def _git(self, *arguments: str) -> bytes:
        return git.run(self.repository, *arguments)
