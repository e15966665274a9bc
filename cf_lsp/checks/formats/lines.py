"""Formats with a result on each line."""

import re
from collections.abc import Iterator

from cf_lsp.checks.process import MAX_OUTPUT, CheckError
from cf_lsp.checks.result import CR_TOO, SEVERITIES, Result, Ruler, remark

_N = "[0-9]{1,9}"
_SEVERITY = "|".join(each for each in SEVERITIES if len(each) > 3)
_GNU = re.compile(
    rf"\s*+(?P<path>.+?):(?P<line>{_N})(?:[:.](?P<column>{_N}))?"
    rf"(?:-(?P<end>{_N})(?:[:.](?P<end_column>{_N}))?)?:(?![0-9]+:)\s*"
    rf"(?:(?P<severity>{_SEVERITY})\s*:\s*)?(?P<message>\S.*)",
    re.IGNORECASE,
)
_HOUR = re.compile(r"(^|[\s\[(]|[0-9]T)[0-2][0-9]:[0-5][0-9](:[0-5][0-9])?$")
"""A time of day, which reads like a path, a line and a column."""
_MYPY = re.compile(
    rf"^(.+?):({_N})(?::({_N}))?(?::({_N}):({_N}))?: "
    r"(error|warning|note): (.*?)(?:  \[([\w-]+)])?$",
    re.MULTILINE,
)
_FLAKE8 = re.compile(rf"^(.+?):({_N}):({_N}): ?([A-Z]+[0-9]+)[: ](.*)", re.MULTILINE)

_MAKE = re.compile(
    r"^(?:\w*make|ninja)\S*: (Entering|Leaving) directory [`'‘](.{0,1000})['’]", re.MULTILINE
)
_RELATIVE = re.compile(r'fix-it:"(?![/<])|(?=[^\s/<:][^\s:]*:\d)')

AST = Ruler("bytes", CR_TOO)
"""Python's parser counts bytes, except in its syntax errors."""
TOKENS = Ruler("code-points", CR_TOO)


def with_folders(text: str) -> str:
    """Put before each relative path the folder that make or ninja says it has entered."""
    if not _MAKE.search(text):
        return text
    folders, lines, added = [""], [], 0
    for line in text.split("\n"):
        if found := _MAKE.match(line):
            if found[1] == "Entering":
                folders.append(f"{found[2]}/")
            elif folders[1:]:
                folders.pop()
        elif found := _RELATIVE.match(line):
            line = found[0] + folders[-1] + line[found.end() :]
            if (added := added + len(folders[-1])) > MAX_OUTPUT:
                raise CheckError("output", f"names over {MAX_OUTPUT >> 20} MiB of folders in all")
        lines.append(line)
    return "\n".join(lines)


def gnu(text: str, ruler: Ruler) -> Iterator[Result]:
    """`path:line:column: [severity:] message`. An end is the last column that is in the range."""
    for found in filter(None, map(_GNU.fullmatch, text.split("\n"))):
        if _HOUR.search(found.string[: found.end("column" if found["column"] else "line")]):
            continue
        end_line, end = found["end"], found["end_column"]
        if found["column"] and not end:
            end_line, end = None, end_line
        region = ruler.region(found["line"], found["column"], end_line, end and int(end) + 1)
        yield Result(found["path"], region, remark(found["severity"], found["message"]))


def regex(text: str, pattern: str, ruler: Ruler) -> Iterator[Result]:
    for found in re.finditer(pattern, text, re.MULTILINE):
        groups = found.groupdict()
        line, *rest = (
            at if (at := groups.get(name)) and re.fullmatch(_N, at) else None
            for name in ("line", "column", "end_line", "end_column")
        )
        said = remark(groups.get("severity"), groups["message"] or "", groups.get("code"))
        yield Result(groups.get("path") or "", ruler.region(line or 1, *rest), said)


def mypy(text: str) -> Iterator[Result]:
    results: list[Result] = []
    for found in _MYPY.finditer(text):
        path, line, column, end_line, end, severity, message, code = found.groups()
        if (line, column) == (end_line, end):  # how older releases say that they know no end
            end_line = end = None
        ruler = TOKENS if code == "syntax" else AST
        region = ruler.region(line, column, end_line, end and int(end) + 1)
        if severity == "note" and results and results[-1][:2] == (path, region):
            results[-1] = continued(results[-1], message)
        else:
            results.append(Result(path, region, remark(severity, message, code)))
    yield from results


def flake8(text: str) -> Iterator[Result]:
    for path, line, column, code, message in _FLAKE8.findall(text):
        # pycodestyle reads tokens. pyflakes and most plugins read the syntax tree.
        ruler = TOKENS if re.fullmatch("[EW][0-9]+", code) else AST
        severity = "error" if code.startswith(("E9", "F63", "F7", "F82")) else "warning"
        yield Result(path, ruler.region(line, column), remark(severity, message, code))


def continued(result: Result, line: str) -> Result:
    said = result.remark
    return result._replace(remark=remark(said.severity, f"{said.message}\n{line}", said.code))
