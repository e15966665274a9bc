"""The text of a SARIF message: its string, its placeholders and its links (SARIF 2.1.0, 3.11)."""

import re
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from typing import Any

Json = dict[str, Any]

_LONGEST = 8000
"""More than is ever shown. It bounds what placeholders can grow to."""
_MOST_REPLACED = 200
_BRACES = re.compile(r"\{\{|}}|\{([0-9]{1,9})}")
_LINK = re.compile(
    r"(?<!\\)\[((?:[^][\\]|\\.){0,500})]\(([0-9]{1,9}|[a-z][a-z+.-]*:(?:[^\s()]|\(\w*\)){1,500})\)"
)
_ESCAPE = re.compile(r"\\([][\\])")


def template_of(message: Json, strings: Sequence[Mapping[str, Json]]) -> str:
    """Return a message's text as it is written, or the first in `strings` that has its id."""
    text = message.get("text")
    if not text and "id" in message:
        named = (table[message["id"]] for table in strings if message["id"] in table)
        text = next(named, {}).get("text")
    return (text or message.get("markdown") or "")[:_LONGEST]


def text_of(message: Json, strings: Sequence[Mapping[str, Json]], *, escaped: bool = True) -> str:
    """Return a message's text, with its placeholders filled in.

    `escaped` is false for a tool that does not double its braces, as the standard asks.
    """
    text, arguments = template_of(message, strings), message.get("arguments")
    escaped = escaped or (not message.get("text") and "id" in message)
    # A single brace shows that the tool quotes code as it is.
    if not arguments and not (escaped and not _has_single_brace(text)):
        return text

    def filled(found: re.Match[str]) -> str:
        if found[1] is None:
            return found[0][0]
        known = arguments and int(found[1]) < len(arguments)
        return str(arguments[int(found[1])])[:_LONGEST] if arguments and known else found[0]

    return _BRACES.sub(filled, text, _MOST_REPLACED)[:_LONGEST]


def _has_single_brace(text: str) -> bool:
    return text.count("{") != 2 * text.count("{{") or text.count("}") != 2 * text.count("}}")


def without_links(text: str, ids: Callable[[], Container[int]]) -> str:
    """Replace each link by its words, and by its address too if that leads out of the report.

    `calls[2](0)` is code, unless 0 is among the `ids` of the result's locations.
    """

    def plain(found: re.Match[str]) -> str:
        words, target = _ESCAPE.sub(r"\1", found[1]), found[2]
        if target.isdigit():
            return words if int(target) in ids() else found[0]
        if target.startswith("sarif:") or words == target:
            return words
        return f"{words} ({target})" if re.match(r"\w+://|mailto:|file:", target) else found[0]

    return _LINK.sub(plain, text, _MOST_REPLACED) if "](" in text else text


def location_ids(value: object) -> Iterator[int]:
    """List the numeric ids anywhere in a result. Only locations have them."""
    if isinstance(value, dict) and isinstance(value.get("id"), int):
        yield value["id"]
    if isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from location_ids(each)
