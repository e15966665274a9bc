"""The JSON of ruff, pylint, shellcheck and eslint."""

import json
from collections.abc import Iterator
from typing import Any

from cf_lsp.checks.formats.lines import AST, TOKENS
from cf_lsp.checks.result import JAVASCRIPT, Region, Result, Ruler, Suggestion, remark

_UNNECESSARY = ("F401", "F841")


def ruff(text: str) -> Iterator[Result]:
    def region(row: dict[str, Any]) -> Region:
        start, end = row["location"], row["end_location"]
        return TOKENS.region(start["row"], start["column"], end["row"], end["column"])

    for row in json.loads(text or "[]"):
        code, fix, fixes = row["code"], row["fix"], []
        if fix:
            edits = [(region(each), str(each["content"] or "")) for each in fix["edits"]]
            safe = fix["applicability"] == "safe"
            title = f"{fix['message'] or row['message']}{'' if safe else ' (unsafe)'}"
            fixes.append(Suggestion(title, edits, safe))
        severity = "error" if code in (None, "invalid-syntax", "F821", "F822") else "warning"
        said = remark(severity, row["message"], code, row["url"])
        said = said._replace(tags=(1,) if code in _UNNECESSARY else ())
        yield Result(str(row["filename"]), region(row), said, tuple(fixes))


def pylint(text: str) -> Iterator[Result]:
    for row in json.loads(text or "[]"):
        ruler = TOKENS if row["symbol"] == "syntax-error" else AST._replace(first=0)
        # Column 0 with no end is how it names a whole line.
        column = row["column"] if row["column"] or row.get("endColumn") else None
        region = ruler.region(row["line"] or 1, column, row.get("endLine"), row.get("endColumn"))
        yield Result(str(row["path"]), region, remark(row["type"], row["message"], row["symbol"]))


def shellcheck(text: str) -> Iterator[Result]:
    """Read `json1`, where a tab is one column, or `json`, where it goes to a multiple of 8."""
    rows, ruler = json.loads(text), Ruler("tabs")
    if not isinstance(rows, list):
        rows, ruler = rows["comments"], Ruler()
    for row in rows:
        code, fixes = f"SC{row['code']}", []
        if row.get("fix"):
            edits = [(_region(e, ruler), str(e["replacement"])) for e in row["fix"]["replacements"]]
            fixes.append(Suggestion(f"Fix: {row['message']}", edits, True))
        said = remark(row["level"], row["message"], code, f"https://www.shellcheck.net/wiki/{code}")
        yield Result(str(row["file"]), _region(row, ruler), said, tuple(fixes))


def eslint(text: str) -> Iterator[Result]:
    ruler = Ruler("utf-16", JAVASCRIPT)

    def suggestion(title: str, fix: dict[str, Any], *, preferred: bool) -> Suggestion:
        return Suggestion(title, [(ruler.offsets(*fix["range"]), str(fix["text"]))], preferred)

    for file in json.loads(text):
        # One with no line only says that the file is ignored.
        for row in (each for each in file["messages"] if "line" in each):
            fixes = [
                suggestion(str(each["desc"]), each["fix"], preferred=False)
                for each in row.get("suggestions", ())
            ]
            if "fix" in row:
                fixes.insert(0, suggestion(f"Fix: {row['message']}", row["fix"], preferred=True))
            said = remark(
                "error" if row["severity"] == 2 else "warning", row["message"], row["ruleId"]
            )
            yield Result(str(file["filePath"]), _region(row, ruler), said, tuple(fixes))


def _region(row: dict[str, Any], ruler: Ruler) -> Region:
    return ruler.region(row["line"], row.get("column"), row.get("endLine"), row.get("endColumn"))
