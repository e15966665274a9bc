"""The row that says where the text is kept that lost to another rewrite."""

from typing import NamedTuple

from cf_lsp.replica.rewrites.record import RewriteId
from cf_lsp.storage.table import Codec


class Conflict(NamedTuple):
    """Rewrites that lost some lines of a file to others."""

    file: bytes
    losers: tuple[RewriteId, ...]
    lost_here: bool
    """Whether one of them was made in this folder."""
    reason: str
    copy: str
    """The path of a copy of `text`, for the user."""
    text: str
    """The whole file, had they won. Empty once the user has answered."""
    view: str
    """The characters that the file had instead. Empty once the user has answered."""

    @property
    def is_open(self) -> bool:
        return bool(self.view)


CONFLICT: Codec[Conflict] = Codec(
    lambda row: [row.file.hex(), [[v, nonce.hex()] for v, nonce in row.losers], *row[2:]],
    lambda row: Conflict(
        bytes.fromhex(row[0]),
        tuple(RewriteId(version, bytes.fromhex(nonce)) for version, nonce in row[1]),
        *row[2:],
    ),
)
