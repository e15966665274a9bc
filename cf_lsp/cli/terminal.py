"""Writing users' text where it may meet a terminal."""

import json
import re
import sys

import click

_CONTROL = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def safe(text: str) -> str:
    """With every character that could command a terminal spelled out. Tabs and newlines stay."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text.replace("\r\n", "\n"))


def one_line(text: str, width: int = 1000) -> str:
    line = safe(text).replace("\n", "⏎").replace("\t", " ")
    return line if len(line) <= width else line[: width - 1] + "…"


def say(text: str, *, color: bool | None = None) -> None:
    """Print a line, whatever the terminal's encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    click.echo(text.encode(encoding, "backslashreplace").decode(encoding), color=color)


def remark(text: str) -> None:
    click.echo(safe(text), err=True)


def say_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2))


def pour(text: str, encoding: str = "utf-8") -> None:
    """A file's content: exact into a pipe, and harmless on a terminal."""
    if sys.stdout.isatty():
        say(safe(text).removesuffix("\n"))
    else:
        try:
            data = text.encode(encoding)
        except UnicodeEncodeError:
            data = text.encode("utf-8", "surrogatepass")
        click.echo(data, nl=False)
