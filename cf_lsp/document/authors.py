"""Authors. Each names one stretch of work by one process, so no timestamp is given twice."""

import secrets
from enum import Enum
from typing import NamedTuple


class AuthorKind(Enum):
    """Where an author's text comes from. The value starts the author's id, and is stored."""

    PERSON = ""
    BASE = "="
    """The first run of an epoch."""
    DISK = "~"
    """A change from outside any editor."""
    ROOM = "^"
    """A buffer being brought to a room's text."""


_KINDS = {kind.value: kind for kind in AuthorKind}
_LABELS = {
    AuthorKind.BASE: "(on disk)",
    AuthorKind.DISK: "(on disk)",
    AuthorKind.ROOM: "(the room)",
}


class Author(NamedTuple):
    """An author's kind and name. The chronofold knows it by its `id`."""

    kind: AuthorKind
    name: str = ""

    @classmethod
    def of(cls, author_id: str) -> "Author":
        kind = _KINDS.get(author_id[:1], AuthorKind.PERSON)
        return cls(kind, author_id.removeprefix(kind.value))

    @property
    def id(self) -> str:
        return self.kind.value + self.name

    @property
    def label(self) -> str | None:
        """What to call an author who is no person."""
        return _LABELS.get(self.kind)


BASE = Author(AuthorKind.BASE).id
"""The id that writes the first run of every epoch. Ops name their epoch, so one id serves all."""


def new_author(kind: AuthorKind = AuthorKind.PERSON) -> str:
    """Make the id of an author that has never been used."""
    return Author(kind, secrets.token_urlsafe(8)).id
