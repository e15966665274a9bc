"""What an editor's checkers last did, kept for `cf-lsp doctor`. It holds no user's text."""

import contextlib
import json
from pathlib import Path
from typing import Any, NamedTuple

from cf_lsp.document.digest import digest
from cf_lsp.system import disk, home
from cf_lsp.system.disk import FileError
from cf_lsp.system.moments import now

_VERSION = 1


class Entry(NamedTuple):
    """The last thing that one checker did."""

    time: int | None = None
    what: str = ""
    failed: bool = False


class Ledger:
    """Records each checker's last run in a file for one folder."""

    def __init__(self, root: Path | None) -> None:
        self._file = root and _file(root)
        self._entries: dict[str, Entry] = {}
        self._saved: dict[str, Entry] = {}

    def configured(self, names: list[str]) -> None:
        self._entries = {name: self._entries.get(name, Entry()) for name in names}

    def began(self, name: str, subject: Path) -> None:
        if self._entries.get(name, Entry()).time is None:
            self._entries = self._entries | {
                name: Entry(now(), f"began its first run, on {subject}")
            }

    def ran(self, name: str, subject: Path, seconds: float, results: int) -> None:
        what = (
            f"gave {results} result{'' if results == 1 else 's'} for {subject} in {seconds:.2f} s"
        )
        self._entries = self._entries | {name: Entry(now(), what)}

    def failed(self, name: str, cause: str) -> None:
        self._entries = self._entries | {name: Entry(now(), cause, True)}

    @property
    def unsaved(self) -> bool:
        return self._entries != self._saved

    def save(self) -> None:
        """Write the file, from any thread. It is only a hint, so a failure gets no message."""
        entries, saved = self._entries, self._saved
        if entries != saved and self._file is not None:
            self._saved = entries
            data = json.dumps({"version": _VERSION, "checkers": entries})
            with contextlib.suppress(FileError):
                disk.write_own(self._file, data.encode(), durable=False)


def read(folder: Path) -> dict[str, Entry]:
    """The entries of the nearest folder, from this one upwards, that an editor has had open."""
    for file in map(_file, (folder, *folder.parents)):
        entries = disk.read_own(file, _VERSION, _entries, "an editor will write it again")
        if entries is not None:
            return entries
    return {}


def _entries(table: Any) -> dict[str, Entry]:
    return {
        name: Entry(time and int(time), str(what), bool(failed))
        for name, (time, what, failed) in table["checkers"].items()
    }


def _file(root: Path) -> Path:
    return home.data_folder() / "checks" / f"{digest(str(root), 8)}.json"
