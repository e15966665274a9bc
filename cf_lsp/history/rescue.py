"""Copies of what a room replaced or deleted."""

import hashlib
import re
import shutil
from pathlib import Path

from cf_lsp.document.digest import digest
from cf_lsp.system import disk
from cf_lsp.system.home import data_folder


def rescue(path: Path, content: str | bytes) -> Path:
    """Keep a file's content in the data folder, and say where. Raises `FileError`."""
    data = content.encode("utf-8", "surrogatepass") if isinstance(content, str) else content
    name = re.sub(r"[^\w.-]", "_", path.name)[-50:]
    copy = _folder(path) / f"{hashlib.blake2b(data, digest_size=6).hexdigest()}-{name}"
    disk.write_own(copy, data, durable=False)
    return copy


def drop_rescued(path: Path) -> None:
    if _folder(path).exists():
        shutil.rmtree(_folder(path))


def _folder(path: Path) -> Path:
    return data_folder() / "replaced" / digest(str(path), 6)
