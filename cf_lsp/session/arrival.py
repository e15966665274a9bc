"""Waits until a folder and its room agree, on entering the room and on leaving it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from cf_lsp.replica import membership as memberships
from cf_lsp.replica.membership import CannotShare
from cf_lsp.replica.relay_rows import ConnectionReport, ConnectionState, OwnRelayReport
from cf_lsp.replica.timing import TIMING
from cf_lsp.session.reach import likely_cause
from cf_lsp.storage.errors import StoreError
from cf_lsp.system.disk import FileError

if TYPE_CHECKING:
    from cf_lsp.session.runner import RoomRunner

Report = Callable[[str, int, int], None]
"""Gets what is being done, how much of it is, and how much there is."""


async def arrive(runner: RoomRunner, report: Report, *, must_connect: bool) -> None:
    """Wait until the disk and the buffers follow the room, and the relay has all that is unsent."""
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
        return session.entered or bool(runner.fault or session.tables.aside.get())

    def sent() -> bool:
        nonlocal most_unsent
        unsent = session.store.count_unsent()
        most_unsent = max(most_unsent, unsent)
        report("Sending", most_unsent - unsent, most_unsent)
        return not unsent or bool(_setback(runner))

    runner.fault = None
    await runner.until(connected)
    if (cause := _setback(runner)) and (must_connect or not session.entered):
        raise CannotShare(_explained(cause, runner))
    if not await runner.until(entered) or runner.fault:
        raise CannotShare(str(runner.fault or "the folder has left the room"))
    await runner.until(lambda: session.attachments.attached, TIMING.attach)
    await runner.commit()
    await runner.until(sent)


async def hosted(runner: RoomRunner) -> str | None:
    """Wait until the leader has started the host's own relay. Return why it could not, if so."""
    session = runner.session

    def report() -> OwnRelayReport | None:
        said = session.tables.own_relay.get()
        present = said and said.hosting == session.membership.hosting
        return said if said and present and runner.liveness.is_running(said.process) else None

    def leader_is_older() -> bool:
        said = _connection(runner)
        return said is not None and said.relay is None

    patience = TIMING.tunnel_address + TIMING.answer
    await runner.until(lambda: report() or leader_is_older(), patience)
    if (said := report()) is None:
        return "the cf-lsp that keeps this folder in step is older, or does not answer: restart it"
    session.follow(memberships.load(session.membership.place) or session.membership)
    return said.fault


async def drain(runner: RoomRunner) -> int:
    """Bring the disk in step, give the relay a moment, and say how much it has not got."""
    session = runner.session
    with suppress(StoreError, FileError):
        if session.entered and session.mirror is not None and not runner.over:
            await session.mirror.flush_with_editors()
        await runner.commit()
        await runner.until(
            lambda: not session.store.count_unsent() or _setback(runner), TIMING.goodbye
        )
        return session.store.count_unsent()
    return 0


def _explained(cause: str, runner: RoomRunner) -> str:
    """Add what a guest should check, unless the relay has answered with its own reason."""
    membership, said = runner.session.membership, _connection(runner)
    offline = said is not None and said.state is ConnectionState.OFFLINE and said.failures
    refused = ": it " in cause  # as in "the relay at URL: it has no such room"
    if membership.host or not offline or refused:
        return cause
    return f"{cause}. {likely_cause(membership.invite.relay)}"


def _connection(runner: RoomRunner) -> ConnectionReport | None:
    """Return what a running leader says of the present invite's room."""
    said = runner.session.tables.connection.get()
    invite = runner.session.membership.invite
    if said is None or said.room != invite.key or said.relay not in (None, invite.relay):
        return None
    return said if runner.liveness.is_running(said.process) else None


def _setback(runner: RoomRunner) -> str | None:
    """Say why there is no connection, once each relay has been tried."""
    said, membership = _connection(runner), runner.session.membership
    if said is None:
        return None
    if said.state is ConnectionState.CLOSED:
        return said.cause
    # The host's own relay takes a moment to start.
    tries = membership.invite.relay.count(",") + 1 + (2 if membership.listen else 0)
    failed = said.state is ConnectionState.OFFLINE and not 0 < (said.failures or 0) < tries
    return f"cannot use {said.cause}" if failed else None
