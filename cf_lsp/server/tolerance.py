"""Reads the messages of editors that speak a later or a looser LSP than our types describe."""

from collections.abc import Callable
from enum import Enum
from typing import Any

from cattrs import Converter
from lsprotocol import types

Json = dict[str, Any]

_DEEPEST = 8
_MOST_TRIES = 2000


def allow_unknown_values(converter: Converter) -> None:
    """Keep an enumeration's value as it came if it is none that we know, as LSP asks."""

    def member(value: object, kind: type[Enum]) -> object:
        if not isinstance(value, int | str):
            raise TypeError("an enumeration's value is a number or a string")
        return next((each for each in kind if each.value == value), value)

    for kind in vars(types).values():
        if isinstance(kind, type) and issubclass(kind, Enum):
            converter.register_structure_hook(kind, member)


def readable_part(capabilities: Json, is_readable: Callable[[Json], bool]) -> Json:
    """Return an editor's capabilities without those that have another shape than LSP 3.17 gives.

    To the server, a capability that is left out is one that the editor lacks.
    """
    tries = iter(range(_MOST_TRIES))

    def fits(path: list[str], value: object) -> bool:
        for key in reversed(path):
            value = {key: value}
        return isinstance(value, dict) and next(tries, None) is not None and is_readable(value)

    def kept(path: list[str], table: Json) -> Json:
        found = {}
        for key, value in table.items():
            if fits([*path, key], value):
                found[key] = value
            elif isinstance(value, dict) and len(path) < _DEEPEST:
                part = kept([*path, key], value)
                found |= {key: part} if fits([*path, key], part) else {}
        return found

    return kept([], capabilities)
