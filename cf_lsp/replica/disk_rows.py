"""The rows of the tables that the mirror keeps about the disk, and their stored forms."""

from enum import StrEnum
from typing import Any, NamedTuple

from cf_lsp.storage.table import Codec
from cf_lsp.system.file_stat import Stat


class DiskState(NamedTuple):
    """What a shared file was when it was last seen on disk. Stored in the order of its fields."""

    path: str
    digest: str = ""
    """Of the bytes."""
    stat: Stat | None = None
    view: str = "[]"
    """The characters that the disk has. A change on disk is diffed against them."""
    encoding: str | None = None
    executable: bool = False
    """What the room said when the bit was last brought in step."""
    stand_in: str | None = None
    """The text on disk, where that is not the view's and must not enter the room."""
    stale: bool = False
    """To be written even if the view is the head."""
    held: str | None = None
    """The digest of a change that was not taken in. Empty for a deletion. Nothing is written."""
    question: str | None = None
    """Why the user is asked about that change."""
    intent: tuple[str, str] | None = None
    """The digest and view of a write that may or may not have happened."""
    past: tuple[str, ...] = ()
    """Digests of the last texts that were written, which an editor may have read."""


class NewFile(NamedTuple):
    """A file that is being written for the first time, and may or may not be on disk."""

    file: bytes
    digest: str
    view: str


class Kept(NamedTuple):
    """Why a path stays out of the room, and how to know its file under another name."""

    why: str
    mark: tuple[int, ...] | None = None


class Arrival(NamedTuple):
    """What a write by the room, or an editor's save, has lately changed in a file on disk."""

    file: bytes
    time: float
    """In seconds since 1970."""
    inserted: str
    deleted: str
    own: bool
    """It is a save with nothing in it that others wrote."""


class Departure(NamedTuple):
    """A file that has gone from this disk, with its last state and the time since 1970."""

    file: bytes
    state: DiskState
    time: float


class Spared(NamedTuple):
    """The changes that a program would have undone by writing back an old copy of a file."""

    inserted: str
    deleted: str


class OutsideEdit(NamedTuple):
    """A change on disk that was taken in under an open buffer, and may yet prove its save."""

    digest: str
    """Of the file's text."""
    size: int
    base: str
    """The view that it was taken to be made from."""
    inserted: str
    deleted: str


class Verb(StrEnum):
    """What a process can ask of the mirror."""

    ROOM = "room"
    """Put the room's version back, in place of a change that is held."""
    MINE = "mine"
    """Send a change that is held."""
    ADD = "add"
    """Share what was left out."""
    COPY = "copy"
    """Bring back the content that was last taken away from a path."""
    DECODE = "decode"
    """Read a file again, in the encoding that an editor has read it in."""


class Request(NamedTuple):
    """Something for the mirror to do to a file or folder. It deletes the row when it is done."""

    verb: Verb
    path: str
    encoding: str | None = None


def _load_disk_state(row: list[Any]) -> DiskState:
    state = DiskState(*row)
    return state._replace(
        stat=state.stat and Stat(*state.stat),
        intent=state.intent and (state.intent[0], state.intent[1]),
        past=tuple(state.past),
    )


DISK_STATE: Codec[DiskState] = Codec(list, _load_disk_state)
NEW_FILE: Codec[NewFile] = Codec(
    lambda new: [new.file.hex(), new.digest, new.view],
    lambda row: NewFile(bytes.fromhex(row[0]), row[1], row[2]),
)
KEPT: Codec[Kept] = Codec(
    Kept._asdict, lambda row: Kept(row["why"], tuple(row.get("mark") or ()) or None)
)
REQUEST: Codec[Request] = Codec(
    lambda request: {"do": request.verb, "path": request.path, "encoding": request.encoding},
    lambda row: Request(Verb(row["do"]), row["path"], row.get("encoding")),
)
ARRIVAL: Codec[Arrival] = Codec(
    lambda arrival: [arrival.file.hex(), *arrival[1:]],
    lambda row: Arrival(bytes.fromhex(row[0]), *row[1:]),
)
SPARED: Codec[Spared] = Codec(list, lambda row: Spared(*row))
OUTSIDE_EDITS: Codec[tuple[OutsideEdit, ...]] = Codec(
    list, lambda rows: tuple(OutsideEdit(*row) for row in rows)
)
DEPARTURE: Codec[Departure] = Codec(
    lambda gone: [gone.file.hex(), list(gone.state), gone.time],
    lambda row: Departure(bytes.fromhex(row[0]), _load_disk_state(row[1]), row[2]),
)
