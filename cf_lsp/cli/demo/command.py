"""The `demo` command, and its sample text."""

import asyncio
import tempfile
from pathlib import Path

import click

from cf_lsp.cli import terminal
from cf_lsp.cli.demo import checker
from cf_lsp.cli.demo.revert import show_revert
from cf_lsp.system import disk

_SAMPLE = """\
def total(prices):
    amount = 0
    for price in prices:
        amount += price
    return amuont
"""
_MOST_CHARACTERS = 2_000_000


@click.command()
@click.argument(
    "file", required=False, type=click.Path(exists=True, dir_okay=False, path_type=Path)
)
@click.option("--check", hidden=True, help="Be the demo's slow checker, and report this word.")
def demo(file: Path | None, check: str | None) -> None:
    """Watch two editors type into a copy of FILE while a slow checker runs, then a revert."""
    if check:
        checker.main(check)
        return
    from cf_lsp.cli.demo.play import play  # it loads pygls, which --help has no need of

    text = _SAMPLE if file is None else _read(file)
    with tempfile.TemporaryDirectory(prefix="cf-lsp-demo-") as folder:
        asyncio.run(play(Path(folder), text, "amuont" if file is None else None))
        show_revert(Path(folder).resolve() / "turns")


def _read(file: Path) -> str:
    try:
        saved = disk.read(file)
    except disk.FileError as error:
        raise click.ClickException(terminal.safe(str(error))) from None
    if saved is None or len(saved.text) > _MOST_CHARACTERS:
        raise click.ClickException(f"the demo takes up to {_MOST_CHARACTERS:,} characters")
    return saved.text.replace("\r", "\n")
