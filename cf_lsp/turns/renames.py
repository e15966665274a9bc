"""Telling which of the files that went and came in one turn are the same file."""

from collections import defaultdict
from sqlite3 import Connection

from cf_lsp.history.renames import most_alike
from cf_lsp.storage.contents import Contents, digest_of
from cf_lsp.storage.folders import Folder
from cf_lsp.storage.turns import FileAt
from cf_lsp.turns.scan import Difference

Pair = tuple[FileAt | None, FileAt | None]
_MOST_COMPARISONS = 2500
_EMPTY = digest_of(b"")


def paired(db: Connection, folder: Folder, differences: list[Difference]) -> list[Pair]:
    """Give each file before and after. A rename keeps the content, or most of its lines."""
    pairs: list[Pair] = []
    gone: defaultdict[bytes, list[FileAt]] = defaultdict(list)
    new = []
    for path, old, state in differences:
        if old and state:
            pairs.append((FileAt(path, old), FileAt(path, state)))
        elif old:
            gone[old.digest].append(FileAt(path, old))
        elif state:
            new.append(FileAt(path, state))
    unmatched = []
    for file in new:
        same, name = gone[file.state.digest], file.path.rpartition("/")[2]
        named = next((each for each in same if each.path.rpartition("/")[2] == name), None)
        if former := named or (same[0] if same and file.state.digest != _EMPTY else None):
            same.remove(former)
            pairs.append((former, file))
        else:
            unmatched.append(file)
    left = [file for same in gone.values() for file in same]
    contents = Contents(db, folder.id)

    def text(file: FileAt) -> str:
        return (contents.get(file.path, file.state.digest) or b"").decode("latin-1")

    compared = 0 < len(left) * len(unmatched) <= _MOST_COMPARISONS
    texts = {file: text(file) for file in left} if compared else {}
    for file in unmatched:
        if former := most_alike(text(file), texts) if texts else None:
            left.remove(former)
            del texts[former]
        pairs.append((former, file))
    return pairs + [(file, None) for file in left]
