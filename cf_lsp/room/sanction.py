"""The host's own key, which no invite holds. A project's id comes from it."""

import hashlib

from cf_lsp.room.invite import Invite
from cf_lsp.room.messages import Sanction
from cf_lsp.room.signatures import is_signed_by, signing_key

_SANCTIONING = b"cf-lsp sanction"


def new_invite(relay: str, host_key: bytes) -> Invite:
    return Invite.new(relay, _project(bytes(signing_key(host_key).verify_key)))


def sanction(invite: Invite, host_key: bytes) -> Sanction:
    key = signing_key(host_key)
    signature = key.sign(_SANCTIONING + invite.key).signature
    return Sanction(invite.key, bytes(key.verify_key), signature)


def vouches_for(given: Sanction, invite: Invite) -> bool:
    signed = is_signed_by(given.host, _SANCTIONING + invite.key, given.signature)
    return signed and _project(given.host) == invite.project


def _project(host: bytes) -> bytes:
    return hashlib.blake2b(host, digest_size=8, person=b"cf-lsp project").digest()
