"""Prints text, JSON and progress, so that no user's text can command the terminal."""

import json
import os
import re
import shutil
import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

import click

T = TypeVar("T")

_CONTROL = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def safe(text: str) -> str:
    """Spell out every character that could command a terminal. Tabs and newlines stay."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text.replace("\r\n", "\n"))


def one_line(text: str, most: int = 1000) -> str:
    line = safe(text).replace("\n", "⏎").replace("\t", " ")
    return line if len(line) <= most else line[: most - 1] + "…"


def padded(text: str, columns: int) -> str:
    return text + " " * (columns - width(text))


def width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len  # slow to load

    return cell_len(text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def progress(items: Sequence[T], what: str) -> Iterable[T]:
    """Go through the items, with a progress bar if standard error is a terminal."""
    if not sys.stderr.isatty():
        return items
    from rich.console import Console  # slow to load
    from rich.progress import track

    return track(items, what, console=Console(stderr=True), transient=True)


@contextmanager
def bars() -> Iterator[Callable[[str, int, int], None]]:
    """Show progress bars. Yields what to call with a step's name, its count done and its total."""
    if not sys.stderr.isatty():
        yield lambda *_: None
        return
    from rich.console import Console  # slow to load
    from rich.progress import Progress, TaskID

    steps: dict[str, TaskID] = {}
    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as shown:

        def report(what: str, done: int, total: int) -> None:
            if total and what not in steps:
                for earlier in steps.values():
                    shown.update(earlier, completed=1, total=1)
                steps[what] = shown.add_task(what)
            if total:
                shown.update(steps[what], completed=done, total=total)

        yield report


def say(text: str, *, color: bool | None = None) -> None:
    """Print a line, whatever the terminal's encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    click.echo(text.encode(encoding, "backslashreplace").decode(encoding), color=color)


def remark(text: str) -> None:
    click.echo(safe(text), err=True)


def say_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2))


def print_content(text: str, encoding: str = "utf-8") -> None:
    """Print a file's content: exact into a pipe, and harmless on a terminal."""
    if sys.stdout.isatty():
        say(safe(text).removesuffix("\n"))
    else:
        try:
            data = text.encode(encoding)
        except UnicodeEncodeError:
            data = text.encode("utf-8", "surrogatepass")
        click.echo(data, nl=False)


def warn(text: str) -> None:
    remark(f"cf-lsp: {one_line(text)}")


def has_colour() -> bool:
    return sys.stdout.isatty() and not os.environ.get("NO_COLOR")


def page(lines: Iterable[str]) -> None:
    """Print styled lines as git does: colour and a pager only on a terminal, and `NO_COLOR`."""
    text, on_terminal = "".join(f"{line}\n" for line in lines), sys.stdout.isatty()
    colour = has_colour()
    text = text if colour else click.unstyle(text)
    tall = text.count("\n") >= shutil.get_terminal_size().lines and sys.stdin.isatty()
    pager = os.environ.get("PAGER", "less" if tall else "")
    if text and not (on_terminal and pager and _show_in(pager, text)):
        say(text.removesuffix("\n"), color=colour)


def _show_in(pager: str, text: str) -> bool:
    """Give a text to a pager and wait for it. Return False if it cannot be started."""
    from cf_lsp.system import programs  # slow to load

    shell = os.name != "nt" and re.search(r"[|&;<>$`]", pager)
    data = text.encode(sys.stdout.encoding or "utf-8", "backslashreplace")
    interrupt = signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is the pager's
    try:
        command = ["sh", "-c", pager] if shell else programs.split(pager)
        programs.run(command, input=data, env={"LESS": "FRX", **os.environ})
    except (OSError, ValueError, IndexError):
        return False
    finally:
        signal.signal(signal.SIGINT, interrupt)
    return True


def diff_lines(diff: str) -> Iterator[str]:
    """Give the lines of a diff in their colours, harmless on a terminal."""
    for line in safe(diff).split("\n")[:-1]:
        colour = {"+": "green", "-": "red", "@": "cyan"}.get(line[:1])
        yield click.style(line, colour, bold=line.startswith("diff ") or None)
