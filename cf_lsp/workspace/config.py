"""The user's settings: the configuration file, with the editor's options on top."""

import codecs
import difflib
import getpass
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from cf_lsp.relay.address import Address
from cf_lsp.room.invite import relay_url

_MOST_BYTES = 1 << 20
_BOMS = {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return "anonymous"


@dataclass(frozen=True)
class Linter:
    name: str
    command: list[str]
    files: list[str] = field(default_factory=lambda: ["*"])
    format: str = "gnu"
    timeout: float = 30


@dataclass(frozen=True)
class Config:
    name: str = field(default_factory=_login_name)
    relay: str | None = None
    listen: Address = field(default_factory=Address)
    linters: list[Linter] = field(default_factory=list)


def load(file: Path, options: object) -> tuple[Config, list[str]]:
    """The settings, and a message for each mistake. A mistake costs only the setting it is in."""
    config = Config()
    problems: list[str] = []
    try:
        config = _updated(config, _read(file), str(file), problems)
    except FileNotFoundError:
        pass
    except (OSError, ValueError, RecursionError) as error:
        problems.append(f"{file}: {getattr(error, 'strerror', None) or error}")
    if isinstance(options, dict):
        config = _updated(config, options, "initializationOptions", problems)
    elif options:  # Lua and Lisp cannot tell an empty table from an empty list
        problems.append("initializationOptions: expected an object")
    return config, problems


def _read(file: Path) -> dict[str, Any]:
    with file.open("rb") as stream:
        data = stream.read(_MOST_BYTES + 1)
    if len(data) > _MOST_BYTES:
        raise ValueError(f"it is larger than {_MOST_BYTES >> 20} MiB")
    try:
        text = data.decode(_BOMS.get(data[:2], "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not UTF-8: save the file as UTF-8") from None
    if "\0" in text:
        raise ValueError("it looks like UTF-16 with no byte order mark: save the file as UTF-8")
    return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))


def _updated(config: Config, table: dict[str, Any], source: str, problems: list[str]) -> Config:
    for key, value in table.items():
        try:
            if key == "linters":
                config = replace(config, linters=_linters(config, value, source, problems))
            else:
                config = replace(config, **_checked({key: value}, _SETTINGS, ["linters"]))
        except ValueError as error:
            problems.append(f"{source}: {error}")
    return config


def _linters(config: Config, value: object, source: str, problems: list[str]) -> list[Linter]:
    """Those given so far and these, of which a later one replaces an earlier one of its name."""
    if value and not isinstance(value, list):
        raise ValueError("linters: expected a list")
    linters = {linter.name: linter for linter in config.linters}
    for number, table in enumerate(value if isinstance(value, list) else []):
        try:
            if not isinstance(table, dict):
                raise ValueError("expected a table")
            given = _checked(table, _LINTER, [])
            for each in fields(Linter):
                if each.name not in given and each.default is each.default_factory is MISSING:
                    raise ValueError(f"{each.name}: missing")
            linters[given["name"]] = Linter(**given)
        except ValueError as error:
            problems.append(f"{source}: linters[{number}]: {error}")
    return list(linters.values())


def _checked(
    table: dict[str, Any], checks: Mapping[str, Callable[[Any], Any]], others: Iterable[str]
) -> dict[str, Any]:
    checked = {}
    for key, value in table.items():
        if key not in checks:
            near = difflib.get_close_matches(key.lower(), [*checks, *others], 1)
            raise ValueError(f"{key:.60}: unknown key" + "".join(f"; try {k}" for k in near))
        try:
            if value is not None:
                checked[key] = checks[key](value)
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None
    return checked


def _text(value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError("expected a string that is not empty")
    return value


def _texts(value: object) -> list[str]:
    if not isinstance(value, list) or not value or not all(isinstance(v, str) for v in value):
        raise ValueError('expected a list of strings, such as ["a", "b"]')
    return value


def _format(value: object) -> str:
    if value != "gnu":
        raise ValueError(f'expected "gnu", not {value!r:.40}')
    return "gnu"


def _seconds(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value <= 86_400:
        raise ValueError("expected a number of seconds above 0, up to 86400")
    return value


_SETTINGS: dict[str, Callable[[Any], Any]] = {
    "name": _text,
    "relay": lambda value: relay_url(_text(value)),
    "listen": lambda value: Address.parse(_text(value)),
}
_LINTER: dict[str, Callable[[Any], Any]] = {
    "name": _text,
    "command": _texts,
    "files": _texts,
    "format": _format,
    "timeout": _seconds,
}
