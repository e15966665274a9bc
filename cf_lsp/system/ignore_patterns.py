"""Matching paths against ignore files as git does, for where git cannot be asked.

That is outside a repository, on a machine with no git, for `.chronofoldignore`, and for rules that
are no longer on disk. Peers can write patterns, so matching never backtracks over wildcards.
Paths here are absolute, with forward slashes.
"""

import os
import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from cf_lsp.system import disk

_TOKEN = re.compile(
    r"\\.|\*+|\[[!^]?+\]?+(?:\[:[^]]{0,20}:\]|\\.|[^]\\])*+\]|(?P<unclosed>\[).*|.", re.DOTALL
)
"""A line with an unclosed bracket matches nothing, so the rest of it is not searched for more."""
_MEMBER = re.compile(r"\[:([^]]{0,20}):\]|(\\.|.)(?:-(\\.|.))?", re.DOTALL)
_CLASSES = {
    "alnum": "a-zA-Z0-9",
    "alpha": "a-zA-Z",
    "blank": r" \t",
    "cntrl": r"\0-\x1f\x7f",
    "digit": "0-9",
    "graph": "!-~",
    "lower": "a-z",
    "print": " -~",
    "upper": "A-Z",
    "punct": r"!-/:-@\[-`{-~",
    "space": r" \t\n\r",
    "xdigit": "0-9a-fA-F",
}
_NEVER = "(?!)"


def ignore_lines(file: Path) -> list[str]:
    """Read an ignore file. One that is missing or unreadable has no lines."""
    try:
        saved = disk.read(file, "latin-1")
    except disk.FileError:
        return []
    return [] if saved is None else re.split("\r?\n|\r", saved.spelled.replace("\0", ""))


class _Patterns:
    """The lines of one ignore file. The last that matches decides."""

    def __init__(self, lines: Sequence[str], ignore_case: bool) -> None:
        parsed = [each for each in map(_parse, reversed(lines)) if each]
        self._ignores = [not each.negated for each in parsed]
        flags = re.DOTALL | re.ASCII | (re.IGNORECASE if ignore_case else 0)

        def joined(*, folder: bool, whole: bool) -> re.Pattern[str]:
            """The number of the group that ends a match is the pattern's, from the last line."""
            usable = (
                each.regex if each.anchored == whole and (folder or not each.folders) else _NEVER
                for each in parsed
            )
            return re.compile("|".join(rf"{each}\Z()" for each in usable) or _NEVER, flags)

        self._regexes = {
            folder: (joined(folder=folder, whole=False), joined(folder=folder, whole=True))
            for folder in (False, True)
        }

    def ignores(self, path: str, folder: bool) -> bool | None:
        """Judge a path relative to the file's folder. None if no line matches."""
        for_name, for_path = self._regexes[folder]
        path = _as_bytes(path)
        found = for_name.match(path, path.rfind("/") + 1), for_path.match(path)
        numbers = [each.lastindex for each in found if each and each.lastindex]
        return self._ignores[min(numbers) - 1] if numbers else None


class _Layer(NamedTuple):
    """An ignore file, and how much of a path to cut to make it relative to that file's folder."""

    file: str
    cut: int
    patterns: _Patterns


class IgnoreFiles:
    """The ignore files of a tree of folders, each read once, when a path first needs it.

    The innermost file that has a match decides, and nothing in an ignored folder is let back in.
    """

    def __init__(
        self,
        files_for: Callable[[str], list[str]],
        read: Callable[[str], list[str]],
        *,
        ignore_case: bool = False,
    ) -> None:
        """`files_for` names the files whose patterns start at a folder, the weakest first."""
        self._files_for = files_for
        self._read = read
        self._ignore_case = ignore_case
        self._folders: dict[str, tuple[list[_Layer], str | None]] = {}

    def by(self, path: str, *, folder: bool = False) -> str | None:
        """Name the file that ignores a path or a folder above it."""
        layers, ignoring = self._within(path.rpartition("/")[0])
        return ignoring or _match(layers, path, folder) or None

    def lets_in(self, path: str) -> bool:
        """Whether a line that starts with `!` decides on this file."""
        layers, ignoring = self._within(path.rpartition("/")[0])
        return not ignoring and _match(layers, path, False) == ""

    def _within(self, folder: str) -> tuple[list[_Layer], str | None]:
        if (known := self._folders.get(folder)) is None:
            outer, slash, _ = folder.rpartition("/")
            layers, ignoring = self._within(outer) if slash else ([], None)
            ignoring = ignoring or _match(layers, folder, True)
            own = [
                _Layer(file, len(folder) + 1, _compiled(tuple(lines), self._ignore_case))
                for file in ([] if ignoring else self._files_for(folder))
                if (lines := self._read(file))
            ]
            known = self._folders[folder] = own[::-1] + layers, ignoring
        return known


