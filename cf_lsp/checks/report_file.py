"""A report that was made elsewhere: its format, and which of a commit's files its paths mean."""

import posixpath
import re
from collections import Counter
from collections.abc import Collection, Iterable

from cf_lsp.checks import formats
from cf_lsp.checks.formats import sarif
from cf_lsp.checks.process import CheckError, Output
from cf_lsp.checks.result import Result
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
_MAKE = re.compile(r"^\w*make\S*: (Entering|Leaving) directory [`'‘](.*)['’]", re.MULTILINE)
_RELATIVE = re.compile(r'fix-it:"(?![/<])|(?=[^\s/<:][^\s:]*:\d)')


def parse(text: str, name: str | None, columns: str | None) -> tuple[list[Result], list[str]]:
    """The results, each with a tool, and all the tools that the report speaks for."""
    text = _with_folders(_TIMESTAMP.sub("", formats.without_colour(text)))
    if text.strip() in ("", "[]"):
        return [], [name] if name else []
    signs = (each for each, sign in _SIGNS.items() if re.search(sign, text, re.MULTILINE))
    name = name or next(signs, "gnu")
    linter = Linter(
        "", [], format="cc" if name in _COMPILERS else name, columns=columns or _COMPILERS.get(name)
    )
    try:
        results = formats.parse(linter, Output(0, text))
    except CheckError as error:
        raise CheckError("report", str(error).replace("printed", "has", 1)) from None
    usual = "report" if name in ("gnu", "rdjson", "sarif") else name
    results = [each._replace(tool=each.tool or usual) for each in results]
    tools = sarif.tools_in(text) if name == "sarif" else []
    return results, sorted({*filter(None, tools), *(each.tool for each in results)} or {usual})


def _with_folders(text: str) -> str:
    """make names files from the folder that it says it has entered."""
    if not _MAKE.search(text):
        return text
    folders, lines = [""], []
    for line in text.split("\n"):
        if found := _MAKE.match(line):
            folders = [*folders, f"{found[2]}/"] if found[1] == "Entering" else folders[:-1] or [""]
        elif found := _RELATIVE.match(line):
            line = found[0] + folders[-1] + line[found.end() :]
        lines.append(line)
    return "\n".join(lines)


def located(names: Iterable[str], files: Collection[str], here: str) -> dict[str, str]:
    """For the report's names, the commit's files. `here` is the present folder in the repository.

    The checkout lay somewhere else, so absolute names lose one common prefix: the one that explains
    most of them. A dependency's `index.js` is then not taken for the project's own.
    """
    paths = {name: posixpath.normpath(name.replace("\\", "/")) for name in names if name}
    found = {}
    for name, path in paths.items():
        near = (posixpath.normpath(posixpath.join(here, path)), re.sub(r"^(\.\./)+", "", path))
        if file := next((each for each in near if each in files), None):
            found[name] = file
    absolute = {name: path for name, path in paths.items() if re.match(r"/|[A-Za-z]:/", path)}
    votes = Counter(
        path[: cut.end()]
        for path in set(absolute.values())
        for cut in re.finditer("/", path)
        if path[cut.end() :] in files
    )
    prefix = max(votes, key=lambda each: (votes[each], -len(each)), default="")
    inside = {name: path.removeprefix(prefix) for name, path in absolute.items()}
    return found | {name: path for name, path in inside.items() if path in files}
