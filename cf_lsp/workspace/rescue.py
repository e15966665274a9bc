"""Copies of texts that a room's version replaced."""

import re
import shutil
from pathlib import Path

from cf_lsp.document.digest import digest
from cf_lsp.workspace.home import data_folder


def rescue(path: Path, text: str) -> Path:
    """Keep a file's text in the data folder, and say where."""
    for folder in (data_folder(), _folder(path).parent, _folder(path)):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    name = re.sub(r"[^\w.-]", "_", path.name)[-50:]
    copy = _folder(path) / f"{digest(text, 4)}-{name}"
    copy.write_bytes(text.encode("utf-8", "surrogatepass"))
    return copy


def drop_rescued(path: Path) -> None:
    if _folder(path).exists():
        shutil.rmtree(_folder(path))


def _folder(path: Path) -> Path:
    return data_folder() / "replaced" / digest(str(path), 6)
