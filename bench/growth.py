"""How costs grow. Each row sets a large case beside a small one, for the same amount of work."""

import gc
import random
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from bench import traces
from bench.memory import held
from bench.processes import CF_LSP
from bench.replay import AUTHOR, play, replayed
from bench.report import Row, check, tracked
from bench.serving import keystroke
from bench.traces import Patch, Trace
from cf_lsp.chronofold import Chronofold, Op

T = TypeVar("T")

_EDITS = 2000
_TIMES = 10
_DOUBLE = 2.0
_LINEAR = 1.2
"""For costs that may grow no faster than the history. It allows for noise and for caches."""


def growth(paths: list[Path], rounds: int) -> list[Row]:
    trace = traces.load(traces.ascii_copy(traces.named(paths, "automerge-paper")))
    long = _repeated(trace, _TIMES)
    small, large = traces.filled(trace.end, 10**5), traces.filled(trace.end, 10**7)
    line, short_line = large[: 5 * 10**6].replace("\n", " "), small.replace("\n", " ")
    few, many = replayed(trace), replayed(long)
    history = f"{many.version / 1e6:.1f} million ops", f"{few.version / 1e3:.0f},000 ops"
    stored = {id(each): fold.to_bytes() for each, fold in ((trace, few), (long, many))}

    def edit_in_text(text: str) -> float:
        return _random_edit(replayed(Trace("", [(0, 0, text)], text)))

    def load(each: Trace) -> float:
        seconds, text = _timed(partial(_unpacked, stored[id(each)]))
        check("a long history", text, each.end)
        return seconds / len(each.patches) * len(trace.patches)

    def memory(each: Trace) -> float:
        return held(partial(replayed, each), each.end)[0] / len(each.patches) * len(trace.patches)

    def served(text: str) -> float:
        return keystroke(text, CF_LSP, keys_a_burst=1)

    def edit_in_history(each: Trace) -> float:
        return _random_edit(replayed(each))

    cases: list[tuple[str, str, Callable[[Any], float], object, object, str, float]] = [
        ("Random edit in 10 MB", "100 KB", edit_in_text, large, small, "µs", _DOUBLE),
        ("The same through the server", "100 KB", served, large, small, "µs", _DOUBLE),
        ("The same in one line of 5 MB", "100 KB", served, line, short_line, "µs", _DOUBLE),
        (f"Random edit in {history[0]}", history[1], edit_in_history, long, trace, "µs", _DOUBLE),
        (f"Load and unpack {history[0]}, a tenth", history[1], load, long, trace, "ms", _LINEAR),
        ("Their memory, a tenth", history[1], memory, long, trace, "KB", _LINEAR),
        ("Merge two such branches, an op", history[1], _branches, long, trace, "µs", _DOUBLE),
        ("100,000 siblings in reverse, each", "10,000", _siblings, 10**5, 10**4, "µs", _DOUBLE),
    ]
    rows = []
    for work, beside, measure, big, little, unit, target in tracked(cases, "Growing"):
        turns = [(measure(big), measure(little)) for _ in range(1 if unit == "KB" else rounds)]
        ours, theirs = (min(side) for side in zip(*turns, strict=True))
        rows.append(Row(work, ours, beside, theirs, unit, target))
    return rows


def _repeated(trace: Trace, times: int) -> Trace:
    """The same session again and again, each time at the end of the text."""
    patches = [
        (offset + turn * len(trace.end), delete, text)
        for turn in range(times)
        for offset, delete, text in trace.patches
    ]
    return Trace(trace.name, patches, trace.end * times)


def _timed(work: Callable[[], T]) -> tuple[float, T]:
    gc.collect()
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def _unpacked(data: bytes) -> str:
    """Loading is lazy. Asking for an earlier version, and for a place, leaves nothing packed."""
    fold = Chronofold.from_bytes(data, AUTHOR)
    fold.splice(0, 0, "x")
    fold.resolve(fold.anchor(1))
    fold.diff(1, 2)
    return fold.text(fold.version - 1)


def _random_edit(fold: Chronofold) -> float:
    rng, text = random.Random(1), bytearray(fold.text(), "ascii")
    patches: list[Patch] = [
        (rng.randrange(len(text) - _EDITS), *rng.choice([(0, "x"), (1, "")])) for _ in range(_EDITS)
    ]
    seconds, _ = _timed(partial(play, fold, patches))
    for offset, delete, new in patches:
        text[offset : offset + delete] = new.encode()
    check("editing at random", fold.text(), text.decode())
    return seconds / _EDITS


def _branches(trace: Trace) -> float:
    """Two people each type the whole trace while apart, on either side of one character."""
    ann, bob = Chronofold("ann"), Chronofold("bob")
    ann.splice(0, 0, "|")
    bob.merge(ann.export())
    play(ann, trace.patches)
    play(bob, [(offset + 1, delete, text) for offset, delete, text in trace.patches])
    seconds, _ = _timed(partial(ann.merge, bob.export()))
    check("merging two branches", ann.text(), f"{trace.end}|{trace.end}")
    return seconds / bob.version


def _siblings(count: int) -> float:
    """The paper's worst case: each new child of the root has to pass all the others."""
    fold, letters = Chronofold(AUTHOR), [chr(0x100 + number % 0x1000) for number in range(count)]
    ops = [Op((2, f"{count - n:06}"), (1, ""), letter) for n, letter in enumerate(letters)]
    seconds, _ = _timed(lambda: list(map(fold.apply, ops)))
    check("weaving siblings", fold.text(), "".join(letters))
    return seconds / count
