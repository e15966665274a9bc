"""Invites: where a room is, and the keys to read or write there."""

import base64
import hashlib
import re
import secrets
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self
from urllib.parse import urlsplit

from cf_lsp.room.signatures import signing_key

if TYPE_CHECKING:
    from nacl.signing import SigningKey

VERSION = 2
_VERSIONED = re.compile(r"cf(\d{1,9})[a-z]:")
_INVITE = re.compile(r"cf2(?:w:([\w-]{56})|r:([\w-]{99}))@(\S+)", re.ASCII)
_MOST_RELAYS = 16


class BadInvite(ValueError):  # noqa: N818 - reads as the thing it reports, like InvalidOp
    """A text is not an invite, or not a relay's address. The message says why."""


@dataclass(frozen=True)
class Invite:
    """A room's address and keys. As text it is `cf2w:KEYS@URL`, or `cf2r:` to read only."""

    relay: str
    """One URL, or several with commas between them, all of which serve the same rooms."""
    project: bytes
    """Stays the same when the invite is rotated."""
    key: bytes
    """Checks what writers sign, and names the room to the relay."""
    secret: bytes = field(repr=False)
    """Decrypts."""
    seed: bytes = field(default=b"", repr=False)
    """Signs. Only writers have it, and both other keys come from it."""

    @classmethod
    def new(cls, relay: str, project: bytes | None = None) -> Self:
        return cls._grown(relay, project or secrets.token_bytes(8), secrets.token_bytes(32))

    @classmethod
    def parse(cls, text: str) -> Self:
        text = text.strip()
        versioned = _VERSIONED.match(text)
        version = int(versioned[1]) if versioned else VERSION
        if version > VERSION:
            raise BadInvite("this invite comes from a newer cf-lsp: upgrade this one")
        if version < VERSION:
            raise BadInvite(
                "this invite comes from an older cf-lsp: upgrade that one, and share again"
            )
        found = _INVITE.fullmatch(text)
        if not found:
            raise BadInvite("this is not a whole invite: one looks like cf2w:KEY@ws://HOST:PORT")
        data = base64.urlsafe_b64decode((found[1] or found[2]) + "==")
        project, keys = data[:8], data[8:-2]
        if data[-2:] != _checksum(data[:-2]):
            raise BadInvite("this invite has a mistake in its key: copy it again")
        if found[1]:
            return cls._grown(found[3], project, keys)
        return cls(relay_url(found[3]), project, keys[:32], keys[32:])

    @classmethod
    def _grown(cls, relay: str, project: bytes, seed: bytes) -> Self:
        secret = hashlib.blake2b(key=seed, digest_size=32, person=b"cf-lsp read").digest()
        return cls(relay_url(relay), project, bytes(signing_key(seed).verify_key), secret, seed)

    @cached_property
    def writable(self) -> bool:
        return bool(self.seed)

    @cached_property
    def signer(self) -> "SigningKey":
        return signing_key(self.seed)

    def read_only(self) -> "Invite":
        return replace(self, seed=b"")

    def __str__(self) -> str:
        data = self.project + (self.seed or self.key + self.secret)
        keys = base64.urlsafe_b64encode(data + _checksum(data)).decode().rstrip("=")
        return f"cf{VERSION}{'w' if self.seed else 'r'}:{keys}@{self.relay}"


def relay_url(text: str) -> str:
    """A relay's address in full. A bare HOST:PORT means ws://."""
    if text.count(",") >= _MOST_RELAYS:
        raise BadInvite(f"an invite can name up to {_MOST_RELAYS} relays")
    return ",".join(map(_one_url, text.split(",")))


def _one_url(text: str) -> str:
    url = text if "://" in text else f"ws://{text}"
    try:
        parts = urlsplit(url)
        good = parts.scheme in ("ws", "wss") and parts.hostname and parts.port != 0
    except ValueError:
        good = False
    if not good or not url.isprintable() or " " in url:
        raise BadInvite(f"a relay's address looks like ws://HOST:PORT, not {text!r:.80}")
    return url


def _checksum(data: bytes) -> bytes:
    return hashlib.blake2b(data, digest_size=2).digest()
