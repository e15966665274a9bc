"""The diagnostics and quick fixes of another language server."""

from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

from cf_lsp.checks.result import CR_TOO, Region, Result, Ruler, Suggestion, remark
from cf_lsp.document.finding import MAX_FINDINGS, Severity
from cf_lsp.system.uris import real_path

UNITS = {"utf-32": "code-points", "utf-8": "bytes", "utf-16": "utf-16"}


def results(
    diagnostics: list[dict[str, Any]], actions: list[dict[str, Any]], path: Path, encoding: str
) -> list[Result]:
    """Read diagnostics, each with the fixes that name it. A misshapen fix costs only itself."""
    ruler = Ruler(UNITS.get(encoding, "utf-16"), CR_TOO, 0)
    fixes: defaultdict[tuple[Region, str], list[Suggestion]] = defaultdict(list)
    for action in actions:
        with suppress(ValueError, LookupError, TypeError, AttributeError, OverflowError):
            edits = [(_region(ruler, e["range"]), str(e["newText"])) for e in _edits(action, path)]
            fix = Suggestion(str(action["title"]), edits, action.get("isPreferred") is True)
            for each in action.get("diagnostics") or ():
                fixes[_region(ruler, each["range"]), _message(each)].append(fix)
    found = []
    for each in diagnostics[:MAX_FINDINGS]:
        region, url = _region(ruler, each["range"]), (each.get("codeDescription") or {}).get("href")
        # A severity from a later protocol lies below those that there are.
        level = each.get("severity") or Severity.ERROR
        severity = Severity(level) if level in tuple(Severity) else Severity.HINT
        said = remark(severity, _message(each), each.get("code"), url)
        said = said._replace(tags=tuple(tag for tag in (1, 2) if tag in (each.get("tags") or ())))
        found.append(Result(str(path), region, said, tuple(fixes[region, _message(each)])))
    return found


def _message(diagnostic: dict[str, Any]) -> Any:
    message = diagnostic["message"]
    return message["value"] if isinstance(message, dict) else message


def _edits(action: dict[str, Any], path: Path) -> list[dict[str, Any]]:
    """List an action's edits, or none if it does more than edit this file."""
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
