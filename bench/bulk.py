"""Whole histories beside Loro: exporting one, and merging one into replicas of several kinds."""

import gc
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Protocol, TypeVar

import loro

from bench import traces
from bench.replay import new_loro, play, play_in_loro
from bench.report import Row, check, tracked
from bench.traces import ConcurrentTrace, Patch, Trace
from cf_lsp.chronofold import Chronofold

T = TypeVar("T")

_TRIES_A_ROUND = 3
_MARK = "\x01"
"""The one edit of a replica. No trace has it."""


class _Replica(Protocol):
    """What the rows ask of each library."""

    def __init__(self, number: int) -> None: ...
    def play(self, patches: list[Patch]) -> None: ...
    def merge(self, update: bytes) -> None: ...
    def export(self) -> bytes: ...
    def text(self) -> str: ...

    def update_of(self, patches: list[Patch]) -> bytes:
        """Make these edits, and export only them."""

    def text_after(self, ops: int) -> str:
        """Read a past version: the first so many ops of replica 0, which has merged nothing."""


class _Ours:
    """A chronofold as a `_Replica`."""

    def __init__(self, number: int) -> None:
        self._fold = Chronofold(f"hG3kq9ZxW{number:02}")

    def play(self, patches: list[Patch]) -> None:
        play(self._fold, patches)

    def merge(self, update: bytes) -> None:
        self._fold.merge(update)

    def export(self) -> bytes:
        return self._fold.export()

    def text(self) -> str:
        return self._fold.text()

    def update_of(self, patches: list[Patch]) -> bytes:
        before = self._fold.version
        self.play(patches)
        return self._fold.export(before)

    def text_after(self, ops: int) -> str:
        return self._fold.text(ops + 1)


class _Loro:
    """A Loro document as a `_Replica`."""

    def __init__(self, number: int) -> None:
        self._doc = new_loro()
        self._doc.peer_id = number + 1

    def play(self, patches: list[Patch]) -> None:
        play_in_loro(self._doc, patches)

    def merge(self, update: bytes) -> None:
        self._doc.import_(update)

    def export(self) -> bytes:
        nothing = loro.VersionVector()  # type: ignore[no-untyped-call]
        return self._doc.export(loro.ExportMode.Updates(nothing))

    def text(self) -> str:
        return self._doc.get_text("text").to_string()

    def update_of(self, patches: list[Patch]) -> bytes:
        before = self._doc.oplog_vv
        self.play(patches)
        return self._doc.export(loro.ExportMode.Updates(before))

    def text_after(self, ops: int) -> str:
        self._doc.checkout(loro.Frontiers.from_id(loro.ID(1, ops - 1)))
        return self.text()


_Library = type[_Replica]
_Try = Callable[[], float]
"""Does some work once, checks its result, and returns its seconds."""


def histories(paths: list[Path], rounds: int) -> list[Row]:
    """Give the rows of each kind of work together."""
    works: dict[str, float] = {
        "Merge into an empty replica": 1.0,
        "The same, and a first edit": 1.0,
        "The same, and a past version": 1.0,
        "Merge into a replica with an edit": 0.5,
        "Merge two long branches": 1.0,
        "Export": 1.0,
    }
    rows: dict[str, list[Row]] = {work: [] for work in works}
    for trace in map(traces.load, tracked(paths, "Merging whole histories")):
        tries = zip(works.items(), _tries(_Ours, trace), _tries(_Loro, trace), strict=True)
        for (work, target), ours, theirs in tries:
            rows[work].append(_row(f"{work}, {trace.name}", ours, theirs, target, rounds))
    for session in traces.concurrent(paths[0]):
        ours, theirs = _concurrent(_Ours, session), _concurrent(_Loro, session)
        work = "Merge into an empty replica"
        rows[work].append(_row(f"{work}, {session.name}", ours, theirs, 1.0, rounds))
    return [row for work in works for row in rows[work]]


