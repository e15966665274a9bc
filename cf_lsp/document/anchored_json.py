"""Anchored findings as JSON, in the store and in a room. docs/formats.md gives the layout."""

import json
from collections.abc import Callable
from typing import Any

from cf_lsp.chronofold.indexed import Span
from cf_lsp.document.anchored import Anchored, AnchoredFix, AnchoredRange, Side
from cf_lsp.document.finding import MAX_FINDINGS, Remark, Severity


class BadFindings(ValueError):  # noqa: N818 - reads as the thing it reports, like InvalidOp
    """Stored or received findings that cannot be read."""


def dumps(anchored: list[Anchored], address: Callable[[list[Span]], object] = list) -> str:
    """Write findings as JSON. `address` names their characters, by default as they are."""

    def anchored_range(at: AnchoredRange) -> list[object]:
        return [address(at.spans), *at[1:]]

    rows = [
        [
            *remark,
            anchored_range(at),
            [
                [f.title, [[anchored_range(at), text] for at, text in f.edits], f.preferred]
                for f in fixes
            ],
        ]
        for remark, at, fixes in anchored
    ]
    return json.dumps(rows, separators=(",", ":"))


def _offsets(rows: Any) -> list[Span]:
    return [(typed(start, int), typed(length, int)) for start, length in rows]


def loads(data: str, spans: Callable[[Any], list[Span]] = _offsets) -> list[Anchored]:
    def anchored_range(row: Any) -> AnchoredRange:
        address, side, length, edges = row
        return AnchoredRange(spans(address), Side(side), typed(length, int), typed(edges, int))

    def fix(title: Any, edits: Any, preferred: Any) -> AnchoredFix:
        edits = [(anchored_range(at), typed(text, str)) for at, text in edits]
        return AnchoredFix(typed(title, str), edits, typed(preferred, bool))

    try:
        return [
            Anchored(
                Remark(
                    Severity(severity),
                    *(typed(message, str), typed(code, str), typed(url, str)),
                    tuple(tag for tag in (1, 2) if tag in tags),
                ),
                anchored_range(at),
                [fix(*each) for each in fixes],
            )
            for severity, message, code, url, tags, at, fixes in json.loads(data)[:MAX_FINDINGS]
        ]
    except (ValueError, TypeError, KeyError, RecursionError):
        raise BadFindings("a checker's results do not read") from None


def typed(value: Any, kind: type) -> Any:
    if type(value) is not kind or (isinstance(value, int) and not 0 <= value < 1 << 31):
        raise TypeError
    return value
