"""Typing, saves, formatters, programs, renames, crashes and offline periods, all at once.

A seed also picks the time limits, and how late the editors' and the disk's events are. Each
kind comes in its own order here; test_scenarios.py has the disk's out of order too.
CF_LSP_SEEDS=500 runs more seeds. CF_LSP_KEYSTROKES=1000000 runs that many in fast typists' rooms.
"""

import itertools
import os
import random
import secrets
from contextlib import closing

import pytest

from cf_lsp.replication import uplink
from tests.simulator import conditions
from tests.simulator.chaos import Chaos
from tests.simulator.network import Network

ONCE_FAILED_BY_RENAMES = [30, 200, 269]
ONCE_FAILED_BY_LATE_NEWS = [59, 62, 91, 94, 108, 112, 252]
ONCE_FAILED = [*ONCE_FAILED_BY_RENAMES, *ONCE_FAILED_BY_LATE_NEWS]
SEEDS = sorted({*range(int(os.environ.get("CF_LSP_SEEDS", 24))), *ONCE_FAILED})
KEYSTROKES = int(os.environ.get("CF_LSP_KEYSTROKES", 500))
STEPS = 200


def run(network, monkeypatch, seed, burst=1):
    rng = random.Random(seed)
    monkeypatch.setattr(uplink, "_LEAST_DEBT", 5000)
    monkeypatch.setattr(secrets, "token_bytes", lambda size=32: rng.randbytes(size))
    rng.choice(conditions.ALL).impose(network, monkeypatch, seed, in_order=True)
    chaos = Chaos(network, seed, burst)
    for step in range(STEPS):
        chaos.act(step)
    chaos.check()
    return chaos


@pytest.mark.parametrize("seed", SEEDS)
def test_no_character_is_lost_or_doubled(network, seed, monkeypatch):
    run(network, monkeypatch, seed)


@pytest.mark.timeout(180 + KEYSTROKES // 20)
def test_many_keystrokes_with_crashes(tmp_path, monkeypatch):
    keystrokes = crashes = 0
    for seed in itertools.count(1_000_000):
        with closing(Network(tmp_path / str(seed))) as network:
            print("seed", seed)
            chaos = run(network, monkeypatch, seed, burst=min(100, KEYSTROKES // 50))
        keystrokes, crashes = keystrokes + chaos.keystrokes, crashes + chaos.crashes
        if keystrokes >= KEYSTROKES:
            break
    print(f"{keystrokes:,} keystrokes and {crashes:,} crashes")
