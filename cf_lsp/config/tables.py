"""Reading TOML files of settings, and checking their values."""

import codecs
import difflib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

Check = Callable[[Any], Any]

_MOST_BYTES = 1 << 20
_BOMS = {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


def read(file: Path, problems: list[str]) -> tuple[dict[str, Any], bytes]:
    """The table, which is empty if the file is missing or wrong, and the file's bytes."""
    try:
        if not file.exists():
            return {}, b""
        if not file.is_file():
            raise ValueError("it is not a regular file")
        with file.open("rb") as stream:
            data = stream.read(_MOST_BYTES + 1)
        return _parsed(data), data
    except (OSError, ValueError, RecursionError) as error:
        problems.append(f"{file}: {getattr(error, 'strerror', None) or error}")
        return {}, b""


def _parsed(data: bytes) -> dict[str, Any]:
    if len(data) > _MOST_BYTES:
        raise ValueError(f"it is larger than {_MOST_BYTES >> 20} MiB")
    try:
        decoded = data.decode(_BOMS.get(data[:2], "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not UTF-8: save the file as UTF-8") from None
    if "\0" in decoded:
        raise ValueError("it looks like UTF-16 with no byte order mark: save the file as UTF-8")
    import tomllib  # here, since most starts find no file

    return tomllib.loads(decoded.replace("\r\n", "\n").replace("\r", "\n"))


def checked(
    table: dict[str, Any], checks: Mapping[str, Check], others: Iterable[str] = ()
) -> dict[str, Any]:
    """Return a table's values, each checked. `others` are keys that someone else checks."""
    values = {}
    for key, value in table.items():
        if key not in checks:
            near = difflib.get_close_matches(key.lower(), [*checks, *others], 1)
            raise ValueError(f"{key:.60}: unknown key" + "".join(f"; try {k}" for k in near))
        try:
            if value is not None:
                values[key] = checks[key](value)
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None
    return values


def text(value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError("expected a string that is not empty")
    return value


def texts(value: object) -> list[str]:
    if not isinstance(value, list) or not value or not all(isinstance(v, str) for v in value):
        raise ValueError('expected a list of strings, such as ["a", "b"]')
    return value


def flag(value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError("expected true or false")
    return value


def seconds(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value <= 86_400:
        raise ValueError("expected a number of seconds above 0, up to 86400")
    return value


def one_of(*choices: object) -> Check:
    def check(value: object) -> object:
        if isinstance(value, bool) or value not in choices:
            raise ValueError(f"expected one of {', '.join(map(repr, choices))}, not {value!r:.40}")
        return value

    return check
