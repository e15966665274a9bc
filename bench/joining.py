"""What a file's long history adds to the time of `cf-lsp join`."""

import asyncio
import tempfile
from pathlib import Path

from bench import processes, projects, traces
from bench.editor import served
from bench.report import Row
from bench.traces import Patch, Trace

_BURSTS_AT_ONCE = 10


def joins(paths: list[Path], rounds: int) -> list[Row]:
    trace = traces.load(traces.named(paths, "automerge-paper"))
    edited, bare = asyncio.run(_history(trace, rounds))
    return [Row(f"Join {trace.name} with its history", edited, "its bare text", bare, "s", 2.0)]


async def _history(trace: Trace, rounds: int) -> tuple[float, float]:
    """Seconds to join a room where a trace has just been typed, and one with only its last text."""
    expected = {"a.txt": trace.end.encode()}
    with tempfile.TemporaryDirectory() as name, processes.relay(Path(name)) as relay:
        invites = []
        for start, patches in (("", _bursts(trace.patches)), (trace.end, [])):
            async with served(start) as editor:
                invites.append(await editor.share(relay))
                for number, patch in enumerate(patches):
                    editor.server.receive(editor.change(*patch))
                    if number % _BURSTS_AT_ONCE == 0:
                        await editor.all_sent()
                await editor.all_sent()
        turns = [[_join(invite, expected) for invite in invites] for _ in range(rounds)]
        best = [min(side) for side in zip(*turns, strict=True)]
    return best[0], best[1]


def _bursts(patches: list[Patch]) -> list[Patch]:
    """Make one edit of each stretch of typing or of deleting. The ops are as many as before."""
    bursts = patches[:1]
    for offset, delete, text in patches[1:]:
        at, deleted, typed = bursts[-1]
        if not delete and offset == at + len(typed):
            bursts[-1] = at, deleted, typed + text
        elif not typed and not text and at in (offset, offset + delete):
            bursts[-1] = offset, deleted + delete, ""
        else:
            bursts.append((offset, delete, text))
    return bursts


def _join(invite: str, expected: projects.Files) -> float:
    with tempfile.TemporaryDirectory() as name, processes.guest(Path(name), invite) as guest:
        projects.check(guest.folder, expected)
        return guest.seconds
