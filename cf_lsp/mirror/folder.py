"""All reading and writing of a shared folder. Paths come from peers, so none is trusted."""

import errno
import os
import re
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cf_lsp.replica.tree import folded, folders_of
from cf_lsp.room.messages import MAX_PATH
from cf_lsp.system import disk, home
from cf_lsp.system.disk import FileError
from cf_lsp.system.file_stat import Stat
from cf_lsp.system.open_writers import is_open_for_writing
from cf_lsp.system.privacy import why_private_name

MAX_FILE = 16 << 20

_UNSAFE = re.compile(r"[\0-\x1f\x7f\\]|(?:^|/)\.{0,2}(?:/|$)")
_UNSAFE_ON_WINDOWS = re.compile(
    r'[<>:"|?*]|[. ](?:/|$)|~\d|(?:^|/)(?:con|prn|aux|nul|com\d|lpt\d)(?:[./]|$)', re.IGNORECASE
)
_ALIASES = re.compile(r"[\u200c-\u200f\u202a-\u202e\u206a-\u206f\ufeff]|(?::[^/]*|[. ]+)(?=/|$)")
"""What HFS+ and NTFS ignore in a name, so that `.git.` is `.git` there."""


class Overtaken(FileError):  # noqa: N818 - names what happened to the write
    """Another program has just changed the file."""


class InUse(FileError):  # noqa: N818 - names the file's state
    """Another program holds the file open, and would go on writing to a replaced one."""


def why_unsafe(path: str, *, folder: bool = False) -> str | None:
    """Why no file of this name is ever read or written for a room."""
    windows = os.name == "nt" and _UNSAFE_ON_WINDOWS.search(path)
    if windows or _UNSAFE.search(path) or len(path) > MAX_PATH:
        return "its name is not safe to use"
    return why_private_name([*_ALIASES.sub("", path).split("/"), *[""] * folder]) or (
        "it belongs to version control" if "git~1" in path.lower().split("/") else None
    )


