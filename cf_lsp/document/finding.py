"""What a checker says, at offsets into the text that it read."""

from enum import IntEnum
from typing import NamedTuple

from cf_lsp.chronofold import Splice

MAX_FINDINGS = 10_000
"""The most that one checker shows in one file."""


class Severity(IntEnum):
    """How serious a finding is, by LSP's numbers."""

    ERROR = 1
    WARNING = 2
    INFORMATION = 3
    HINT = 4


class Remark(NamedTuple):
    """The message of a finding, apart from its place."""

    severity: Severity
    message: str
    code: str = ""
    url: str = ""
    tags: tuple[int, ...] = ()
    """LSP's: 1 for unnecessary code and 2 for deprecated."""


class Fix(NamedTuple):
    """Edits that a checker offers for a finding."""

    title: str
    splices: list[Splice]
    """Ascending, and all with offsets into the same text."""
    preferred: bool = False


class Finding(NamedTuple):
    """A remark about the text between two offsets, and its fixes."""

    start: int
    stop: int
    remark: Remark
    fixes: tuple[Fix, ...] = ()
