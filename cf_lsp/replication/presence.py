"""Who else is in the room, and where their cursors are.

A cursor is the character to its left, so it stays with its text whatever is typed meanwhile.
"""

from collections.abc import Callable
from typing import NamedTuple

from cf_lsp.chronofold.indexed import IndexedFold, Stamp
from cf_lsp.chronofold.op import ROOT
from cf_lsp.document.lag import Lag
from cf_lsp.replication.pinned import Pinned, is_local, is_reader
from cf_lsp.room.messages import NO_FILE, Here, Message

MOST_SELECTIONS = 100
_MOST_PEOPLE = 200


class Person(NamedTuple):
    """Someone else in the room, with their file and selections."""

    id: str
    name: str
    read_only: bool
    file: bytes | None
    ends: tuple[Stamp, ...]
    """Each selection's anchor and head."""

    def offsets(self, fold: IndexedFold, lag: Lag) -> list[int] | None:
        """Place the selections in an editor's text. None while their characters are on the way."""
        found = []
        for stamp in self.ends:
            spans = fold.indices(stamp._replace(length=1))
            if stamp.author and not spans:
                return None
            found.append(right_of(fold, lag, spans[0][0]) if spans else 0)
        return found


class Presence:
    """Pins this user's cursor, and keeps the others' as they are pinned."""

    def __init__(self, pinned: Pinned, name: str) -> None:
        self.changed: Callable[[], None] = lambda: None
        self._pinned = pinned
        self._name = name
        self._people: dict[str, Person] = {}
        pinned.watch(self._hear)
        self.be_nowhere()

    def be_nowhere(self) -> None:
        self._pinned.set(bytes(8), Here(self._name, NO_FILE, ()))

    def be_at(self, file: bytes, fold: IndexedFold, ends: list[int]) -> None:
        """Pin the user's selections in a file. `ends` are log indices."""
        stamps = tuple(next(fold.stamps((index, 1))) for index in ends[: 2 * MOST_SELECTIONS])
        self._pinned.set(bytes(8), Here(self._name, file, stamps))

    def others(self) -> list[Person]:
        """List the other people. A terminal in someone's folder is no second person."""
        placed = {each.name for each in self._people.values() if each.file}
        found: dict[object, Person] = {}
        for each in self._people.values():
            if each.file or not (
                each.name in placed or (is_local(each.id) and each.name == self._name)
            ):
                found.setdefault(each.id if each.file else each.name, each)
        return sorted(found.values(), key=lambda each: (each.name, each.id))[:_MOST_PEOPLE]

    def _hear(self, slot: str, here: Message | None) -> None:
        if isinstance(here, Here):
            ends = here.ends[: min(len(here.ends) // 2, MOST_SELECTIONS) * 2]
            file = here.file if ends else None
            name = "".join(each for each in here.name[:100] if each.isprintable())
            self._people[slot] = Person(slot, name, is_reader(slot), file, ends)
        elif self._people.pop(slot, None) is None:
            return
        self.changed()


def right_of(fold: IndexedFold, lag: Lag, index: int) -> int:
    """The editor's offset after a character, or where it was."""
    shown = next(lag.offsets((index, 1)), None)
    return shown[1] if shown else lag.nearest(next(fold.places((index, 1))).offset)


def left_of(lag: Lag, offset: int) -> int:
    """The log index that a cursor at an editor's offset holds on to."""
    return lag.spans(offset - 1, offset)[0][0] if offset else ROOT
