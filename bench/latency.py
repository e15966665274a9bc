"""From a keystroke in one editor to the edit in another, through the relay, on loopback."""

import json
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from bench import traces
from bench.processes import CF_LSP, Client, framed, ready, relay, served
from bench.report import Row, check, tracked

_HOPS = "-m", "bench.hops"
_SIZE = 100_000
_TURNS_A_ROUND, _KEYS_A_TURN = 17, 20
_PAUSE_SECONDS = 0.01


def delays(paths: list[Path], rounds: int) -> list[Row]:
    code = traces.load(traces.ascii_copy(traces.named(paths, "rustcode"))).end
    seconds: tuple[list[float], list[float]] = [], []
    with (
        tempfile.TemporaryDirectory() as name,
        _room(Path(name).resolve(), traces.filled(code, _SIZE)) as ours,
        _bare(Path(name).resolve()) as bare,
    ):
        for _ in tracked(range(rounds * _TURNS_A_ROUND), "Typing to a peer"):
            for side, press in zip(seconds, (ours, bare), strict=True):
                for _ in range(_KEYS_A_TURN):
                    time.sleep(_PAUSE_SECONDS)
                    side.append(press())
    cuts = [statistics.quantiles(side, n=100) for side in seconds]
    return [
        Row(f"To the peer, p{p}", cuts[0][p - 1], "four bare hops", cuts[1][p - 1], "µs", target)
        for p, target in ((50, 3.0), (99, 5.0))
    ]


@contextmanager
def _room(folder: Path, text: str) -> Iterator[Callable[[], float]]:
    """Gives what types one key, and says how long it took to arrive."""
    lines = text.split("\n")
    line, shown = len(lines) // 2, list(lines)

    def press() -> float:
        key = host.insertion(line, len(lines[line]), "x")
        lines[line] += "x"
        began = time.perf_counter()
        host.write(key)
        while b"chronofold/applyEdit" not in (body := guest.read_body()):
            pass
        seconds = time.perf_counter() - began
        _apply(guest, shown, json.loads(body))
        return seconds

    with ExitStack() as stack:
        url = stack.enter_context(relay(folder / "relay"))
        host = stack.enter_context(served(folder / "host", *CF_LSP))
        guest = stack.enter_context(served(folder / "guest", *CF_LSP))
        (folder / "host" / "project" / "a.txt").write_bytes(text.encode())
        host.initialize()
        guest.initialize()
        guest.command("join", invite=host.command("share", relay=url)["invite"])
        host.open(text)
        guest.open(text)
        press()
        yield press
        check("the peer's editor", "\n".join(shown), "\n".join(lines))
        check("the peer's server", guest.command("text")["text"], "\n".join(lines))


def _apply(editor: Client, lines: list[str], request: dict[str, Any]) -> None:
    [edit] = request["params"]["edits"]
    line, column = edit["range"]["start"]["line"], edit["range"]["start"]["character"]
    lines[line] = lines[line][:column] + edit["newText"] + lines[line][column:]
    echo = editor.insertion(line, column, edit["newText"])
    result = {"applied": True, "version": editor.version}
    editor.write(echo + framed({"id": request["id"], "result": result}))


@contextmanager
def _bare(folder: Path) -> Iterator[Callable[[], float]]:
    def press() -> float:
        key = one.insertion(0, 0, "x")
        began = time.perf_counter()
        one.write(key)
        other.read_body()
        return time.perf_counter() - began

    with (
        ready(folder, *_HOPS) as url,
        served(folder, *_HOPS, url) as one,
        served(folder, *_HOPS, url) as other,
    ):
        one.read_body()
        other.read_body()
        yield press
