"""Files that are never stored and never shared."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fnmatch import translate
from pathlib import Path

from cf_lsp.system.git import repository_of as repository_of
from cf_lsp.system.ignores import GIT_FILE, OWN_FILE, Ignores, ignores_in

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
KEY_HEADING = 160
"""So much of a text tells whether it is a private key."""
IGNORE_FILES = (GIT_FILE, OWN_FILE)


def why_private(path: Path, text: str = "", *, ask_git: bool = True) -> str | None:
    """Say why a file is kept to its owner, if it is.

    This may run git. Without `ask_git` it reads only the ignore files.
    """
    named = why_private_name(path.parts)
    return named or why_secret(text) or _why_ignored(path, ask_git=ask_git)


def judge_together(paths: Iterable[Path]) -> None:
    """Ask git about many files at once, so that `why_private` need not ask about each."""
    batches: defaultdict[Ignores, list[str]] = defaultdict(list)
    for path in paths:
        batches[ignores_in(path.parent)].append(path.as_posix())
    for ignores, batch in batches.items():
        ignores.consult(batch)


def why_private_name(parts: Sequence[str]) -> str | None:
    """Judge a path by the names along it, of which the last is empty for a folder."""
    *folders, name = [part.lower() for part in parts]
    if _VERSION_CONTROL.intersection([*folders, name]):
        return "it belongs to version control"
    named = _SECRET_NAME.match(name) and not name.endswith(_TEMPLATES)
    if named or _SECRET_FOLDERS.intersection(folders):
        return "files of this name usually hold secrets"
    return None


def why_secret(text: str) -> str | None:
    """Judge a file by the start of its text."""
    return "it is a private key" if _PRIVATE_KEY.match(text) else None


def _why_ignored(path: Path, *, ask_git: bool) -> str | None:
    ignores, name = ignores_in(path.parent), path.as_posix()
    if ask_git:
        ignores.consult([name])
    else:
        ignores.reread([name])
    file = ignores.by(name)
    return file and f"{Path(file)} ignores it"
