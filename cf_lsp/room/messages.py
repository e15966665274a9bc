"""What peers say to each other. docs/formats.md gives the layout.

A room's state is the set of its messages. Apart from a file's ops, which follow the ops that they
build on, they merge in any order and any number of times.
"""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from cf_lsp.chronofold import InvalidOp, packing
from cf_lsp.chronofold.indexed import Stamp
from cf_lsp.chronofold.packing import Reader, put_bytes, put_number, put_string
from cf_lsp.document import note_json
from cf_lsp.document.lineage import Link
from cf_lsp.document.note import BadNote, Note

ID_SIZE = 8
NO_FILE = bytes(ID_SIZE)
MAX_PATH = 1024
MAX_MESSAGE = 30 << 20
MAX_HISTORY = 128 << 20
"""The most bytes that a file's ops may unpack to, and the most ops that it may have."""
_GREATEST = (1 << 42) - 1
_NO_NAME = re.compile("[\ud800-\udc7f\udd00-\udfff]")
"""The other surrogates stand for a name's bytes that are not UTF-8."""


class BadMessage(ValueError):  # noqa: N818 - reads as the thing it reports, like InvalidOp
    """A peer's message cannot be read."""


class Text(NamedTuple):
    """The text that a file's epoch starts from."""

    file: bytes
    text: str


class Blob(NamedTuple):
    """A binary file. It never changes: another content is another file."""

    file: bytes
    data: bytes


class Snapshot(NamedTuple):
    """All of a file's ops, its Text included. As ops they are checked, which a weave is not."""

    file: bytes
    links: tuple[Link, ...]
    update: bytes
    rewrites: bytes = b""


class Ops(NamedTuple):
    """Some of a file's ops, which follow those that they build on."""

    file: bytes
    links: tuple[Link, ...]
    """Which of its characters restore which."""
    update: bytes
    rewrites: bytes = b""
    """Which of its ops were not typed. The first release neither reads nor sends this."""


class Sum(NamedTuple):
    """How many ops the sender has, and digests of its version vector and its text."""

    file: bytes
    ops: int
    vector: str
    text: str


class Listing(NamedTuple):
    """A file's path, mode and deletion, each after its count of changes. The greater wins."""

    file: bytes
    moves: int
    path: str
    chmods: int = 0
    executable: int = 0
    deaths: int = 0
    gone: int = 0
    """0, or how many ops whoever deleted it had seen. One more op brings it back."""

    def merged(self, other: "Listing") -> "Listing":
        return Listing(
            self.file,
            *max((self.moves, self.path), (other.moves, other.path)),
            *max((self.chmods, self.executable), (other.chmods, other.executable)),
            *max((self.deaths, self.gone), (other.deaths, other.gone)),
        )


class Form(NamedTuple):
    """How the host has a file saved, for those who lack it. The greater one wins."""

    file: bytes
    serial: int
    words: str
    odd: tuple[Stamp, ...]
    """The newlines that have the other line end."""


class Landmark(NamedTuple):
    """The characters that a text from git is made of. A file keeps its latest few."""

    file: bytes
    serial: int
    text: str
    """A digest."""
    stamps: tuple[Stamp, ...]


class SaveNotice(NamedTuple):
    """A file has been saved in the sender's folder. It is an event, and no part of the state."""

    file: bytes


class Member(NamedTuple):
    """The name of the person behind an author id."""

    author: str
    name: str


class Noted(NamedTuple):
    """A note on a file, in its latest state."""

    file: bytes
    note: Note


class Closed(NamedTuple):
    """The invite was rotated, and the work goes on in another room."""

    by: str


class Sanction(NamedTuple):
    """The host's word that a room is this project's. A removed member could not give it."""

    room: bytes
    """Its public key."""
    host: bytes
    signature: bytes


class Here(NamedTuple):
    """Who a process belongs to, and where their selections are. Each process pins one."""

    name: str
    file: bytes
    ends: tuple[Stamp, ...]
    """The characters to the left of each selection's anchor and head."""


class Found(NamedTuple):
    """One checker's results in one file. Pinned."""

    file: bytes
    source: str
    person: str
    findings: str


class GitState(NamedTuple):
    """How one person's repository stands to the room. Pinned."""

    name: str
    aside: str
    """Why the folder stands aside. Empty if it does not."""
    upstream: str
    """The branch's name on the remote."""
    commit: str
    """The latest that both the branch and its upstream have."""


