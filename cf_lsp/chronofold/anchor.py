"""Anchors: places between characters that stay put while the text changes."""

from enum import Enum
from typing import Final, NamedTuple

END: Final = 0
"""Stands for the character right of the text's end, as the root does left of its start."""


class Bias(Enum):
    """Which neighbour an anchor holds on to when text is inserted at it."""

    LEFT = "left"
    RIGHT = "right"


class Anchor(NamedTuple):
    """The place just after (LEFT) or just before (RIGHT) a character, alive or dead.

    A log index means something only in the replica that gave it.
    """

    log_index: int
    bias: Bias
