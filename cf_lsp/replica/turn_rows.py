"""Turns in a room: those that are open in this folder, and what all peers have said of theirs."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

from cf_lsp.room.messages import TurnHead, TurnPart
from cf_lsp.storage.table import Codec
from cf_lsp.storage.turns import Turn


def _load_turn(row: list[object]) -> Turn:
    return Turn._make(tuple(each) if isinstance(each, list) else each for each in row)


OPEN_TURN: Codec[Turn] = Codec(list, _load_turn)


class Credits(NamedTuple):
    """One turn, and what it did to one file, in order."""

    head: TurnHead
    parts: list[TurnPart]


class SharedTurns:
    """The turns that the room's messages tell of. They merge in any order."""

    def __init__(self) -> None:
        self.heads: dict[str, TurnHead] = {}
        self.parts: defaultdict[bytes, set[TurnPart]] = defaultdict(set)
        self.on_change: list[Callable[[bytes], None]] = []
        """They hear of each file about which there is news."""
        self._files: defaultdict[str, set[bytes]] = defaultdict(set)

    def __iter__(self) -> Iterator[TurnHead | TurnPart]:
        yield from self.heads.values()
        yield from (part for parts in self.parts.values() for part in parts)

    def take(self, message: TurnHead | TurnPart) -> bool:
        """Merge a message. Return False if there is nothing new in it."""
        if isinstance(message, TurnPart):
            if message in self.parts[message.file]:
                return False
            self.parts[message.file].add(message)
            self._files[message.turn].add(message.file)
            files = {message.file}
        else:
            if message.turn in self.heads and message <= self.heads[message.turn]:
                return False
            self.heads[message.turn], files = message, self._files[message.turn]
        for file in files:
            for listener in self.on_change:
                listener(file)
        return True

    def files_of(self, turn: str) -> set[bytes]:
        return self._files.get(turn, set())

    def of_file(self, file: bytes) -> list[Credits]:
        found: dict[str, Credits] = {}
        for part in sorted(self.parts.get(file, ()), key=lambda each: each.serial):
            if head := self.heads.get(part.turn):
                found.setdefault(part.turn, Credits(head, [])).parts.append(part)
        return list(found.values())


def head_of(turn: Turn) -> TurnHead:
    return TurnHead(turn.id, turn.time, turn.began, turn.author, turn.person, turn.message)
