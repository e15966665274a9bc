"""The relay that a host runs itself when none is named, and the tunnel to it.

The membership says where to listen and which tunnel to run. The leader process runs both, writes
the address that they give into the invite, and reports to the other processes how that went.
"""

from __future__ import annotations

import asyncio
import socket
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from cf_lsp.relay import interfaces
from cf_lsp.relay.address import Address
from cf_lsp.relay.limits import Limits
from cf_lsp.relay.log import CannotServe
from cf_lsp.replica import membership as memberships
from cf_lsp.replica.membership import Membership
from cf_lsp.replica.relay_rows import OwnRelayReport
from cf_lsp.replica.timing import TIMING

if TYPE_CHECKING:
    from cf_lsp.session.session import Session

_MOST_CONNECTIONS = 500
_TUNNEL_HOSTS = ("127.0.0.1", "localhost")


class OwnRelay:
    """Keeps the relay and the tunnel that a membership asks for running, if it asks for any."""

    def __init__(self, membership: Membership) -> None:
        self._membership = membership
        self._plan = ""
        self._task: asyncio.Task[None] | None = None
        self._url: str | None = None
        self._fault: str | None = None
        self._news: list[str] = []
        self._changed: Callable[[], None] = lambda: None

    async def open(self) -> Membership:
        """Start for a new room. Return its membership with the port and the address filled in."""
        settled = asyncio.Event()
        self._changed = settled.set
        self._restart()
        await settled.wait()
        if self._url is None:
            raise CannotServe(self._fault)
        self._plan = self._membership.hosting
        return self._membership.at(self._url)

    def follow(self, session: Session, changed: Callable[[], None]) -> None:
        """Do what the session's membership now asks for. `changed` is called when there is news."""

        def tell() -> None:
            self._tell(session)
            changed()

        self._membership, self._changed = session.membership, tell
        if self._plan != self._membership.hosting:
            self._restart()
        self._tell(session)

    async def aclose(self) -> None:
        await _stop(self._task)

    def _restart(self) -> None:
        self._plan, self._url, self._fault = self._membership.hosting, None, None
        self._task = asyncio.create_task(self._run(self._task))

    def _tell(self, session: Session) -> None:
        """Put the present address into the invite, and report to the user and other processes."""
        if self._url and self._url != session.membership.invite.relay:
            stored = memberships.load(session.membership.place)
            if stored is not None and stored.hosting == self._plan:
                stored.at(self._url).save()
                session.follow(stored.at(self._url))
                self._news.append(
                    f"The room is now at {self._url}, so the invite has changed. Everyone has to "
                    "join with the new one, which sharing again gives"
                )
        while self._news:
            session.notices.everywhere(self._news.pop(0))
        settled = self._url or self._fault
        report = OwnRelayReport(session.process, self._plan, self._fault) if settled else None
        if session.tables.own_relay.get() != report:
            session.tables.own_relay.set(report)

    def _settle(self, url: str | None, fault: str | None = None) -> None:
        self._url, self._fault = url, fault
        self._changed()

    async def _run(self, previous: asyncio.Task[None] | None) -> None:
        await _stop(previous)
        failures = 0
        while self._membership.listen is not None:
            try:
                await self._serve(self._membership.listen)
            except CannotServe as error:
                failures += 1
                if failures == 2:  # of the first, whoever asked for the relay tells the user
                    self._news.append(f"The room's relay is not running: {error}")
                self._settle(None, str(error))
                await asyncio.sleep(TIMING.retry_relay)

    async def _serve(self, listen: Address) -> None:
        from cf_lsp.relay.service import relay  # slow to load

        if self._membership.tunnel and not (listen.everywhere or listen.host in _TUNNEL_HOSTS):
            raise CannotServe(f"a tunnel leads to 127.0.0.1, so it cannot reach {listen.host}")
        limits = Limits(connections=_MOST_CONNECTIONS, serves=self._is_hosts_room)
        async with relay(listen, self._membership.place / "relay", limits=limits) as url:
            if not listen.port:
                listen = listen._replace(port=urlsplit(url).port or 0)
                self._membership = replace(self._membership, listen=listen)
            if self._membership.tunnel:
                await self._run_tunnel(self._membership.tunnel, listen.port)
            old = self._membership.invite.relay
            self._settle(old if _still_reaches(old, listen) else url)
            await asyncio.Event().wait()

    async def _run_tunnel(self, words: tuple[str, ...], port: int) -> None:
        """Start the tunnel again whenever it ends, the less often the sooner it does."""
        from cf_lsp.session.tunnel import tunnel

        clock, failures = asyncio.get_running_loop().time, 0
        while True:
            began = clock()
            try:
                async with tunnel(words, port) as running:
                    self._settle(running.url)
                    ended = await running.ended()
                    self._news.append(f"Starting the tunnel again, since {ended}")
                    self._settle(None)
            except CannotServe as error:
                if failures == 1:
                    self._news.append(f"Others cannot reach the room: {error}")
                self._settle(None, str(error))
            failures = 1 if clock() - began > TIMING.slowest_tunnel_retry else failures + 1
            pause = TIMING.retry_tunnel * 2 ** min(failures - 1, 10)
            await asyncio.sleep(min(pause, TIMING.slowest_tunnel_retry))

    def _is_hosts_room(self, key: bytes) -> bool:
        """Say whether to serve a room. A former one tells latecomers that it is closed."""
        return any(key == each.key for each in (self._membership.invite, *self._membership.former))


def with_free_port(listen: Address) -> Address:
    """Replace port 0 by one that is free now."""
    if listen.port:
        return listen
    with socket.socket(socket.AF_INET6 if ":" in listen.host else socket.AF_INET) as probe:
        try:
            probe.bind(listen)
        except OSError as error:
            raise CannotServe(f"cannot listen on {listen.host}: {error.strerror}") from None
        return listen._replace(port=probe.getsockname()[1])


def _still_reaches(url: str, listen: Address) -> bool:
    """Say whether an invite's address is as good as before, on a machine that has several."""
    if not listen.everywhere or "," in url or urlsplit(url).port != listen.port:
        return False
    host = urlsplit(url).hostname or ""
    known = [socket.gethostname().lower(), *(ip for _, ip in interfaces.own_addresses())]
    return host in known and not interfaces.is_loopback(host)


async def _stop(task: asyncio.Task[None] | None) -> None:
    """End a task and wait for its cleanup, also if the caller is cancelled meanwhile."""
    if task is None:
        return
    if not task.cancelling():
        task.cancel()
    try:
        await asyncio.wait([task])
    finally:
        with suppress(asyncio.CancelledError):
            await asyncio.wait([task])
