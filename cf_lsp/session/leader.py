"""What the process that keeps a folder runs: the connection, the watcher, and perhaps a relay."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from cf_lsp.config.settings import Config
from cf_lsp.mirror.context import History
from cf_lsp.mirror.watcher import Watcher
from cf_lsp.replica.relay_rows import ConnectionReport, ConnectionState
from cf_lsp.replica.timing import TIMING
from cf_lsp.replication.close_notice import CloseNotice
from cf_lsp.room.channel import Channel
from cf_lsp.room.invite import Invite
from cf_lsp.session.own_relay import OwnRelay
from cf_lsp.session.session import Session

if TYPE_CHECKING:
    from cf_lsp.room.connection import Connection

_QUIET_FAILURES = 4
"""A drop that mends within this many tries is not worth a message."""


class Leader:
    def __init__(
        self,
        session: Session,
        config: Config,
        history: History,
        heard: Callable[[], None],
        relay: OwnRelay | None,
    ) -> None:
        """`relay` has the host's own relay, if that is running already."""
        self._session = session
        self._config = config
        self._history = history
        self._heard = heard
        self._loop = asyncio.get_running_loop()
        self._relay = relay or OwnRelay(session.membership)
        self._tasks: set[asyncio.Task[None]] = set()
        self._close_notices: dict[Invite, Connection] = {}
        self._watcher: Watcher | None = None
        self._watched_at = 0.0
        self._connection: Connection | None = None
        self._said_offline = False
        self._relay.follow(session, heard)
        self._connect()

    def wake(self) -> None:
        uplink = self._uplink
        if uplink.channel.connected and uplink.caught_up and not uplink.closed:
            self._report(ConnectionState.CONNECTED)
            if self._said_offline and not self._session.store.unsent():
                self._said_offline = False
                self._session.notices.everywhere("Online again, and everything is sent")
        if self._connection is not None:
            self._connection.wake()

    def step(self) -> None:
        session, uplink = self._session, self._uplink
        rereads = uplink.repair.wants_reread and uplink.channel.connected
        self._relay.follow(session, self._heard)
        invite = session.membership.invite
        moved = uplink.channel.invite != invite or self._route != session.membership.route(invite)
        if moved or rereads:
            self._connect()
        elif uplink.closed:
            self._report(ConnectionState.CLOSED, uplink.closed, 0)
            self._hang_up()
        for invite in session.membership.former if session.membership.host else ():
            self._send_close_notice(invite)
        if session.mirror is not None and session.entered:
            old, folders = self._watcher, session.mirror.folders
            failed = old is not None and old.failed
            session.mirror.survey_seconds = TIMING.unwatched_survey if failed else TIMING.survey
            again = failed and self._loop.time() - self._watched_at > TIMING.retry_relay
            if folders and (old is None or old.folders != folders or again):
                self._watcher = Watcher(session.membership.root, folders, self._saw)
                self._watched_at = self._loop.time()
                if old is not None:
                    self._tasks.add(asyncio.create_task(asyncio.to_thread(old.close)))
        self._tasks = {task for task in self._tasks if not task.done()}

    async def close(self) -> None:
        if self._watcher is not None:
            self._watcher.close()
        for task in self._tasks:
            task.cancel()
        connections = [*self._close_notices.values(), *filter(None, [self._connection])]
        closing = [each.close() for each in connections]
        await asyncio.gather(*self._tasks, *closing, return_exceptions=True)
        await self._relay.aclose()

    def _connect(self) -> None:
        self._hang_up()
        self._uplink = self._session.keep(self._history, self._token())
        self._route = self._session.membership.route(self._uplink.channel.invite)
        self._report(ConnectionState.CONNECTING)
        if not self._uplink.closed:
            self._connection = self._dial(self._uplink.channel, self._failed)

    def _dial(self, channel: Channel, failed: Callable[[str, int], None]) -> "Connection":
        from cf_lsp.room.connection import Connection  # slow to load

        return Connection(
            channel, self._heard, failed, self._session.membership.route(channel.invite)
        )

    def _hang_up(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            self._closing(connection)

    def _closing(self, connection: "Connection") -> None:
        connection.stop()
        self._tasks.add(asyncio.create_task(connection.close()))

    def _token(self) -> str:
        """It goes only to a relay that the user has chosen."""
        membership, config = self._session.membership, self._config
        chosen = membership.host or membership.invite.relay == config.relay
        return config.relay_token if chosen else ""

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

    def _saw(self, paths: list[str]) -> None:
        if (mirror := self._session.mirror) is not None:
            mirror.notice(paths) if paths else mirror.survey_soon()
            self._heard()

    def _send_close_notice(self, invite: Invite) -> None:
        told, room = self._session.tables.close_notices, invite.key
        if room in told and invite in self._close_notices:
            self._closing(self._close_notices.pop(invite))
        elif room not in told and invite not in self._close_notices:
            said = partial(told.__setitem__, room, True)
            channel = CloseNotice(invite, self._config.name, self._token(), said).channel
            self._close_notices[invite] = self._dial(channel, lambda *_: None)
