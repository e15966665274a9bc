"""A file's bytes as shared text, and shared text as bytes again."""

import hashlib
import re
from contextlib import suppress

from cf_lsp.chronofold.indexed import LARGE_TEXT, Span
from cf_lsp.document.layout import Layout
from cf_lsp.replica.file import SharedFile
from cf_lsp.room.messages import Form
from cf_lsp.system import disk
from cf_lsp.system.disk import FileError, Saved

PLAIN = "utf-8"
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x19\x1c-\x1f]")
_CRLF, _BARE_LF = re.compile("\r\n"), re.compile("(?<!\r)\n")
_last_large: list[tuple[bytes, str]] = []


def digest_of(data: bytes) -> str:
    """Give a content's fingerprint. The last large one is remembered, for the next who asks."""
    if len(data) < LARGE_TEXT:
        return _digest(data)
    for known, digest in _last_large[:]:
        if known == data:
            return digest
    _last_large[:] = [(data, digest := _digest(data))]
    return digest


def _digest(data: bytes) -> str:
    return hashlib.blake2b(data, digest_size=16).hexdigest()


def text_in(data: bytes, encoding: str | None = None) -> Saved | None:
    """Decode a file, or give None for a binary one. A guessed encoding loses nothing."""
    if encoding and not encoding.startswith("utf-") and data.isascii() and b"\0" not in data:
        return Saved(data.decode(), encoding)
    with suppress(FileError):
        return disk.decode(data, "")
    for guess in ([encoding] if encoding else []) + ["cp1252", "latin-1"]:
        if str(guess).startswith("utf-") or not _CONTROL.search(data):
            with suppress(FileError):
                saved = disk.decode(data, "", guess)
                if disk.encode(saved, "") == data:
                    return saved
    return None


def text_with_nul(data: bytes) -> Saved | None:
    """Read bytes as UTF-8 though they have a NUL, which a person can type into a text file."""
    return text_in(data, PLAIN) if b"\0" in data else None


def holding(data: bytes, text: str) -> Saved | None:
    """Read bytes as this text, in whatever encoding, if that is what they are."""
    found = text_with_nul(data) if "\0" in text else None
    return found if found and found.text in (text, text + "\n") else disk.holding(data, text)


def form_of(file: SharedFile, view: list[Span], saved: Saved, serial: int) -> Form:
    """Describe the encoding and line ends of a file on disk that has this view."""
    odd, layout, offset, reached = [], Layout(view), 0, 0
    if saved.has_crlf:
        for found in (_BARE_LF if "crlf" in saved.form else _CRLF).finditer(saved.spelled):
            offset += found.end() - reached - saved.spelled.count("\r\n", reached, found.end())
            reached = found.end()
            odd += [s for span in layout.spans(offset - 1, offset) for s in file.fold.stamps(span)]
    return Form(file.id, serial, saved.form, tuple(odd))


def odd_lines(file: SharedFile, form: Form | None) -> set[int]:
    """The numbers of the head's lines that the host ends otherwise than most."""
    fold = file.fold
    return {
        fold.position(place.offset)[0]
        for stamp in (form.odd if form else ())
        for span in fold.indices(stamp._replace(length=1))
        for place in fold.places(span)
        if place.alive
    }


def spelled(text: str, form: Form | None, odd: set[int], old: Saved | None) -> Saved:
    """Give a text the form of the file that it replaces, or else the host's."""
    theirs = _blank(form.words if form else PLAIN)
    if old is not None and old.legacy and theirs.legacy:
        old = Saved(old.spelled, theirs.encoding)  # one of the two is only a guess
    if old is not None and "\n" in old.spelled:
        return old.like(text)
    return (old if old and old.spelled else theirs).with_ends(text, theirs.spelled or "\n", odd)


def _blank(words: str) -> Saved:
    known = words.partition(" ")[0] in disk.ENCODINGS and (
        words[:4] == "utf-" or "bom" not in words
    )
    return Saved.in_form(words if known else PLAIN)
