"""Files that are never stored and never shared."""

import os
import re
from collections.abc import Sequence
from fnmatch import translate
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from cf_lsp.system import disk

if TYPE_CHECKING:
    from pathspec import GitIgnoreSpec

_VERSION_CONTROL = {".git", ".hg", ".svn", ".jj", ".bzr"}
_SECRET_FOLDERS = {".ssh", ".gnupg", ".aws", ".kube"}
_SECRET_NAMES = [
    *(".env", ".env.*", "*.env", ".envrc", ".netrc", "_netrc", ".npmrc", ".pypirc", ".pgpass"),
    *(".git-credentials", ".htpasswd", "id_rsa", "id_dsa", "id_ecdsa*", "id_ed25519*"),
    *("*.pem", "*.key", "*.p12", "*.pfx", "*.ppk", "*.jks", "*.keystore", "*.kdbx"),
    *("credentials.json", ".vault-token", "*.tfstate"),
]
_SECRET_NAME = re.compile("|".join(map(translate, _SECRET_NAMES)))
_TEMPLATES = (".example", ".sample", ".template", ".pub")
_PRIVATE_KEY = re.compile(r"\s{0,99}-----BEGIN [A-Z0-9 ]{0,30}PRIVATE KEY")
_MOST_WILDCARDS = 4
KEY_HEADING = 160
"""So much of a text tells whether it is a private key."""
IGNORE_FILES = (".gitignore", ".chronofoldignore")


def why_private(path: Path, text: str = "") -> str | None:
    """Why a file is kept to its owner. None if it is not."""
    ignoring = None if (named := why_private_name(path.parts)) else _ignored_by(path)
    return named or why_secret(text) or (ignoring and f"{ignoring} ignores it")


def why_private_name(parts: Sequence[str]) -> str | None:
    """For the names along a path. The last is empty for a folder."""
    *folders, name = [part.lower() for part in parts]
    if _VERSION_CONTROL.intersection([*folders, name]):
        return "it belongs to version control"
    named = _SECRET_NAME.match(name) and not name.endswith(_TEMPLATES)
    if named or _SECRET_FOLDERS.intersection(folders):
        return "files of this name usually hold secrets"
    return None


def why_secret(text: str) -> str | None:
    return "it is a private key" if _PRIVATE_KEY.match(text) else None


def repository_of(path: Path) -> Path | None:
    return next((each for each in (path, *path.parents) if os.path.lexists(each / ".git")), None)


def _ignored_by(path: Path) -> str | None:
    """As in git: the innermost rule wins, and nothing in an ignored folder can be let back in."""
    repository = repository_of(path.parent)
    rules: list[tuple[Path, Path, GitIgnoreSpec]] = []
    for folder, inner in pairwise([*reversed(path.parents), path]):
        names = [".git/info/exclude"] if folder == repository else []
        names += [".gitignore"] if repository is None or folder.is_relative_to(repository) else []
        for name in [*names, ".chronofoldignore"]:
            if lines := ignore_lines(folder / name):
                rules.append((folder, folder / name, ignore_spec(lines)))
        for base, file, spec in reversed(rules):
            relative = inner.relative_to(base).as_posix() + "/" * (inner != path)
            ignored = spec.check_file(relative).include
            if ignored:
                return str(file)
            if ignored is not None:
                break
    return None


def ignore_lines(file: Path) -> list[str]:
    try:
        saved = disk.read(file, "latin-1")
    except disk.FileError:
        return []
    return [] if saved is None else re.split("\r?\n|\r", saved.spelled.replace("\0", ""))


def ignore_spec(lines: list[str]) -> "GitIgnoreSpec":
    """A line that is no pattern is skipped, as git does."""
    from pathspec import GitIgnoreSpec  # slow to load

    try:
        return GitIgnoreSpec.from_lines(map(_tamed, lines))
    except (ValueError, re.error):
        half = len(lines) // 2
        return ignore_spec(lines[:half]) + ignore_spec(lines[half:]) if half else GitIgnoreSpec([])


def _tamed(line: str) -> str:
    """Matching takes time to the power of a pattern's wildcards. With many, it ignores more."""
    parts = re.split(r"\*+", line)
    if len(parts) <= _MOST_WILDCARDS + 1:
        return line
    return "" if line.startswith("!") else f"{parts[0]}*{parts[-1]}"
