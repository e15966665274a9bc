"""A folder's membership of a room, which lasts from `share` or `join` until `leave`."""

import json
import secrets
import shutil
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from cf_lsp.document.digest import digest
from cf_lsp.relay.address import Address
from cf_lsp.replica.timing import TIMING
from cf_lsp.room.invite import Invite
from cf_lsp.room.sanction import new_invite
from cf_lsp.storage.locks import file_lock
from cf_lsp.system import disk, home
from cf_lsp.system.disk import FileError
from cf_lsp.system.moments import now

VERSION = 1
LEADER_LOCK = "keeper.lock"
_NAME = "membership.json"
_ABANDONED_MS = 24 * 3600 * 1000


class CannotShare(Exception):  # noqa: N818 - reads as the sentence it reports
    """A room command cannot be carried out. The message says why."""


@dataclass(frozen=True)
class Membership:
    """Which room a folder is in, with what rights, and where the room's data is."""

    place: Path
    """Where the room's data is. Each membership has its own, so none is taken for a later one."""
    root: Path
    invite: Invite
    host_key: bytes = field(repr=False)
    """Empty for a guest."""
    since: int
    listen: Address | None = None
    """Of the relay that the host runs, if the room has no other."""
    open_only: bool = False
    """An editor that names no folder shares only the files that it opens."""
    former: tuple[Invite, ...] = ()
    """The invites that were rotated away."""
    tunnel: tuple[str, ...] = ()
    """The name of a preset, or the words of a command, that leads to the host's own relay."""

    @classmethod
    def new(
        cls, root: Path, invite: Invite, host_key: bytes = b"", *, open_only: bool = False
    ) -> Self:
        """Make a membership, of which other processes know nothing until `publish`."""
        _check_free(root)
        if not open_only and Path.home().resolve().is_relative_to(root):
            raise CannotShare(f"{root} holds all of your files: use a project's folder")
        root.mkdir(parents=True, exist_ok=True)
        place = _rooms() / f"{_prefix(root)}-{secrets.token_hex(4)}"
        for folder in (home.data_folder(), _rooms(), place):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for other in _places():  # what a process that was killed on its way in or out has left
            if not (other / _NAME).exists() and now() - disk.changed_at(other) > _ABANDONED_MS:
                erase(other)
        return cls(place, root, invite, host_key, now(), open_only=open_only)

    @property
    def host(self) -> bool:
        return bool(self.host_key)

    @property
    def hosting(self) -> str:
        """What the host is to run, as a text to compare. Empty if the room has another relay."""
        return json.dumps([self.listen, self.tunnel]) if self.listen else ""

    def at(self, relay: str) -> "Membership":
        """Return this with another address in the invite."""
        return replace(self, invite=replace(self.invite, relay=relay))

    def route(self, invite: Invite) -> str:
        """Return where to connect for an invite. A host reaches its own relay directly."""
        own = self.listen and invite.relay == self.invite.relay
        return self.listen.local_url() if self.listen and own else invite.relay

    @property
    def mark(self) -> str:
        """A text that is the same for this folder's processes, and for no other folder."""
        return f"{self.since} {self.root}"

    @property
    def file(self) -> Path:
        return self.place / _NAME

    @property
    def database(self) -> Path:
        return self.place / "room.sqlite"

    def try_publish(self) -> bool:
        """Save a new membership. Return False if another process is doing so just now."""
        with suppress(TimeoutError), file_lock(_rooms() / "rooms.lock", 0):
            _check_free(self.root)
            self.save()
            return True
        return False

    def save(self) -> None:
        table = {
            "version": VERSION,
            "root": str(self.root),
            "invite": str(self.invite),
            "hostKey": self.host_key.hex(),
            "since": self.since,
            "listen": self.listen,
            "openOnly": self.open_only,
            "former": list(map(str, self.former)),
            "tunnel": self.tunnel,
        }
        disk.write_own(self.file, json.dumps(table, indent=1).encode())

    def rotated(self) -> "Membership":
        if not self.host:
            raise CannotShare("only the host can rotate the invite")
        invite = new_invite(self.invite.relay, self.host_key)
        return replace(self, invite=invite, former=(*self.former, self.invite))


def load(place: Path) -> Membership | None:
    def parse(table: Any) -> Membership:
        listen = Address(*table["listen"]) if table["listen"] else None
        former = tuple(map(Invite.parse, table["former"]))
        given = Path(table["root"]), Invite.parse(table["invite"]), bytes.fromhex(table["hostKey"])
        tunnel = tuple(table.get("tunnel", ()))
        return Membership(place, *given, table["since"], listen, table["openOnly"], former, tunnel)

    return disk.read_own(place / _NAME, VERSION, parse, "run cf-lsp leave, and join again")


def place_around(*paths: Path) -> Path | None:
    """Find the room data of the first path that is a shared folder, or is in one."""
    places = {each.name.partition("-")[0]: each for each in _places() if (each / _NAME).exists()}
    folders = (folder for path in paths for folder in (path, *path.parents)) if places else ()
    return next(filter(None, (places.get(_prefix(folder)) for folder in folders)), None)


def around(path: Path) -> Membership | None:
    place = place_around(path)
    return load(place) if place else None


def dissolve(place: Path) -> None:
    """End a membership. Every process that takes part sees that, and stops."""
    disk.when_closed(lambda: (place / _NAME).unlink(missing_ok=True))


def erase(place: Path) -> None:
    """Delete a room's data, after giving the leader a moment to stop."""
    with suppress(OSError), file_lock(place / LEADER_LOCK, TIMING.leader_stop):
        pass
    shutil.rmtree(place, ignore_errors=True)


def _check_free(root: Path) -> None:
    if place_around(root):
        raise CannotShare("already in another room: leave it first")
    for place in _places():
        try:
            other = load(place)
        except FileError:
            continue
        if other is not None and other.root.is_relative_to(root):
            raise CannotShare(f"{other.root} is in a room already: leave it first")


def _places() -> list[Path]:
    try:
        return [each for each in _rooms().iterdir() if each.suffix != ".lock"]
    except OSError:
        return []


def _rooms() -> Path:
    return home.data_folder() / "rooms"


def _prefix(root: Path) -> str:
    return digest(str(root), 8)
