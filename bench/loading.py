"""Opening a stored history: load it, edit once in the middle, and read the text."""

import gc
import time
from pathlib import Path

from bench import traces
from bench.replay import AUTHOR, histories, new_loro, play_in_loro
from bench.report import Row, check, tracked
from cf_lsp.chronofold import Chronofold

_TRIES_A_ROUND = 4


def loads(paths: list[Path], rounds: int) -> list[Row]:
    rows = []
    for trace in map(traces.load, tracked(paths, "Loading")):
        stored, middle = histories(trace), len(trace.end) // 2
        seconds: tuple[list[float], list[float]] = [], []
        for _ in range(rounds * _TRIES_A_ROUND):
            for side, load, data in zip(seconds, (_in_chronofold, _in_loro), stored, strict=True):
                gc.collect()
                began = time.perf_counter()
                text = load(data, middle)
                side.append(time.perf_counter() - began)
                check(f"loading {trace.name}", text, f"{trace.end[:middle]}x{trace.end[middle:]}")
        work = f"Load, edit and read, {trace.name}"
        rows.append(Row(work, min(seconds[0]), "Loro", min(seconds[1]), "ms", 1.0))
    return rows


def _in_chronofold(data: bytes, offset: int) -> str:
    fold = Chronofold.from_bytes(data, AUTHOR)
    fold.splice(offset, 0, "x")
    return fold.text()


def _in_loro(data: bytes, offset: int) -> str:
    doc = new_loro()
    doc.import_(data)
    play_in_loro(doc, [(offset, 0, "x")])
    return doc.get_text("text").to_string()
