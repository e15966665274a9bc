"""The connection to NATS. Whatever goes wrong on it is a StorageError."""

import asyncio
import contextlib
import json
import logging
import ssl
from collections.abc import Awaitable, Callable, Iterator, Sequence
from typing import Any
from urllib.parse import unquote, urlsplit

import nats.errors
from nats.aio.client import Client as Connection
from nats.aio.msg import Msg

from cf_lsp.relay.log import PIECE, CannotServe, StorageError
from cf_lsp.room import certificates

Json = dict[str, Any]
Message = Msg

LARGEST_MESSAGE = PIECE + 4096
_PROBE = "cf.live.0.0.turn"
"""The subject of no room."""
_NO_ANSWER = "no answer"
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
        self.denial = ""
        """The last permission that NATS has refused. It answers such a request with silence."""

    async def connect(self) -> None:
        """Connect to one of the servers, or raise `CannotServe`."""
        first_trouble = ""
        for options in await self._ways_to_connect():
            connection, self._trouble = Connection(), ""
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
                    **options,
                )
            except (nats.errors.Error, OSError, ValueError, ImportError) as error:
                # Not the URLs, which may hold passwords.
                if first_trouble in ("", _NO_ANSWER):
                    first_trouble = self._trouble or _described(error)
                continue
            # A wrong URL must fail at the start, but an outage must never end the relay.
            connection.options["max_reconnect_attempts"] = -1
            self._connection, self._serving = connection, True
            return
        raise CannotServe(f"cannot connect to NATS: {first_trouble}")

    async def _ways_to_connect(self) -> list[dict[str, Any]]:
        """List the options to try, in order."""
        try:
            urls = [urlsplit(each if "//" in each else f"//{each}") for each in self._servers]
            secure = any(each.scheme == "tls" for each in urls)
            tls = {"tls": await asyncio.to_thread(certificates.client_context)} if secure else {}
        except ValueError:
            raise CannotServe("cannot connect to NATS: a URL is not nats://HOST:PORT") from None
        except OSError as error:
            raise CannotServe(f"cannot connect to NATS: {error}") from None
        # nats-py takes a URL's password as it is written, which leaves no way to have a / in it.
        logins: list[dict[str, Any]] = [{}]
        written = {(each.username, each.password) for each in urls if each.username}
        if len(written) == 1 and "%" in str(written):
            [(user, password)] = written
            as_user = {"user": unquote(user), "password": unquote(password or "")}
            logins.insert(0, {"token": unquote(user)} if password is None else as_user)
        # A server with `handshake_first` says nothing until TLS has begun.
        starts: list[dict[str, Any]] = (
            [tls, {**tls, "tls_handshake_first": True}] if secure else [tls]
        )
        return [login | start for start in starts for login in logins]

    async def check_limits(self) -> None:
        """Raise `CannotServe` unless the largest message gets through.

        One is sent, since an account may allow less than its server announces.
        """
        self._trouble, connection = "", self._connection
        if connection.max_payload >= LARGEST_MESSAGE:
            with contextlib.suppress(nats.errors.Error, OSError):
                await connection.publish(_PROBE, bytes(LARGEST_MESSAGE))
                await connection.flush(_PATIENCE)  # type: ignore[arg-type]
            if connection.is_connected:
                return
        raise CannotServe(
            f"NATS and the account need a max_payload of at least {LARGEST_MESSAGE:,} bytes"
        )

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
            denied = isinstance(error, TimeoutError) and self.denial
            cause = f"{_described(error)}, after {denied}" if denied else _described(error)
            raise StorageError(cause) from None

    async def _note(self, error: Exception) -> None:
        trouble = _described(error)
        if "permissions violation" in trouble.lower():
            self.denial = trouble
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


def _described(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        said = getattr(error, "verify_message", None) or error
        return f"its certificate is not trusted: {said}. {certificates.ADVICE}"
    return str(error) or (_NO_ANSWER if isinstance(error, TimeoutError) else type(error).__name__)
