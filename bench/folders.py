"""Shared folders, through the commands alone: sharing, joining, lying idle, and growing."""

import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import click

from bench import processes, projects
from bench.processes import Member
from bench.projects import Files
from bench.report import Row, tracked

_FILES = 2600
_FEW, _MANY = 5000, 50_000
_SAVES = 20
_QUIET_SECONDS, _BUSY_SECONDS = 15, 5
"""The system counts CPU time in hundredths of a second, so a small share needs a long look."""
_SETTLE_SECONDS = 2
_PATIENCE_SECONDS = 60

_RELEASE = "0.1.0, as recorded"
_RELEASE_SHARE_SECONDS, _RELEASE_HOST_BYTES, _RELEASE_GUEST_BYTES = 105, 162e6, 223e6
"""What the first release took for nearly 50,000 files. A run of it would add three minutes."""


class _Room(NamedTuple):
    host: Member
    guest: Member


class _Costs(NamedTuple):
    share_seconds: float
    share_cpu_seconds: float
    join_seconds: float
    save_cpu_seconds: float
    host_bytes: int
    guest_bytes: int


def beside_git(paths: list[Path], rounds: int) -> list[Row]:
    """Time `share` beside a first commit, and `join` beside a clone."""
    files = projects.real_source(_FILES)
    with tempfile.TemporaryDirectory() as name:
        projects.write(project := Path(name).resolve() / "project", files)
        turns = [_share_and_join(project, files) for _ in tracked(range(rounds), "Sharing")]
    share, commit, join, clone = (min(each) for each in zip(*turns, strict=True))
    what = f"{_FILES:,} files, {sum(map(len, files.values())) / 1e6:.0f} MB"
    return [
        Row(f"Share {what}", share, "git add and commit", commit, "s", 2.0),
        Row(f"Join {what}", join, "git clone --no-local", clone, "s", 2.0),
    ]


def idle(paths: list[Path], rounds: int) -> list[Row]:
    """Measure the CPU time of the busier side of a room in which no shared file changes."""
    with _room(projects.real_source(_FILES)) as room:
        folder = room.host.folder

        def write_ignored(number: int) -> None:
            (folder / projects.IGNORED).write_text(f"{number}\n")

        def make_folder(number: int) -> None:
            (folder / f"new{number}").mkdir()

        cases: list[tuple[str, Callable[[int], None], int, float, float]] = [
            (f"{_FILES:,} files, idle", lambda _: None, 1, _QUIET_SECONDS, 0.003),
            ("An ignored file written 10 times a second", write_ignored, 10, _BUSY_SECONDS, 0.03),
            ("One new folder a second", make_folder, 1, _BUSY_SECONDS, 0.03),
        ]
        rows = [
            Row(work, _load(room, act, rate, seconds), "one core", 1.0, "%", target)
            for work, act, rate, seconds, target in tracked(cases, "Idling")
        ]
        # A side that had stopped watching would be cheap too.
        _save(room, "new0/late.py", b"late = True\n")
        if (room.guest.folder / projects.IGNORED).exists():
            raise click.ClickException("an ignored file has reached the guest")
    return rows


def growth(paths: list[Path], rounds: int) -> list[Row]:
    """Set a room of as many files as one may have beside a room of a tenth as many."""
    few, many = (_costs(count) for count in tracked([_FEW, _MANY], "Sharing many files"))
    files, beside = f"{_MANY:,} files", f"{_FEW:,} files"
    cpu, host, guest = _RELEASE_SHARE_SECONDS, _RELEASE_HOST_BYTES, _RELEASE_GUEST_BYTES
    return [
        Row(f"Share {files}", many.share_seconds, beside, few.share_seconds, "s", 12.0),
        Row(f"Join {files}", many.join_seconds, beside, few.join_seconds, "s", 12.0),
        Row("One save among them", many.save_cpu_seconds, beside, few.save_cpu_seconds, "ms", 2.0),
        Row("CPU time to share them", many.share_cpu_seconds, _RELEASE, cpu, "s", 0.5),
        Row("The host's memory", many.host_bytes, _RELEASE, host, "MB", 1.0),
        Row("The guest's memory", many.guest_bytes, _RELEASE, guest, "MB", 1.0),
    ]


