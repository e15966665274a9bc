"""What only one process in a folder runs: the connection, the mirror, and perhaps a relay."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Protocol

from cf_lsp.config.settings import Config
from cf_lsp.mirror.context import History
from cf_lsp.mirror.mirror import Mirror
from cf_lsp.replica.relay_rows import ConnectionReport, ConnectionState
from cf_lsp.replica.timing import TIMING
from cf_lsp.replication.close_notice import CloseNotice
from cf_lsp.session.environment import Environment
from cf_lsp.session.events import DiskChanged, Event, FrameReceived
from cf_lsp.session.own_relay import OwnRelay
from cf_lsp.session.room_turns import RoomTurns
from cf_lsp.session.session import Session

if TYPE_CHECKING:
    from cf_lsp.room.channel import Channel
    from cf_lsp.room.connection import Connection
    from cf_lsp.room.invite import Invite

_QUIET_FAILURES = 4
"""A drop that mends within this many tries is not worth a message."""


class Loop(Protocol):
    """What the leader needs of the session's event loop."""

    session: Session

    def post(self, event: Event) -> None: ...

    def report(self, error: Exception) -> None: ...

    async def commit(self, *, durable: bool = False) -> None: ...


class Leader:
    """The work of the process that holds the folder's lock. Another takes over when it ends."""

    def __init__(
        self,
        loop: Loop,
        config: Config,
        history: History,
        environment: Environment,
        relay: OwnRelay | None,
    ) -> None:
        """`relay` has the host's own relay, if that is running already."""
        self._loop, self._session = loop, loop.session
        self._config, self._history, self._environment = config, history, environment
        self._membership = self._session.membership
        self._relay = relay or OwnRelay(self._membership)
        self._tasks: set[asyncio.Task[None]] = set()
        self._close_notices: dict[Invite, Connection] = {}
        self.connection: Connection | None = None
        self._said_offline = False
        self._watcher = environment.watch(
            self._session.membership.root, lambda paths: loop.post(DiskChanged(paths))
        )
        self._relay.follow(self._session, self._heard)
        self._connect()

    def prepare(self) -> None:
        """Follow the membership and the uplink. Call before each commit of the session."""
        session, uplink = self._session, self._uplink
        rereads = uplink.repair.wants_reread and uplink.channel.connected
        if self._has_moved() or rereads:
            self._connect()
        elif uplink.closed:
            self._report(ConnectionState.CLOSED, uplink.closed, 0)
            self._hang_up()
        elif uplink.channel.connected and uplink.caught_up:
            self._report(ConnectionState.CONNECTED)
            if self._said_offline and not session.store.count_unsent():
                self._said_offline = False
                session.notices.everywhere("Online again, and everything is sent")
        for invite in session.membership.former if session.membership.host else ():
            self._send_close_notice(invite)
        if session.mirror is None and session.may_mirror:
            mirror = session.start_mirror(self._history, self._loop.commit, self._watcher)
            turns = RoomTurns(session, mirror, self._history, self._loop.commit)
            for work in (turns, mirror):  # in this order, so that turns get the disk first
                self._start(asyncio.create_task(self._keep_running(work)))

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        connections = [*self._close_notices.values(), *filter(None, [self.connection])]
        closing = [each.close() for each in connections]
        await asyncio.gather(*self._tasks, *closing, return_exceptions=True)
        self._watcher.close()
        await self._relay.aclose()

    def _has_moved(self) -> bool:
        """Follow a new membership, and return whether it calls for a new connection."""
        if self._membership is self._session.membership:
            return False
        self._relay.follow(self._session, self._heard)
        self._membership = membership = self._session.membership
        invite = membership.invite
        return self._uplink.channel.invite != invite or self._route != membership.route(invite)

    def _start(self, task: asyncio.Task[None]) -> None:
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _keep_running(self, work: Mirror | RoomTurns) -> None:
        """Run a task, and run it again after a failure, such as a full disk."""
        while True:
            try:
                await work.run()
            except Exception as error:
                self._loop.report(error)
                await asyncio.sleep(TIMING.retry_after_fault)

    def _connect(self) -> None:
        self._hang_up()
        self._uplink = self._session.start_uplink(self._token())
        self._route = self._session.membership.route(self._uplink.channel.invite)
        self._report(ConnectionState.CONNECTING)
        if not self._uplink.closed:
            self.connection = self._dial(self._uplink.channel, self._failed)

    def _dial(self, channel: Channel, failed: Callable[[str, int], None]) -> Connection:
        route = self._session.membership.route(channel.invite)
        return self._environment.connect(channel, self._heard, failed, route)

    def _hang_up(self) -> None:
        connection, self.connection = self.connection, None
        if connection is not None:
            self._close_in_background(connection)

    def _close_in_background(self, connection: Connection) -> None:
        connection.stop()
        self._start(asyncio.create_task(connection.close()))

    def _token(self) -> str:
        """The relay's token, which goes only to a relay that the user has chosen."""
        membership, config = self._session.membership, self._config
        chosen = membership.host or membership.invite.relay == config.relay
        return config.relay_token if chosen else ""

    def _heard(self) -> None:
        self._loop.post(FrameReceived())

    def _failed(self, cause: str, failures: int) -> None:
        self._report(ConnectionState.OFFLINE, cause, failures)
        if not failures:
            self._session.notices.everywhere(f"Sharing has stopped. Refused by {cause}")
        elif failures == _QUIET_FAILURES:
            self._said_offline = True
            self._session.notices.everywhere(
                f"Offline; your edits will be sent on reconnecting. Lost {cause}"
            )
        self._heard()

    def _report(
        self, state: ConnectionState, cause: str | None = None, failures: int | None = None
    ) -> None:
        session, invite = self._session, self._uplink.channel.invite
        report = ConnectionReport(session.process, invite.key, state, cause, failures, invite.relay)
        session.tables.connection.set(report)

    def _send_close_notice(self, invite: Invite) -> None:
        told, room = self._session.tables.close_notices, invite.key
        if room in told and invite in self._close_notices:
            self._close_in_background(self._close_notices.pop(invite))
        elif room not in told and invite not in self._close_notices:
            said: Callable[[], None] = partial(told.put, room, True)
            channel = CloseNotice(invite, self._config.name, self._token(), said).channel
            self._close_notices[invite] = self._dial(channel, lambda *_: None)
