"""The bytes that the files of a folder had before and after turns.

Each is compressed, and if it can be, against an earlier content of the same path. So a turn adds
about as much to the store as it changed.
"""

import hashlib
import os
from sqlite3 import Connection

import zstandard

from cf_lsp.storage.errors import Damage

_MOST_DEPTH = 64
"""Reading a content unpacks at most so many earlier ones."""
_WHERE = "WHERE folder = ? AND path = ?"


def digest_of(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()[:16]


class Contents:
    """One folder's contents, each found by its relative path and its digest."""

    def __init__(self, db: Connection, folder: int) -> None:
        self._db = db
        self._folder = folder
        self._compressor = zstandard.ZstdCompressor(1)

    def get(self, path: str, digest: bytes) -> bytes | None:
        query = f"SELECT base, data FROM contents {_WHERE} AND digest = ?"
        frames, base = list[bytes](), digest
        while base is not None and len(frames) <= _MOST_DEPTH:
            row = self._db.execute(query, (*self._key(path), base)).fetchone()
            if row is None:
                return None
            base = row[0]
            frames.append(row[1])
        data = b""
        try:
            for frame in reversed(frames):
                data = zstandard.ZstdDecompressor(_dictionary(data)).decompress(frame)
        except zstandard.ZstdError as error:
            raise Damage(0, f"a content of {path} does not read: {error}") from None
        if digest_of(data) != digest:
            raise Damage(0, f"a content of {path} has changed in the store")
        return data

    def put(self, path: str, data: bytes, like: bytes | None = None) -> bytes:
        """Store a content, and give its digest. `like` is the digest of a similar stored one."""
        digest, query = digest_of(data), f"SELECT depth FROM contents {_WHERE} AND digest = ?"
        if self._db.execute(query, (*self._key(path), digest)).fetchone():
            return digest
        row = like and self._db.execute(query, (*self._key(path), like)).fetchone()
        earlier = self.get(path, like) if like and row and row[0] < _MOST_DEPTH else None
        if earlier and row:
            # The window and the table of matches must cover all of the earlier content.
            bits = max((len(earlier) + len(data)).bit_length(), 10)
            settings = zstandard.ZstdCompressionParameters.from_level(
                3, window_log=bits, hash_log=max(bits - 3, 10)
            )
            packer = zstandard.ZstdCompressor(
                dict_data=_dictionary(earlier), compression_params=settings
            )
            stored = like, row[0] + 1, packer.compress(data)
        else:
            stored = None, 0, self._compressor.compress(data)
        self._db.execute(
            "INSERT INTO contents VALUES (?, ?, ?, ?, ?, ?)", (*self._key(path), digest, *stored)
        )
        return digest

    def put_all(self, files: list[tuple[str, bytes, bytes]]) -> None:
        """Store many contents whole, given as path, digest and data."""
        compress = self._compressor.compress
        rows = [(*self._key(path), digest, compress(data)) for path, digest, data in files]
        self._db.executemany("INSERT OR IGNORE INTO contents VALUES (?, ?, ?, NULL, 0, ?)", rows)

    def keep_only(self, path: str, digests: set[bytes]) -> None:
        """Delete a path's other contents, except those that these are compressed against."""
        query = f"SELECT digest, base FROM contents {_WHERE}"
        bases = dict(self._db.execute(query, self._key(path)))
        for digest in digests:
            while digest in bases:
                digest = bases.pop(digest)
        rows = [(*self._key(path), digest) for digest in bases]
        self._db.executemany(f"DELETE FROM contents {_WHERE} AND digest = ?", rows)

    def paths(self) -> list[str]:
        query = "SELECT DISTINCT path FROM contents WHERE folder = ?"
        return [os.fsdecode(path) for (path,) in self._db.execute(query, (self._folder,))]

    def _key(self, path: str) -> tuple[int, bytes]:
        return self._folder, os.fsencode(path)


def _dictionary(data: bytes) -> zstandard.ZstdCompressionDict | None:
    return zstandard.ZstdCompressionDict(data, zstandard.DICT_TYPE_RAWCONTENT) if data else None
