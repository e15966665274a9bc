"""`cf-lsp relay`."""

import asyncio
import contextlib
import logging
import signal
from pathlib import Path

import click

from cf_lsp.relay import service
from cf_lsp.relay.address import Address
from cf_lsp.relay.log import CannotServe
from cf_lsp.workspace.home import data_folder


@click.command()
@click.option("--listen", default="127.0.0.1:7878", metavar="HOST:PORT", show_default=True)
@click.option(
    "--data",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Where to keep the rooms.  [default: relay, in the data folder]",
)
def relay(listen: str, data: Path | None) -> None:
    """Run a relay, which passes edits between collaborators."""
    try:
        address = Address.parse(listen)
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--listen") from None
    # A port scan or a health check is no reason for a traceback.
    logging.getLogger("websockets").addFilter(lambda record: "handshake" not in str(record.msg))
    try:
        with contextlib.suppress(KeyboardInterrupt):
            asyncio.run(_serve(address, data or data_folder() / "relay"))
    except CannotServe as error:
        raise click.ClickException(str(error)) from None


async def _serve(address: Address, data: Path) -> None:
    stop = asyncio.Event()
    with contextlib.suppress(NotImplementedError):  # Windows
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stop.set)
    async with service.relay(address, data) as url:
        click.echo(f"Relay listening on {url}")
        await stop.wait()
