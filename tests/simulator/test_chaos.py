"""Typing, saves, formatters, programs, renames, crashes and offline periods, all at once.

A seed also picks the time limits, and how late the editors' and the disk's events are. Each
kind comes in its own order here; test_scenarios.py has the disk's out of order too.
CF_LSP_SEEDS=500 runs more seeds. CF_LSP_KEYSTROKES=1000000 runs that many in fast typists' rooms.
"""

import itertools
import os
import random
import secrets
import tempfile
import threading
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from cf_lsp.mirror import disk_state, versions, walks
from cf_lsp.replica.membership import Membership
from cf_lsp.replication import uplink
from cf_lsp.system import change_stamp
from tests.simulator import conditions
from tests.simulator.chaos import Chaos
from tests.simulator.network import Network

ONCE_FAILED_BY_RENAMES = [30, 152, 200, 236, 260, 269, 283, 338]
ONCE_FAILED_BY_LATE_NEWS = [42, 59, 62, 91, 94, 108, 112, 213, 223, 231, 252, 397, 407, 428]
ONCE_FAILED = [*ONCE_FAILED_BY_RENAMES, *ONCE_FAILED_BY_LATE_NEWS]
ONCE_FAILED_BY_IDENTITY = [521, 531, 551, 572, 641, 674, 786, 1160, 1165, 1459, 3006]
ONCE_FAILED_BY_BASE = [213, 339, 583, 672, 685, 819, 854, 1086, 1097, 1127]
SEEDS = sorted(
    {
        *range(int(os.environ.get("CF_LSP_SEEDS", 12))),
        *ONCE_FAILED_BY_IDENTITY,
        *ONCE_FAILED_BY_BASE,
    }
)
KEYSTROKES = int(os.environ.get("CF_LSP_KEYSTROKES", 500))
STEPS = 200


@pytest.fixture
def folder(tmp_path):
    """In memory where that is possible: a disk reuses inodes by what other processes do."""
    place = "/dev/shm" if os.access("/dev/shm", os.W_OK) else tmp_path
    with tempfile.TemporaryDirectory(dir=place) as name:
        yield Path(name)


def make_repeatable(network, monkeypatch, rng):
    """Take chance and the real time out of a run. The Makefile fixes the order of sets."""

    def token_bytes(size=32):
        in_simulation = threading.current_thread() is simulation
        return rng.randbytes(size) if in_simulation else os.urandom(size)

    simulation = threading.current_thread()
    clock = SimpleNamespace(time=lambda: network.now, thread_time=lambda: 0)
    monkeypatch.setattr(secrets, "token_bytes", token_bytes)
    monkeypatch.setattr(uplink, "random", random.Random(0))
    monkeypatch.setattr(Membership, "mark", property(lambda member: member.root.name))
    monkeypatch.setattr(change_stamp, "_is_this_tick", lambda _: False)
    for module in (disk_state, versions, walks):
        monkeypatch.setattr(module, "time", clock)


def run(network, monkeypatch, seed, burst=1, *, editors_say_more=True):
    rng = random.Random(seed)
    network.editors_say_more = editors_say_more
    monkeypatch.setattr(uplink, "_LEAST_DEBT", 5000)
    make_repeatable(network, monkeypatch, rng)
    rng.choice(conditions.ALL).impose(network, monkeypatch, seed, in_order=True)
    chaos = Chaos(network, seed, burst)
    for step in range(STEPS):
        chaos.act(step)
    chaos.check()
    return chaos


@pytest.mark.parametrize("seed", SEEDS)
def test_no_character_is_lost_or_doubled(folder, seed, monkeypatch):
    with closing(Network(folder)) as network:
        run(network, monkeypatch, seed)


@pytest.mark.parametrize("seed", sorted({*range(24), *ONCE_FAILED}))
def test_nor_with_editors_that_answer_nothing_and_name_no_process(folder, seed, monkeypatch):
    with closing(Network(folder)) as network:
        run(network, monkeypatch, seed, editors_say_more=False)


@pytest.mark.timeout(180 + KEYSTROKES // 20)
def test_many_keystrokes_with_crashes(folder, monkeypatch):
    keystrokes = crashes = 0
    for seed in itertools.count(1_000_000):
        with closing(Network(folder / str(seed))) as network:
            print("seed", seed)
            chaos = run(network, monkeypatch, seed, burst=min(100, KEYSTROKES // 50))
        keystrokes, crashes = keystrokes + chaos.keystrokes, crashes + chaos.crashes
        if keystrokes >= KEYSTROKES:
            break
    print(f"{keystrokes:,} keystrokes and {crashes:,} crashes")