def _match(layers: list[_Layer], path: str, folder: bool) -> str | None:
    """Name the file that ignores a path. Empty if one lets it in, and None if none matches."""
    for file, cut, patterns in layers:
        if (ignored := patterns.ignores(path[cut:], folder)) is not None:
            return file if ignored else ""
    return None


_compiled = lru_cache(maxsize=1000)(_Patterns)


class _Pattern(NamedTuple):
    """One line of an ignore file."""

    regex: str
    negated: bool
    folders: bool
    """It matches only folders."""
    anchored: bool
    """It matches a whole path, and not only the last name."""


def _parse(line: str) -> _Pattern | None:
    tokens = [each["unclosed"] or each[0] for each in _TOKEN.finditer(_as_bytes(line))]
    while tokens and tokens[-1] == " ":
        tokens.pop()
    if not tokens or tokens[0] == "#":
        return None
    negated, folders = tokens[0] == "!", tokens[-1] == "/"
    tokens = tokens[negated : len(tokens) - folders]
    anchored = any("/" in each for each in tokens)
    names: list[list[str]] = [[]]
    for token in tokens[tokens[:1] == ["/"] :]:
        if token in ("/", "\\/"):
            names.append([])
        else:
            names[-1].append(token)
    regex = _path_regex(names) if anchored else _name_regex(names[0])
    return _Pattern(regex, negated, folders, anchored)


def _path_regex(names: list[list[str]]) -> str:
    """Each run of names between two `**` takes its first match, which is never a worse choice."""
    runs = [""]
    for number, tokens in enumerate(names, 1):
        any_depth = len(tokens) == 1 and tokens[0].startswith("**")
        if any_depth:
            runs.append(".+" if number == len(names) else "")
        else:
            runs[-1] += _name_regex(tokens) + ("" if number == len(names) else "/")
    first, *rest = runs
    middle = "".join(f"(?>(?:[^/]+/)*?{run})" for run in rest[:-1])
    return first + middle + (f"(?:[^/]+/)*{rest[-1]}" if rest else "")


def _name_regex(tokens: list[str]) -> str:
    """Each run of characters between two `*` takes its first match, likewise."""
    runs = [""]
    for token in tokens:
        if token[0] == "*":
            runs.append("")
        else:
            runs[-1] += _character_regex(token)
    first, *rest = runs
    middle = "".join(f"(?>[^/]*?{run})" for run in rest[:-1])
    return first + middle + (f"[^/]*{rest[-1]}" if rest else "")


def _character_regex(token: str) -> str:
    if token in ("[", "\\"):  # never closed
        return _NEVER
    if token[0] != "[":
        return "[^/]" if token == "?" else re.escape(token[-1])
    negated, members = token[1] in "!^", ""
    for name, low, high in _MEMBER.findall(token[1 + negated : -1]):
        if not low and name not in _CLASSES:
            return _NEVER
        members += re.escape(low[-1]) if low else _CLASSES[name]
        if high and high[-1] > low[-1]:
            members += f"-{re.escape(high[-1])}"
    return f"(?!/)[{'^' if negated else ''}{members}]"


def _as_bytes(text: str) -> str:
    """Spell a text with one character for each of its bytes, which are what git matches."""
    if text.isascii():
        return text
    try:
        return os.fsencode(text).decode("latin-1")
    except UnicodeError:
        return text
