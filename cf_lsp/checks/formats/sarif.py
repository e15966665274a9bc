"""The results in a SARIF 2.1 log. Numbers in brackets are sections of that standard."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import accumulate
from typing import Any
from urllib.parse import unquote

from cf_lsp.checks.formats.sarif_messages import location_ids, template_of, text_of, without_links
from cf_lsp.checks.formats.sarif_rules import Rules
from cf_lsp.checks.process import CheckError
from cf_lsp.checks.result import (
    LF,
    LONGEST_PATH,
    FailedRunError,
    Region,
    Result,
    Ruler,
    Suggestion,
    remark,
)
from cf_lsp.system.uris import spelled_path

Json = dict[str, Any]

_UNITS = {"utf16CodeUnits": "utf-16", "unicodeCodePoints": "code-points"}
_MOST_BASES = 20
_MOST_LOCATIONS = 100
_MOST_CHARACTERS = 64 << 20
"""In all results' messages, paths and fixes. Shared strings let a small log mean far more."""
_UNESCAPED = ("ruff", "eslint")
"""Tools whose messages quote code with no regard for placeholders."""


def parse(text: str) -> list[Result]:
    """Return all runs' results. If a run has failed, `FailedRunError` carries them."""
    runs = _runs(text)
    # Looking strings up is quick, and filling them in is not.
    for size in accumulate(size for run in runs for size in run.template_sizes()):
        _check_size(size)
    results, size = [], 0
    for each in (each for run in runs for each in run.results()):
        results.append(each)
        size += len(each.path) + len(each.remark.message) + len(each.remark.url)
        size += sum(len(fix.title) + 100 * len(fix.edits) for fix in each.suggestions)
        _check_size(size)
    if failures := {run.tool: failure for run in runs if (failure := run.failure())}:
        cause, quote = next(iter(failures.values()))
        raise FailedRunError(cause, quote, results, set(failures))
    return results


def tools_in(text: str) -> list[str]:
    """List the tools that ran, also those that found nothing."""
    return [run.tool for run in _runs(text)]


def _check_size(characters: int) -> None:
    if characters > _MOST_CHARACTERS:
        raise CheckError("output", f"gives results of over {_MOST_CHARACTERS >> 20} MiB in all")


def _runs(text: str) -> list["_Run"]:
    log = json.loads(text)
    if not str(version := log.get("version", "2.1.0")).startswith("2."):
        raise CheckError("output", f"gives SARIF {version!r:.20}, and only 2.1 can be read")
    if not log["runs"]:
        raise CheckError("output", "gives SARIF with no run in it, so nothing was checked")
    return [_Run(run) for run in log["runs"]]


