"""How long `cf-lsp join` takes, from the start of its process until every file is on disk."""

import asyncio
import random
import subprocess
import tempfile
import time
from pathlib import Path

import click

from bench import processes, traces
from bench.editor import served
from bench.processes import CF_LSP, ready
from bench.report import Row
from bench.traces import Trace

_FILES = 2000
_BYTES = 20_000_000
_EDITS_AT_ONCE = 20


def joins(paths: list[Path], rounds: int) -> list[Row]:
    trace = traces.load(traces.named(paths, "automerge-paper"))
    joined, cloned = _project([traces.load(each).end for each in paths], rounds)
    edited, bare = asyncio.run(_history(trace, rounds))
    project = f"Join {_FILES:,} files, {_BYTES // 10**6} MB"
    return [
        Row(project, joined, "git clone --no-local", cloned, "s", 10.0),
        Row(f"Join {trace.name} with its history", edited, "its bare text", bare, "s", 2.0),
    ]


def _project(texts: list[str], rounds: int) -> tuple[float, float]:
    """Seconds to join a project made of these texts' lines, and seconds to clone it."""
    rng, lines = random.Random(1), [line for text in texts for line in text.splitlines(True)]
    with tempfile.TemporaryDirectory() as name, processes.relay(Path(name)) as relay:
        folder, host = Path(name), Path(name) / "host"
        for number in range(_FILES):
            path, data = host / f"d{number % 20}" / f"d{number % 7}" / f"{number}.txt", b""
            while len(data) < _BYTES // _FILES:
                at = rng.randrange(len(lines))
                data += "".join(lines[at : at + 5]).encode()
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
        identity = "-c", "user.name=Bench", "-c", "user.email=bench@example.com"
        for command in (("init",), ("add", "-A"), ("commit", "-m", "All"), ("gc",)):
            subprocess.run(["git", *identity, *command], cwd=host, check=True, capture_output=True)
        joins, clones, expected = [], [], _files(host)
        with ready(folder, *CF_LSP, "share", str(host), "--relay", relay) as invite:
            for number in range(rounds):
                began = time.perf_counter()
                clone = "git", "clone", "-q", "--no-local", "host", f"clone{number}"
                subprocess.run(clone, cwd=folder, check=True)
                clones.append(time.perf_counter() - began)
                joins.append(_join(invite, expected))
    return min(joins), min(clones)


async def _history(trace: Trace, rounds: int) -> tuple[float, float]:
    """Seconds to join a room where a trace has just been typed, and one with only its last text."""
    expected = {"a.txt": trace.end.encode()}
    with tempfile.TemporaryDirectory() as name, processes.relay(Path(name)) as relay:
        invites = []
        for start, patches in (("", trace.patches), (trace.end, [])):
            async with served(start) as editor:
                invites.append(await editor.share(relay))
                for number, patch in enumerate(patches):
                    editor.server.receive(editor.change(*patch))
                    if number % _EDITS_AT_ONCE == 0:
                        await editor.all_sent()
        turns = [[_join(invite, expected) for invite in invites] for _ in range(rounds)]
        best = [min(side) for side in zip(*turns, strict=True)]
    return best[0], best[1]


def _join(invite: str, expected: dict[str, bytes]) -> float:
    with tempfile.TemporaryDirectory() as name:
        began = time.perf_counter()
        with ready(Path(name), *CF_LSP, "join", invite, f"{name}/guest"):
            seconds = time.perf_counter() - began
            if _files(Path(name) / "guest") != expected:
                raise click.ClickException("a guest's files differ from the host's")
    return seconds


def _files(folder: Path) -> dict[str, bytes]:
    paths = [each for each in folder.rglob("*") if each.is_file() and ".git" not in each.parts]
    return {each.relative_to(folder).as_posix(): each.read_bytes() for each in paths}
