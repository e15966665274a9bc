"""A checkout in a shared folder, beside the same checkout in a folder that is not shared."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import click

from bench import processes, projects
from bench.report import Row, tracked

_FILES = 2000
_PATIENCE_SECONDS = 120
_QUIET_SECONDS = 1.0


def beside_no_room(paths: list[Path], rounds: int) -> list[Row]:
    """Time `git switch` to a branch that changes every file, and check that none is sent."""
    files = projects.small_files(_FILES)
    changed = {name: data + b"# on the branch\n" for name, data in files.items()}
    with tempfile.TemporaryDirectory() as name, processes.relay(Path(name) / "relay") as relay:
        scratch = Path(name).resolve()
        shared, alone = scratch / "shared", scratch / "alone"
        for project in (shared, alone):
            projects.write(project, files)
            projects.git(project, "init", "-b", "main")
            _commit(project)
            projects.git(project, "switch", "-c", "other")
            projects.write(project, changed)
            _commit(project)
            projects.git(project, "switch", "main")
        with (
            processes.host(scratch / "host", shared, relay) as (host, invite),
            processes.guest(scratch / "guest", invite) as guest,
        ):
            written = _times_of(guest.folder)
            times: dict[Path, list[float]] = {shared: [], alone: []}
            for _ in tracked(range(2 * rounds), "Switching"):
                for project, taken in times.items():
                    _wait_until_quiet(host)
                    began = time.perf_counter()
                    projects.git(project, "switch", "other")
                    taken.append(time.perf_counter() - began)
                _wait_for(lambda: _is_aside(scratch / "host", shared), "stand aside")
                for project in times:
                    projects.git(project, "switch", "main")
                _wait_for(lambda: not _is_aside(scratch / "host", shared), "come back")
            _wait_until_quiet(host)
            if _times_of(guest.folder) != written:
                raise click.ClickException("a checkout has reached the guest")
            projects.check(shared, files)
    work = f"A checkout that changes {_FILES:,} files"
    return [Row(work, min(times[shared]), "with no room", min(times[alone]), "ms", 1.2)]


def _commit(project: Path) -> None:
    projects.git(project, "add", "-A")
    projects.git(project, "commit", "-q", "-m", "All")


def _times_of(folder: Path) -> dict[Path, int]:
    return {each: each.stat().st_mtime_ns for each in folder.rglob("*") if each.is_file()}


def _is_aside(home: Path, project: Path) -> bool:
    command = [sys.executable, *processes.CF_LSP, "status", str(project), "--json"]
    done = subprocess.run(command, env=processes.variables(home), check=True, capture_output=True)
    return json.loads(done.stdout)["aside"] is not None


def _wait_until_quiet(member: processes.Member) -> None:
    def is_quiet() -> bool:
        before = member.cpu_seconds()
        time.sleep(_QUIET_SECONDS)
        return member.cpu_seconds() - before < 0.05

    _wait_for(is_quiet, "come to rest")


def _wait_for(condition: Callable[[], bool], what: str) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise click.ClickException(f"the host does not {what}")