class _Run:
    """One tool's run in a log."""

    def __init__(self, run: Json) -> None:
        self._run = run
        self._rules = Rules(run)
        self.tool = str(self._rules.driver.get("name", ""))
        # The standard has no default, and tools leave it out all the same.
        usual = "utf-16" if self.tool.lower() == "eslint" else "code-points"
        ends = {each[-1] for each in run.get("newlineSequences") or ()}
        breaks = f"[{re.escape(''.join(ends))}]" if ends else LF
        self._ruler = Ruler(_UNITS.get(run.get("columnKind", ""), usual), breaks)

    def failure(self) -> tuple[str, str] | None:
        """Say why the results are not all that there are, and quote the tool (appendix I)."""
        invocations = self._run.get("invocations") or ()
        errors = [
            each
            for invocation in invocations
            for kind in ("toolConfigurationNotifications", "toolExecutionNotifications")
            for each in invocation.get(kind) or ()
            if each.get("level") == "error"
        ]
        quotes = [self._notification(each) for each in errors[:1]]
        quotes += [
            str(each.get(key) or "")
            for each in invocations
            for key in ("processStartFailureMessage", "exitCodeDescription")
        ]
        quote = next(filter(None, quotes), "")
        if any(each.get("executionSuccessful") is False for each in invocations):
            return "reports that its run failed (`executionSuccessful` is false)", quote
        if (self._run.get("externalPropertyFileReferences") or {}).get("results"):
            return "has results in external property files, which are not read", ""
        if self._run.get("results") is None:
            return "has a run with no `results`, so that run checked nothing", quote
        return ("reports an error in its run, so results may be missing", quote) if errors else None

    def results(self) -> Iterator[Result]:
        """Give each result that stands, once for each of its locations (3.27.12)."""
        for row in self._rows():
            yield from self._results_of(row)

    def template_sizes(self) -> Iterator[int]:
        """Give the length of each message that the results use, before it is filled in."""
        for row in self._rows():
            rule = self._rules.of(row)
            short = rule.descriptor.get("shortDescription") or {}
            yield len(template_of(row["message"] or {}, rule.strings) or template_of(short, ()))
            for fix in row.get("fixes") or ():
                yield len(template_of(fix.get("description") or {}, rule.strings))

    def _rows(self) -> Iterator[Json]:
        rows = self._run.get("results")
        if not isinstance(rows, list | None):
            raise TypeError("`results` is no array")
        return filter(_stands, rows or ())

    def _results_of(self, row: Json) -> Iterator[Result]:
        rule, ids = self._rules.of(row), cache(lambda: set(location_ids(row)))

        def text(message: Json | None) -> str:
            escaped = self.tool.lower() not in _UNESCAPED
            return without_links(text_of(message or {}, rule.strings, escaped=escaped), ids)

        code = row.get("ruleId") or (row.get("rule") or {}).get("id") or rule.descriptor.get("id")
        message = text(row["message"]) or text(rule.descriptor.get("shortDescription"))
        said = remark(self._rules.level(row), message, code, rule.descriptor.get("helpUri"))
        fixes = defaultdict(list)
        for each in row.get("fixes") or ():
            if change := self._change(each):
                title = text(each.get("description")) or f"Fix: {said.message}"
                fixes[change[0]].append(Suggestion(title, change[1]))
        for path, region in self._places(row):
            yield Result(path, region, said, tuple(fixes[path]), self.tool)

    def _notification(self, notification: Json) -> str:
        driver, named = self._rules.driver, notification.get("descriptor") or {}
        tables = [
            each.get("messageStrings") or {}
            for index, each in enumerate(driver.get("notifications") or ())
            if index == named.get("index") or each.get("id") == named.get("id")
        ]
        tables.append(driver.get("globalMessageStrings") or {})
        return text_of(notification.get("message") or {}, tables)

    def _places(self, row: Json) -> list[tuple[str, Region]]:
        """List a result's files and regions. With none, it is about its whole target (3.27.13)."""
        physical = (each.get("physicalLocation") for each in row.get("locations") or ())
        target = row.get("analysisTarget") or {}
        places = [
            (self._path(each.get("artifactLocation") or target), self._region(each.get("region")))
            for each in list(filter(None, physical))[:_MOST_LOCATIONS] or [{}]
        ]
        return list(dict.fromkeys(places))

    def _path(self, location: Json) -> str:
        artifacts, index = self._run.get("artifacts") or [], location.get("index", -1)
        artifact = artifacts[index] if 0 <= index < len(artifacts) else {}
        if "uri" not in location:
            location = artifact.get("location") or {}
        uri, bases = str(location.get("uri", "")), self._run.get("originalUriBaseIds") or {}
        if artifact.get("parentIndex", -1) >= 0:  # so it is no file of the project (3.24.3)
            return f"archive:{uri} (inside another file)"
        for _ in range(_MOST_BASES):
            if not uri or re.match(r"/|\w+:", uri) or location.get("uriBaseId") not in bases:
                break
            location = bases[location["uriBaseId"]]
            if len(location.get("uri") or "") + len(uri) > LONGEST_PATH:
                break
            uri = f"{location['uri'].removesuffix('/')}/{uri}" if location.get("uri") else uri
        return str(
            spelled_path(uri) or unquote(uri.removeprefix("file:"), errors="surrogateescape")
        )

    def _region(self, region: Json | None) -> Region:
        at = {key: each for key, each in (region or {}).items() if each is not None}
        if not at.get("startLine"):
            for kind, ruler in (("char", self._ruler), ("byte", Ruler("bytes"))):
                if (start := at.get(f"{kind}Offset", -1)) >= 0:
                    return ruler.offsets(start, start + at.get(f"{kind}Length", 0))
        if "startLine" not in at:
            return self._ruler.region(1)
        # With no end column, it runs to the end of the line.
        last = at.get("endLine", at["startLine"])
        return self._ruler.region(at["startLine"], at.get("startColumn"), last, at.get("endColumn"))

    def _change(self, fix: Json) -> tuple[str, list[tuple[Region, str]]] | None:
        """Return a fix's file and edits. None if it has several files, bytes, or no place."""
        changes = fix.get("artifactChanges") or ()
        paths = {self._path(each["artifactLocation"]) for each in changes}
        parts = [part for change in changes for part in change["replacements"]]
        contents = [part.get("insertedContent") or {"text": ""} for part in parts]
        if len(paths) != 1 or not all(isinstance(each.get("text"), str) for each in contents):
            return None
        edits = []
        for part, content in zip(parts, contents, strict=True):
            deleted = part["deletedRegion"]
            region = self._region(deleted)
            if region.line is not None and not deleted.get("startLine"):
                return None
            ruler = region.ruler._replace(counts_line_end=True)
            edits.append((region._replace(ruler=ruler), content["text"]))
        return paths.pop(), edits


def _stands(row: Json) -> bool:
    """Whether a result is something to show. One suppression that is in doubt keeps it."""
    states = {each.get("status") or "accepted" for each in row.get("suppressions") or ()}
    return (
        row.get("kind") not in ("pass", "notApplicable")
        and row.get("baselineState") != "absent"
        and states != {"accepted"}
    )