def _share_and_join(project: Path, files: Files) -> tuple[float, float, float, float]:
    """Return the seconds to share, to commit, to join and to clone."""
    with tempfile.TemporaryDirectory() as name, processes.relay(Path(name) / "relay") as relay:
        scratch = Path(name).resolve()
        projects.git(project, "init")
        commit = _time_git(project, ("add", "-A"), ("commit", "-q", "-m", "All"))
        projects.git(project, "gc")
        clone = _time_git(scratch, ("clone", "-q", "--no-local", str(project), "clone"))
        _flush_disk()
        with processes.host(scratch / "host", project, relay) as (host, invite):
            # So the guest can get only what the relay had when the clock stopped.
            host.process.kill()
        _flush_disk()
        with processes.guest(scratch / "guest", invite) as guest:
            projects.check(guest.folder, files)
        _say_cpu_time(host, guest)
        shutil.rmtree(project / ".git")
    return host.seconds, commit, guest.seconds, clone


def _say_cpu_time(host: Member, guest: Member) -> None:
    seconds = f"share {host.start_cpu_seconds:.2f} s, join {guest.start_cpu_seconds:.2f} s"
    click.echo(f"CPU time: {seconds}", err=True)


def _time_git(folder: Path, *commands: tuple[str, ...]) -> float:
    _flush_disk()
    began = time.perf_counter()
    for command in commands:
        projects.git(folder, *command)
    return time.perf_counter() - began


def _flush_disk() -> None:
    """Write out what earlier steps left in the cache, so that no timed step waits for it."""
    if hasattr(os, "sync"):
        os.sync()


@contextmanager
def _room(files: Files) -> Iterator[_Room]:
    """Run a relay, a host in a repository with these files, and a guest that has them all."""
    with tempfile.TemporaryDirectory() as name, processes.relay(Path(name) / "relay") as relay:
        scratch = Path(name).resolve()
        projects.write(project := scratch / "project", files)
        for command in (("init",), ("add", "-A"), ("commit", "-q", "-m", "All")):
            projects.git(project, *command)
        _flush_disk()
        with (
            processes.host(scratch / "host", project, relay) as (host, invite),
            processes.guest(scratch / "guest", invite) as guest,
        ):
            projects.check(guest.folder, files)
            _settle(room := _Room(host, guest))
            yield room


def _settle(room: _Room) -> None:
    """Wait until the work that follows a start is over, which is when the load stops falling."""
    last, now = 2.0, 1.0
    while now > 0.5 or 0.01 < now < last / 2:
        last, now = now, _load(room, lambda _: None, 1, _SETTLE_SECONDS)


def _load(room: _Room, act: Callable[[int], None], rate: int, seconds: float) -> float:
    """Return the busier side's share of one core, while `act` is called `rate` times a second."""
    before, began = [side.cpu_seconds() for side in room], time.perf_counter()
    for number in range(round(seconds * rate)):
        act(number)
        time.sleep(max(began + (number + 1) / rate - time.perf_counter(), 0))
    used = max(side.cpu_seconds() - old for side, old in zip(room, before, strict=True))
    return used / (time.perf_counter() - began)


def _costs(count: int) -> _Costs:
    files = projects.small_files(count)
    with _room(files) as room:
        host, guest = room
        names = [name for name in files if name.endswith(".py")][:: count // _SAVES]
        before = host.cpu_seconds() + guest.cpu_seconds()
        for name in names:
            _save(room, name, b"# saved\n" + files[name])
        save = (host.cpu_seconds() + guest.cpu_seconds() - before) / len(names)
        memory = host.resident_bytes(), guest.resident_bytes()
        return _Costs(host.seconds, host.start_cpu_seconds, guest.seconds, save, *memory)


def _save(room: _Room, name: str, data: bytes) -> None:
    """Write a file at the host, and wait until the guest's disk has it."""
    (room.host.folder / name).write_bytes(data)
    copy, deadline = room.guest.folder / name, time.monotonic() + _PATIENCE_SECONDS
    while not (copy.exists() and copy.read_bytes() == data):
        if time.monotonic() > deadline:
            raise click.ClickException(f"a save of {name} has not reached the guest")
        time.sleep(0.01)
