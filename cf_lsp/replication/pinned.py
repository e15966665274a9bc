"""Pins among the processes of one folder, and between them and the relay."""

from collections.abc import Callable
from contextlib import suppress

from cf_lsp.room import messages
from cf_lsp.room.invite import Invite
from cf_lsp.room.messages import KINDS, BadMessage, Here, Message
from cf_lsp.room.pins import Pins, Slot
from cf_lsp.storage.table import Table

_RELAYED, _READER = "relay", "reader"


def is_local(slot: str) -> bool:
    return _RELAYED not in slot


def is_reader(slot: str) -> bool:
    """Whether a pin is unsigned, so that any reader could have made it, under any name."""
    return slot.endswith(_READER)


class Pinned:
    """The table of pins, each keyed by the process that answers for it and a key of its own."""

    def __init__(self, table: Table[str, bytes], process: str) -> None:
        self._table = table
        self._process = process

    def set(self, key: bytes, message: Message | None) -> None:
        data = None if message is None else messages.encode(message)
        self._table.put(f"{self._process} {key.hex()}", data)

    def watch(self, heard: Callable[[str, Message | None], None]) -> None:
        """Call `heard` for each pin of others, present or future, and with None when it goes."""

        def watcher(slot: str, value: bytes | None) -> None:
            if not slot.startswith(self._process) or _RELAYED in slot:
                heard(slot, _decoded(value))

        _watch(self._table, watcher)

    def bridge(self, pins: Pins, invite: Invite) -> Callable[[], None]:
        """Pass pins to and from a connection, until the result is called."""
        from cf_lsp.room import envelope  # here, so that a server starts without libsodium

        def outwards(slot: str, value: bytes | None) -> None:
            if _RELAYED not in slot and (
                invite.writable or isinstance(_decoded(value), Here | None)
            ):
                process, key = map(bytes.fromhex, slot.split())
                payload = value and envelope.seal(invite, [value])
                pins.set(bytes(map(int.__xor__, process, key)), payload or b"")

        def inwards(slot: Slot, payload: bytes) -> None:
            name = f"{self._process} {_RELAYED} {b''.join(slot).hex()}"
            values: dict[str, bytes | None] = dict.fromkeys((name, f"{name} {_READER}"))
            with suppress(BadMessage):
                for data in envelope.unseal(invite, payload, unsigned_too=True)[:1]:
                    if envelope.is_signed(payload):
                        values[name] = data
                    elif isinstance(messages.decode(data), Here):
                        values[f"{name} {_READER}"] = data
            for each, value in values.items():
                self._table.put(each, value)

        pins.heard = inwards
        _watch(self._table, outwards)
        return lambda: self._table.watchers.remove(outwards)


def people(table: Table[str, bytes], running: Callable[[str], bool]) -> list[str]:
    said = {slot: _decoded(value) for slot, value in table.items() if value[0] == KINDS[Here]}
    here = [(slot, m.name[:200]) for slot, m in said.items() if isinstance(m, Here)]
    alive = [(slot, name) for slot, name in here if running(slot.split()[0])]
    return sorted({f"{name} (read-only)" if is_reader(slot) else name for slot, name in alive})


def _watch(table: Table[str, bytes], watcher: Callable[[str, bytes | None], None]) -> None:
    table.watchers.append(watcher)
    for slot, value in list(table.items()):
        watcher(slot, value)


def _decoded(value: bytes | None) -> Message | None:
    with suppress(BadMessage):
        return messages.decode(value or b"")
    return None
