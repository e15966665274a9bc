"""Walking a shared folder for all that may belong in its room."""

from dataclasses import dataclass, field

from cf_lsp.mirror.folder import MAX_FILE, Folder
from cf_lsp.mirror.rules import Rules, is_temporary
from cf_lsp.system.disk import FileError
from cf_lsp.system.file_stat import Stat

MOST_FILES = 50_000
MOST_BYTES = 256 << 20
TOO_MUCH = f"a room holds up to {MOST_FILES:,} files and {MOST_BYTES >> 20} MiB"


@dataclass
class Survey:
    files: dict[str, Stat] = field(default_factory=dict)
    folders: set[str] = field(default_factory=set)
    skipped: dict[str, str] = field(default_factory=dict)
    """A folder's path ends with a slash."""

    @property
    def too_much(self) -> bool:
        size = sum(each.size for each in self.files.values() if each.size <= MAX_FILE)
        return len(self.files) > MOST_FILES or size > MOST_BYTES


def survey(folder: Folder, rules: Rules) -> Survey:
    found, pending = Survey(), [""]
    while pending and len(found.files) <= 2 * MOST_FILES:
        inside = pending.pop()
        try:
            entries = list(folder.entries(inside))
        except FileError as error:
            found.skipped[f"{inside}/"] = str(error)
            continue
        found.folders.add(inside)
        for path, stat in entries:
            if why := rules.why(path, folder=stat is None):
                if not is_temporary(path):
                    found.skipped[path + "/" * (stat is None)] = why
            elif stat is None:
                pending.append(path)
            else:
                found.files[path] = stat
    return found
