"""SARIF 2.1."""

import json
import re
from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote

from cf_lsp.checks.result import LF, Region, Result, Ruler, Suggestion, remark
from cf_lsp.system.uris import spelled_path

_UNITS = {"utf16CodeUnits": "utf-16", "unicodeCodePoints": "code-points"}
_MOST_BASES = 20


def parse(text: str) -> Iterator[Result]:
    for run in json.loads(text)["runs"] or ():
        yield from _Run(run).results()


def tools_in(text: str) -> list[str]:
    """Also those that found nothing."""
    return [_Run(run).tool for run in json.loads(text)["runs"] or ()]


class _Run:
    def __init__(self, run: dict[str, Any]) -> None:
        self._run = run
        tool = run.get("tool", {})
        driver = tool.get("driver", {})
        self.tool = str(driver.get("name", ""))
        self._indexed = driver.get("rules") or []
        parts = [driver, *tool.get("extensions", ())]
        self._rules = {rule["id"]: rule for part in parts for rule in part.get("rules") or ()}
        # The standard has no default, and tools leave it out all the same.
        usual = "utf-16" if self.tool.lower() == "eslint" else "code-points"
        ends = {each[-1] for each in run.get("newlineSequences", ())}
        breaks = f"[{re.escape(''.join(ends))}]" if ends else LF
        self._ruler = Ruler(_UNITS.get(run.get("columnKind", ""), usual), breaks)

    def results(self) -> Iterator[Result]:
        for row in filter(_stands, self._run.get("results") or ()):
            rule = self._rule(row)
            level = row.get("level") or rule.get("defaultConfiguration", {}).get("level")
            code = row.get("ruleId") or rule.get("id")
            said = remark(level, _message(row["message"], rule), code, rule.get("helpUri"))
            place = (row.get("locations") or [{}])[0].get("physicalLocation", {})
            path = self._path(place.get("artifactLocation", {}))
            fixes = (self._fix(each, path, said.message) for each in row.get("fixes") or ())
            region = self._region(place.get("region") or {})
            yield Result(path, region, said, tuple(filter(None, fixes)), self.tool)

    def _rule(self, row: dict[str, Any]) -> dict[str, Any]:
        named = self._rules.get(row.get("ruleId") or row.get("rule", {}).get("id"))
        index = row.get("ruleIndex", -1)
        return dict(named or (self._indexed[index] if 0 <= index < len(self._indexed) else {}))

    def _path(self, location: dict[str, Any]) -> str:
        if "uri" not in location and location.get("index", -1) >= 0:
            location = self._run["artifacts"][location["index"]]["location"]
        uri, bases = str(location.get("uri", "")), self._run.get("originalUriBaseIds", {})
        for _ in range(_MOST_BASES):
            if not uri or uri.startswith(("/", "file:")) or location.get("uriBaseId") not in bases:
                break
            location = bases[location["uriBaseId"]]
            uri = f"{location['uri'].removesuffix('/')}/{uri}" if location.get("uri") else uri
        return str(spelled_path(uri) or unquote(uri.removeprefix("file:")))

    def _region(self, at: dict[str, Any]) -> Region:
        if "startLine" in at:
            # With a column and no end, it runs to the end of the line.
            last = at.get("endLine", at["startLine"])
            return self._ruler.region(
                at["startLine"], at.get("startColumn"), last, at.get("endColumn")
            )
        for kind, ruler in (("char", self._ruler), ("byte", Ruler("bytes"))):
            if (start := at.get(f"{kind}Offset", -1)) >= 0:
                return ruler.offsets(start, start + at.get(f"{kind}Length", 0))
        return self._ruler.region(1)

    def _fix(self, fix: dict[str, Any], path: str, message: str) -> Suggestion | None:
        """None if it changes another file too, or inserts bytes."""
        changes = fix["artifactChanges"]
        parts = [part for change in changes for part in change["replacements"]]
        contents = [part.get("insertedContent") or {"text": ""} for part in parts]
        if any(self._path(each["artifactLocation"]) != path for each in changes):
            return None
        if not all("text" in each for each in contents):
            return None
        edits = [
            (self._region(part["deletedRegion"]), str(content["text"]))
            for part, content in zip(parts, contents, strict=True)
        ]
        return Suggestion(str(fix.get("description", {}).get("text") or f"Fix: {message}"), edits)


def _stands(row: dict[str, Any]) -> bool:
    suppressions = row.get("suppressions") or ()
    return (
        row.get("kind") not in ("pass", "notApplicable")
        and row.get("baselineState") != "absent"
        and not any(each.get("status", "accepted") == "accepted" for each in suppressions)
    )


def _message(message: dict[str, Any], rule: dict[str, Any]) -> str:
    stock = rule.get("messageStrings", {}).get(message.get("id"), rule.get("shortDescription", {}))
    text = message.get("text") or stock.get("text") or message.get("markdown") or ""
    arguments = {f"{{{n}}}": str(each) for n, each in enumerate(message.get("arguments") or ())}
    if not arguments:
        return str(text)
    arguments |= {"{{": "{", "}}": "}"}
    return re.sub(r"\{\{|}}|\{\d+}", lambda found: arguments.get(found[0], found[0]), text)
