"""Messages as the relay sees them: compressed, encrypted and signed. docs/security.md says why."""

import secrets
from collections.abc import Iterable

import zstandard
from nacl import bindings
from nacl.exceptions import CryptoError

from cf_lsp.chronofold import InvalidOp
from cf_lsp.chronofold.packing import Reader, put_bytes
from cf_lsp.room.invite import Invite
from cf_lsp.room.messages import MAX_MESSAGE, BadMessage

VERSION = 2
MAX_UNPACKED = MAX_MESSAGE + (1 << 20)
MOST_MESSAGES = 10_000

_SIGNED, _COMPRESSED, _CHECKPOINT = 1, 2, 4
_HEAD, _NONCE, _TAG, _SIGNATURE = 2, 24, 16, 64
_WORTH_COMPRESSING = 256


class TooNew(BadMessage):
    """A payload comes from a newer release."""


def seal(invite: Invite, messages: Iterable[bytes], *, checkpoint: bool = False) -> bytes:
    """Pack messages into a payload. A reader's is unsigned, which counts only for presence."""
    plain = bytearray()
    for message in messages:
        put_bytes(plain, message)
    packed = len(plain) >= _WORTH_COMPRESSING
    body = zstandard.compress(plain, 3) if packed else bytes(plain)
    flags = _SIGNED if invite.writable else 0
    flags |= (_COMPRESSED if packed else 0) | (_CHECKPOINT if checkpoint else 0)
    head, nonce = bytes([VERSION, flags]), secrets.token_bytes(_NONCE)
    hidden = bindings.crypto_aead_xchacha20poly1305_ietf_encrypt(body, head, nonce, invite.secret)
    payload = head + nonce + hidden
    return bytes(invite.signer.sign(payload)) if invite.writable else bytes(_SIGNATURE) + payload


def is_checkpoint(payload: bytes) -> bool:
    """Whether it only repeats what the log had before it."""
    return _flagged(payload, _CHECKPOINT)


def is_signed(payload: bytes) -> bool:
    """Whether a payload claims to be signed. `unseal` checks that."""
    return _flagged(payload, _SIGNED)


def unseal(invite: Invite, payload: bytes, *, unsigned_too: bool = False) -> list[bytes]:
    """Check and decrypt a payload, and return its messages."""
    if len(payload) < _SIGNATURE + _HEAD + _NONCE + _TAG:
        raise BadMessage("it is cut short")
    if unsigned_too and not is_signed(payload):
        sealed = payload[_SIGNATURE:]
    else:
        try:
            sealed = bindings.crypto_sign_open(payload, invite.key)
        except CryptoError:
            raise BadMessage("it is not signed with the room's write key") from None
    if sealed[0] != VERSION:
        raise TooNew("it comes from a newer cf-lsp: upgrade this one")
    head, nonce, hidden = sealed[:_HEAD], sealed[_HEAD : _HEAD + _NONCE], sealed[_HEAD + _NONCE :]
    try:
        body = bindings.crypto_aead_xchacha20poly1305_ietf_decrypt(
            hidden, head, nonce, invite.secret
        )
    except CryptoError:
        raise BadMessage("it does not decrypt with this invite") from None
    return _split(_unpacked(body) if head[1] & _COMPRESSED else body)


def _flagged(payload: bytes, flag: int) -> bool:
    return len(payload) > _SIGNATURE + 1 and bool(payload[_SIGNATURE + 1] & flag)


def _unpacked(body: bytes) -> bytes:
    try:
        if not 0 <= zstandard.frame_content_size(body) <= MAX_UNPACKED:
            raise BadMessage(f"it unpacks to more than {MAX_UNPACKED >> 20} MiB")
        return zstandard.decompress(body)
    except zstandard.ZstdError:
        raise BadMessage("it is damaged") from None


def _split(body: bytes) -> list[bytes]:
    reader, messages = Reader(body), list[bytes]()
    try:
        while not reader.at_end():
            if len(messages) == MOST_MESSAGES:
                raise BadMessage(f"it has more than {MOST_MESSAGES:,} messages")
            messages.append(reader.counted())
    except InvalidOp:
        raise BadMessage("it is damaged") from None
    return messages
