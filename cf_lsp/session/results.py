"""Checkers' results in a room: this peer's go out as pins, and the others' go onto its buffers."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

from cf_lsp.chronofold.indexed import Span, Stamp
from cf_lsp.document import anchored_json
from cf_lsp.document.anchored import Anchored
from cf_lsp.document.anchored_json import BadFindings, typed
from cf_lsp.document.buffer import Buffer
from cf_lsp.document.diagnostics import Origin
from cf_lsp.document.epoch import Epoch
from cf_lsp.replication.pinned import Pinned
from cf_lsp.room.messages import Found, Message

_MOST_BYTES = 2 << 20
"""For one checker in one file. The results beyond that are not sent."""
_MOST_TRIES = 50

Offer = tuple[Origin, Epoch, object, Callable[[], list[Anchored]]]
"""Whose results, in which file, something that changes with them, and the results."""


class _NotYetError(Exception):
    """The results name characters that are still on their way."""


class RoomResults:
    """Pins this peer's findings, and shows the others' on the buffers that follow their files."""

    def __init__(self, pins: Pinned, name: str, changed: Callable[[bytes], None]) -> None:
        """`changed` gets each file for which `show` has news."""
        self.up_to_date: dict[Buffer, Epoch] = {}
        """The buffers for which `show` has nothing to do, while they stay in these epochs."""
        self._pins = pins
        self._name = name
        self._changed = changed
        self._offered: dict[bytes, tuple[Epoch, object]] = {}
        self._heard: defaultdict[bytes, dict[Origin, Found]] = defaultdict(dict)
        self._slots: dict[str, tuple[bytes, Origin]] = {}
        self._shown: dict[Buffer, dict[Origin, tuple[Found, Epoch]]] = {}
        self._tries: defaultdict[Origin, set[int]] = defaultdict(set)
        pins.watch(self._hear)

    def offer(self, offers: Iterable[Offer]) -> None:
        """Pin these results and no others."""
        old, self._offered = self._offered, {}
        for origin, fold, token, results in offers:
            key = hashlib.blake2b(ascii((fold.key, origin)).encode(), digest_size=8).digest()
            was = old.pop(key, None)
            self._offered[key] = fold, token
            if was is None or was[0] is not fold or was[1] is not token:
                found = Found(fold.key, origin.source, self._name, _stamped(fold, results()))
                self._pins.set(key, found)
        for key in old:
            self._pins.set(key, None)

    def show(self, buffer: Buffer) -> bool:
        """Bring a buffer up to date with what others have found. True if that changed anything."""
        fold, shown = buffer.fold, self._shown.setdefault(buffer, {})
        heard = self._heard.get(fold.key, {})
        changed, self.up_to_date[buffer] = False, fold
        for origin in shown.keys() - heard.keys():
            del shown[origin]
            buffer.diagnostics.replace(origin, [])
            changed = True
        for origin, found in heard.items():
            if shown.get(origin) != (found, fold):
                try:
                    anchored = _unstamped(fold, found.findings)
                except _NotYetError:
                    self._tries[origin].add(fold.version)
                    if len(self._tries[origin]) < _MOST_TRIES:
                        self.up_to_date.pop(buffer, None)
                        continue
                    anchored = []
                buffer.diagnostics.replace(origin, anchored)
                shown[origin], changed = (found, fold), True
        return changed

    def hide(self, buffer: Buffer) -> bool:
        shown = self._shown.pop(buffer, {})
        self.up_to_date.pop(buffer, None)
        for origin in shown:
            buffer.diagnostics.replace(origin, [])
        return bool(shown)

    def _hear(self, slot: str, found: Message | None) -> None:
        files = set()
        self.up_to_date.clear()
        if old := self._slots.pop(slot, None):
            del self._heard[old[0]][old[1]]
            self._tries.pop(old[1], None)
            files.add(old[0])
        if isinstance(found, Found):
            origin = Origin(found.source[:100], slot, found.person[:100])
            self._heard[found.file][origin], self._slots[slot] = found, (found.file, origin)
            files.add(found.file)
        for file in files:
            self._changed(file)


def _stamped(fold: Epoch, anchored: list[Anchored]) -> str:
    def stamps(spans: list[Span]) -> list[Stamp]:
        return [stamp for span in spans for stamp in fold.stamps(span)]

    # Results on text that the room never had would give it away.
    anchored = [each for each in anchored if each.anchored_range.spans]
    anchored = [
        each._replace(fixes=[f for f in each.fixes if all(at.spans for at, _ in f.edits)])
        for each in anchored
    ]
    while len(data := anchored_json.dumps(anchored, stamps)) > _MOST_BYTES:
        anchored = anchored[: len(anchored) * 3 // 4]
    return data


def _unstamped(fold: Epoch, data: str) -> list[Anchored]:
    def spans(rows: Any) -> list[Span]:
        stamps = [Stamp(typed(by, str), typed(at, int), typed(n, int)) for by, at, n in rows]
        found = [span for stamp in stamps for span in fold.indices(stamp)]
        if sum(length for _, length in found) < sum(stamp.length for stamp in stamps):
            raise _NotYetError
        return found

    try:
        return anchored_json.loads(data, spans)
    except BadFindings:
        return []
