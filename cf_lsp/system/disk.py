"""Reads and writes the user's files, keeping each one's encoding, BOM and line ends."""

import codecs
import json
import os
import secrets
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from cf_lsp.document.overlay import plain
from cf_lsp.system import home

T = TypeVar("T")

MAX_FILE = 64 << 20
DRAFT = ".cf-lsp-"
"""Starts the name of a file that is being written."""

_OPEN_FILE_PAUSES = (0.005, 0.02, 0.05, 0.1)
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_LEGACY = (
    *("cp1252", "latin-1", "iso8859-15", "cp1250", "iso8859-2", "cp1251", "koi8-r", "cp866"),
    *("cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258", "cp874", "cp437", "cp850"),
    *("mac-roman", "cp932", "euc-jp", "gb18030", "cp950", "cp949", "utf-16-le", "utf-16-be"),
)
ENCODINGS = {*_BOMS.values(), *_LEGACY}


class FileError(Exception):
    """A file cannot be read or written. The message names it and says why."""


class Undecodable(FileError):  # noqa: N818 - names the file's state
    """A file's bytes are not text in any encoding that was tried."""


@dataclass(frozen=True)
class Saved:
    """A file's text with its own line ends, and the encoding and BOM in which it is saved."""

    spelled: str
    encoding: str = "utf-8"
    bom: bytes = b""

    @property
    def text(self) -> str:
        return plain(self.spelled)

    @property
    def has_crlf(self) -> bool:
        return "\r" in self.spelled and "\r\n" in self.spelled

    @property
    def legacy(self) -> str | None:
        """The encoding, if the bytes do not tell it."""
        return None if self.bom or self.encoding == "utf-8" else self.encoding

    @property
    def form(self) -> str:
        """The encoding, the BOM and the usual line end, as words."""
        crlf = self.has_crlf and 2 * self.spelled.count("\r\n") > self.spelled.count("\n")
        return self.encoding + (" bom" if self.bom else "") + (" crlf" if crlf else "")

    @staticmethod
    def in_form(form: str) -> "Saved":
        """Make an empty text in the form that `form` gave, to call `like` on."""
        encoding, *words = form.split()
        bom = "\ufeff".encode(encoding) if "bom" in words else b""
        return Saved("\r\n" if "crlf" in words else "", encoding, bom)

    def like(self, text: str) -> "Saved":
        """Another text in this form. A line that both have keeps its line end."""
        crlf, ends = self.spelled.count("\r\n"), self.spelled.count("\n")
        usual = "\r\n" if 2 * crlf > ends else "\n"
        if crlf in (0, ends):
            return self.with_ends(text, usual, set())
        from rapidfuzz.distance import LCSseq  # slow to load, and seldom needed

        old, lines = self.spelled.split("\n")[:-1], text.split("\n")
        same = LCSseq.editops([each.removesuffix("\r") for each in old], lines[:-1])
        odd = {
            block.b + step
            for block in same.as_matching_blocks()
            for step in range(block.size)
            if old[block.a + step].endswith("\r") != (usual == "\r\n")
        }
        return self.with_ends(text, usual, odd)

    def with_ends(self, text: str, usual: str, odd: set[int]) -> "Saved":
        """Another text in this encoding, with the other line end on some lines.

        A line that ends with a CR gets CRLF in any case, or that CR would not be read back.
        """
        if not odd and usual == "\n" and "\r" not in text:
            return Saved(text, self.encoding, self.bom)
        if not odd and (usual == "\r\n" or "\r\n" not in text):
            return replace(self, spelled=text.replace("\n", usual))
        *lines, last = text.split("\n")
        ended = [
            f"{line}\r" if (number in odd) != (usual == "\r\n") or line.endswith("\r") else line
            for number, line in enumerate(lines)
        ]
        return replace(self, spelled="\n".join([*ended, last]))


def read(path: Path, encoding: str | None = None) -> Saved | None:
    """Read a text file, if it exists. `encoding` is for one that is not UTF-8 and has no BOM."""
    data = _bytes(path)
    return None if data is None else decode(data, str(path), encoding)


