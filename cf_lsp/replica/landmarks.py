"""Two folders that reach one commit by different pulls, unaware of each other, have its text twice.

So each says which characters a text from git is made of. Whoever has two such landmarks for one
text deletes the same one of the two copies.

That is needed only beside a released peer, whose pulls have no record as rewrites. Two recorded
ones are settled as such, and nobody must delete the other copy too. So a landmark from here has a
suffix, with which a released peer takes it for that of another text.
"""

import secrets

from cf_lsp.chronofold.indexed import Span, Stamp
from cf_lsp.document.digest import digest
from cf_lsp.document.external_edit import ExternalEdit
from cf_lsp.document.lag import Lag
from cf_lsp.document.spans import alive, without
from cf_lsp.replica.file import SharedFile
from cf_lsp.replica.replica import Replica
from cf_lsp.room.messages import Landmark

MOST_RUNS = 2000


def post_landmark(replica: Replica, file: SharedFile, view: list[Span]) -> None:
    stamps = tuple(file.stamps(view))
    if len(stamps) <= MOST_RUNS:
        serial = max((each.serial for each in replica.landmarks[file.id]), default=0) + 1
        text = f"{digest(file.read(view), 8)}:{secrets.token_hex(4)}"
        replica.post(Landmark(file.id, serial, text, stamps))


def remove_doubles(replica: Replica, file: bytes) -> None:
    pulls = (each for each in replica.landmarks[file] if each.serial)
    marks = sorted(pulls, key=lambda each: each.stamps)
    for number, kept in enumerate(marks):
        for other in marks[number + 1 :]:
            plain, suffixed = sorted((kept.text, other.text), key=len)
            if plain == suffixed.partition(":")[0] and replica.tree.binary.get(file) is False:
                _keep_one(replica, replica.file(file), kept.stamps, other.stamps)


def _keep_one(
    replica: Replica, file: SharedFile, kept: tuple[Stamp, ...], other: tuple[Stamp, ...]
) -> None:
    fold = file.fold
    ours, theirs = ([at for each in side for at in fold.indices(each)] for side in (kept, other))
    only_ours, only_theirs = without(ours, theirs), without(theirs, ours)
    doubles = alive(fold, only_theirs)
    # With either copy gone, it is the same text at another time, as after switching branches.
    if file.read(ours) != file.read(theirs) or not doubles or not alive(fold, only_ours):
        return
    change = ExternalEdit(
        fold, Lag.having(fold, without(ours, only_ours) + alive(fold, only_ours)), file.read(ours)
    )
    change.doomed += doubles  # and it brings back what only the other way there had deleted
    replica.apply(file, change, rewrite=False)
