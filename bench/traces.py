"""Recorded keystrokes, in the layout of github.com/josephg/editing-traces."""

import gzip
import json
from dataclasses import dataclass
from pathlib import Path

Patch = tuple[int, int, str]


@dataclass(frozen=True)
class Trace:
    name: str
    patches: list[Patch]
    end: str


def sequential(folder: Path) -> list[Path]:
    return sorted((folder / "sequential_traces").glob("*.json.gz"))


def ascii_copy(path: Path) -> Path:
    """The copy of a trace for libraries that count bytes, or the trace itself if it needs none."""
    copy = path.parent / "ascii_only" / path.name
    return copy if copy.exists() else path


def load(path: Path) -> Trace:
    data = json.loads(gzip.decompress(path.read_bytes()))
    patches = [(0, 0, data["startContent"])] if data.get("startContent") else []
    patches += [(p[0], p[1], p[2]) for txn in data["txns"] for p in txn["patches"]]
    return Trace(path.name.removesuffix(".json.gz"), patches, data["endContent"])


def named(paths: list[Path], name: str) -> Path:
    """The trace of that name, or else the first."""
    return next((each for each in paths if each.name.startswith(f"{name}.")), paths[0])


def filled(text: str, size: int) -> str:
    """A text repeated or cut to so many characters."""
    return (text * (size // len(text) + 1))[:size]
