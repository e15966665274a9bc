"""The files that have just gone from the disk, some of which are about to turn up elsewhere."""

import posixpath
from collections import defaultdict

from cf_lsp.history.renames import most_alike
from cf_lsp.mirror.content import text_in
from cf_lsp.replica.disk_rows import DiskState
from cf_lsp.replica.replica import Replica
from cf_lsp.replica.tree import folders_of

MOST_COMPARED = 50


class Missing:
    def __init__(self, replica: Replica) -> None:
        self.by_path: dict[str, tuple[bytes, DiskState]] = {}
        self._replica = replica
        self._by_digest: defaultdict[str, list[str]] = defaultdict(list)
        self._by_name: defaultdict[str, list[str]] = defaultdict(list)
        self._folders: set[str] = set()

    def add(self, file: bytes, record: DiskState) -> None:
        self.by_path[record.path] = file, record
        self._folders.update(folders_of(record.path))
        if file in self._replica.tree.where:
            self._by_digest[record.digest].append(record.path)
            self._by_name[posixpath.basename(record.path)].append(record.path)

    def is_in_the_way_of(self, path: str) -> bool:
        """As when a file has become a folder, or a folder a file."""
        return path in self._folders or any(each in self.by_path for each in folders_of(path))

    def former_path(self, path: str, data: bytes, digest: str) -> str | None:
        replica, gone = self._replica, self.by_path
        same = {each for each in self._by_digest.get(digest, ()) if each in gone}
        named = [each for each in self._by_name.get(posixpath.basename(path), ()) if each in gone]
        if same and (data or same.intersection(named) or len(gone) == 1):
            return min(same.intersection(named) or same)
        if not gone or (saved := text_in(data)) is None:
            return None
        texts = {}
        for old in gone if len(gone) <= MOST_COMPARED else named[:MOST_COMPARED]:
            file, record = gone[old]
            if file in replica.tree.where and not replica.tree.binary[file]:
                texts[old] = replica.file(file).read(replica.file(file).found(record.view))
        return most_alike(saved.text, texts)
