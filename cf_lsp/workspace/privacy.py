"""Files that never leave this machine."""

from fnmatch import fnmatchcase
from pathlib import PurePosixPath

_VERSION_CONTROL = {".git", ".hg", ".svn", ".jj", ".bzr"}
_SECRET_FOLDERS = {".ssh", ".gnupg", ".aws"}
_SECRET_NAMES = [
    *(".env", ".env.*", "*.env", ".envrc", ".netrc", "_netrc", ".npmrc", ".pypirc", ".pgpass"),
    *(".git-credentials", ".htpasswd", "id_rsa", "id_dsa", "id_ecdsa*", "id_ed25519*"),
    *("*.pem", "*.key", "*.p12", "*.pfx", "*.ppk", "*.jks", "*.keystore", "*.kdbx"),
]
_TEMPLATES = (".example", ".sample", ".template", ".pub")


def why_private(path: str) -> str | None:
    """Why a path, relative to the folder, is kept to its owner. None if it is not."""
    *folders, name = PurePosixPath(path.lower()).parts
    if _VERSION_CONTROL.intersection([*folders, name]):
        return "it belongs to version control"
    named = any(fnmatchcase(name, each) for each in _SECRET_NAMES) and not name.endswith(_TEMPLATES)
    if named or _SECRET_FOLDERS.intersection(folders):
        return "files of this name usually hold secrets"
    return None
