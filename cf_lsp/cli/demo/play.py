"""The demo's script, and the check at its end."""

import asyncio
import re
from contextlib import AsyncExitStack
from pathlib import Path

import click
from rich.console import Console
from rich.live import Live

from cf_lsp.cli.demo import checker
from cf_lsp.cli.demo.screen import draw
from cf_lsp.cli.demo.typist import Typist
from cf_lsp.relay.address import Address
from cf_lsp.relay.service import relay
from cf_lsp.system import programs

_ANN = """\
# Ann writes these lines,
# which push the code down,
# and she never pauses
# for the checker.
"""
_BOB = "tax + tip + "
_SECONDS = 8.0
_WORD = re.compile(r"\b[A-Za-z_]{3,30}\b")


def _target(text: str, word: str | None) -> tuple[str, re.Match[str]]:
    """A word on the screen for the checker to report. A text that has none gets one."""
    typed = set(_WORD.findall(_ANN + _BOB))
    start = 0
    for line in text.split("\n", 8)[:8]:
        for found in _WORD.finditer(text, start, start + len(line)):
            near = found.start() > 0 and found.end() - start <= 20
            first = near and not re.search(rf"\b{found[0]}\b", text[: found.start()])
            if first and found[0] not in typed and word in (None, found[0]):
                return text, found
        start += len(line) + 1
    return _target("\nmarked\n" + text, None)


async def play(folder: Path, text: str, word: str | None) -> None:
    text, target = _target(text, word)
    expected = _ANN + text[: target.start()] + _BOB + text[target.start() :]
    linter = {"name": "slow", "command": [*programs.own_command(), "demo", "--check", target[0]]}
    ann = Typist("Ann", folder / "ann" / "demo.txt", text, 0)
    bob = Typist("Bob", folder / "bob" / "demo.txt", text, target.start())
    both, console = [ann, bob], Console()
    async with AsyncExitStack() as stack:
        url = await stack.enter_async_context(relay(Address(), folder / "relay"))
        for typist in both:
            stack.push_async_callback(typist.stop)
        await asyncio.gather(*(typist.start(folder / "home", linter) for typist in both))
        await bob.command("join", invite=(await ann.command("share", relay=url))["invite"])
        caption = f"Two editors, two servers, a relay at {url}, a {checker.SECONDS} s checker"
        with Live(console=console, auto_refresh=False) as live:
            typing = asyncio.gather(
                ann.type(_ANN, _SECONDS / len(_ANN)), bob.type(_BOB, _SECONDS / len(_BOB))
            )
            rest = 100
            while rest and not (
                typing.done() and all(t.text == expected and t.marked for t in both)
            ):
                rest -= typing.done()
                await asyncio.sleep(0.05)
                live.update(draw(both, caption), refresh=True)
            await typing
    if not console.is_terminal:
        console.line()
    marked = ann.marked + bob.marked
    faults = ann.problems + bob.problems
    faults += [
        f"{each.name}'s text is not what was typed" for each in both if each.text != expected
    ]
    if set(marked) != {target[0]}:
        faults.append(f"the diagnostic was on {sorted(set(marked))}, not just on {target[0]!r}")
    if faults:
        raise click.ClickException("; ".join(faults))
    click.echo(f"The two buffers agree, and each of {len(_ANN + _BOB)} keystrokes is in them once.")
    click.echo(
        f"The diagnostic was on {target[0]!r} all {len(marked)} times that it was published."
    )
