"""Which file a tool means by a name. Tools count paths from all sorts of folders."""

import os
import posixpath
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from pathlib import Path

from cf_lsp.checks.result import LONGEST_PATH
from cf_lsp.system.privacy import repository_of
from cf_lsp.system.uris import spelled_path

_ABSOLUTE = re.compile(r"/|[A-Za-z]:/")
_STANDARD_INPUT = re.compile(r"(.*[/\\])?(-?|stdin|<[^<>]*>|\(standard input\))|/dev/.*", re.I)
_NOT_SEARCHED = ("node_modules", "site-packages", "target", "__pycache__")
_MOST_SEARCHED = 200_000


def means(name: str, path: Path, folder: Path, copy: Path | None = None) -> bool:
    """Whether a linter that ran in `folder` means `path`, the one file that it was given.

    `copy` is where it was given that file's text.
    """
    if len(name) > LONGEST_PATH:
        return False
    given = spelled_path(name) or Path(name)
    if _real(folder / given) in (path, copy and _real(copy)) or name == (copy and copy.name):
        return True
    if _is_file(folder / given):
        return False
    if _STANDARD_INPUT.fullmatch(name):
        return True
    if given.anchor:
        # It may have run on a copy of the file, or of the project, as in a container.
        tails = (Path(*given.parts[at:]) for at in range(1, len(given.parts) - 1))
        found = next((folder / each for each in tails if _is_file(folder / each)), None)
        same_name = given.name == path.name and not given.is_relative_to(folder)
        return same_name if found is None else _real(found) == path
    # It may count from the file's own folder, or from one above, where its settings are.
    files = [each / given for each in path.parents]
    if path in map(_real, files):
        return True
    # Any other bare name is one that it has made up for standard input.
    near = (each for each in files if each.is_relative_to(folder) or each is files[0])
    return given.name == name and not any(map(_is_file, near))


def on_disk(names: Collection[str], folder: Path) -> dict[str, Path]:
    """Find the files that a linter of a whole project names, which ran in `folder`."""
    found = {name: folder / (spelled_path(name) or name) for name in names if name}
    if not all(map(_is_file, found.values())):
        top = repository_of(folder) or folder
        wanted = {posixpath.basename(_normal(name)) for name in found}
        located = among(found, _search(top, wanted), folder.relative_to(top).as_posix())
        for name, file in located.items():
            if not (_ABSOLUTE.match(_normal(name)) and _is_file(found[name])):
                found[name] = top / file
    return {name: real for name, file in found.items() if _is_file(file) and (real := _real(file))}


def among(names: Iterable[str], files: Collection[str], here: str) -> dict[str, str]:
    """Find a report's names among a repository's `files`. `here` is the present folder in it."""
    paths = {name: _normal(name) for name in names if 0 < len(name) <= LONGEST_PATH}
    absolute = {name: path for name, path in paths.items() if _ABSOLUTE.match(path)}
    relative = {name: path for name, path in paths.items() if name not in absolute}
    return _from_checkout(absolute, files) | _from_folder(relative, files, here)


def _from_checkout(paths: dict[str, str], files: Collection[str]) -> dict[str, str]:
    """Take off the one prefix that explains most paths, since the checkout lay somewhere else.

    A dependency's `index.js` is then not taken for the project's own.
    """
    votes = Counter(
        path[: cut.end()]
        for path in set(paths.values())
        for cut in re.finditer("/", path)
        if path[cut.end() :] in files
    )
    prefix = max(votes, key=lambda each: (votes[each], -len(each)), default="")
    inside = {name: path.removeprefix(prefix) for name, path in paths.items()}
    return {name: path for name, path in inside.items() if path in files}


def _from_folder(paths: dict[str, str], files: Collection[str], here: str) -> dict[str, str]:
    """Count paths from `here` or from the top, unless one other folder explains more of them."""
    found = {}
    for name, path in paths.items():
        near = (posixpath.normpath(posixpath.join(here, path)), re.sub(r"^(\.\./)+", "", path))
        if file := next((each for each in near if each in files), None):
            found[name] = file
    if len(found) == len(paths):
        return found
    names_of = defaultdict(list)
    for name, path in paths.items():
        names_of[path].append(name)
    explained: defaultdict[str, dict[str, str]] = defaultdict(dict)
    for file in files:
        for cut in re.finditer("/", file):
            for name in names_of.get(file[cut.end() :], ()):
                explained[file[: cut.end()]][name] = file
    ranked: list[dict[str, str]] = [*sorted(explained.values(), key=len, reverse=True), {}, {}]
    best, second = ranked[:2]
    return found | best if len(best) > max(len(found), len(second)) else found


def _search(top: Path, names: set[str]) -> set[str]:
    """List a project's own files that have one of these names."""
    found, seen = set[str](), 0
    for parent, folders, files in os.walk(top):
        folders[:] = [each for each in folders if each[0] != "." and each not in _NOT_SEARCHED]
        found |= {Path(parent, each).relative_to(top).as_posix() for each in names & set(files)}
        if (seen := seen + len(folders) + len(files)) > _MOST_SEARCHED:
            return set()  # a part could make one of two files look like the only one
    return found


def _normal(name: str) -> str:
    return posixpath.normpath(str(spelled_path(name) or name).replace("\\", "/"))


def _is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 - never raises


def _real(path: Path) -> Path:
    try:
        return Path(os.path.realpath(path))
    except (OSError, ValueError):
        return path
