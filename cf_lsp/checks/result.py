"""What a tool reports, in its own way of counting."""

from typing import NamedTuple

from cf_lsp.checks.process import CheckError
from cf_lsp.document.finding import Remark, Severity

LF = "\n"
CR_TOO = "[\n\r]"
JAVASCRIPT = "[\n\r\u2028\u2029]"

LONGEST_PATH = 4096
_MOST_CHARACTERS = 4000
SEVERITIES = {
    **dict.fromkeys(["fatal error", "fatal", "error", "err", "e", "f"], Severity.ERROR),
    **dict.fromkeys(["warning", "warn", "w"], Severity.WARNING),
    **dict.fromkeys(["note", "information", "info", "remark", "i", "n"], Severity.INFORMATION),
    **dict.fromkeys(["convention", "refactor", "c", "r"], Severity.INFORMATION),
    **dict.fromkeys(["hint", "help", "style", "none", "h"], Severity.HINT),
}


class Ruler(NamedTuple):
    """How a tool counts lines and columns."""

    unit: str = "code-points"
    """One of `checkers.COLUMNS`."""
    breaks: str = LF
    """A pattern for what ends a line, once CRLF has become LF."""
    first: int = 1
    """The number of the first column."""
    counts_line_end: bool = False
    """Whether a column may lie behind the line's end, as in SARIF."""

    def region(
        self, line: object, column: object = None, end_line: object = None, end: object = None
    ) -> "Region":
        """Lines count from 1. `end` is the first column after the region."""
        columns = [None if at is None else max(_number(at) - self.first, 0) for at in (column, end)]
        last = None if end_line is None else max(_number(end_line), 1)
        return Region(self, max(_number(line), 1), columns[0], last, columns[1])

    def offsets(self, start: object, stop: object) -> "Region":
        return Region(self, None, max(_number(start), 0), None, max(_number(stop), 0))


class Region(NamedTuple):
    """A tool's range. With no end it is the word there, and with no column its lines."""

    ruler: Ruler
    line: int | None
    """None if the columns are offsets in the whole file."""
    column: int | None
    end_line: int | None
    end: int | None


class Suggestion(NamedTuple):
    """A fix that a tool offers, in its own positions."""

    title: str
    edits: list[tuple[Region, str]]
    preferred: bool = False


class Result(NamedTuple):
    """One thing that a tool has found, in its own positions."""

    path: str
    """As the tool names the file. Empty if it names none."""
    region: Region
    remark: Remark
    suggestions: tuple[Suggestion, ...] = ()
    tool: str = ""
    """Where a report says who made it."""


class FailedRunError(CheckError):
    """A run failed, so `results` are only a part of what there is, and replace nothing."""

    def __init__(
        self, cause: str, quote: str, results: list[Result], tools: set[str] | None = None
    ) -> None:
        super().__init__("failed", cause, quote)
        self.results = results
        self.tools = tools
        """Those of a report that failed, if others in it may have succeeded."""


def remark(severity: object, message: object, code: object = None, url: object = None) -> Remark:
    """Make what a result says from a tool's values, cut to the lengths that are shown."""
    if not isinstance(message, str):
        raise TypeError("a message is no string")
    if not isinstance(severity, Severity):
        severity = SEVERITIES.get(str(severity or "").lower(), Severity.WARNING)
    said = message.strip()[:_MOST_CHARACTERS] or "(no message)"
    return Remark(severity, said, f"{'' if code is None else code!s:.200}", f"{url or ''!s:.2000}")


def _number(value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise TypeError("a position is no number")
    return int(value)
