"""Telling the room which of the changes that come from this disk belong to an open turn.

Saves by editors and writes by the room never come this way, so they are never a turn's.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from cf_lsp.document.authors import BASE, Author, AuthorKind
from cf_lsp.mirror import actions as do
from cf_lsp.replica.replica import Replica
from cf_lsp.replica.turn_rows import head_of
from cf_lsp.room.messages import Listing, Member, TurnPart
from cf_lsp.storage.turns import Phase, Turn, claimant
from cf_lsp.system.moments import now


@contextmanager
def credited(replica: Replica, action: do.Action) -> Iterator[None]:
    """Credit what an action does within this block to the turn that claims its path, if any."""
    begun = sorted(replica.tables.open_turns.values(), key=_precedence)
    turn = claimant(begun, action.path)
    if not turn or not isinstance(
        action, do.Add | do.TakeEdit | do.SendMode | do.Rename | do.Delete
    ):
        yield
        return
    placed: list[bytes] = []
    file = None if isinstance(action, do.Add) else action.agreed.file
    old = replica.tree.listings.get(file) if file else None
    fold = replica.file(file).fold if file and isinstance(action, do.TakeEdit) else None
    known = len(fold.authors) if fold else 0
    replica.tree.on_change.append(placed.append)
    try:
        yield
    finally:
        replica.tree.on_change.remove(placed.append)
    authors = (
        [a for a in fold.authors[known:] if Author.of(a).kind is AuthorKind.DISK] if fold else []
    )
    if file is None and placed:
        file, authors = placed[0], [BASE + placed[0].hex()]
    if file and (authors or replica.tree.listings[file] != old):
        credit(replica, turn, file, old, authors)


def credit(
    replica: Replica, turn: Turn, file: bytes, old: Listing | None, authors: list[str]
) -> None:
    """Post that a turn has made these authors' ops in a file, which had been listed as `old`."""
    new = replica.tree.listings[file]
    if turn.id not in replica.turns.heads:
        replica.post(head_of(turn))
    for author in authors:
        replica.post(Member(author, turn.author))  # which is all that an older peer reads
    serial = max([now(), *(part.serial + 1 for part in replica.turns.parts.get(file, ()))])
    # An edit can bring back a file that is listed as gone.
    was, stays = old and (old == new or not old.gone), old == new or not new.gone
    before = (old.path, old.executable) if old and was else ("", 0)
    after = (new.path, new.executable) if stays else ("", 0)
    replica.post(TurnPart(turn.id, file, serial, *before, *after, " ".join(authors)))


def _precedence(turn: Turn) -> tuple[bool, int]:
    return turn.phase == Phase.REVERTING, turn.time
