"""The server's process beside stock pygls: its start, and keystrokes with the store on."""

import random
import tempfile
import time
from pathlib import Path

from bench import traces
from bench.processes import CF_LSP, Client, served
from bench.report import Row, check, tracked

_STOCK = "-m", "bench.stock"
_BURSTS, _KEYS_A_BURST = 20, 20
_TARGETS = {"100 KB": (100_000, 0.15), "1 MB": (1_000_000, 0.05)}


def keystrokes(paths: list[Path], rounds: int) -> list[Row]:
    code, rows = traces.load(traces.ascii_copy(traces.named(paths, "rustcode"))).end, []
    for name, (size, target) in _TARGETS.items():
        text = traces.filled(code, size)
        turns = [
            (keystroke(text, CF_LSP), keystroke(text, _STOCK))
            for _ in tracked(range(rounds), f"Typing in {name}")
        ]
        ours, theirs = (min(side) for side in zip(*turns, strict=True))
        rows.append(Row(f"Keystroke in {name}", ours, "stock pygls", theirs, "µs", target))
    return rows


def starts(paths: list[Path], rounds: int) -> list[Row]:
    turns = [(_start(CF_LSP), _start(_STOCK)) for _ in tracked(range(2 * rounds), "Starting")]
    ours, theirs = (min(side) for side in zip(*turns, strict=True))
    return [Row("Start to `initialize`", ours, "stock pygls", theirs, "ms", 1.2)]


def keystroke(text: str, program: tuple[str, ...], keys_a_burst: int = _KEYS_A_BURST) -> float:
    """Seconds for one of many that are sent without a pause, in bursts at random places."""
    rng, lines = random.Random(1), text.split("\n")
    with tempfile.TemporaryDirectory() as name, served(Path(name).resolve(), *program) as client:
        client.initialize()
        client.open(text)
        client.write(_burst(client, lines, rng, 1))
        client.wait()
        time.sleep(len(text) / 5e6)  # for the store to take the text that was opened
        bursts = _BURSTS * _KEYS_A_BURST // keys_a_burst
        keys = b"".join(_burst(client, lines, rng, keys_a_burst) for _ in range(bursts))
        began = time.perf_counter()
        client.write(keys)
        client.wait()
        seconds = time.perf_counter() - began
        check(f"typing into {program[-1]}", client.command("text")["text"], "\n".join(lines))
    return seconds / (bursts * keys_a_burst)


def _burst(client: Client, lines: list[str], rng: random.Random, keys: int) -> bytes:
    line = rng.randrange(len(lines))
    column = rng.randint(0, len(lines[line]))
    lines[line] = lines[line][:column] + "x" * keys + lines[line][column:]
    return b"".join(client.insertion(line, column + key, "x") for key in range(keys))


def _start(program: tuple[str, ...]) -> float:
    with tempfile.TemporaryDirectory() as name:
        began = time.perf_counter()
        with served(Path(name).resolve(), *program) as client:
            client.initialize()
            return time.perf_counter() - began
