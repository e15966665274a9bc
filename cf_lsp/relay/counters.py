"""What a relay has done since it started."""

from collections import Counter
from dataclasses import dataclass, field

from cf_lsp.room.frames import Cause


@dataclass
class Counters:
    """The running totals that `/metrics` reports."""

    connections: int = 0
    entries: int = 0
    received_bytes: int = 0
    sent_bytes: int = 0
    commits: int = 0
    commit_seconds: float = 0.0
    throttled_seconds: float = 0.0
    rooms_created: int = 0
    rooms_expired: int = 0
    refusals: Counter[Cause] = field(default_factory=Counter)
