"""Typed tables of facts, which the processes of a shared folder keep in step through its store."""

from collections.abc import Callable, ItemsView, Iterator, MutableMapping, ValuesView
from typing import Any, Generic, NamedTuple, TypeVar, overload

from sortedcontainers import SortedDict

D = TypeVar("D")
K = TypeVar("K")
V = TypeVar("V")


class Codec(NamedTuple, Generic[V]):
    """How a key or a value is turned into JSON's types, and back."""

    dump: Callable[[V], Any]
    load: Callable[[Any], V]


PLAIN: Codec[Any] = Codec(lambda value: value, lambda value: value)
HEX: Codec[bytes] = Codec(bytes.hex, bytes.fromhex)


class Table(MutableMapping[K, V]):
    """The facts of one kind, as a mapping. A change is seen here at once, and is stored later.

    A value is replaced whole, and is never None. Deleting a key that is not there does nothing.
    """

    def __init__(self, kind: str, keys: Codec[K], values: Codec[V]) -> None:
        self.kind = kind
        self.key_codec, self.value_codec = keys, values
        self.pending: dict[K, V | None] = {}
        """The changes that are not committed yet, with None for a deletion."""
        self.watchers: list[Callable[[K, V | None], None]] = []
        """They hear of each change, this process's too, with None for a deletion."""
        self.on_pending: Callable[[Table[K, V]], None] = lambda _: None
        self._known: MutableMapping[K, V] = {}

    def __getitem__(self, key: K) -> V:
        return self._known[key]

    def __setitem__(self, key: K, value: V) -> None:
        self.put(key, value)

    def __delitem__(self, key: K) -> None:
        self.put(key, None)

    def __contains__(self, key: object) -> bool:
        return key in self._known

    def __iter__(self) -> Iterator[K]:
        """Iterate over a copy of the keys, so that the caller may change the table."""
        return iter(list(self._known))

    def __len__(self) -> int:
        return len(self._known)

    @overload
    def get(self, key: K, /) -> V | None: ...

    @overload
    def get(self, key: K, default: D, /) -> V | D: ...

    def get(self, key: K, default: object = None, /) -> object:
        return self._known.get(key, default)  # the inherited one raises and catches for a miss

    def items(self) -> ItemsView[K, V]:
        return self._known.items()

    def values(self) -> ValuesView[V]:
        return self._known.values()

    def put(self, key: K, value: V | None) -> None:
        """Set a key, or delete it with None."""
        if self._known.get(key) != value:
            self.pending[key] = value
            self.on_pending(self)
            self.learn(key, value)

    def learn(self, key: K, value: V | None) -> None:
        """Take in a change without storing it, as for one that another process has stored."""
        if value is None:
            self._known.pop(key, None)
        else:
            self._known[key] = value
        for watcher in self.watchers:
            watcher(key, value)


class PathTable(Table[str, V]):
    """A table by relative path, in order, so that a folder is a range of its keys."""

    def __init__(self, kind: str, values: Codec[V]) -> None:
        super().__init__(kind, PLAIN, values)
        self._known = self._sorted = SortedDict[str, V]()

    def under(self, folder: str) -> Iterator[str]:
        """The paths inside a folder, at any depth. The table must not change meanwhile."""
        return paths_under(self._sorted, folder)


class Cell(Generic[V]):
    """One typed value, kept under a fixed key in a table that holds values of several types."""

    def __init__(self, table: Table[str, Any], key: str, codec: Codec[V]) -> None:
        self._table, self._key, self._codec = table, key, codec
        self._value: V | None = None
        table.watchers.insert(0, self._heard)

    def get(self) -> V | None:
        return self._value

    def watch(self, changed: Callable[[], None]) -> None:
        self._table.watchers.append(lambda key, _: changed() if key == self._key else None)

    def set(self, value: V | None) -> None:
        if value != self._value:
            self._table.put(self._key, None if value is None else self._codec.dump(value))

    def _heard(self, key: str, stored: Any) -> None:
        if key == self._key:
            self._value = None if stored is None else self._codec.load(stored)


def paths_under(paths: SortedDict[str, V], folder: str) -> Iterator[str]:
    """The keys that are inside a folder, which is "" for the root."""
    if not folder:
        return iter(paths)
    # "0" is the character after "/".
    return paths.irange(f"{folder}/", f"{folder}0", inclusive=(True, False))
