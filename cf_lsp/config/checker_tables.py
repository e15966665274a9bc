"""The `linters` and `servers` of a configuration, checked."""

import json
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from cf_lsp.config import tables
from cf_lsp.config.checkers import COLUMNS, FORMATS, Checker, Linter, Server
from cf_lsp.config.presets import PRESETS

_GROUPS = {"path", "line", "column", "end_line", "end_column", "severity", "code", "message"}


def checkers_in(key: str, value: object, origin: str, problems: list[str]) -> list[Checker]:
    """Read a list of linters or servers. A mistake costs only the checker that it is in."""
    if value and not isinstance(value, list):
        problems.append(f"{origin}: {key}: expected a list, which in TOML is [[{key}]]")
    found = []
    for number, table in enumerate(value if isinstance(value, list) else []):
        try:
            if not isinstance(table, dict):
                raise ValueError("expected a table")
            found.append(replace(KINDS[key](table), origin=origin))
        except ValueError as error:
            problems.append(f"{origin}: {key}[{number}]: {error}")
    return found


def _linter(table: dict[str, Any]) -> Linter:
    given = tables.checked(table, _LINTER)
    if "preset" in given:
        if fixed := given.keys() - {*_COMMON, "preset", "on"}:
            raise ValueError(f"{min(fixed)}: the preset decides that")
        linter = replace(PRESETS[given["preset"]], **given)
        linter = replace(linter, interpreters=None) if "files" in given else linter
    else:
        on = "change" if given.get("reads", "stdin") == "stdin" else "save"
        linter = Linter(**{"on": on, **_complete(given)})
    if linter.on == "change" and linter.reads != "stdin":
        raise ValueError("on: a linter that reads saved files can only run on save")
    if (linter.format == "regex") != bool(linter.pattern):
        raise ValueError('pattern: it goes together with format = "regex"')
    if linter.first_column != 1 and linter.format not in ("gnu", "regex"):
        raise ValueError(f"first_column: in {linter.format} it is always 1")
    if linter.reads == "project" and any(re.search("{(file|copy)}", s) for s in linter.command):
        raise ValueError("command: a linter that reads the project has no {file} and no {copy}")
    if linter.reads == "file" and any("{copy}" in each for each in linter.command):
        raise ValueError('command: {copy} is the buffer\'s text, which needs reads = "stdin"')
    return linter


def _server(table: dict[str, Any]) -> Server:
    return Server(**_complete(tables.checked(table, _SERVER)))


def _complete(given: dict[str, Any]) -> dict[str, Any]:
    if given.get("enabled") is False:
        given = {"command": [], **given}
    for key in ("name", "command"):
        if key not in given:
            hint = f'; or say preset = "{given["name"]}"' if given.get("name") in PRESETS else ""
            raise ValueError(f"{key}: missing{hint}")
    return given


def _pattern(value: object) -> str:
    try:
        groups = set(re.compile(tables.text(value)).groupindex)
    except (re.error, RecursionError, OverflowError) as error:
        raise ValueError(str(error)) from None
    if unknown := groups - _GROUPS:
        raise ValueError(f"the group {min(unknown)} is none of {', '.join(sorted(_GROUPS))}")
    if missing := {"line", "message"} - groups:
        raise ValueError(f"it lacks the group (?P<{min(missing)}>...)")
    return str(value)


def _json_table(value: object) -> object:
    try:
        if value and not isinstance(value, dict):
            raise TypeError
        return json.loads(json.dumps(value or {}, allow_nan=False))
    except (TypeError, RecursionError):
        raise ValueError("expected a table that JSON can hold") from None


_COMMON: dict[str, tables.Check] = {
    "name": tables.text,
    "command": tables.texts,
    "files": tables.texts,
    "timeout": tables.seconds,
    "enabled": tables.flag,
}
_LINTER = _COMMON | {
    "preset": tables.one_of(*PRESETS),
    "format": tables.one_of(*FORMATS),
    "pattern": _pattern,
    "columns": tables.one_of(*COLUMNS),
    "first_column": tables.one_of(0, 1),
    "reads": tables.one_of("stdin", "file", "project"),
    "on": tables.one_of("change", "save"),
}
_SERVER = _COMMON | {"options": _json_table, "settings": _json_table}

KINDS: dict[str, Callable[[dict[str, Any]], Checker]] = {"linters": _linter, "servers": _server}
