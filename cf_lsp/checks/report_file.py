"""A report that was made elsewhere: its format, its tools and its results."""

import re
from typing import NamedTuple

from cf_lsp.checks import formats
from cf_lsp.checks.formats import sarif
from cf_lsp.checks.process import CheckError, Output
from cf_lsp.checks.result import FailedRunError, Result
from cf_lsp.config.checkers import Linter

_SIGNS = {
    "sarif": r'\A\s*\{[\s\S]*?"runs"\s*:',
    "cargo": r'^\{"reason":"(compiler|build)-',
    "shellcheck": r'\A\s*(\{\s*"comments"|\[\s*\{\s*"file")',
    "rdjson": r'\A\s*\{\s*["}]',
    "eslint": r'\A\s*\[\s*\{\s*"filePath"',
    "pylint": r'\A\s*\[\s*\{\s*"type"',
    "ruff": r"\A\s*\[\s*\{",
    "rustc": r"^ *--> .+:\d+:\d+\r?$",
    "tsc": r"\d(\):| -) error TS\d+: ",
    "clang": r"^\d+ (warning|error).* generated\.\r?$",
    "gcc": r"^ +\d+ \| |: In (member )?function |\[-W[\w=+-]+]\r?$",
}
"""The first that fits decides."""
_COMPILERS = {"gcc": "display", "clang": "bytes"}
"""How each counts unless it is told otherwise."""
FORMATS = sorted({*formats.NAMES, *_COMPILERS} - {"cc"})
_TIMESTAMP = re.compile(r"^\d{4}-\d\d-\d\dT[\d:.]+Z ", re.MULTILINE)
"""What hosted CI puts before each line of a log."""
_SUFFIXES = (".sarif", ".json")


class Contents(NamedTuple):
    """What a report holds."""

    results: list[Result]
    """Each names its tool."""
    tools: list[str]
    """All that the report speaks for, also those that found nothing."""
    failed: frozenset[str] = frozenset()
    """Those of them whose run failed."""
    failure: str = ""


def parse(text: str, name: str | None, columns: str | None, file: str = "") -> Contents:
    """Read a report in the format `name`, or in the one that it looks like.

    `file` is its file's name. Raise `CheckError` if it is neither results nor an all-clear.
    """
    text = text if "\n" in text else text.replace("\r", "\n")
    text = _TIMESTAMP.sub("", formats.without_colour(text))
    is_sarif = name == "sarif" or (not name and file.lower().endswith(".sarif"))
    if not text.strip() and (name in formats.NEVER_EMPTY or file.lower().endswith(_SUFFIXES)):
        raise CheckError("report", "is empty, so the tool did not get to write it")
    if text.strip() in ("", "[]") and not is_sarif:
        return Contents([], [name] if name else [])
    signs = (each for each, sign in _SIGNS.items() if re.search(sign, text, re.MULTILINE))
    name = "sarif" if is_sarif else name or next(signs, "gnu")
    linter = Linter(
        "", [], format="cc" if name in _COMPILERS else name, columns=columns or _COMPILERS.get(name)
    )
    usual = "report" if name in ("gnu", "rdjson", "sarif") else name
    failed, failure = frozenset[str](), ""
    try:
        results = formats.parse(linter, Output(0, text))
    except FailedRunError as error:
        results, failure = error.results, str(error)
        failed = frozenset(each or usual for each in error.tools or ())
    except CheckError as error:
        raise CheckError("report", str(error).replace("printed", "has", 1)) from None
    results = [each._replace(tool=each.tool or usual) for each in results]
    tools = {each or usual for each in sarif.tools_in(text)} if name == "sarif" else set()
    return Contents(
        results, sorted(tools | {each.tool for each in results} or {usual}), failed, failure
    )