class TurnHead(NamedTuple):
    """Who made a turn, and why. Of two for one turn, the greater wins."""

    turn: str
    time: int
    began: int
    author: str
    person: str
    """The user on whose machine it ran."""
    message: str


class TurnPart(NamedTuple):
    """One thing that a turn did to a file. A path is empty where the file does not exist."""

    turn: str
    file: bytes
    serial: int
    old_path: str
    was_executable: int
    new_path: str
    is_executable: int
    authors: str
    """Of its ops, parted by spaces. `=` and the file's id stands for the file's first content."""


Content = Text | Blob | Snapshot | Ops
Message = (
    Content
    | Sum
    | Listing
    | Form
    | Landmark
    | Member
    | Noted
    | Closed
    | Sanction
    | Here
    | Found
    | SaveNotice
    | GitState
    | TurnHead
    | TurnPart
)

_LAYOUTS: dict[int, tuple[Any, str]] = {
    1: (Text, "fs"),
    2: (Blob, "fb"),
    3: (Snapshot, "flhe"),
    4: (Ops, "flhe"),
    5: (Sum, "fnss"),
    6: (Listing, "fnpnnnn"),
    7: (Form, "fnst"),
    8: (Member, "ss"),
    9: (Noted, "fo"),
    10: (Closed, "s"),
    11: (Here, "sft"),
    12: (Found, "fsss"),
    13: (Sanction, "bbb"),
    14: (Landmark, "fnst"),
    20: (SaveNotice, "f"),
    24: (GitState, "ssss"),
    30: (TurnHead, "snnsss"),
    31: (TurnPart, "sfnpnpns"),
}
KINDS: dict[type[Message], int] = {shape: kind for kind, (shape, _) in _LAYOUTS.items()}


def encode(message: Message) -> bytes:
    kind = KINDS[type(message)]
    out = bytearray([kind])
    for letter, value in zip(_LAYOUTS[kind][1], message, strict=True):
        _FIELDS[letter][0](out, value)
    return bytes(out)


def decode(data: bytes) -> Message | None:
    """Read a message. Return None for a kind that a later release added, which is safe to skip."""
    if not data or data[0] not in _LAYOUTS:
        return None
    (shape, letters), reader = _LAYOUTS[data[0]], Reader(data)
    try:
        reader.take(1)
        message: Message = shape(*[_FIELDS[letter][1](reader) for letter in letters])
    except BadNote as error:
        raise BadMessage(f"a note does not read: {error}") from None
    except InvalidOp as error:
        raise BadMessage(str(error)) from None
    return message


def _put_stamps(out: bytearray, stamps: tuple[Stamp, ...]) -> None:
    put_number(out, len(stamps))
    for author, andx, length in stamps:
        put_string(out, author)
        put_number(out, andx)
        put_number(out, length)


def _stamps(reader: Reader) -> tuple[Stamp, ...]:
    count = reader.number()
    return tuple(Stamp(reader.string(), reader.number(), reader.number()) for _ in range(count))


def _put_links(out: bytearray, links: tuple[Link, ...]) -> None:
    _put_stamps(out, tuple(stamp for link in links for stamp in link))


def _links(reader: Reader) -> tuple[Link, ...]:
    stamps = _stamps(reader)
    return tuple(map(Link, stamps[::2], stamps[1::2]))


def _path(reader: Reader) -> str:
    path = reader.string()
    if len(path) > MAX_PATH or _NO_NAME.search(path):
        raise BadMessage(f"a path is no file's name, or has over {MAX_PATH:,} characters")
    return path


def _history(reader: Reader) -> bytes:
    data = reader.counted()
    if packing.unpacked_size(data) > MAX_HISTORY:
        raise BadMessage(f"its ops unpack to more than {MAX_HISTORY >> 20} MiB")
    return data


_FIELDS: dict[str, tuple[Callable[[bytearray, Any], None], Callable[[Reader], Any]]] = {
    "f": (bytearray.extend, lambda reader: reader.take(ID_SIZE)),
    "n": (lambda out, number: put_number(out, min(number, _GREATEST)), Reader.number),
    "p": (put_string, _path),
    "s": (put_string, Reader.string),
    "b": (put_bytes, Reader.counted),
    "e": (
        lambda out, data: put_bytes(out, data) if data else None,
        lambda reader: b"" if reader.at_end() else reader.counted(),
    ),
    "h": (put_bytes, _history),
    "t": (_put_stamps, _stamps),
    "l": (_put_links, _links),
    "o": (
        lambda out, note: put_string(out, note_json.dumps(note)),
        lambda reader: note_json.loads(reader.string())[0],
    ),
}
