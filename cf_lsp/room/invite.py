"""Invites: where a room is, and the right to read or write there."""

import re
import secrets
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import urlsplit

from cf_lsp.room.frames import room_of

VERSION = 1
_VERSIONED = re.compile(r"cf(\d{1,9})[a-z]:")
_INVITE = re.compile(r"cf1([rw]):([0-9a-f]{32})@(\S+)")


class BadInvite(ValueError):  # noqa: N818 - reads as the thing it reports, like InvalidOp
    pass


@dataclass(frozen=True)
class Invite:
    relay: str
    room: bytes
    token: bytes = field(default=b"", repr=False)

    @classmethod
    def new(cls, relay: str) -> Self:
        token = secrets.token_bytes(16)
        return cls(relay_url(relay), room_of(token), token)

    @classmethod
    def parse(cls, text: str) -> Self:
        text = text.strip()
        versioned = _VERSIONED.match(text)
        if versioned and int(versioned[1]) > VERSION:
            raise BadInvite("this invite comes from a newer cf-lsp: upgrade this one")
        found = _INVITE.fullmatch(text)
        if not found:
            raise BadInvite("this is not a whole invite: one looks like cf1w:KEY@ws://HOST:PORT")
        key, relay = bytes.fromhex(found[2]), relay_url(found[3])
        return cls(relay, room_of(key), key) if found[1] == "w" else cls(relay, key)

    @property
    def writable(self) -> bool:
        return bool(self.token)

    def read_only(self) -> "Invite":
        return Invite(self.relay, self.room)

    def __str__(self) -> str:
        key = f"w:{self.token.hex()}" if self.token else f"r:{self.room.hex()}"
        return f"cf{VERSION}{key}@{self.relay}"


def relay_url(text: str) -> str:
    """A relay's address in full. A bare HOST:PORT means ws://."""
    url = text if "://" in text else f"ws://{text}"
    try:
        parts = urlsplit(url)
        good = parts.scheme in ("ws", "wss") and parts.hostname and parts.port != 0
    except ValueError:
        good = False
    if not good or not url.isprintable() or " " in url:
        raise BadInvite(f"a relay's address looks like ws://HOST:PORT, not {text!r:.80}")
    return url
