"""Remote keystrokes: the size of their updates, and the time to merge them."""

import gc
import time
from collections.abc import Callable
from pathlib import Path

import loro

from bench import traces
from bench.replay import AUTHOR, new_loro, play, play_in_loro
from bench.report import Row, check, tracked
from bench.traces import Patch, Trace
from cf_lsp.chronofold import Chronofold

_EDITS = 5000
_WARM_UP = 200


def keystrokes(paths: list[Path], rounds: int) -> list[Row]:
    """A trace's last edits go one by one to a replica that has loaded all before them.

    Only the edits of one character count. The first few are not timed, since both libraries
    unpack their history then.
    """
    merges, updates = [], []
    for trace in map(traces.load, tracked(paths, "Merging")):
        early, late = trace.patches[:-_EDITS], trace.patches[-_EDITS:]
        keys = [delete + len(text) == 1 for _, delete, text in late]
        timed = [key and number >= _WARM_UP for number, key in enumerate(keys)]
        (history, ours), (snapshot, theirs) = _our_updates(early, late), _loros(early, late)
        turns = [
            (_merge(trace, history, ours, timed), _merge_in_loro(trace, snapshot, theirs, timed))
            for _ in range(rounds)
        ]
        best = [min(side) for side in zip(*turns, strict=True)]
        merges.append(Row(f"Merge a keystroke, {trace.name}", best[0], "Loro", best[1], "µs", 0.5))
        size = [
            sum(len(each) for each, key in zip(side, keys, strict=True) if key) / sum(keys)
            for side in (ours, theirs)
        ]
        updates.append(Row(f"Its update, {trace.name}", size[0], "Loro", size[1], "B", 0.4))
    return merges + updates


def _our_updates(early: list[Patch], late: list[Patch]) -> tuple[bytes, list[bytes]]:
    fold, updates = Chronofold(AUTHOR), []
    play(fold, early)
    history = fold.to_bytes()
    for patch in late:
        before = fold.version
        fold.splice(*patch)
        updates.append(fold.export(before))
    return history, updates


def _loros(early: list[Patch], late: list[Patch]) -> tuple[bytes, list[bytes]]:
    doc, updates = new_loro(), []
    play_in_loro(doc, early)
    snapshot = doc.export(loro.ExportMode.Snapshot())
    for patch in late:
        before = doc.oplog_vv
        play_in_loro(doc, [patch])
        updates.append(doc.export(loro.ExportMode.Updates(before)))
    return snapshot, updates


def _merge(trace: Trace, history: bytes, updates: list[bytes], timed: list[bool]) -> float:
    fold = Chronofold.from_bytes(history, "peer")
    seconds = _mean(fold.merge, updates, timed)
    check(f"merging {trace.name}", fold.text(), trace.end)
    return seconds


def _merge_in_loro(trace: Trace, snapshot: bytes, updates: list[bytes], timed: list[bool]) -> float:
    doc = new_loro()
    doc.import_(snapshot)
    seconds = _mean(doc.import_, updates, timed)
    check(f"merging {trace.name} in Loro", doc.get_text("text").to_string(), trace.end)
    return seconds


def _mean(merge: Callable[[bytes], object], updates: list[bytes], timed: list[bool]) -> float:
    gc.collect()
    seconds = 0.0
    for update, counts in zip(updates, timed, strict=True):
        began = time.perf_counter()
        merge(update)
        seconds += time.perf_counter() - began if counts else 0
    return seconds / sum(timed)
