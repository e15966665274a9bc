"""Local edits and stored size: each library's replay of a trace, with a commit for every edit.

Run as a program, it measures the core in this checkout, which is plain Python.
"""

import gc
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import click
import loro
import pycrdt

from bench import diamond, traces
from bench.report import Row, check, tracked
from bench.traces import Patch, Trace
from cf_lsp.chronofold import Chronofold
from cf_lsp.chronofold.indexed import COMPILED

AUTHOR = "hG3kq9ZxW1c"
"""As long as the ids that the server makes."""
_EDITS_A_ROUND = 100_000
"""A shorter trace gets more turns, since each is over in a few milliseconds."""
_DIAMOND_TURNS = 3


class Replay(NamedTuple):
    """The outcome of one replay of a trace."""

    seconds: float
    """For one edit."""
    text: str


def edits(paths: list[Path], rounds: int) -> list[Row]:
    rows: list[Row] = []
    if not diamond.is_installed():
        click.echo("diamond-types is left out: it needs node, and `make bench`.", err=True)
    for path in tracked(paths, "Replaying"):
        trace = traces.load(path)
        work = f"Local edit, {trace.name}"
        ours, theirs = _beside_loro(trace, rounds)
        if COMPILED:
            rows.append(Row(f"{work}, compiled", ours, "Loro", theirs, "µs", 0.5))
            if diamond.is_installed():
                rows.append(_beside_diamond_types(work, trace, rounds))
            plain, theirs = _in_plain_python(path, rounds)
        else:
            plain = ours
        rows.append(Row(f"{work}, plain", plain, "Loro", theirs, "µs", 2.0))
        ascii_only = traces.load(traces.ascii_copy(path))
        yjs = _with_pycrdt(ascii_only)
        check(f"pycrdt on {trace.name}", yjs.text, ascii_only.end)
        rows.append(Row(work, ours, "pycrdt", yjs.seconds, "µs", None))
    return rows


def sizes(paths: list[Path], rounds: int) -> list[Row]:
    rows = []
    for trace in map(traces.load, tracked(paths, "Storing")):
        data, snapshot = histories(trace)
        check(f"the stored {trace.name}", Chronofold.from_bytes(data, AUTHOR).text(), trace.end)
        rows.append(Row(f"Stored, {trace.name}", len(data), "Loro", len(snapshot), "KB", None))
    ours = statistics.geometric_mean(row.ours for row in rows)
    theirs = statistics.geometric_mean(row.theirs for row in rows)
    return [*rows, Row("Stored, geometric mean", ours, "Loro", theirs, "KB", 0.5)]


def histories(trace: Trace) -> tuple[bytes, bytes]:
    """Ours, and Loro's snapshot."""
    doc = new_loro()
    play_in_loro(doc, trace.patches)
    return replayed(trace).to_bytes(), doc.export(loro.ExportMode.Snapshot())


def replayed(trace: Trace) -> Chronofold:
    fold = Chronofold(AUTHOR)
    play(fold, trace.patches)
    return fold


def new_loro() -> loro.LoroDoc:
    return loro.LoroDoc()  # type: ignore[no-untyped-call]


def play(fold: Chronofold, patches: list[Patch]) -> None:
    for offset, delete, text in patches:
        fold.splice(offset, delete, text)


def play_in_loro(doc: loro.LoroDoc, patches: list[Patch]) -> None:
    shared = doc.get_text("text")
    for offset, delete, text in patches:
        if delete:
            shared.delete(offset, delete)
        if text:
            shared.insert(offset, text)
        doc.commit()


def _beside_loro(trace: Trace, rounds: int) -> tuple[float, float]:
    """In turns, so that a busy moment does not fall on one side only."""
    seconds: tuple[list[float], list[float]] = [], []
    for _ in range(rounds * max(1, _EDITS_A_ROUND // len(trace.patches))):
        for side, replay in zip(seconds, (_with_chronofold, _with_loro), strict=True):
            gc.collect()
            result = replay(trace)
            check(f"{replay.__name__} on {trace.name}", result.text, trace.end)
            side.append(result.seconds)
    return min(seconds[0]), min(seconds[1])


def _beside_diamond_types(work: str, trace: Trace, rounds: int) -> Row:
    """Replay in turns, and often enough that V8 has optimised its side."""
    turns = []
    with diamond.replayer(trace) as replay:
        for _ in range(_DIAMOND_TURNS * rounds * max(1, _EDITS_A_ROUND // len(trace.patches))):
            gc.collect()
            ours = _with_chronofold(trace)
            check(f"replaying {trace.name}", ours.text, trace.end)
            turns.append((ours.seconds, replay()))
    best = [min(side) for side in zip(*turns, strict=True)]
    return Row(work, best[0], "diamond-types", best[1], "µs", 1.0)


def _in_plain_python(path: Path, rounds: int) -> tuple[float, float]:
    command = sys.executable, "-m", __name__, str(path.resolve()), str(rounds)
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).resolve().parent.parent)}
    said = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout
    ours, theirs = map(float, said.split())
    return ours, theirs


def _with_chronofold(trace: Trace) -> Replay:
    fold, began = Chronofold(AUTHOR), time.perf_counter()
    play(fold, trace.patches)
    return Replay((time.perf_counter() - began) / len(trace.patches), fold.text())


def _with_loro(trace: Trace) -> Replay:
    doc, began = new_loro(), time.perf_counter()
    play_in_loro(doc, trace.patches)
    seconds = time.perf_counter() - began
    return Replay(seconds / len(trace.patches), doc.get_text("text").to_string())


def _with_pycrdt(trace: Trace) -> Replay:
    doc: pycrdt.Doc[pycrdt.Text] = pycrdt.Doc()
    shared, began = doc.get("text", type=pycrdt.Text), time.perf_counter()
    for offset, delete, text in trace.patches:
        with doc.transaction():
            if delete:
                del shared[offset : offset + delete]
            if text:
                shared.insert(offset, text)
    return Replay((time.perf_counter() - began) / len(trace.patches), str(shared))


if __name__ == "__main__":
    if COMPILED:
        sys.exit("this checkout has compiled modules beside its source")
    click.echo("{} {}".format(*_beside_loro(traces.load(Path(sys.argv[1])), int(sys.argv[2]))))
