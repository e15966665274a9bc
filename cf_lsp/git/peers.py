"""What the others say of their git: whether they stand aside, and what they have pushed."""

from collections.abc import Callable, Iterator
from contextlib import suppress

from cf_lsp.git.queries import is_id
from cf_lsp.git.room_branch import printable
from cf_lsp.replication.pinned import is_local
from cf_lsp.room import messages
from cf_lsp.room.messages import KINDS, BadMessage, GitState
from cf_lsp.storage.table import Table


def git_states(
    pins: Table[str, bytes], running: Callable[[str], bool] = lambda _: True
) -> Iterator[GitState]:
    """Give what the other folders have pinned, made safe to show."""
    for slot, value in list(pins.items()):
        if value[0] == KINDS[GitState] and not is_local(slot) and running(slot.split()[0]):
            with suppress(BadMessage):
                if isinstance(said := messages.decode(value), GitState):
                    name, aside, upstream, commit = map(printable, said)
                    yield GitState(name, aside, upstream, commit if is_id(commit) else "")


def people_aside(pins: Table[str, bytes], running: Callable[[str], bool]) -> dict[str, str]:
    """Give the cause for each of the others who stands aside, by name."""
    return dict(sorted((each.name, each.aside) for each in git_states(pins, running) if each.aside))
