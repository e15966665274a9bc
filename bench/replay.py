"""Each library's replay of a trace, with a commit for every edit."""

import time
from dataclasses import dataclass

import loro
import pycrdt

from bench.traces import Trace
from cf_lsp.chronofold import Chronofold

AUTHOR = "hG3kq9ZxW1c"
"""As long as the ids that the server makes."""


@dataclass(frozen=True)
class Result:
    seconds: float
    text: str
    stored: bytes


def with_chronofold(trace: Trace) -> Result:
    fold = Chronofold(AUTHOR)
    start = time.perf_counter()
    for offset, delete, text in trace.patches:
        fold.splice(offset, delete, text)
    seconds = time.perf_counter() - start
    return Result(seconds, fold.text(), fold.to_bytes())


def with_loro(trace: Trace) -> Result:
    doc = loro.LoroDoc()  # type: ignore[no-untyped-call]
    shared = doc.get_text("text")
    start = time.perf_counter()
    for offset, delete, text in trace.patches:
        if delete:
            shared.delete(offset, delete)
        if text:
            shared.insert(offset, text)
        doc.commit()
    seconds = time.perf_counter() - start
    return Result(seconds, shared.to_string(), doc.export(loro.ExportMode.Snapshot()))


def with_pycrdt(trace: Trace) -> Result:
    doc: pycrdt.Doc[pycrdt.Text] = pycrdt.Doc()
    shared = doc.get("text", type=pycrdt.Text)
    start = time.perf_counter()
    for offset, delete, text in trace.patches:
        with doc.transaction():
            if delete:
                del shared[offset : offset + delete]
            if text:
                shared.insert(offset, text)
    seconds = time.perf_counter() - start
    return Result(seconds, str(shared), doc.get_update())
