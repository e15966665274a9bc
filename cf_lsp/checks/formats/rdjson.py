"""reviewdog's diagnostic format: one object, or one diagnostic on each line."""

import json
import re
from collections.abc import Iterator
from typing import Any

from cf_lsp.checks.result import Region, Result, Ruler, Suggestion, remark

_SEVERITIES = {1: "error", 2: "warning", 3: "info"}
_START = re.compile(r"\S")


def parse(text: str) -> Iterator[Result]:
    for record in _records(text):
        if "message" in record:
            yield _result(record, {})
        elif record.keys() - {"source", "severity"} and "diagnostics" not in record:
            raise ValueError("this is no rdjson")
        else:
            yield from (_result(each, record) for each in record.get("diagnostics") or ())


def _records(text: str) -> Iterator[Any]:
    """Read one value after another in place, so that an error has its line in the whole text."""
    decoder, end = json.JSONDecoder(), 0
    while start := _START.search(text, end):
        record, end = decoder.raw_decode(text, start.start())
        yield record


def _result(row: dict[str, Any], whole: dict[str, Any]) -> Result:
    tool = str((row.get("source") or whole.get("source") or {}).get("name", ""))
    # The format says bytes. ruff writes code points into it.
    ruler = Ruler("code-points" if tool == "ruff" else "bytes")
    location, code = row.get("location") or {}, row.get("code") or {}
    severity = row.get("severity") or whole.get("severity")
    said = remark(
        _SEVERITIES.get(severity or 0, severity), row["message"], code.get("value"), code.get("url")
    )
    edits = [_edit(ruler, each) for each in row.get("suggestions") or ()]
    # Suggestions for one place are alternatives. Others are the parts of one fix.
    apart = len({region for region, _ in edits}) < len(edits)
    fixes = tuple(
        Suggestion(f"Use {group[0][1]}" if apart else f"Fix: {said.message}", group, not apart)
        for group in ([[edit] for edit in edits] if apart else [edits])
    )
    region = _region(ruler, location.get("range") or {})
    return Result(str(location.get("path", "")), region, said, fixes, tool)


def _edit(ruler: Ruler, suggestion: dict[str, Any]) -> tuple[Region, str]:
    region, text = _region(ruler, suggestion["range"]), str(suggestion.get("text") or "")
    if region.column is None and region.end is None and not text:
        # Deleting whole lines takes their last line end too.
        region = region._replace(end_line=(region.end_line or region.line or 1) + 1, end=0)
    return region, text


def _region(ruler: Ruler, at: dict[str, Any]) -> Region:
    """Read a range. As in all protobuf, 0 is the same as nothing."""
    ends = (at.get(end) or {} for end in ("start", "end"))
    line, *rest = (end.get(key) or None for end in ends for key in ("line", "column"))
    return ruler.region(line or 1, *rest)