def _row(work: str, ours: _Try, theirs: _Try, target: float, rounds: int) -> Row:
    turns = [(ours(), theirs()) for _ in range(rounds * _TRIES_A_ROUND)]
    best = [min(side) for side in zip(*turns, strict=True)]
    return Row(work, best[0], "Loro", best[1], "ms", target)


def _tries(library: _Library, trace: Trace) -> list[_Try]:
    """Prepare each kind of work on a trace, in the order that `histories` names them."""
    author, early = library(0), trace.patches[: len(trace.patches) // 2]
    author.play(early)
    past, ops = author.text(), sum(delete + len(text) for _, delete, text in early)
    author.play(trace.patches[len(early) :])
    update, middle = author.export(), len(trace.end) // 2

    def then_edit(replica: _Replica) -> str:
        replica.text()
        replica.play([(middle, 0, _MARK)])
        return replica.text()

    def then_look_back(replica: _Replica) -> str:
        replica.text()
        return replica.text_after(ops)

    def with_an_edit() -> float:
        (replica := library(1)).play([(0, 0, _MARK)])
        seconds, text = _timed(partial(_merged, replica, update, library.text))
        # Libraries may order concurrent inserts differently.
        check(f"merging {trace.name}", text.replace(_MARK, "", 1), trace.end)
        check(f"the edit beside {trace.name}", str(text.count(_MARK)), "1")
        return seconds

    def export() -> float:
        seconds, data = _timed(author.export)
        check(f"exporting {trace.name}", _merged(library(1), data, library.text), trace.end)
        return seconds

    edited = trace.end[:middle] + _MARK + trace.end[middle:]
    return [
        partial(_into_empty, library, update, library.text, trace.end),
        partial(_into_empty, library, update, then_edit, edited),
        partial(_into_empty, library, update, then_look_back, past),
        with_an_edit,
        _branches(library, trace),
        export,
    ]


def _branches(library: _Library, trace: Trace) -> _Try:
    """Two people each type the whole trace while apart, on either side of one character."""
    left, right = library(0), library(1)
    right.merge(left.update_of([(0, 0, _MARK)]))
    left.play(trace.patches)
    right.play([(offset + 1, delete, text) for offset, delete, text in trace.patches])
    own, update = left.export(), right.export()

    def merge() -> float:
        _merged(replica := library(2), own, library.text)
        seconds, text = _timed(partial(_merged, replica, update, library.text))
        check(f"merging two branches of {trace.name}", text, trace.end + _MARK + trace.end)
        return seconds

    return merge


def _concurrent(library: _Library, trace: ConcurrentTrace) -> _Try:
    """Replay a session on a replica for each person, and prepare to merge all that they wrote."""
    people = range(1 + max(each.agent for each in trace.transactions))
    replicas = [library(number) for number in people]
    updates: list[bytes] = []
    known: list[set[int]] = [set() for _ in people]
    for number, (agent, parents, patches) in enumerate(trace.transactions):
        missing, pending = [], list(parents)
        while pending:
            if (parent := pending.pop()) not in known[agent]:
                known[agent].add(parent)
                missing.append(parent)
                pending += trace.transactions[parent].parents
        for parent in sorted(missing):
            replicas[agent].merge(updates[parent])
        updates.append(replicas[agent].update_of(patches))
        known[agent].add(number)
    last = replicas[trace.transactions[-1].agent]
    return partial(_into_empty, library, last.export(), library.text, trace.end)


def _into_empty(
    library: _Library, update: bytes, read: Callable[[_Replica], str], expected: str
) -> float:
    seconds, text = _timed(partial(_merged, library(99), update, read))
    check(f"merging a history into {library.__name__.strip('_')}", text, expected)
    return seconds


def _merged(replica: _Replica, update: bytes, read: Callable[[_Replica], str]) -> str:
    replica.merge(update)
    return read(replica)


def _timed(work: Callable[[], T]) -> tuple[float, T]:
    gc.collect()
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result
