"""Puts measured figures into the manual: its tables, its plot and the README's summary.

A page has a block for a part of the benchmark, between `<!-- bench: PART -->` and `<!-- end -->`.
The plot and the summary are made from the blocks, so they stay whole when only some parts are run.
"""

import re
from pathlib import Path

import click

from bench.report import Ratio

_ROOT = Path(__file__).resolve().parent.parent
_PERFORMANCE, _README = _ROOT / "docs" / "performance.md", _ROOT / "README.md"
_PAGES = _PERFORMANCE, _ROOT / "docs" / "relay.md", _README
PLOT = _PERFORMANCE.with_suffix(".png")

_RATIO = re.compile(
    r"^\| (.+?) \| (.+?) \|.+\|.+\| ([\d.]+)x \| (?:([\d.]+)x(, missed)?)? ?\|$", re.M
)

_HEADLINES = [
    ("A local edit", "Local edit, .*, compiled", "Loro"),
    ("A local edit", "Local edit, .*", "diamond-types"),
    ("A local edit, with no compiled core", "Local edit, .*, plain", "Loro"),
    ("Merging a keystroke", "Merge a keystroke, .*", "Loro"),
    ("Merging a whole history", "Merge (into|two) .*", "Loro"),
    ("Exporting a whole history", "Export, .*", "Loro"),
    ("The size of a stored history", "Stored, geometric mean", "Loro"),
    ("A keystroke in the server", "Keystroke in .*", "stock pygls"),
    ("Starting the server", "Start to .*", "stock pygls"),
    ("A keystroke's way to a peer", "To the peer, p50", "four bare hops"),
    ("Sharing 2,600 files", "Share .*", "git add and commit"),
    ("Joining them", "Join .*", "git clone --no-local"),
]
"""For each line of the summary: its name, and the work and the peer of the rows that it covers."""


def put(part: str, markdown: str) -> None:
    """Replace a part's block, on whichever page has it."""
    block = re.compile(rf"(<!-- bench: {re.escape(part)} -->\n).*?(<!-- end -->)", re.S)
    for page in _PAGES:
        old = page.read_text(encoding="utf-8")
        new, found = block.subn(lambda match: f"{match[1]}\n{markdown}\n{match[2]}", old)
        if found:
            page.write_text(new, encoding="utf-8", newline="\n")
            return
    raise click.ClickException(f"no page has a block for {part}")


def ratios() -> list[Ratio]:
    """Read back every row of the performance page."""
    return [
        Ratio(work, beside, float(ratio), float(target) if target else None, bool(missed))
        for work, beside, ratio, target, missed in _RATIO.findall(_PERFORMANCE.read_text("utf-8"))
    ]


def summary(rows: list[Ratio]) -> str:
    """Return a table of the headlines, from where we are fastest to where we are slowest."""
    lines = []
    for name, work, beside in _HEADLINES:
        found = [row.value for row in rows if row.beside == beside and re.fullmatch(work, row.work)]
        if found:
            low, high = min(found), max(found)
            span = " to ".join(dict.fromkeys(f"{each:.2g}x" for each in (low, high)))
            verdict = "Better" if high < 0.95 else "**Worse**" if low > 1.05 else "Level or mixed"
            lines.append((high, f"| {name} | {beside} | {span} | {verdict} |\n"))
    head = "| Work | Beside | Our cost | |\n| --- | --- | ---: | --- |\n"
    return head + "".join(line for _, line in sorted(lines))


def misses(rows: list[Ratio]) -> str:
    """Return a list of the rows that miss their targets."""
    missed = [
        f"- {row.work}: {row.value:g}x beside {row.beside}, where the target is {row.target:g}x.\n"
        for row in rows
        if row.missed
    ]
    return "".join(["These miss their targets:\n\n", *missed]) if missed else "All targets hold.\n"
