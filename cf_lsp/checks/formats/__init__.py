"""From what a tool printed to its results. Each format knows its tool's unit for columns."""

import json
import re
from collections.abc import Callable, Iterable

from cf_lsp.checks.formats import compilers, lines, rdjson, sarif, tools
from cf_lsp.checks.process import CheckError, Output
from cf_lsp.checks.result import FailedRunError, Region, Result, Ruler
from cf_lsp.config.checkers import Linter

MISSHAPEN = (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError)
"""What reading JSON of another shape can raise."""

_JSON: dict[str, Callable[[str], Iterable[Result]]] = {
    "sarif": sarif.parse,
    "rdjson": rdjson.parse,
    "ruff": tools.ruff,
    "pylint": tools.pylint,
    "shellcheck": tools.shellcheck,
    "eslint": tools.eslint,
    "cargo": compilers.cargo,
}
_LINES: dict[str, Callable[[str], Iterable[Result]]] = {
    "mypy": lines.mypy,
    "flake8": lines.flake8,
    "cc": compilers.cc,
    "tsc": compilers.tsc,
    "rustc": compilers.rustc,
}
NAMES = ("gnu", *_LINES, *_JSON)
NEVER_EMPTY = _JSON.keys() - {"rdjson"}
"""The formats in which a clean run says so. rdjson may have one line for each result."""

_COLOUR = re.compile(r"\x1b\[[0-9;]*[mK]")
_LINE_END = re.compile(r"\r{0,2}\n|\r")
"""A lone CR too: a progress line ends with one."""
_LONGEST_LINE = 4000
_ALL_CLEAR = re.compile(
    r"\b(passed|success|ok|clean|rated at|(no|0) (issue|problem|error|warning|violation)s?)\b",
    re.IGNORECASE,
)
_FAILURE = re.compile(
    r"\b(error:|fatal|(?<!0 )failed|traceback|not (found|ok)|no such|segmentation|killed|aborted)",
    re.IGNORECASE,
)
_CRASH = re.compile(r"^(Traceback \(most recent call last\):|panic: |thread '.*' panicked)", re.M)


class NoResultsError(CheckError):
    """A run ended with status 0 and printed words, of which none are a result."""


def parse(linter: Linter, output: Output) -> list[Result]:
    """Read what a linter printed. Raise `CheckError` if it is neither results nor an all-clear."""
    name, said = linter.format, without_colour(f"{output.stdout}\n{output.stderr}")
    try:
        results, understood = _read(linter, output, said)
    except FailedRunError as error:
        error.results = [_recounted(each, linter) for each in error.results]
        raise
    except MISSHAPEN as error:
        cause, quote = _complaint(name, output.status, said)
        if output.stdout.strip():
            cause += f" ({_misshapen(error)})"
        raise CheckError("output", cause, quote) from None
    results = [_recounted(each, linter) for each in results]
    if results and output.status and (crash := _crash(output)):
        raise FailedRunError(f"crashed with status {output.status}", crash.strip(), results)
    # Status 1 in silence is how grep says that it found nothing.
    if results or understood or (not said.strip() and output.status in (0, 1)):
        return results
    if not output.status and (linter.preset is not None or _is_all_clear(said)):
        return []
    complaint = _complaint(name, output.status, output.stderr or said if name in _JSON else said)
    raise (CheckError if output.status else NoResultsError)("output", *complaint)


def _read(linter: Linter, output: Output, said: str) -> tuple[list[Result], bool]:
    """Return the results, and whether the output was understood even if there are none."""
    if linter.format in _JSON:
        results = list(_JSON[linter.format](output.stdout.lstrip("\ufeff")))
        return results, output.status in (0, 1) and bool(output.stdout.strip())
    text = "\n".join(line[:_LONGEST_LINE].rstrip() for line in _LINE_END.split(said))
    results = list(_in_lines(linter, lines.with_folders(text)))
    return results, linter.format == "regex" and not output.status


def _misshapen(error: Exception) -> str:
    """Say what is wrong with JSON, without quoting from it."""
    if isinstance(error, json.JSONDecodeError):
        return f"no valid JSON at line {error.lineno}, column {error.colno}"
    if isinstance(error, KeyError):
        return "a required key is missing"
    return "a value is not what that format has there"


def _crash(output: Output) -> str:
    """Return the last line of a run that a signal or an exception ended, and else nothing."""
    said = f"{output.stdout}\n{output.stderr}".strip()
    crashed = output.status < 0 or _CRASH.search(said)
    return said.rpartition("\n")[2] if crashed else ""


def without_colour(text: str) -> str:
    return _COLOUR.sub("", text)


def _in_lines(linter: Linter, text: str) -> Iterable[Result]:
    if linter.format == "regex":
        return lines.regex(text, linter.pattern, Ruler(first=linter.first_column))
    if linter.format == "gnu":
        return lines.gnu(text, Ruler(first=linter.first_column))
    return _LINES[linter.format](text)


def _is_all_clear(said: str) -> bool:
    return bool(_ALL_CLEAR.search(said)) and not _FAILURE.search(said)


def _complaint(name: str, status: int, said: str) -> tuple[str, str]:
    """Say what is wrong with a run's output, and quote from it."""
    printed = [line.strip() for line in said.split("\n") if line.strip()]
    if not printed:
        return f"ended with status {status} and printed nothing", ""
    wanted = {"gnu": "`path:line:column: message`", "regex": "line that fits `pattern`"}
    ending = f"ended with status {status} and " if status else ""
    quote = printed[-1] if printed[0].startswith("Traceback") else " ".join(printed[:4])
    return f"{ending}printed no {wanted.get(name, f'results in the {name} format')}", quote


def _recounted(result: Result, linter: Linter) -> Result:
    """Give a result the unit in `columns`, for a tool that does not count as its format says."""
    if linter.columns is None:
        return result

    def region(old: Region) -> Region:
        return old._replace(ruler=old.ruler._replace(unit=linter.columns or old.ruler.unit))

    suggestions = tuple(
        each._replace(edits=[(region(at), text) for at, text in each.edits])
        for each in result.suggestions
    )
    return result._replace(region=region(result.region), suggestions=suggestions)
