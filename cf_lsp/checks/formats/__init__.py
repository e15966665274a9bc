"""From what a tool printed to its results. Each format knows its tool's unit for columns."""

import re
from collections.abc import Callable, Iterable
from typing import NoReturn

from cf_lsp.checks.formats import compilers, lines, rdjson, sarif, tools
from cf_lsp.checks.process import CheckError, Output
from cf_lsp.checks.result import Region, Result, Ruler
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

_COLOUR = re.compile(r"\x1b\[[0-9;]*[mK]")
_LONGEST_LINE = 4000
_ALL_CLEAR = re.compile(
    r"\b(passed|success|ok|clean|rated at|(no|0) (issue|problem|error|warning|violation)s?)\b",
    re.IGNORECASE,
)


def parse(linter: Linter, output: Output) -> list[Result]:
    """Raises `CheckError` if the output is neither results nor an all-clear."""
    name, understood = linter.format, False
    said = without_colour(f"{output.stdout}\n{output.stderr}")
    if name in _JSON:
        try:
            results = list(_JSON[name](output.stdout.lstrip("\ufeff")))
            understood = output.status in (0, 1) and bool(output.stdout.strip())
        except MISSHAPEN:
            _refuse(name, output.status, said)
    else:
        text = "\n".join(line[:_LONGEST_LINE].rstrip() for line in said.split("\n"))
        results = list(_in_lines(linter, text))
        understood = name == "regex" and not output.status
    # Status 1 in silence is how grep says that it found nothing.
    silent = not said.strip() and output.status in (0, 1)
    if not (results or understood or silent or (not output.status and _is_clear(linter, said))):
        _refuse(name, output.status, output.stderr if name in _JSON and output.stderr else said)
    return [_recounted(each, linter) for each in results]


def without_colour(text: str) -> str:
    return _COLOUR.sub("", text)


def _in_lines(linter: Linter, text: str) -> Iterable[Result]:
    if linter.format == "regex":
        return lines.regex(text, linter.pattern, Ruler(first=linter.first_column))
    if linter.format == "gnu":
        return lines.gnu(text, Ruler(first=linter.first_column))
    return _LINES[linter.format](text)


def _is_clear(linter: Linter, said: str) -> bool:
    return linter.preset is not None or _ALL_CLEAR.search(said) is not None


def _refuse(name: str, status: int, said: str) -> NoReturn:
    printed = [line.strip() for line in said.split("\n") if line.strip()]
    if not printed:
        raise CheckError("output", f"ended with status {status} and printed nothing")
    wanted = {"gnu": "`path:line:column: message`", "regex": "line that fits `pattern`"}
    ending = f"ended with status {status} and " if status else ""
    quote = printed[-1] if printed[0].startswith("Traceback") else " ".join(printed[:4])
    message = f"{ending}printed no {wanted.get(name, f'results in the {name} format')}"
    raise CheckError("output", message, quote)


def _recounted(result: Result, linter: Linter) -> Result:
    """For a tool that does not count as its format says."""
    if linter.columns is None:
        return result

    def region(old: Region) -> Region:
        return old._replace(ruler=old.ruler._replace(unit=linter.columns or old.ruler.unit))

    suggestions = tuple(
        each._replace(edits=[(region(at), text) for at, text in each.edits])
        for each in result.suggestions
    )
    return result._replace(region=region(result.region), suggestions=suggestions)
