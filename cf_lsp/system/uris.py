"""Turns `file:` URIs into paths, so that all spellings of one file's URI give one path."""

import os
import re
from pathlib import Path
from urllib.parse import unquote

_FILE = re.compile(r"file:(?://([^/]*))?(/.*)", re.IGNORECASE | re.DOTALL)
_DRIVE = re.compile(r"/([A-Za-z]):(?=[/\\]|$)")


def spelled_path(uri: str) -> Path | None:
    """Return the path that a URI names, with its symlinks left in. None if it is no file's."""
    found = _FILE.fullmatch(uri)
    if not found:
        return None
    host, path = found[1] or "", unquote(found[2], errors="surrogateescape")
    if _DRIVE.fullmatch(f"/{unquote(host)}"):  # file://C:/x, which some tools write
        host, path = "", f"/{unquote(host)}{path}"
    if drive := _DRIVE.match(path):
        path = f"{'' if os.name == 'nt' else '/'}{drive[1].upper()}:{path[drive.end() :] or '/'}"
    elif host.lower() not in ("", "localhost"):
        path = f"//{host}{path}"
    return Path(os.path.normpath(path))


def real_path(uri: str) -> Path | None:
    path = spelled_path(uri)
    try:
        return path and Path(os.path.realpath(path))
    except (OSError, ValueError):
        return None
