"""The plain HTTP routes on a relay's port."""

from collections.abc import Iterator
from http import HTTPStatus
from typing import TYPE_CHECKING

from websockets.asyncio.server import ServerConnection
from websockets.http11 import Request, Response

from cf_lsp.relay.hub import Hub
from cf_lsp.relay.log import Backend, StorageError
from cf_lsp.room.frames import Cause

if TYPE_CHECKING:
    from prometheus_client import Metric

_COUNTERS = {
    "entries": "Entries made durable.",
    "received_bytes": "Bytes of frames from peers.",
    "sent_bytes": "Bytes of frames to peers.",
    "throttled_seconds": "Time for which peers were held to the rate limit.",
    "rooms_created": "Rooms created.",
    "rooms_expired": "Idle rooms deleted.",
}


def no_routes(link: ServerConnection, request: Request) -> Response | None:
    """Answer for a host's own relay, which tells a stranger nothing."""
    if "Upgrade" in request.headers:
        return None
    return link.respond(HTTPStatus.NOT_FOUND, "To join, give the whole invite to cf-lsp join.\n")


class Routes:
    """Answers `/health` and `/metrics`."""

    def __init__(self, hub: Hub, backend: Backend) -> None:
        self._hub, self._backend = hub, backend
        self._rooms: int | None = None

    async def answer(self, link: ServerConnection, request: Request) -> Response | None:
        """Answer a plain request. None lets a WebSocket through, on whatever path."""
        if "Upgrade" in request.headers:
            return None
        match request.path.partition("?")[0]:
            case "/health":
                try:
                    await self._backend.check()
                except StorageError as error:
                    return link.respond(HTTPStatus.SERVICE_UNAVAILABLE, f"{error}\n")
                return link.respond(HTTPStatus.OK, "ok\n")
            case "/metrics":
                return await self._metrics(link)
        return link.respond(HTTPStatus.NOT_FOUND, "A cf-lsp relay. See /health and /metrics.\n")

    async def _metrics(self, link: ServerConnection) -> Response:
        from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

        try:
            await self._backend.check()
            self._rooms = await self._backend.count()
        except StorageError:
            self._rooms = None
        registry = CollectorRegistry()
        registry.register(self)
        ProcessCollector(registry=registry)
        response = link.respond(HTTPStatus.OK, generate_latest(registry).decode())
        del response.headers["Content-Type"]
        response.headers["Content-Type"] = "text/plain; version=0.0.4; charset=utf-8"
        return response

    def collect(self) -> Iterator["Metric"]:
        from prometheus_client import core

        counters = self._hub.counters
        for name, meaning, value in [
            ("healthy", "Whether the back end works.", int(self._rooms is not None)),
            ("connections", "Connected peers.", counters.connections),
            ("open_rooms", "Rooms with peers at this relay.", len(self._hub.rooms)),
            ("rooms", "Rooms in the back end.", self._rooms),
        ]:
            yield core.GaugeMetricFamily(f"cf_relay_{name}", meaning, value)
        for name, meaning in _COUNTERS.items():
            yield core.CounterMetricFamily(f"cf_relay_{name}", meaning, getattr(counters, name))
        yield core.SummaryMetricFamily(
            "cf_relay_commit_seconds", "Durable writes.", counters.commits, counters.commit_seconds
        )
        refusals = core.CounterMetricFamily("cf_relay_refusals", "Refusals.", labels=["cause"])
        for cause in Cause:
            refusals.add_metric([cause.name.lower()], counters.refusals[cause])
        yield refusals
