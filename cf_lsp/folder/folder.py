"""All reading and writing of a shared folder. Paths come from peers, so none is trusted."""

import errno
import os
import re
import secrets
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from pathlib import Path

from cf_lsp.replica.tree import folded, folders_of
from cf_lsp.room.messages import MAX_PATH
from cf_lsp.system import disk, home
from cf_lsp.system.disk import DRAFT, FileError
from cf_lsp.system.file_stat import Stat
from cf_lsp.system.open_writers import is_open_for_writing
from cf_lsp.system.privacy import why_private_name

MAX_FILE = 16 << 20

_NOT_SAFE = "its name is not safe to use"
_UNSAFE = re.compile(r"[\0-\x1f\x7f\\]|(?:^|/)\.{0,2}(?:/|$)")
_UNSAFE_ON_WINDOWS = re.compile(
    r'[<>:"|?*]|[. ](?:/|$)|~\d|(?:^|/)'
    r"(?:con|conin\$|conout\$|prn|aux|nul|(?:com|lpt)[\d¹²³]) *(?:[./]|$)",
    re.IGNORECASE,
)
_ALIASES = re.compile(r"[\u200c-\u200f\u202a-\u202e\u206a-\u206f\ufeff]|(?::[^/]*|[. ]+)(?=/|$)")
"""What HFS+ and NTFS ignore in a name, so that `.git.` is `.git` there."""


class Overtaken(FileError):  # noqa: N818 - names what happened to the write
    """Another program has just changed the file."""


class InUse(FileError):  # noqa: N818 - names the file's state
    """Another program holds the file open, and would go on writing to a replaced one."""


def why_unsafe(path: str, *, folder: bool = False) -> str | None:
    """Why no file of this name is ever read or written for a room."""
    if len(path) > MAX_PATH:
        return _NOT_SAFE
    above, slash, name = path.rpartition("/")
    return (_why_unsafe(above, True) if slash else None) or _why_unsafe(name, folder)


@lru_cache(maxsize=4096)
def _why_unsafe(path: str, folder: bool) -> str | None:
    """Each rule is about one name, so a folder's verdict serves all the files in it."""
    if os.name == "nt" and _UNSAFE_ON_WINDOWS.search(path):
        return "Windows cannot hold its name"
    if _UNSAFE.search(path):
        return _NOT_SAFE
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
        self._own = {os.path.normcase(os.path.realpath(each)) for each in own}
        self._top = str(root).rstrip(os.sep)
        self.ignores_case = _is_same(root, Path(str(root).swapcase()))
        self._listed: dict[Path, tuple[int, set[str], set[str]]] = {}

    def identity(self) -> int | None:
        """None if the folder is gone."""
        with suppress(OSError):
            return self.root.stat().st_ino
        return None

    def place(self, path: str, *, folder: bool = False) -> Path:
        """Where a path of the room is, if that is in this folder with no link on the way."""
        return Path(self._find(path, folder=folder)[0])

    def stat(self, path: str) -> Stat | None:
        """A file's status. None if there is no file, or a folder in its place."""
        found = self._find(path)[1]
        return None if self._is_alias(path) else _file_status(found)

    def read(self, path: str) -> tuple[bytes, Stat] | None:
        place, found = self._find(path)
        if self._is_alias(path) or (before := _file_status(found)) is None:
            return None
        if before.size > MAX_FILE:
            raise FileError(f"it is over the limit of {MAX_FILE >> 20} MiB")
        with _understood():
            try:
                data = disk.when_closed(lambda: _content(place))
            except FileNotFoundError:
                return None
        if _stat(place) != before:
            raise Overtaken(f"{path} is being written")
        return data, before

    def write(
        self, path: str, data: bytes, over: Stat | None, *, executable: bool, durable: bool
    ) -> Stat:
        """Atomically, and only over the file that the caller has seen."""
        if over is None and (made := self._create(path, data, executable, durable)):
            return made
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
        recased = old.rpartition("/")[0] == new.rpartition("/")[0] and _is_same(
            source, self.place(new)
        )
        target = self.place(new) if recased else self._prepared(new)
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
        return os.path.lexists(f"{self._top}/{path}")

    def is_folder(self, path: str) -> bool:
        with suppress(OSError, ValueError):
            return stat.S_ISDIR(os.lstat(f"{self._top}/{path}").st_mode)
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

    def _find(self, path: str, *, folder: bool = False) -> tuple[str, os.stat_result | None]:
        """Check the way to a path, and give its place and status. `Path` is too slow for this."""
        if why := why_unsafe(path, folder=folder):
            raise FileError(why)
        place, there, found = self._top, True, None
        for name in path.split("/"):
            place = f"{place}{os.sep}{name}"
            if os.path.normcase(place) in self._own:
                raise FileError("it holds cf-lsp's own data")
            there = there and (found := _status(place)) is not None
            if found is not None and _is_link(found):
                raise FileError("symbolic links are not followed")
        return place, found

    def _create(self, path: str, data: bytes, executable: bool, durable: bool) -> Stat | None:
        """Write a new file in few steps. None if its folder is missing or its name is taken."""
        place, found = self._find(path)
        if found is not None or self._is_alias(path):
            return None
        draft = f"{place.rpartition(os.sep)[0]}{os.sep}{DRAFT}{secrets.token_hex(6)}"
        opener = partial(os.open, mode=0o777 if executable else 0o666)
        try:
            with open(draft, "xb", opener=opener) as stream:
                stream.write(data)
                if durable:
                    stream.flush()
                    os.fsync(stream.fileno())
            drafted = Stat.of(os.lstat(draft))
            if _status(place) is not None:
                raise FileExistsError(place)
            os.replace(draft, place)  # noqa: PTH105
        except OSError:  # the longer way says what is wrong
            with suppress(OSError):
                Path(draft).unlink()
            return None
        return _stat_if_same(place, drafted)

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


def _is_link(found: os.stat_result) -> bool:
    junction = getattr(found, "st_reparse_tag", 0) == 0xA0000003
    return stat.S_ISLNK(found.st_mode) or junction


def _content(place: str) -> bytes:
    with open(place, "rb", buffering=0) as stream:  # noqa: PTH123
        return stream.readall()


def _status(place: Path | str) -> os.stat_result | None:
    """The status of whatever has this name, with no link followed."""
    try:
        return os.lstat(place)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, UnicodeError):
        with _understood():
            raise


def _stat(place: Path | str) -> Stat | None:
    return _file_status(_status(place))


def _file_status(found: os.stat_result | None) -> Stat | None:
    if found is None or stat.S_ISDIR(found.st_mode):
        return None
    if not stat.S_ISREG(found.st_mode):
        raise FileError("it is not a regular file")
    return Stat.of(found)


def _stat_if_same(place: Path | str, seen: Stat | None) -> Stat | None:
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
        raise FileError(_NOT_SAFE) from None
