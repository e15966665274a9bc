"""Copies of texts that a room's version replaced."""

import hashlib
import re
from pathlib import Path, PurePosixPath

from cf_lsp.workspace.home import data_folder


def rescue(path: str, text: str) -> Path:
    """Keep a text in the data folder, under its file's name, and say where."""
    data = text.encode("utf-8", "surrogatepass")
    folder = data_folder()
    for below in ("", "replaced", hashlib.blake2b(data, digest_size=6).hexdigest()):
        folder /= below
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    copy = folder / re.sub(r"[^\w.-]", "_", PurePosixPath(path).name)[-60:]
    copy.write_bytes(data)
    return copy
