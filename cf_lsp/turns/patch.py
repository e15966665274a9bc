"""Changes to files as a patch in git's format, and as counts of lines."""

import base64
import hashlib
import os
import re
import stat
import zlib

from cf_lsp.history import unified
from cf_lsp.turns.files import File

_NEEDS_QUOTES = re.compile(rb'["\\\0-\x1f\x7f]')
_BYTES_TO_A_LINE = 52


def patch(old: File | None, new: File | None) -> bytes:
    """Give one file's part of a patch. It is empty if git would see no change."""
    if old and new and stat.S_IFMT(old.mode) != stat.S_IFMT(new.mode):
        return patch(old, None) + patch(None, new)
    first, last = old or new, new or old
    if first is None or last is None:
        return b""
    before, after = old.data if old else b"", new.data if new else b""
    lines = []
    if old is None or new is None:
        lines.append(b"%s file mode %o" % (b"deleted" if old else b"new", _mode(first)))
    elif _mode(old) != _mode(new):
        lines += b"old mode %o" % _mode(old), b"new mode %o" % _mode(new)
    if first.path != last.path:
        lines += b"rename from " + _name("", first), b"rename to " + _name("", last)
    if not lines and before == after:
        return b""
    lines.insert(0, b"diff --git %s %s" % (_name("a/", first), _name("b/", last)))
    if before != after and is_binary(before, after):
        lines += b"index %s..%s" % (_blob_id(old), _blob_id(new)), b"GIT binary patch"
        lines += *_literal(after), *_literal(before)
    elif before != after:
        lines += b"--- " + _label("a/", old), b"+++ " + _label("b/", new)
        hunks = unified.hunks(before.decode("latin-1"), after.decode("latin-1"))
        lines.append(hunks.encode("latin-1")[:-1])
    return b"\n".join([*lines, b""])


def is_binary(*contents: bytes) -> bool:
    return any(b"\0" in each for each in contents)


def line_counts(old: File | None, new: File | None) -> tuple[int, int]:
    """Count the lines that were added and removed. A binary file has none."""
    before, after = old.data if old else b"", new.data if new else b""
    if before == after or is_binary(before, after):
        return 0, 0
    return unified.line_counts(before.decode("latin-1"), after.decode("latin-1"))


def _mode(file: File) -> int:
    if stat.S_ISLNK(file.mode):
        return stat.S_IFLNK
    return stat.S_IFREG | (0o755 if file.mode & stat.S_IXUSR else 0o644)


def _name(prefix: str, file: File) -> bytes:
    name = os.fsencode(prefix + file.path)
    quoted = _NEEDS_QUOTES.sub(lambda found: b"\\%03o" % found[0][0], name)
    return name if quoted == name else b'"%s"' % quoted


def _label(prefix: str, file: File | None) -> bytes:
    """A tab ends a name that has a space in it."""
    name = b"/dev/null" if file is None else _name(prefix, file)
    return name + b"\t" if b" " in name else name


def _blob_id(file: File | None) -> bytes:
    if file is None:
        return b"0" * 40
    blob = b"blob %d\0%s" % (len(file.data), file.data)
    return hashlib.sha1(blob, usedforsecurity=False).hexdigest().encode()


def _literal(data: bytes) -> list[bytes]:
    """Each line starts with a letter for how many bytes it holds."""
    packed, lines = zlib.compress(data), [b"literal %d" % len(data)]
    for start in range(0, len(packed), _BYTES_TO_A_LINE):
        part = packed[start : start + _BYTES_TO_A_LINE]
        letter = ord("A") + len(part) - 1 if len(part) <= 26 else ord("a") + len(part) - 27
        lines.append(bytes([letter]) + base64.b85encode(part, pad=True))
    return [*lines, b""]
