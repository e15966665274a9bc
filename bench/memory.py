"""What a chronofold holds, beside its ops or its text as UTF-16."""

import gc
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

from bench import traces
from bench.replay import AUTHOR, replayed
from bench.report import Row, check
from bench.traces import Trace
from cf_lsp.chronofold import Chronofold
from cf_lsp.document.epoch import start_epoch


def footprints(paths: list[Path], rounds: int) -> list[Row]:
    bare, rows = traces.load(traces.named(paths, "automerge-paper")), []
    patches = [(0, 0, "😀"), *((at + 1, delete, text) for at, delete, text in bare.patches)]
    for trace in (bare, Trace("with an emoji", patches, "😀" + bare.end)):
        size, fold = held(partial(replayed, trace), trace.end)
        ops, text = 2 * (fold.version - 1), len(trace.end.encode("utf-16-le"))
        rows.append(Row(f"Memory, {trace.name}", size, "its ops as UTF-16", ops, "KB", 2.0))
        size, _ = held(partial(_rebased, fold), trace.end)
        rows.append(Row(f"Rebased, {trace.name}", size, "its text as UTF-16", text, "KB", 1.1))
    size, _ = held(partial(_indexed, bare), bare.end)
    return [*rows, rows[0]._replace(work=f"{rows[0].work}, indexed", ours=size, target=None)]


def held(make: Callable[[], Chronofold], text: str) -> tuple[int, Chronofold]:
    """The bytes that stay allocated for a chronofold."""
    gc.collect()
    tracemalloc.start()
    fold = make()
    check("a chronofold whose memory is measured", fold.text(), text)
    gc.collect()
    size = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return size, fold


def _rebased(fold: Chronofold) -> Chronofold:
    return start_epoch(fold.text(), AUTHOR)


def _indexed(trace: Trace) -> Chronofold:
    """With the indices for positions and for remote ops, which are built on first use."""
    fold = replayed(trace)
    fold.position(fold.resolve(fold.anchor(len(trace.end))), "utf-16")
    return fold
