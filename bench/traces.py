"""Recorded keystrokes, in the layout of github.com/josephg/editing-traces."""

import gc
import gzip
import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

Patch = tuple[int, int, str]


@dataclass(frozen=True)
class Trace:
    """One person's edits in order, and the text that they lead to."""

    name: str
    patches: list[Patch]
    end: str


class Transaction(NamedTuple):
    """Edits by one of several people, at offsets in the merge of earlier transactions."""

    agent: int
    parents: list[int]
    patches: list[Patch]


@dataclass(frozen=True)
class ConcurrentTrace:
    """Several people's edits, and the text that they lead to."""

    name: str
    transactions: list[Transaction]
    end: str


def concurrent(beside: Path) -> list[ConcurrentTrace]:
    """Load the concurrent traces of the checkout that a sequential trace is in."""
    found = []
    for path in sorted((beside.parent.parent / "concurrent_traces").glob("*.json.gz")):
        data = json.loads(gzip.decompress(path.read_bytes()))
        transactions = [
            Transaction(txn["agent"], txn["parents"], [(p[0], p[1], p[2]) for p in txn["patches"]])
            for txn in data["txns"]
        ]
        name = path.name.removesuffix(".json.gz")
        found.append(ConcurrentTrace(name, transactions, data["endContent"]))
    return found


def sequential(folder: Path) -> list[Path]:
    return sorted((folder / "sequential_traces").glob("*.json.gz"))


def ascii_copy(path: Path) -> Path:
    """The copy of a trace for libraries that count bytes, or the trace itself if it needs none."""
    copy = path.parent / "ascii_only" / path.name
    return copy if copy.exists() else path


@cache
def load(path: Path) -> Trace:
    data = json.loads(gzip.decompress(path.read_bytes()))
    patches = [(0, 0, data["startContent"])] if data.get("startContent") else []
    patches += [(p[0], p[1], p[2]) for txn in data["txns"] for p in txn["patches"]]
    end = data["endContent"]
    del data
    # It is kept for the whole run, and the collections between timings need not visit it.
    gc.collect()
    gc.freeze()
    return Trace(path.name.removesuffix(".json.gz"), patches, end)


def named(paths: list[Path], name: str) -> Path:
    """The trace of that name, or else the first."""
    return next((each for each in paths if each.name.startswith(f"{name}.")), paths[0])


def filled(text: str, size: int) -> str:
    """A text repeated or cut to so many characters."""
    return (text * (size // len(text) + 1))[:size]
