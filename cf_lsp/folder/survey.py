"""Walking a shared folder for all that may belong in its room."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from cf_lsp.folder.folder import MAX_FILE, Folder
from cf_lsp.folder.rules import Rules, is_temporary
from cf_lsp.system.disk import FileError
from cf_lsp.system.file_stat import Stat

MOST_FILES = 50_000
MOST_BYTES = 256 << 20
TOO_MUCH = f"a room holds up to {MOST_FILES:,} files and {MOST_BYTES >> 20} MiB"


@dataclass
class Survey:
    """What a walk of the folder found, and why it left out the rest."""

    files: dict[str, Stat] = field(default_factory=dict)
    folders: set[str] = field(default_factory=set)
    skipped: dict[str, str] = field(default_factory=dict)
    """A folder's path ends with a slash."""

    @property
    def too_much(self) -> bool:
        size = sum(each.size for each in self.files.values() if each.size <= MAX_FILE)
        return len(self.files) > MOST_FILES or size > MOST_BYTES


def survey(folder: Folder, rules: Rules, start: Sequence[str] = ("",)) -> Survey:
    """Walk a folder a level at a time, so that git judges each level's new paths together."""
    found, level = Survey(), list(start)
    while level:
        entries: dict[str, Stat | None] = {}
        for inside in level:
            if len(found.files) + len(entries) > 2 * MOST_FILES:
                break
            try:
                entries.update(folder.entries(inside))
            except FileError as error:
                found.skipped[f"{inside}/"] = str(error)
            else:
                found.folders.add(inside)
        files = [path for path, stat in entries.items() if stat]
        rules.consult(files, [path for path, stat in entries.items() if not stat])
        level = []
        for path, stat in entries.items():
            if why := rules.why(path, folder=stat is None):
                if not is_temporary(path):
                    found.skipped[path + ("" if stat else "/")] = why
            elif stat is None:
                level.append(path)
            else:
                found.files[path] = stat
    return found
