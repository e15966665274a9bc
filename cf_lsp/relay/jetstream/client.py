"""The connection to NATS. Whatever goes wrong on it is a StorageError."""

import asyncio
import contextlib
import json
import logging
from collections.abc import Awaitable, Callable, Iterator, Sequence
from typing import Any

import nats.errors
from nats.aio.client import Client as Connection
from nats.aio.msg import Msg

from cf_lsp.relay.log import PIECE, CannotServe, StorageError

Json = dict[str, Any]
Message = Msg

LARGEST_MESSAGE = PIECE + 4096
_PATIENCE = 4.0
_MOST_PENDING = 32 << 20

_logger = logging.getLogger(__name__)


class ApiError(StorageError):
    """JetStream has answered, and said no."""

    def __init__(self, error: Json) -> None:
        super().__init__(f"JetStream says: {error.get('description')}")
        self.code = error.get("err_code")


class NoJetStreamError(StorageError):
    """Nothing listens for the request."""


class NatsClient:
    """Requests, messages and subscriptions over a connection that comes back when it drops."""

    def __init__(self, servers: Sequence[str], disconnected: Callable[[], None]) -> None:
        self._connection = Connection()
        self._servers, self._disconnected = servers, disconnected
        self._revival: asyncio.Task[None] | None = None
        self._serving = False
        self._trouble = ""

    async def connect(self) -> None:
        connection = Connection()
        try:
            await connection.connect(
                list(self._servers),
                name="cf-lsp relay",
                no_echo=True,
                error_cb=self._note,
                disconnected_cb=self._drop,
                closed_cb=self._closed,
                max_reconnect_attempts=1,
                reconnect_time_wait=1,
                ping_interval=3,
                flush_timeout=_PATIENCE,
            )
        except (nats.errors.Error, OSError, ValueError, ImportError) as error:
            # Not the URLs, which may hold passwords.
            raise CannotServe(f"cannot connect to NATS: {self._trouble or error}") from None
        # A wrong URL must fail at the start, but an outage must never end the relay.
        connection.options["max_reconnect_attempts"] = -1
        self._connection, self._serving = connection, True

    @property
    def roomy(self) -> bool:
        return self._connection.max_payload >= LARGEST_MESSAGE

    async def close(self) -> None:
        if self._revival:
            self._revival.cancel()
        if self._serving:
            self._serving = False
            with contextlib.suppress(nats.errors.Error, OSError):
                await asyncio.wait_for(self._connection.close(), _PATIENCE)

    async def api(self, operation: str, request: Json | None = None) -> Json:
        return await self.ask(
            f"$JS.API.{operation}", json.dumps(request).encode() if request else b""
        )

    async def ask(self, subject: str, body: bytes, headers: dict[str, str] | None = None) -> Json:
        with self._guarded():
            reply = await self._connection.request(subject, body, _PATIENCE, headers=headers)
            answer: Json = json.loads(reply.data)
        if "error" in answer:
            raise ApiError(answer["error"])
        return answer

    async def tell(self, subject: str, body: bytes, reply: str = "") -> None:
        with self._guarded():
            await self._connection.publish(subject, body, reply)

    def inbox(self) -> str:
        return self._connection.new_inbox()

    async def listen(
        self, subject: str, hear: Callable[[Message], None]
    ) -> Callable[[], Awaitable[None]]:
        """Subscribe to a subject, whose messages may be lost. Return what unsubscribes."""

        async def deliver(message: Message) -> None:
            hear(message)

        async def stop() -> None:
            with contextlib.suppress(nats.errors.Error, OSError):
                await subscription.unsubscribe()

        with self._guarded():
            subscription = await self._connection.subscribe(
                subject, cb=deliver, pending_bytes_limit=_MOST_PENDING
            )
        return stop

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        if not self._connection.is_connected:
            raise StorageError("NATS is out of reach")
        try:
            yield
        except nats.errors.NoRespondersError:
            raise NoJetStreamError("JetStream does not answer") from None
        except (nats.errors.Error, OSError, ValueError) as error:
            raise StorageError(str(error) or type(error).__name__) from None

    async def _note(self, error: Exception) -> None:
        trouble = str(error) or type(error).__name__
        if self._serving and trouble != self._trouble:
            _logger.warning("NATS: %s", trouble)
        self._trouble = trouble

    async def _drop(self) -> None:
        self._disconnected()

    async def _closed(self) -> None:
        """Connect anew: nats-py gives up after most errors, such as a changed password."""
        if self._serving and (self._revival is None or self._revival.done()):
            self._revival = asyncio.create_task(self._revive())

    async def _revive(self) -> None:
        while self._connection.is_closed:
            await asyncio.sleep(1)
            with contextlib.suppress(CannotServe):
                await self.connect()
