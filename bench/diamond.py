"""The peer `diamond-types-node`, which replays a trace in a Node.js process of its own."""

import json
import shutil
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bench.report import check
from bench.traces import Trace

_FOLDER = Path(__file__).with_name("node")


def is_installed() -> bool:
    return bool(shutil.which("node")) and (_FOLDER / "node_modules").exists()


@contextmanager
def replayer(trace: Trace) -> Iterator[Callable[[], float]]:
    """Give a function that replays the trace, checks its text and returns one edit's seconds."""
    command, pipe = ["node", str(_FOLDER / "replay.js")], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, encoding="utf-8") as node:

        def replay() -> float:
            assert node.stdout is not None
            print(file=node.stdin, flush=True)
            seconds, text = json.loads(node.stdout.readline())
            check(f"diamond-types on {trace.name}", text, trace.end)
            return float(seconds) / len(trace.patches)

        print(json.dumps(trace.patches), file=node.stdin)
        yield replay
