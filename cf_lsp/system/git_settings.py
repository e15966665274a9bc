"""Git's settings for one repository, read again only when one of their files has changed."""

import os
from pathlib import Path

from cf_lsp.system import git
from cf_lsp.system.disk import FileError

_FALSE = ("false", "no", "off", "0", "")


class GitSettings:
    """The settings at one time, from every file and variable that git takes them from."""

    def __init__(self, repository: Path | None) -> None:
        """Ask git. With no repository it is not asked in a folder, which could pass for one."""
        self._folder = repository or Path(Path.home().anchor)
        self._values: dict[str, str] = {}
        home = Path.home()
        self._own = Path(os.environ.get("XDG_CONFIG_HOME") or home / ".config") / "git"
        files = [home / ".gitconfig", self._own / "config"]
        files += [Path(each) for each in [os.environ.get("GIT_CONFIG_GLOBAL")] if each]
        if repository is not None:
            own, common = git.folders_of(repository)
            files += [common / "config", own / "config.worktree"]
        self._stamps = {file: git.stamp(file) for file in files}
        try:
            said = git.fields(self._folder, "config", "--list", "--show-origin", "-z")
        except FileError:
            said = []
        for origin, setting in zip(said[::2], said[1::2], strict=True):
            name, has_value, value = setting.partition("\n")
            self._values[name] = value if has_value else "true"
            if origin.startswith("file:"):
                self._watch(self._folder / origin.removeprefix("file:"))
            if repository is not None and name.startswith("includeif.onbranch:"):
                self._watch(own / "HEAD")

    @property
    def files(self) -> list[Path]:
        return list(self._stamps)

    @property
    def outdated(self) -> bool:
        return any(git.stamp(file) != stamp for file, stamp in self._stamps.items())

    def get(self, name: str) -> str:
        """Return the value of a setting, named in lower case. It is empty if none is set."""
        return self._values.get(name, "")

    def is_on(self, name: str) -> bool:
        return self.get(name).lower() not in _FALSE

    def file(self, name: str, default: str) -> Path:
        """Return the file that a setting names, or else the default one in git's own folder."""
        if name not in self._values:
            return self._own / default
        return self._folder / os.path.expanduser(self._values[name])  # noqa: PTH111 - never raises

    def _watch(self, file: Path) -> None:
        if file not in self._stamps:
            self._stamps[file] = git.stamp(file)
