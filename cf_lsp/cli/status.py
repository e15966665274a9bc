"""`cf-lsp status`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from cf_lsp.cli import terminal
from cf_lsp.cli.options import RealPath, json_option
from cf_lsp.replica import membership
from cf_lsp.session.status import read
from cf_lsp.storage.errors import StoreError
from cf_lsp.system.disk import FileError

_LISTED = 30
_STATES = {
    "connected": "connected to {relay}",
    "offline": "offline",
    "closed": "stopped",
    "stopped": "paused: `cf-lsp share`, or an editor in this folder, goes on",
}


@click.command()
@click.argument("folder", metavar="[DIR]", type=RealPath(), default=".")
@json_option
def status(folder: Path, as_json: bool) -> None:
    """Show who is in a folder's room, what is unsent, and what was skipped and why."""
    try:
        member = membership.around(folder)
        report: dict[str, Any] = read(member) if member else {"state": "alone"}
    except (StoreError, FileError) as error:
        raise click.ClickException(terminal.safe(str(error))) from None
    if as_json:
        terminal.say_json(report)
    elif member is None:
        terminal.say(terminal.one_line(f"{folder} is not in a room."))
    else:
        _show(report)


def _show(report: dict[str, Any]) -> None:
    role = "host" if report["host"] else "read-only guest" if report["readOnly"] else "guest"
    state = _STATES[report["state"]].format(relay=report["relay"])
    unsent = terminal.counted(report["unsent"], "change") if report["unsent"] else "nothing"
    aside = {each["name"] for each in report["peopleAside"]}
    people = [f"{name} (aside)" if name in aside else name for name in report["people"]]
    for label, value in (
        (
            "Folder",
            f"{report['folder']} ({terminal.counted(len(report['files']), 'file')}, {role})",
        ),
        ("State", state + (f": {report['cause']}" if report["cause"] else "")),
        *([("Aside", report["aside"]), ("", report["wayBack"])] if report["aside"] else []),
        ("Here", ", ".join(people) or "nobody"),
        ("Unsent", unsent),
    ):
        terminal.say(terminal.one_line(f"{label:<8}{value}"))
    _table("Files with unsent changes", [(path, "") for path in report["unsentFiles"]])
    held = [(each["path"], each["reason"]) for each in report["held"]]
    _table("Held back, until `cf-lsp resolve room` or `cf-lsp resolve mine`", held)
    rivals = [each for each in report["conflicts"] if "reason" not in each]
    _table("Conflicts", [(each["path"], f"made at {each['wanted']} too") for each in rivals])
    _table(
        "Rewritten twice at once, until `cf-lsp resolve room` or `cf-lsp resolve copy PATH`",
        [
            (e["path"], f"{e['reason']} in {e['copy']}")
            for e in report["conflicts"]
            if "reason" in e
        ],
    )
    _table("One name on disks that ignore case", [(", ".join(g), "") for g in report["clashes"]])
    _table("Skipped", [(each["path"], each["reason"]) for each in report["skipped"]])
    copies = [(each["path"], each["copy"]) for each in reversed(report["copies"])]
    _table("Copies of what was replaced or deleted", copies)


def _table(title: str, rows: Sequence[tuple[str, str]]) -> None:
    if not rows:
        return
    shown = [(terminal.one_line(a), terminal.one_line(b)) for a, b in rows[:_LISTED]]
    columns = min(max(terminal.width(name) for name, _ in shown), 40)
    terminal.say(f"\n{title}")
    for name, about in shown:
        terminal.say(f"  {terminal.padded(name, columns)}  {about}".rstrip())
    if len(rows) > _LISTED:
        terminal.say(f"  and {len(rows) - _LISTED:,} more, which --json lists")
