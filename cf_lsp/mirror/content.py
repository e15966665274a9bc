"""A file's bytes as shared text, and shared text as bytes again."""

import hashlib
import re
from contextlib import suppress

from cf_lsp.chronofold.indexed import Span
from cf_lsp.document.layout import Layout
from cf_lsp.replica.file import SharedFile
from cf_lsp.room.messages import Form
from cf_lsp.system import disk
from cf_lsp.system.disk import FileError, Saved

PLAIN = "utf-8"
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x19\x1c-\x1f]")
_CRLF, _BARE_LF = re.compile("\r\n"), re.compile("(?<!\r)\n")


def digest_of(data: bytes) -> str:
    return hashlib.blake2b(data, digest_size=16).hexdigest()


def text_in(data: bytes, encoding: str | None = None) -> Saved | None:
    """None for a binary file. A legacy encoding that is not known is guessed, and loses nothing."""
    if encoding and not encoding.startswith("utf-") and data.isascii() and b"\0" not in data:
        return Saved(data.decode(), encoding)
    with suppress(FileError):
        return disk.decode(data, "")
    for guess in [encoding] * bool(encoding) + ["cp1252", "latin-1"]:
        if str(guess).startswith("utf-") or not _CONTROL.search(data):
            with suppress(FileError):
                saved = disk.decode(data, "", guess)
                if disk.encode(saved, "") == data:
                    return saved
    return None


def form_of(file: SharedFile, view: list[Span], saved: Saved, serial: int) -> Form:
    """For a file on disk that has this view."""
    odd, layout, offset, reached = [], Layout(view), 0, 0
    if "\r\n" in saved.spelled:
        for found in (_BARE_LF if "crlf" in saved.form else _CRLF).finditer(saved.spelled):
            offset += found.end() - reached - saved.spelled.count("\r\n", reached, found.end())
            reached = found.end()
            odd += [s for span in layout.spans(offset - 1, offset) for s in file.fold.stamps(span)]
    return Form(file.id, serial, saved.form, tuple(odd))


def spelled(file: SharedFile, form: Form | None, old: Saved | None) -> Saved:
    """The head, in the form of the file that it replaces, or else in the host's."""
    fold, theirs = file.fold, _blank(form.words if form else PLAIN)
    text = fold.text()
    if old is not None and old.legacy and theirs.legacy:
        old = Saved(old.spelled, theirs.encoding)  # one of the two is only a guess
    if old is not None and "\n" in old.spelled:
        return old.like(text)
    odd = {
        fold.position(place.offset)[0]
        for stamp in (form.odd if form else ())
        for span in fold.indices(stamp._replace(length=1))
        for place in fold.places(span)
        if place.alive
    }
    return (old if old and old.spelled else theirs).with_ends(text, theirs.spelled or "\n", odd)


def _blank(words: str) -> Saved:
    known = words.partition(" ")[0] in disk.ENCODINGS and (
        words[:4] == "utf-" or "bom" not in words
    )
    return Saved.in_form(words if known else PLAIN)
