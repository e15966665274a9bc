"""Ops on their way out of the log: they gain timestamps, by which every replica knows them."""

from cf_lsp.chronofold.log import IDLE, Log
from cf_lsp.chronofold.op import BACKWARD, FORWARD, TEXT, Run, RunSink, part_of
from cf_lsp.chronofold.timestamps import Timestamps
from cf_lsp.chronofold.update import Writer


def as_update(log: Log, stamps: Timestamps, start: int, stop: int) -> bytes:
    """Encode the ops from log index `start` up to `stop`."""
    writer = Writer()
    _walk(log, stamps, start, stop, writer)
    return writer.sealed(log.inserted(start, stop, writer.tombstones))


def as_runs(log: Log, stamps: Timestamps, start: int, stop: int) -> list[Run]:
    """Return the ops from log index `start` up to `stop`, with `index` and `ref` set."""
    collector = _Collector(log.values.read(start, stop - start) if start < stop else "", start)
    _walk(log, stamps, start, stop, collector)
    return collector.runs


class _Collector(RunSink):
    """Keeps runs as objects, each with its part of the log's values."""

    def __init__(self, values: str, start: int) -> None:
        self.runs: list[Run] = []
        self._values = values
        self._start = start

    def add(self, run: Run) -> None:
        kept = part_of(run, 0, run.length)
        kept.source, kept.at = self._values, run.index - self._start
        kept.index, kept.ref = run.index, run.ref
        self.runs.append(kept)


def _walk(log: Log, stamps: Timestamps, index: int, stop: int, sink: RunSink) -> None:
    """Show a sink the log's runs, cut wherever the author or shift of an op or its ref changes."""
    if index >= stop:
        return
    ends, refs, kinds = log.columns(index, stop)
    run = Run("", 0, "", 0, TEXT, 0, "")
    # The spans of the last op and of its ref. The next op seldom needs others.
    _, span_stop, shift, run.author = stamps.span_around(index)
    ref_start = ref_stop = ref_shift = 0
    for end, ref, logged in zip(ends, refs, kinds):  # noqa: B905 - mypyc inlines only a plain zip
        kind = logged & ~IDLE
        while index < end:
            if index == span_stop:
                _, span_stop, shift, run.author = stamps.span_around(index)
            if not ref_start <= ref < ref_stop:
                ref_start, ref_stop, ref_shift, run.ref_author = stamps.span_around(ref)
            length = min(end, span_stop) - index
            run.index, run.andx, run.ref, run.ref_andx = index, index - shift, ref, ref - ref_shift
            if kind == TEXT:
                ref = index + length - 1
            elif kind == FORWARD:
                length = min(length, ref_stop - ref)
                ref += length
            else:
                length = min(length, ref + 1 - ref_start)
                ref -= length
            run.kind, run.length = FORWARD if kind == BACKWARD and length == 1 else kind, length
            sink.add(run)
            index += length
