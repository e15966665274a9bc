"""`cf-lsp relay`."""

import asyncio
import contextlib
import logging
import math
import os
import re
import signal
import ssl
import sys
from pathlib import Path

import click

from cf_lsp.relay import service
from cf_lsp.relay.address import Address
from cf_lsp.relay.limits import DAY, Limits
from cf_lsp.relay.log import CannotServe
from cf_lsp.system.home import data_folder

_DEFAULTS = Limits()
_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_MOST_TOKEN = 1024


def _size(text: str) -> int:
    found = re.fullmatch(r"([1-9][0-9]{0,17}) ?(?:([KMG])(?:iB)?)?", text, re.IGNORECASE)
    if not found:
        raise ValueError(f"a size looks like 4096, 64KiB, 32MiB or 2GiB, not {text!r:.80}")
    return int(found[1]) << 10 * " KMG".index((found[2] or " ").upper())


def _spelled(size: int) -> str:
    return f"{size >> 20}MiB" if size % (1 << 30) else f"{size >> 30}GiB"


@click.command(context_settings={"show_default": True})
@click.option("--listen", default="127.0.0.1:7878", metavar="HOST:PORT", type=Address.parse)
@click.option(
    "--data",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Where to keep the rooms.  [default: relay, in the data folder]",
)
@click.option("--nats", metavar="URL", help="Keep them in NATS JetStream. Commas separate servers.")
@click.option(
    "--replicas",
    type=click.IntRange(1, 5),
    help="Copies of each new room in NATS.  [default: 3 in a cluster, else 1]",
)
@click.option("--cert", type=_FILE, help="A certificate chain in PEM, to serve wss://.")
@click.option("--key", type=_FILE, help="Its private key, unless that is in the same file.")
@click.option(
    "--token",
    envvar="CF_LSP_RELAY_TOKEN",
    show_envvar=True,
    help="Only those who have this may create rooms.",
)
@click.option(
    "--expire-days",
    default=_DEFAULTS.idle / DAY,
    type=click.FloatRange(0, min_open=True),
    help="Delete a room that nobody has been in for this long.",
)
@click.option("--max-rooms", default=_DEFAULTS.rooms, type=click.IntRange(0))
@click.option("--max-connections", default=_DEFAULTS.connections, type=click.IntRange(1))
@click.option("--max-room-size", default=_spelled(_DEFAULTS.room_size), type=_size, metavar="SIZE")
@click.option(
    "--max-rate",
    default=_spelled(_DEFAULTS.rate),
    type=_size,
    metavar="SIZE",
    help="What one connection may send in a second.",
)
def relay(
    listen: Address,
    data: Path | None,
    nats: str | None,
    replicas: int | None,
    cert: Path | None,
    key: Path | None,
    token: str | None,
    expire_days: float,
    max_rooms: int,
    max_connections: int,
    max_room_size: int,
    max_rate: int,
) -> None:
    """Run a relay, which passes edits between collaborators."""
    servers = [each.strip() for each in (nats or "").split(",") if each.strip()]
    secret = os.fsencode(token or "")
    for wrong, complaint in [
        (nats is not None and not servers, "--nats needs a URL such as nats://127.0.0.1:4222"),
        (servers and data, "--nats takes the place of --data: give one of them"),
        (replicas and not servers, "--replicas needs --nats"),
        (key and not cert, "--key needs --cert"),
        (token == "", "--token is empty, which would let anyone create rooms"),
        (len(secret) > _MOST_TOKEN, f"--token is at most {_MOST_TOKEN} bytes"),
        (math.isnan(expire_days), "--expire-days needs a number"),
    ]:
        if wrong:
            raise click.UsageError(complaint)
    limits = Limits(
        rooms=max_rooms,
        connections=max_connections,
        room_size=max_room_size,
        rate=max_rate,
        idle=expire_days * DAY,
        token=secret,
    )
    folder = None if servers else data or data_folder() / "relay"
    tls = _tls(cert, key) if cert else None
    running = service.relay(listen, folder, nats=servers, replicas=replicas, limits=limits, tls=tls)
    _allow_files(max_connections)
    # A port scan is no reason for a traceback.
    logging.getLogger("websockets.server").addFilter(lambda r: "handshake" not in str(r.msg))
    try:
        with contextlib.suppress(KeyboardInterrupt), asyncio.Runner(loop_factory=_loop) as runner:
            runner.run(_serve(running))
    except CannotServe as error:
        raise click.ClickException(str(error)) from None


def _loop() -> asyncio.AbstractEventLoop:
    """Under load, asyncio's own loop leaves too little time to catch up after a slow sync."""
    if sys.platform == "win32":
        return asyncio.new_event_loop()
    import uvloop

    return uvloop.new_event_loop()


def _tls(cert: Path, key: Path | None) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(cert, key, password="")  # or OpenSSL would prompt for one
    except OSError as error:
        raise click.ClickException(
            f"--cert and --key need a certificate and its unencrypted key, in PEM: {error}"
        ) from None
    return context


def _allow_files(connections: int) -> None:
    """The usual soft limit on open files is below the default number of connections."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 2 * connections + 64
        if 0 <= soft < wanted:
            with contextlib.suppress(ValueError, OSError, OverflowError):
                most = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
                resource.setrlimit(resource.RLIMIT_NOFILE, (most, hard))


async def _serve(running: contextlib.AbstractAsyncContextManager[str]) -> None:
    stop = asyncio.Event()
    with contextlib.suppress(NotImplementedError):  # Windows
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stop.set)
    async with running as url:
        click.echo(f"Relay listening on {url}")
        await stop.wait()
