"""Author ids. Each names one stretch of work by one process, so no timestamp is given twice."""

import secrets

BASE = "="
"""Writes the first run of every epoch. Ops always name their epoch, so one id serves all."""

DISK = "~"
"""Starts the id under which a change from outside any editor is recorded."""

ROOM = "^"
"""Starts the id under which a buffer is brought to a room's text."""

_LABELS = {BASE: "(on disk)", DISK: "(on disk)", ROOM: "(the room)"}


def new_author(kind: str = "") -> str:
    return kind + secrets.token_urlsafe(8)


def label(author: str) -> str | None:
    """What to call an author who is no person."""
    return _LABELS.get(author[:1])
