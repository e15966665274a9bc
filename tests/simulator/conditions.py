"""The conditions under which a scenario must give the same texts."""

import dataclasses
import random
from typing import NamedTuple

from cf_lsp.replica.timing import TIMING


class Conditions(NamedTuple):
    scale: float = 1
    """Of every time limit."""
    editor_delay: float = 0
    """How long an editor's messages are on their way, at the moments that a scenario picks."""
    disk_delay: float = 0
    """The most that one of the disk's events is late by. Each is late by another time."""

    def __str__(self):
        return f"limits x{self.scale:g}, editor {self.editor_delay:g}s, disk {self.disk_delay:g}s"

    def impose(self, network, monkeypatch, seed=0, *, in_order=False):
        """`in_order`: the disk's events are late, but come as a real watcher gives them."""
        for field in dataclasses.fields(TIMING):
            monkeypatch.setattr(TIMING, field.name, field.default * self.scale)
        rng, last = random.Random(seed), 0

        def disk_delay():
            nonlocal last
            last = max(network.now + rng.random() * self.disk_delay, last if in_order else 0)
            return last - network.now

        network.disk_delay = disk_delay
        network.editor_delay, network.disk_delay_bound = self.editor_delay, self.disk_delay


QUICK = [Conditions(0.1, 4, 0), Conditions(1, 0, 4), Conditions(10, 4, 1)]
ALL = [
    Conditions(scale, editor, disk)
    for scale in (0.1, 1, 10)
    for editor in (0, 0.5, 4, 9)
    for disk in (0, 1, 4)
]
