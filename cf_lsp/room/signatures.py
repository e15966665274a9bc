"""Ed25519 keys and their checks. libsodium loads at first use, so a server starts without it."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nacl.signing import SigningKey


def signing_key(seed: bytes) -> SigningKey:
    from nacl.signing import SigningKey

    return SigningKey(seed)


def is_signed_by(key: bytes, message: bytes, signature: bytes) -> bool:
    from nacl.exceptions import CryptoError
    from nacl.signing import VerifyKey

    try:
        VerifyKey(key).verify(message, signature)
    except CryptoError:
        return False
    return True
