"""Which view a file's new text on disk was made from, and whether git made it."""

from cf_lsp.document.lag import Lag
from cf_lsp.document.outside import Outside, carried_over, distance, keeps_most
from cf_lsp.document.shrink import shrink
from cf_lsp.workspace.shared import views
from cf_lsp.workspace.shared.file import SharedFile
from cf_lsp.workspace.shared.mirror.folder import Stat
from cf_lsp.workspace.shared.mirror.ground import Ground
from cf_lsp.workspace.shared.mirror.records import Record


def change_to(
    ground: Ground, file: SharedFile, record: Record, stat: Stat, on_disk: str, offered: list[str]
) -> tuple[Outside, str] | None:
    """The change, and the text that it leads to. None if the disk had another text altogether.

    `offered` are views that editors have saved since the record was made.
    """
    fold, text = file.fold, on_disk
    if record.stand_in is not None:
        had = file.read(file.found(record.view))
        if record.stand_in == had + "\n":
            # An editor's own final newline, which it would show twice.
            text = text.removesuffix("\n") if ground.buffers(record.path) else text
        elif offered or keeps_most(record.stand_in, shrink(record.stand_in, had)):
            text = carried_over(record.stand_in, text, had)
        else:
            return None
    change = Outside(fold, file.view(record.view), text)
    lost = views.left_behind(ground.replica, file.id, "closed", "outdated")
    for seat in lost:
        ground.facts["view"][seat] = {**ground.facts["view"][seat], "outdated": True}
    if (offered or lost) and not ground.git.wrote(record.path, stat):
        others = [Outside(fold, file.view(view), on_disk) for view in (*offered, *lost.values())]
        if (nearest := min(others, key=lambda each: each.distance)).distance < change.distance:
            return nearest, on_disk
    if change.collides and ground.git.has_run_since(record.path, stat):
        return _after_others_pulls(ground, file, record, text) or change, text
    return change, text


def is_git_going_back(
    ground: Ground, record: Record, stat: Stat, text: str, change: Outside
) -> bool:
    """Whether git made the change, other than by moving on from a commit that had the old text."""
    git, path = ground.git, record.path
    if not git.wrote(path, stat):
        # Some commands leave the index alone, and a hook may have changed what git wrote.
        staged = git.staged_text(path, stat)
        if staged is None or (staged != text and not git.has_run_since(path, record.stat)):
            return False
        if distance(staged, text) >= change.distance:
            return False
    return change.old not in git.earlier_texts(path)


def _after_others_pulls(
    ground: Ground, file: SharedFile, record: Record, text: str
) -> Outside | None:
    """A pull of several commits, of which the room has the first ones already."""
    for earlier in ground.git.earlier_texts(record.path):
        part = Outside(file.fold, file.view(record.view), earlier)
        if not part.distance:
            break
        if part.is_known:
            return Outside(file.fold, Lag.having(file.fold, part.apply()), text)
    return None
