"""What a turn costs beside git, and what it adds to the store.

Turns are timed in this process, from opening the store to closing it, so that only the program's
start is left out.
"""

import os
import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

import click

from bench import projects
from bench.report import Row, tracked
from cf_lsp.storage.database import Database
from cf_lsp.turns import recording
from cf_lsp.turns.project import Project, root_of

_SIZES = (2000, 20_000)
_TURNS = 100
_SETTLE_SECONDS = 1.1
"""Git reads a file again for as long as it is no older than the index, to the second."""


def beside_git(paths: list[Path], rounds: int) -> list[Row]:
    """Time the first turn and later ones, and weigh a hundred of them."""
    rows = []
    for count in tracked(_SIZES, "Turns"):
        with tempfile.TemporaryDirectory() as name:
            rows += _measure(Path(name).resolve(), count, rounds)
    return rows


def _measure(base: Path, count: int, rounds: int) -> list[Row]:
    root, home, files = base / "project", base / "home", projects.small_files(count)
    projects.write(root, files)
    names, add, first = sorted(files)[1:], [], []
    time.sleep(_SETTLE_SECONDS)
    for number in range(rounds):
        for made in (root / ".git", home):
            shutil.rmtree(made, ignore_errors=True)
        projects.git(root, "init")
        add.append(_seconds(partial(projects.git, root, "add", "-A")))
        first.append(_seconds(partial(_turn, root, home, names[number])))
    time.sleep(_SETTLE_SECONDS)
    projects.git(root, "commit", "-am", "First")
    size, status, later = _size(home), [], []
    for number in range(_TURNS):
        later.append(_seconds(partial(_turn, root, home, names[number * len(names) // _TURNS])))
        status.append(_seconds(partial(projects.git, root, "status")))
    grown, what = _size(home) - size, f"{count:,} files"
    return [
        Row(f"First turn, {what}", min(first), "git add -A", min(add), "s", 2.0),
        Row(f"Turn of one file, {what}", min(later), "git status", min(status), "ms", 5.0),
        Row(f"Store after {_TURNS} more turns, {what}", grown, "after the first", size, "KB", 0.5),
    ]


def _turn(root: Path, home: Path, name: str) -> None:
    with closing(Database(home)) as database:
        project = Project.at(database, root_of(root), "Ann", click.echo)
        project.liveness.start()
        turn = recording.begin(project, "tool", "", (), project.liveness.process)
        with (root / name).open("a") as file:
            file.write(f"turn = {turn.began}\n")
        recorded = recording.end(project, turn.id)
        project.liveness.stop()
    if recorded is None:
        raise click.ClickException("a turn missed its change")


def _seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def _size(home: Path) -> int:
    return sum(each.stat().st_size for each in os.scandir(home / "history"))
