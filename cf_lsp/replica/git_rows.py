"""The rows that a shared folder keeps about its repository, and their stored forms."""

from typing import NamedTuple

from cf_lsp.storage.table import Codec

IN_A_STASH = "git has stashed the work in it, which the others keep"
TAKE_ROOM, MOVE_ROOM = "Give this branch the room's text", "Move the room to this branch"
"""What editors offer on another branch."""


class Standing(NamedTuple):
    """The branch on which a folder takes part, and how git stood when all was last in step."""

    branch: str
    commit: str = ""
    """Empty before a repository's first commit."""
    reflog: int | None = None
    """How long git's log of HEAD was."""
    former: tuple[str, ...] = ()
    """The branches on which it took part before."""
    stashes: tuple[str, ...] = ()
    """Those that have been seen."""
    away: bool = False
    """Whether it has stood aside since."""
    left_ns: int = 0
    """When HEAD went to another branch, if it has since."""
    adopted: bool = False
    """Whether it has changed to this branch since."""
    moves: int = 0
    """How many of the room's moves to another branch it knows of."""


class Aside(NamedTuple):
    """Why a folder stands aside."""

    cause: str
    way_back: str
    can_choose: bool
    """Whether `resolve` ends it, as on another branch."""

    def __str__(self) -> str:
        return f"{self.cause}. {self.way_back}"


class Stashed(NamedTuple):
    """A path whose uncommitted work is in a stash."""

    stash: str
    blob: str
    """What git put in its place. Empty for no file."""
    was_held: bool = False


class Pushed(NamedTuple):
    """The latest commit that both this folder's branch and its upstream have."""

    upstream: str
    """The branch's name on the remote."""
    commit: str


STANDING: Codec[Standing] = Codec(
    Standing._asdict,
    lambda row: Standing(**row)._replace(
        former=tuple(row["former"]), stashes=tuple(row["stashes"])
    ),
)
ASIDE: Codec[Aside] = Codec(list, lambda row: Aside(*row))
STASHED: Codec[Stashed] = Codec(list, lambda row: Stashed(*row))
PUSHED: Codec[Pushed] = Codec(list, lambda row: Pushed(*row))
