"""Late diagnostics: whether they land on their characters, and what they cost a keystroke."""

import asyncio
import gc
import itertools
import random
import re
import time
from dataclasses import dataclass
from pathlib import Path

import click

from bench import traces
from bench.editor import Editor, served
from bench.report import Results, Row, Table, tracked
from bench.traces import Trace
from cf_lsp.document.anchored import anchor
from cf_lsp.document.checked_text import CheckedText
from cf_lsp.document.diagnostics import Origin
from cf_lsp.document.finding import Finding, Remark, Severity

_DELAYS = [50, 500, 5000]
_MANY = 5000
_RUNS_APART = 250
_FINDINGS_A_RUN = 200
_KEYSTROKES = 3000
_KEYS_A_TURN = 20
_WORD = re.compile(r"\w+")


@dataclass
class Tally:
    """How many diagnostics survived a delay, and how many were placed right."""

    surviving: int = 0
    ours: int = 0
    unmapped: int = 0


@dataclass
class _Run:
    """One run of a checker, with what the judge needs to know of each finding."""

    checked_text: CheckedText
    findings: list[Finding]
    characters: list[list[int]]
    ranges: list[object]


def late_and_many(paths: list[Path], rounds: int) -> Results:
    """Count the late diagnostics that land right, and time a keystroke among many."""
    trace = traces.load(traces.named(paths, "rustcode"))
    tallies = asyncio.run(_placement(trace, _DELAYS))
    cells = [
        [
            f"{delay:,}",
            f"{tally.surviving:,}",
            *(f"{count / max(tally.surviving, 1):.2%}" for count in (tally.ours, tally.unmapped)),
        ]
        for delay, tally in tallies.items()
    ]
    table = Table([f"Edits late, on {trace.name}", "Surviving", "Ours", "Unmapped"], cells, 1)
    if any(tally.ours < tally.surviving for tally in tallies.values()):
        raise click.ClickException("late diagnostics were misplaced")
    none, many = min(
        asyncio.run(_costs(trace.end, _MANY)) for _ in tracked(range(rounds), "Typing")
    )
    return [table, Row(f"Keystroke among {_MANY:,} diagnostics", many, "none", none, "µs", 2.0)]


async def _placement(trace: Trace, delays: list[int]) -> dict[int, Tally]:
    """The judge is a plain list with a number for each character, spliced as the trace says."""
    tallies, runs = {delay: Tally() for delay in delays}, dict[int, _Run]()
    numbers, rng = itertools.count(), random.Random(0)
    characters: list[int] = []
    async with served("") as editor:
        for step, (offset, delete, text) in enumerate(trace.patches):
            editor.server.receive(editor.change(offset, delete, text))
            characters[offset : offset + delete] = itertools.islice(numbers, len(text))
            if step % _RUNS_APART == 0:
                findings = _on_words(editor.text, _FINDINGS_A_RUN, rng)
                runs[step] = _Run(
                    editor.buffer.diagnostics.moment()(),
                    findings,
                    [characters[each.start : each.stop] for each in findings],
                    [editor.range(each.start, each.stop) for each in findings],
                )
            for delay in delays:
                if run := runs.get(step - delay):
                    await _judge(editor, run, characters, tallies[delay])
    return tallies


async def _judge(editor: Editor, run: _Run, characters: list[int], tally: Tally) -> None:
    _land(editor, run.checked_text, run.findings)
    shown = {each["message"]: each["range"] for each in await editor.diagnostics()}
    offsets = {character: offset for offset, character in enumerate(characters)}
    for finding, own, old in zip(run.findings, run.characters, run.ranges, strict=True):
        if left := [offsets[each] for each in own if each in offsets]:
            right = editor.range(left[0], left[-1] + 1)
            tally.surviving += 1
            tally.ours += shown.get(finding.remark.message) == right
            tally.unmapped += old == right


async def _costs(text: str, count: int) -> tuple[float, float]:
    """Return the seconds of a keystroke with no diagnostics, and of one among so many."""
    rng, seconds = random.Random(0), [0.0, 0.0]
    async with served(text) as bare, served(text) as marked:
        _land(marked, marked.buffer.diagnostics.moment()(), _on_words(text, count, rng))
        if len(await marked.diagnostics()) != count:
            raise ValueError(f"the text has no room for {count} diagnostics")
        await asyncio.sleep(0.1)
        gc.collect()
        # In turns, so that a busy moment does not fall on one side only.
        for _ in range(_KEYSTROKES // _KEYS_A_TURN):
            offset = rng.randrange(len(bare.text))
            for side, editor in rng.sample([(0, bare), (1, marked)], 2):
                keys = [editor.change(offset + n, 0, "x") for n in range(_KEYS_A_TURN)]
                began = time.perf_counter()
                for key in keys:
                    editor.server.receive(key)
                seconds[side] += time.perf_counter() - began
        return seconds[0] / _KEYSTROKES, seconds[1] / _KEYSTROKES


def _on_words(text: str, count: int, rng: random.Random) -> list[Finding]:
    words = [found.span() for found in _WORD.finditer(text)]
    chosen = rng.sample(words, min(count, len(words)))
    return [Finding(*word, Remark(Severity.WARNING, str(n))) for n, word in enumerate(chosen)]


def _land(editor: Editor, checked_text: CheckedText, findings: list[Finding]) -> None:
    anchored = checked_text.address(anchor(checked_text.text, findings))
    editor.buffer.diagnostics.replace(Origin("checker"), anchored)
