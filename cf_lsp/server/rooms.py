"""The LSP commands that share, join and look after a room."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from cf_lsp.room.invite import Invite
from cf_lsp.room.pasted import find_invite
from cf_lsp.server.sync import Sync
from cf_lsp.server.wire import BadParams, optional, required
from cf_lsp.session import reach
from cf_lsp.session.reach import Audience, Reach
from cf_lsp.system.uris import real_path

_ONLY_HERE = (
    "This invite works only on this machine. For others, run `cf-lsp share --listen 0.0.0.0:0` "
    "or `cf-lsp share --tunnel cloudflared` in the folder. "
)


class Rooms:
    """Checks the arguments of each room command, and passes it on to `Sharing`."""

    def __init__(self, sync: Sync, *, versioned_edits: bool) -> None:
        self._sync = sync
        self._sharing = sync.workspace.sharing
        self._versioned_edits = versioned_edits
        self.commands: dict[str, Callable[[object], Any]] = {
            "chronofold.share": self._share,
            "chronofold.join": self._join,
            "chronofold.leave": lambda _: self._sharing.leave(),
            "chronofold.status": lambda _: self._sharing.status(),
            "chronofold.rotate": self._rotate,
            "chronofold.resolve": self._resolve,
            "chronofold.pull": self._pull,
            "chronofold.diskMerged": self._disk_merged,
            "chronofold.add": lambda argument: self._sharing.add(
                _path(required(argument, "uri", str))
            ),
        }

    async def _share(self, argument: object) -> dict[str, Any]:
        config, relay = self._sync.workspace.config, optional(argument, "relay", str)
        audience = _audience(optional(argument, "who", str))
        chosen = Reach.on_relay(relay) if relay else None
        if audience:
            chosen = Reach.for_audience(audience, relay, config)
        elif chosen is None and optional(argument, "ask", bool) and self._is_alone():
            chosen = reach.remembered(config)
            if chosen is None:
                return {"ask": True}
        with self._sync.progress.during("Sharing", "Connecting", cancellable=True) as report:
            invite = await self._sharing.share(chosen, report)
        self._entered()
        if audience:
            reach.remember(audience, chosen.relay if chosen else None)
        runner = self._sharing.runner
        who = reach.audience_of(runner.session.membership) if runner else None
        if optional(argument, "show", bool):
            only_here = _ONLY_HERE if who is Audience.MACHINE else ""
            self._sync.inform(f"{only_here}Others join with: cf-lsp join {invite}")
        return {**_invites(invite), "who": who}

    async def _join(self, argument: object) -> None:
        invite = find_invite(required(argument, "invite", str))
        with self._sync.progress.during("Joining", "Connecting", cancellable=True) as report:
            await self._sharing.join(invite, report)
        self._entered()

    async def _rotate(self, _: object) -> dict[str, str | None]:
        with self._sync.progress.during("Rotating the invite", "Connecting") as report:
            return _invites(await self._sharing.rotate(report))

    async def _resolve(self, argument: object) -> dict[str, object]:
        keep, uri = required(argument, "keep", str), optional(argument, "uri", str)
        if keep not in ("room", "mine", "copy"):
            raise BadParams('`keep` is "room", "mine" or "copy"')
        paths, message = await self._sharing.resolve(keep, _path(uri) if uri else None)
        return {"paths": paths, "message": message} if message else {"paths": paths}

    async def _pull(self, argument: object) -> dict[str, str | int]:
        with self._sync.progress.during("Pulling", "Fetching"):
            done = await self._sharing.pull()
        if optional(argument, "show", bool):
            self._sync.inform(str(done))
        moved = {"branch": done.branch, "from": done.old, "to": done.new, "message": str(done)}
        return {**moved, "commits": done.commits}

    def _disk_merged(self, argument: object) -> dict[str, bool]:
        document, runner = self._sync.document(required(argument, "uri", str)), self._sharing.runner
        if runner is None:
            return {
                "merged": document.recorder is not None and document.recorder.has_reverted_disk()
            }
        merged = runner.session.attachments.will_save(document.buffer)
        runner.documents.edited(document)
        return {"merged": merged}

    def _is_alone(self) -> bool:
        self._sharing.look()
        return self._sharing.runner is None or self._sharing.runner.over

    def _entered(self) -> None:
        self._sync.look()
        if not self._versioned_edits:
            self._sync.warn(
                "This editor does not announce versioned edits (documentChanges). If it lacks "
                "them, typing at the same moment as others may misplace or double their text"
            )


def _audience(word: str | None) -> Audience | None:
    try:
        return None if word is None else Audience(word)
    except ValueError:
        raise BadParams(f"`who` is one of {', '.join(Audience)}") from None


def _invites(invite: Invite) -> dict[str, str | None]:
    return {
        "invite": str(invite) if invite.writable else None,
        "readOnlyInvite": str(invite.read_only()),
    }


def _path(uri: str) -> Path:
    if (path := real_path(uri)) is None:
        raise BadParams(f"{uri:.300} is not a file")
    return path
