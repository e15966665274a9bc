"""Telling the files that belong to one machine: environments, caches, logs and databases.

Another machine's copy is useless here, and replacing one breaks the program that has it open.
"""

import os
import re

_ENVIRONMENT, _DEPENDENCIES, _CACHE = "an environment", "a folder of dependencies", "a cache"
_FOLDERS = {
    **dict.fromkeys([".venv", ".tox", ".nox", ".direnv", ".pixi", ".conda"], _ENVIRONMENT),
    **dict.fromkeys(["node_modules", "bower_components", "jspm_packages"], _DEPENDENCIES),
    **dict.fromkeys(["__pypackages__", ".eggs", ".pnpm-store", ".terraform"], _DEPENDENCIES),
    **dict.fromkeys(["__pycache__", ".mypy_cache", ".pytest_cache", ".ruff_cache"], _CACHE),
    **dict.fromkeys([".hypothesis", ".ipynb_checkpoints", ".cache", ".gradle"], _CACHE),
    **dict.fromkeys([".next", ".nuxt", ".svelte-kit", ".parcel-cache", ".turbo"], _CACHE),
    **dict.fromkeys([".dart_tool", ".stack-work", ".zig-cache", ".sass-cache"], _CACHE),
}
_MARKERS = {
    "pyvenv.cfg": _ENVIRONMENT,
    "conda-meta": _ENVIRONMENT,
    "CACHEDIR.TAG": _CACHE,
    "CMakeCache.txt": _CACHE,
}
"""What tools put into such a folder, whatever its name."""
_FILES = re.compile(
    r"(?P<log>.+\.log(?:\.\d[\d_-]*)?(?:\.gz)?|nohup\.out)"
    r"|(?P<database>.+\.(?:db|db3|sqlite3?|duckdb)(?:-wal|-shm|-journal|\.wal)?|dump\.rdb)"
    r"|(?P<cache>.+\.(?:pyc|pyo|tsbuildinfo)|\.eslintcache|\.coverage)"
    r"|(?P<process_id>.+\.pid)",
    re.IGNORECASE,
)


def kind_by_name(name: str, *, folder: bool) -> str | None:
    """Say what a file or folder of this name is, such as "a log", if it belongs to one machine."""
    if folder:
        return _CACHE if name.endswith(".egg-info") else _FOLDERS.get(name)
    found = _FILES.fullmatch(name)
    return f"a {found.lastgroup}".replace("_", " ") if found else None


def kind_by_content(folder: str) -> str | None:
    """Say the same of a folder by what is in it. This looks at the disk."""
    return next(
        (kind for name, kind in _MARKERS.items() if os.path.lexists(f"{folder}/{name}")), None
    )
