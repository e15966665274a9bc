"""Waiting for a folder and its room to come level, on the way in and on the way out."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from cf_lsp.replica.membership import CannotShare
from cf_lsp.replica.relay_rows import ConnectionReport, ConnectionState
from cf_lsp.replica.timing import TIMING
from cf_lsp.storage.errors import StoreError
from cf_lsp.system.disk import FileError

if TYPE_CHECKING:
    from cf_lsp.session.runner import RoomRunner

Report = Callable[[str, int, int], None]
"""Gets what is being done, how much of it is, and how much there is."""


async def arrive(runner: RoomRunner, report: Report, *, must_connect: bool) -> None:
    """Until the disk and the buffers follow the room, and the relay has what is to be sent."""
    session, most_unsent = runner.session, 0

    def connected() -> bool:
        if session.uplink is not None:
            report("Receiving", *session.uplink.progress)
        said = _connection(runner)
        return bool(said and said.state is ConnectionState.CONNECTED) or bool(
            _setback(runner) or runner.fault
        )

    def entered() -> bool:
        if session.mirror is not None:
            done = len(session.tables.disk)
            what = "Reading" if session.membership.host else "Writing"
            report(what, done, done + session.mirror.waiting)
        return session.entered or bool(runner.fault)

    def sent() -> bool:
        nonlocal most_unsent
        unsent = sum(session.store.unsent().values())
        most_unsent = max(most_unsent, unsent)
        report("Sending", most_unsent - unsent, most_unsent)
        return not unsent or bool(_setback(runner))

    runner.fault = None
    await runner.until(connected)
    if (cause := _setback(runner)) and (must_connect or not session.entered):
        raise CannotShare(cause)
    if not await runner.until(entered) or runner.fault:
        raise CannotShare(str(runner.fault or "the folder has left the room"))
    await runner.until(lambda: session.attachments.attached, TIMING.attach)
    session.sync()
    await runner.until(sent)


async def drain(runner: RoomRunner) -> int:
    """Bring the disk in step, give the relay a moment, and say how much it has not got."""
    session = runner.session
    with suppress(StoreError, FileError):
        while session.entered and runner.step(hurry=True):
            pass
        await runner.until(lambda: not session.store.unsent() or _setback(runner), TIMING.goodbye)
        return sum(session.store.unsent().values())
    return 0


def _connection(runner: RoomRunner) -> ConnectionReport | None:
    """What a running leader says of the present invite's room."""
    said = runner.session.tables.connection.get()
    if said is None or said.room != runner.session.membership.invite.key:
        return None
    return said if runner.liveness.is_running(said.process) else None


def _setback(runner: RoomRunner) -> str | None:
    """Why there is no connection, once each relay has been tried."""
    said, membership = _connection(runner), runner.session.membership
    if said is None:
        return None
    if said.state is ConnectionState.CLOSED:
        return said.cause
    # The host's own relay takes a moment to start.
    tries = membership.invite.relay.count(",") + 1 + (2 if membership.listen else 0)
    failed = said.state is ConnectionState.OFFLINE and not 0 < (said.failures or 0) < tries
    return f"cannot use {said.cause}" if failed else None