def decode(data: bytes, name: str, encoding: str | None = None) -> Saved:
    bom = next((each for each in _BOMS if data.startswith(each)), b"")
    if not bom and b"\0" in data and encoding is None:
        raise Undecodable(f"{name} has NUL bytes: it is binary, or UTF-16 with no byte order mark")
    codecs_to_try = [_BOMS[bom]] if bom else [None if b"\0" in data else "utf-8", encoding]
    for codec in filter(None, codecs_to_try):
        try:
            return Saved(data[len(bom) :].decode(codec), codec, bom)
        except UnicodeError as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
    raise Undecodable(f"{name}: line {line} is not {codec.upper()}")


def matching(path: Path, text: str) -> Saved | None:
    """The file, if it holds this text, in whatever encoding. Raises if there is no file."""
    data = _bytes(path)
    if data is None:
        raise FileError(f"{path} does not exist")
    return holding(data, text)


def holding(data: bytes, text: str) -> Saved | None:
    for encoding in (None, *_LEGACY):
        try:
            saved = decode(data, "", encoding)
        except FileError:
            continue
        # An editor of whole lines adds the final newline that the text lacks.
        if (found := saved.text) == text or found == text + "\n":
            return saved
        if saved.legacy is None:
            break
    return None


def encode(saved: Saved, name: str) -> bytes:
    try:
        return saved.bom + saved.spelled.encode(saved.encoding)
    except UnicodeEncodeError as error:
        line, character = saved.spelled.count("\n", 0, error.start) + 1, saved.spelled[error.start]
        raise FileError(
            f"{name} is in {saved.encoding}, which cannot hold the {character!r} of line {line}"
        ) from None


def write(path: Path, data: bytes, *, durable: bool = True) -> None:
    """Write a file whole or not at all, keeping its permissions."""
    with drafted(path, data, durable=durable) as draft:
        when_closed(lambda: draft.replace(path))


def when_closed(change: Callable[[], T]) -> T:
    """Read, replace or remove a file, trying for a moment if Windows says that it is open.

    A virus scanner or an indexer opens each new file briefly, and so do cf-lsp's other processes.
    """
    for pause in _OPEN_FILE_PAUSES if os.name == "nt" else ():
        try:
            return change()
        except PermissionError:
            time.sleep(pause)
    return change()


@contextmanager
def drafted(path: Path, data: bytes, *, durable: bool) -> Iterator[Path]:
    """A file beside this one, with its permissions, which is removed unless it is moved."""
    draft = path.with_name(f"{DRAFT}{secrets.token_hex(6)}")
    try:
        mode = stat.S_IMODE(path.stat().st_mode) if path.exists() else None
        if mode is not None and not os.access(path, os.W_OK):
            raise FileError(f"{path} is read-only")
        opener = partial(os.open, mode=0o666 if mode is None else 0o600)
        try:
            with open(draft, "xb", opener=opener) as stream:
                stream.write(data)
                stream.flush()
                if durable:
                    os.fsync(stream.fileno())
            if mode is not None:
                draft.chmod(mode)
            yield draft
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise FileError(f"cannot write {path}: {error.strerror}") from None


def read_own(path: Path, version: int, parse: Callable[[Any], T], advice: str) -> T | None:
    """A JSON file of cf-lsp's own, if it exists. `advice` is for a damaged one."""
    saved = read(path)
    if saved is None:
        return None
    try:
        table = json.loads(saved.spelled)
        if table["version"] > version:
            raise FileError(f"{path} comes from a newer cf-lsp: upgrade this one")
        return parse(table)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise FileError(f"{path} is damaged: {advice}") from None


def write_own(path: Path, data: bytes, *, durable: bool = True) -> None:
    """Write a file of cf-lsp's own, in a folder that only the user can enter."""
    with suppress(OSError):
        for folder in (home.data_folder(), path.parent):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    write(path, data, durable=durable)


def changed_at(path: Path) -> int:
    """Return when a file was last written or moved into place, in milliseconds."""
    try:
        status = path.stat()
    except OSError:
        return 0
    return max(status.st_mtime_ns, status.st_ctime_ns) // 1_000_000


def _bytes(path: Path) -> bytes | None:
    try:
        if not path.is_file():
            if path.exists():
                raise FileError(f"{path} is not a regular file")
            return None
        if path.stat().st_size > MAX_FILE:
            raise FileError(f"{path} is over the limit of {MAX_FILE >> 20} MiB")
        return when_closed(path.read_bytes)
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from None
