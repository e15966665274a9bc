"""The relay on WebSockets."""

import asyncio
import contextlib
import importlib.util
import logging
import os
import ssl
from collections.abc import AsyncIterator, Sequence
from functools import partial
from pathlib import Path

from websockets.asyncio.server import ServerConnection, serve

from cf_lsp.relay.address import Address
from cf_lsp.relay.handler import MAX_HELLO, Handler
from cf_lsp.relay.hub import Hub
from cf_lsp.relay.limits import Limits
from cf_lsp.relay.link import Link
from cf_lsp.relay.log import Backend, CannotServe, StorageError
from cf_lsp.relay.routes import Routes, no_routes
from cf_lsp.relay.sqlite.backend import SqliteBackend
from cf_lsp.relay.strangers import MOST_STRANGERS, Strangers
from cf_lsp.relay.tasks import BackgroundTasks

_DEFAULTS = Limits()

_logger = logging.getLogger(__name__)
_silent = logging.getLogger(f"{__name__}.strangers")
"""Keeps a port scan from filling the host's terminal with tracebacks."""
_silent.disabled = True


@contextlib.asynccontextmanager
async def relay(
    address: Address,
    folder: Path | None,
    *,
    nats: Sequence[str] = (),
    replicas: int | None = None,
    limits: Limits = _DEFAULTS,
    tls: ssl.SSLContext | None = None,
) -> AsyncIterator[str]:
    """Run a relay, and give its URL. With no folder and no NATS servers, rooms live in memory."""
    async with _backend(folder, nats, replicas) as backend, BackgroundTasks() as tasks:
        hub = Hub(backend, limits, tasks.spawn)
        private = limits.serves is not None
        strangers = Strangers() if private else None

        async def handle(link: ServerConnection) -> None:
            assert isinstance(link, Link)
            await Handler(hub, limits, link).handle()

        try:
            server = await serve(
                handle,
                *address,
                ssl=tls,
                create_connection=partial(Link, strangers=strangers),  # type: ignore[arg-type]
                process_request=no_routes if private else Routes(hub, backend).answer,
                logger=_silent if private else None,
                server_header=None,
                compression=None,
                max_size=MAX_HELLO,
                max_queue=1,
                ping_interval=None,
                close_timeout=1,
                backlog=MOST_STRANGERS if private else 1024,
            )
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise CannotServe(f"cannot listen on {address.host}:{address.port}: {cause}") from None
        tasks.spawn(_expire(hub, limits))
        try:
            port = next(iter(server.sockets)).getsockname()[1]
            yield address._replace(port=port).url("wss" if tls else "ws")
        finally:
            links = server.connections
            server.close()
            # Those that do not read would hold the close up for ever.
            await asyncio.wait([closed := asyncio.create_task(server.wait_closed())], timeout=1)
            for link in links:
                link.transport.abort()
            await closed


@contextlib.asynccontextmanager
async def _backend(
    folder: Path | None, nats: Sequence[str], replicas: int | None
) -> AsyncIterator[Backend]:
    if not nats:
        with contextlib.closing(SqliteBackend(folder)) as local:
            yield local
        return
    if importlib.util.find_spec("nats") is None:
        raise CannotServe("--nats needs nats-py: install it, as with pipx inject cf-lsp nats-py")
    from cf_lsp.relay.jetstream.backend import jetstream

    async with jetstream(nats, replicas) as shared:
        yield shared


async def _expire(hub: Hub, limits: Limits) -> None:
    while True:
        # Not at once: after a long outage, peers get the time to come back to their rooms.
        await asyncio.sleep(min(limits.grain, 600))
        try:
            await hub.expire()
        except StorageError as error:
            _logger.warning("Idle rooms could not be expired: %s", error)
