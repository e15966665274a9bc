"""What `share` and `join` print about a room: its invites, and who comes and goes."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cf_lsp.cli import terminal
from cf_lsp.git.peers import people_aside
from cf_lsp.replica.membership import Membership
from cf_lsp.session.reach import Audience, audience_of

if TYPE_CHECKING:
    from cf_lsp.session.runner import RoomRunner

_WHO_CAN_JOIN = {
    Audience.MACHINE: (
        "This invite works only on this machine, since its address is a loopback one. For others:\n"
        "  cf-lsp share --listen 0.0.0.0:0      on your network\n"
        "  cf-lsp share --tunnel cloudflared    over the internet"
    ),
    Audience.NETWORK: "On your network, others join with: cf-lsp join INVITE FOLDER",
    Audience.ANYONE: "From anywhere, others join with: cf-lsp join INVITE FOLDER",
    Audience.RELAY: "Others join with: cf-lsp join INVITE FOLDER",
}


def say_invites(membership: Membership) -> None:
    """Print the invites on standard output, and who can use them on standard error."""
    invite = membership.invite
    terminal.say(str(invite))
    if invite.writable:
        terminal.say(f"Read-only: {invite.read_only()}")
    terminal.remark(_WHO_CAN_JOIN[audience_of(membership)])


class Account:
    """Prints what has changed in a room since it last looked."""

    def __init__(self, runner: RoomRunner) -> None:
        self._runner = runner
        self._invite = runner.session.membership.invite
        self._people = self._present()
        self._aside: set[str] = set()
        if self._people:
            terminal.remark(terminal.one_line(f"Here already: {', '.join(sorted(self._people))}"))

    def update(self) -> None:
        membership, people = self._runner.session.membership, self._present()
        if membership.host and membership.invite != self._invite:
            self._invite = membership.invite
            say_invites(membership)
        if self._runner.connection_state() != "connected":
            return  # nobody is seen while offline, which has a message of its own
        for names, did in ((people - self._people, "joined"), (self._people - people, "left")):
            for name in sorted(names):
                terminal.remark(terminal.one_line(f"{name} {did}"))
        self._people = people
        aside = people_aside(self._runner.session.tables.pins, lambda _: True)
        for name in aside.keys() - self._aside:
            terminal.remark(terminal.one_line(f"{name} stands aside: {aside[name]}"))
        for name in sorted((self._aside - aside.keys()) & people):
            terminal.remark(terminal.one_line(f"{name} is back"))
        self._aside = set(aside)

    def _present(self) -> set[str]:
        return {
            f"{each.name} (read-only)" if each.read_only else each.name
            for each in self._runner.presence.others()
        }
