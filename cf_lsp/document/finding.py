"""What a checker says, at offsets into the text that it read."""

from enum import IntEnum
from typing import NamedTuple

from cf_lsp.chronofold import Splice

MAX_FINDINGS = 10_000
"""The most that one checker shows in one file."""


class Severity(IntEnum):
    ERROR = 1
    WARNING = 2
    INFORMATION = 3
    HINT = 4


class Remark(NamedTuple):
    severity: Severity
    message: str
    code: str = ""
    url: str = ""
    tags: tuple[int, ...] = ()
    """LSP's: 1 for unnecessary code and 2 for deprecated."""


class Fix(NamedTuple):
    title: str
    splices: list[Splice]
    """Ascending, and all with offsets into the same text."""
    preferred: bool = False


class Finding(NamedTuple):
    start: int
    stop: int
    remark: Remark
    fixes: tuple[Fix, ...] = ()
