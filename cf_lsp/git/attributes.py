"""How git converts a file between its commits and the work tree: line ends and filters."""

import os
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from cf_lsp.system import git
from cf_lsp.system.disk import FileError
from cf_lsp.system.ignore_patterns import ignore_lines
from cf_lsp.system.ignores import Ignores, folders_above

_UNSPECIFIED = "unspecified"
_TEXT_VALUES = ("set", "unset", "auto", "input")
"""Git takes any other as unspecified."""


class _Attributes(NamedTuple):
    """One file's attributes, in git's words."""

    text: str = _UNSPECIFIED
    eol: str = _UNSPECIFIED
    filter: str = _UNSPECIFIED
    crlf: str = _UNSPECIFIED
    """The old name of `text`."""


class Conversions:
    """The attributes of a work tree's files. Only `consult` runs git. Paths are absolute."""

    def __init__(self, ignores: Ignores) -> None:
        self.serial = 0
        """Rises whenever `filter_of` may have another answer."""
        self._ignores = ignores
        self._read: dict[str, list[str]] = {}
        self._known: dict[str, _Attributes] = {}

    def consult(self, files: Collection[str]) -> None:
        """Bring the answers for these files up to date, after `Ignores.consult`."""
        repository, settings = self._ignores.repository, self._ignores.settings
        if repository is None or settings is None:
            return
        top = len(repository.as_posix())
        sources = [f"{each}/.gitattributes" for each in folders_above(files) if len(each) >= top]
        sources.append(str(git.folders_of(repository).common / "info" / "attributes"))
        sources.append(str(settings.file("core.attributesfile", "attributes")))
        read = {each: ignore_lines(Path(each)) if os.path.lexists(each) else [] for each in sources}
        if any(lines != self._read.get(file, lines) for file, lines in read.items()):
            self._known = {}
            self.serial += 1
        self._read |= read
        if any(read.values()) and (asked := [each for each in files if each not in self._known]):
            query = "check-attr", "--stdin", "-z", *_Attributes._fields
            with suppress(FileError, ValueError):
                said = git.fields(repository, *query, given=map(self._ignores.name_of, asked))
                found = map(_Attributes, said[2::12], said[5::12], said[8::12], said[11::12])
                self._known.update(zip(asked, found, strict=True))
            if any(map(self.filter_of, asked)):
                self.serial += 1

    def filter_of(self, file: str) -> str | None:
        """Name the filter that a file passes through, such as `lfs`."""
        name = self._known.get(file, _Attributes()).filter
        return None if name in (_UNSPECIFIED, "set", "unset") else name

    def line_end(self, file: str) -> str | None:
        """Return the line end that git checks a text file out with. None if git converts none."""
        text, eol, _, crlf = self._known.get(file, _Attributes())
        text = next((each for each in (text, crlf) if each in _TEXT_VALUES), _UNSPECIFIED)
        if text == "input" and eol != "crlf":
            eol = "lf"
        settings = self._ignores.settings
        if self._ignores.repository is None or settings is None or text == "unset":
            return None
        if eol not in ("lf", "crlf") and settings.is_on("core.autocrlf"):
            eol = "lf" if settings.get("core.autocrlf").lower() == "input" else "crlf"
        elif eol not in ("lf", "crlf") and text != _UNSPECIFIED:
            eol = settings.get("core.eol").lower() or "native"
        return {"lf": "\n", "crlf": "\r\n", "native": os.linesep}.get(eol)