class Folder:
    """A folder's files by their relative paths. No link is followed, and errors are `FileError`."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.on_listing: Callable[[str], None] = lambda _: None
        """Hears of each folder just before its entries are read."""
        own = home.data_folder(), home.config_file().parent
        self._own = {Path(os.path.realpath(each)) for each in own}
        self.ignores_case = _is_same(root, Path(str(root).swapcase()))
        self._listed: dict[Path, tuple[int, set[str], set[str]]] = {}

    def identity(self) -> int | None:
        """None if the folder is gone."""
        with suppress(OSError):
            return self.root.stat().st_ino
        return None

    def place(self, path: str, *, folder: bool = False) -> Path:
        """Where a path of the room is, if that is in this folder with no link on the way."""
        if why := why_unsafe(path, folder=folder):
            raise FileError(why)
        at = self.root
        with _understood():
            for name in path.split("/"):
                at /= name
                if at in self._own:
                    raise FileError("it holds cf-lsp's own data")
                if _is_link(at):
                    raise FileError("symbolic links are not followed")
        return at

    def stat(self, path: str) -> Stat | None:
        """None if there is no file, or a folder in its place."""
        place = self.place(path)
        return None if self._is_alias(path) else _stat(place)

    def read(self, path: str) -> tuple[bytes, Stat] | None:
        place = self.place(path)
        if self._is_alias(path) or (before := _stat(place)) is None:
            return None
        if before.size > MAX_FILE:
            raise FileError(f"it is over the limit of {MAX_FILE >> 20} MiB")
        with _understood():
            try:
                data = place.read_bytes()
            except FileNotFoundError:
                return None
        if _stat(place) != before:
            raise Overtaken(f"{path} is being written")
        return data, before

    def write(
        self, path: str, data: bytes, over: Stat | None, *, executable: bool, durable: bool
    ) -> Stat:
        """Atomically, and only over the file that the caller has seen."""
        place = self._prepared(path)
        with disk.drafted(place, data, durable=durable) as draft:
            if executable != bool(over and over.executable):
                _chmod(draft, executable=executable)
            drafted = Stat.of(draft.stat())
            if over is not None:
                self.check_unused(path)
            if _stat(place) != over:
                raise Overtaken(f"{path} is being written")
            draft.replace(place)
        after = _stat(place)
        return after if after and after._replace(changed=drafted.changed) == drafted else drafted

    def check_unused(self, path: str) -> None:
        """Raise `InUse` if a program has a file open to write to it."""
        if is_open_for_writing(self.place(path)):
            raise InUse("a program has it open for writing, so the room's changes wait for that")

    def chmod(self, path: str, seen: Stat | None, *, executable: bool) -> Stat | None:
        """Set the executable bit of the file that the caller has seen, and give its new status."""
        place = self._unchanged(path, seen)
        with _understood():
            _chmod(place, executable=executable)
        return _stat_if_same(place, seen)

    def move(self, old: str, new: str, seen: Stat | None) -> Stat | None:
        """Move the file that the caller has seen, and give its new status."""
        source = self._unchanged(old, seen)
        target = self.place(new) if _is_same(source, self.place(new)) else self._prepared(new)
        with _understood():
            if target.exists() and not target.samefile(source):
                raise FileError("another file is in its place")
            source.rename(target)
        self._prune(old)
        return _stat_if_same(target, seen)

    def remove(self, path: str, seen: Stat) -> None:
        """Remove the file that the caller has seen, and the folders that this leaves empty."""
        self.check_unused(path)
        with _understood():
            self._unchanged(path, seen).unlink(missing_ok=True)
        self._prune(path)

    def has(self, path: str) -> bool:
        """Whether anything at all has this name."""
        return os.path.lexists(self.root / path)

    def is_folder(self, path: str) -> bool:
        with suppress(OSError, ValueError):
            return stat.S_ISDIR((self.root / path).lstat().st_mode)
        return False

    def entries(self, folder: str) -> Iterator[tuple[str, Stat | None]]:
        """The paths in a folder, each with None if it is a folder too."""
        place = self.place(folder, folder=True) if folder else self.root
        self.on_listing(folder)
        with _understood(), os.scandir(place) as found:
            for entry in found:
                with suppress(FileNotFoundError):
                    inner = entry.is_dir(follow_symlinks=False)
                    status = None if inner else Stat.of(os.lstat(entry))
                    yield f"{folder}/{entry.name}" if folder else entry.name, status

    def _unchanged(self, path: str, seen: Stat | None) -> Path:
        if _stat(place := self.place(path)) != seen:
            raise Overtaken(f"{path} is being written")
        return place

    def _prepared(self, path: str) -> Path:
        place = self.place(path)
        if self._is_alias(path):
            raise FileError("this disk takes it for another name, which differs only in case")
        with _understood():
            self.root.stat()  # a folder that is gone is not made again
            place.parent.mkdir(parents=True, exist_ok=True)
        if place.is_dir():
            with suppress(OSError):  # it stays if it has files, such as ignored ones
                for inner, _, _ in os.walk(place, topdown=False):
                    Path(inner).rmdir()
        return place

    def _is_alias(self, path: str) -> bool:
        """Whether it would reach a file of another spelling, to which other rules may apply."""
        at = self.root
        for name in path.split("/") if self.ignores_case else ():
            try:
                modified = at.stat().st_mtime_ns
                if (
                    at not in self._listed
                    or self._listed[at][0] != modified
                    or name not in self._listed[at][1]
                ):
                    names = {each.name for each in at.iterdir()}
                    self._listed[at] = modified, names, set(map(folded, names))
            except OSError:
                return False
            _, names, alike = self._listed[at]
            if name not in names:
                return folded(name) in alike
            at /= name
        return False

    def _prune(self, path: str) -> None:
        with suppress(OSError):
            for folder in folders_of(path):
                (self.root / folder).rmdir()


def _is_same(one: Path, other: Path) -> bool:
    with suppress(OSError):
        return one.samefile(other)
    return False


def _is_link(place: Path) -> bool:
    try:
        found = place.lstat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    junction = getattr(found, "st_reparse_tag", 0) == 0xA0000003
    return stat.S_ISLNK(found.st_mode) or junction


def _stat(place: Path) -> Stat | None:
    with _understood():
        try:
            found = place.lstat()
        except (FileNotFoundError, NotADirectoryError):
            return None
    if stat.S_ISDIR(found.st_mode):
        return None
    if not stat.S_ISREG(found.st_mode):
        raise FileError("it is not a regular file")
    return Stat.of(found)


def _stat_if_same(place: Path, seen: Stat | None) -> Stat | None:
    """A file's status, or the earlier one if it has been written since, so that this shows."""
    now = _stat(place)
    return now if now and seen and now.mark == seen.mark else seen


def _chmod(place: Path, *, executable: bool) -> None:
    mode = stat.S_IMODE(place.stat().st_mode)
    place.chmod(mode | (mode & 0o444) >> 2 if executable else mode & ~0o111)


@contextmanager
def _understood() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        clash = error.errno in (errno.EEXIST, errno.ENOTDIR)
        raise FileError(
            "a file is in the place of its folder" if clash else error.strerror
        ) from None
    except UnicodeError:
        raise FileError("its name is not safe to use") from None
