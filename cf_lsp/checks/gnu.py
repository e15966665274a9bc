"""The `gnu` format: `path:line:column: [severity:] message`, from 1, in code points."""

import re
from collections.abc import Callable
from itertools import accumulate

from cf_lsp.checks.process import CheckError, Output
from cf_lsp.document.diagnostics import Finding, Severity

MAX_FINDINGS = 10_000
_MOST_CHARACTERS = 4000

_SEVERITIES = {
    **dict.fromkeys(["fatal error", "fatal", "error"], Severity.ERROR),
    **dict.fromkeys(["warning", "warn"], Severity.WARNING),
    **dict.fromkeys(["note", "info", "information"], Severity.INFORMATION),
    **dict.fromkeys(["hint", "style"], Severity.HINT),
}
_N = "[0-9]{1,9}"
_RESULT = re.compile(
    rf"(?P<path>.+?):(?P<line>{_N})(?:[:.](?P<column>{_N}))?"
    rf"(?:-(?P<end>{_N})(?:[:.](?P<end_column>{_N}))?)?:(?![0-9]+:)\s*"
    rf"(?:(?P<severity>{'|'.join(_SEVERITIES)})\s*:\s*)?(?P<message>\S.*)",
    re.IGNORECASE,
)
_COLOUR = re.compile(r"\x1b\[[0-9;]*[mK]")
_ALL_CLEAR = re.compile(
    r"\b(passed|success|ok|clean|rated at|(no|0) (issue|problem|error|warning|violation)s?)\b",
    re.IGNORECASE,
)
_HOUR = re.compile(r"(^|[\s\[(]|[0-9]T)[0-9]{1,2}$")
"""What is left for a path when a line has a time of day in it."""
_WORD = re.compile(r"\w*")


def parse(output: Output, text: str, is_elsewhere: Callable[[str], bool]) -> list[Finding]:
    """The findings in the text that the linter read, leaving out those in other files."""
    lines = [line[:_MOST_CHARACTERS].strip() for line in _COLOUR.sub("", output.text).split("\n")]
    starts = [0, *accumulate(len(line) + 1 for line in text.split("\n"))]
    findings, understood = [], False
    for found in filter(None, map(_RESULT.fullmatch, lines)):
        elsewhere = is_elsewhere(found["path"])
        if not elsewhere and _HOUR.search(found["path"]):
            continue
        understood = True
        if not elsewhere:
            severity = _SEVERITIES.get((found["severity"] or "").lower(), Severity.WARNING)
            findings.append(Finding(*_range(found, text, starts), severity, found["message"]))
            if len(findings) == MAX_FINDINGS:
                break
    if not understood:
        _expect_all_clear(output.status, [line for line in lines if line])
    return findings


def _expect_all_clear(status: int, said: list[str]) -> None:
    # Status 1 in silence is how grep says that it found nothing.
    if (not said and status in (0, 1)) or (status == 0 and any(map(_ALL_CLEAR.search, said))):
        return
    if not said:
        raise CheckError("output", f"ended with status {status} and printed nothing")
    ending = f"ended with status {status} and " if status else ""
    line = said[-1] if said[0].startswith("Traceback") else said[0]
    raise CheckError(
        "output", f"{ending}printed no `path:line:column: message`, but {line[:200]!r}"
    )


def _range(found: re.Match[str], text: str, starts: list[int]) -> tuple[int, int]:
    def bounds(line: str) -> tuple[int, int]:
        number = max(int(line), 1)
        if number >= len(starts):
            return len(text), len(text)
        return starts[number - 1], starts[number] - 1

    first, last = bounds(found["line"])
    if found["column"] is None:
        stop = bounds(found["end"])[1] if found["end"] else last
        start = last - len(text[first:last].lstrip())
        return start, max(start, stop)
    start = min(first + max(int(found["column"]), 1) - 1, last)
    if found["end"]:
        # As in the GNU coding standards, the end is the last column that belongs to the range.
        end_first, end_last = bounds(found["end"]) if found["end_column"] else (first, last)
        return start, max(
            start, min(end_first + int(found["end_column"] or found["end"]), end_last)
        )
    right = _WORD.match(text, start, last)
    if right is None or not right[0]:
        return start, min(start + 1, last)
    left = _WORD.match(text[max(first, start - 200) : start][::-1])
    return start - (left.end() if left else 0), right.end()
