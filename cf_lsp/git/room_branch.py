"""What a room knows of git: its branch, and the commits whose changes its text has.

Each of the two is a register in a `Form` message, under an id that is no file's. A released peer
keeps those and passes them on in its checkpoints. A new kind of message would instead stop its
checkpoints, and make it read the whole log at each start.
"""

import json
from contextlib import suppress
from typing import Any, NamedTuple

from cf_lsp.git.queries import is_id
from cf_lsp.replica.replica import Replica
from cf_lsp.room.messages import Form

VERSION = 1
BRANCH_ID, COMMITS_ID = b"\0\0\0\0git\1", b"\0\0\0\0git\2"
_COMMITS_KEPT = 16
_LONGEST = 4000


class RoomBranch(NamedTuple):
    """The room's line of work."""

    branch: str
    commit: str
    moves: int = 0
    """How often someone has moved the room to another branch's text."""
    by: str = ""
    """Who did so last."""


def room_branch(replica: Replica) -> RoomBranch | None:
    """Give the room's branch. None if its host has no repository, or is of an earlier release."""
    match _read(replica, BRANCH_ID):
        case {"branch": str(branch), "commit": str(commit), "moves": int(moves), "by": str(by)}:
            return RoomBranch(
                printable(branch), commit if is_id(commit) else "", moves, printable(by)
            )
    return None


def post_branch(replica: Replica, branch: RoomBranch) -> None:
    if branch != room_branch(replica):
        _post(replica, BRANCH_ID, branch._asdict())


def room_commits(replica: Replica) -> list[str]:
    """List the latest commits whose changes some folder has brought into the room."""
    commits = _read(replica, COMMITS_ID).get("commits")
    return list(filter(is_id, commits)) if isinstance(commits, list) else []


def post_commit(replica: Replica, commit: str, *, alone: bool = False) -> None:
    """Add to `room_commits`. With `alone`, the room's text no longer has the others."""
    known = [] if alone else room_commits(replica)
    if commit and commit not in known:
        _post(replica, COMMITS_ID, {"commits": [*known, commit][-_COMMITS_KEPT:]})


def printable(name: str) -> str:
    """Make a peer's word safe to show."""
    return "".join(each for each in name[:250] if each.isprintable())


def has_newer_registers(replica: Replica) -> bool:
    versions = (_fields(replica, each).get("version") for each in (BRANCH_ID, COMMITS_ID))
    return any(isinstance(each, int) and each > VERSION for each in versions)


def _read(replica: Replica, register: bytes) -> dict[str, Any]:
    """Give a register's fields. One that is damaged, or of a newer version, has none."""
    fields = _fields(replica, register)
    return fields if fields.get("version") == VERSION else {}


def _fields(replica: Replica, register: bytes) -> dict[str, Any]:
    if (form := replica.forms.get(register)) and len(form.words) <= _LONGEST:
        with suppress(ValueError, RecursionError):
            fields = json.loads(form.words)
            if isinstance(fields, dict):
                return fields
    return {}


def _post(replica: Replica, register: bytes, fields: dict[str, Any]) -> None:
    old = replica.forms.get(register)
    if old is None or _read(replica, register):
        words = json.dumps({"version": VERSION, **fields})
        replica.post(Form(register, old.serial + 1 if old else 0, words, ()))
