"""The diagnostics and quick fixes of another language server."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from cf_lsp.checks.result import CR_TOO, Region, Result, Ruler, Suggestion, remark
from cf_lsp.document.finding import MAX_FINDINGS, Severity
from cf_lsp.system.uris import real_path

UNITS = {"utf-32": "code-points", "utf-8": "bytes", "utf-16": "utf-16"}


def results(
    diagnostics: list[dict[str, Any]], actions: list[dict[str, Any]], path: Path, encoding: str
) -> list[Result]:
    ruler = Ruler(UNITS.get(encoding, "utf-16"), CR_TOO, 0)
    fixes: defaultdict[tuple[Region, str], list[Suggestion]] = defaultdict(list)
    for action in actions:
        edits = [(_region(ruler, e["range"]), str(e["newText"])) for e in _edits(action, path)]
        fix = Suggestion(str(action["title"]), edits, action.get("isPreferred") is True)
        for each in action.get("diagnostics") or ():
            fixes[_region(ruler, each["range"]), each["message"]].append(fix)
    found = []
    for each in diagnostics[:MAX_FINDINGS]:
        region, url = _region(ruler, each["range"]), (each.get("codeDescription") or {}).get("href")
        said = remark(Severity(each.get("severity") or 1), each["message"], each.get("code"), url)
        said = said._replace(tags=tuple(tag for tag in (1, 2) if tag in (each.get("tags") or ())))
        found.append(Result(str(path), region, said, tuple(fixes[region, each["message"]])))
    return found


def _edits(action: dict[str, Any], path: Path) -> list[dict[str, Any]]:
    """None for an action that does more than edit this file."""
    edit = action.get("edit") or {}
    changes = [
        (each.get("textDocument", {}).get("uri", ""), each.get("edits", []))
        for each in edit.get("documentChanges") or ()
    ] or list((edit.get("changes") or {}).items())
    if action.get("disabled") or any(real_path(uri) != path for uri, _ in changes):
        return []
    return [each for _, edits in changes for each in edits]


def _region(ruler: Ruler, at: dict[str, Any]) -> Region:
    start, end = at["start"], at["end"]
    return ruler.region(start["line"] + 1, start["character"], end["line"] + 1, end["character"])
