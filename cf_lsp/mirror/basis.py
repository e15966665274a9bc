"""Which view a file's new text on disk was made from, and whether git made it."""

from cf_lsp.document.diff import diff
from cf_lsp.document.external_edit import ExternalEdit, carried_over, distance, keeps_most
from cf_lsp.document.lag import Lag
from cf_lsp.mirror.context import MirrorContext
from cf_lsp.replica import views
from cf_lsp.replica.disk_rows import DiskState
from cf_lsp.replica.file import SharedFile
from cf_lsp.system.file_stat import Stat


def change_to(
    context: MirrorContext,
    file: SharedFile,
    record: DiskState,
    stat: Stat,
    on_disk: str,
    offered: list[str],
) -> tuple[ExternalEdit, str] | None:
    """The change, and the text that it leads to. None if the disk had another text altogether.

    `offered` are views that editors have saved since the record was made.
    """
    fold, text = file.fold, on_disk
    if record.stand_in is not None:
        had = file.read(file.found(record.view))
        if record.stand_in == had + "\n":
            # An editor's own final newline, which it would show twice.
            text = text.removesuffix("\n") if context.buffers(record.path) else text
        elif offered or keeps_most(record.stand_in, diff(record.stand_in, had)):
            text = carried_over(record.stand_in, text, had)
        else:
            return None
    change = ExternalEdit(fold, file.view(record.view), text)
    lost = views.left_behind(context.replica, file.id, closed=False, outdated=False)
    for attachment in lost:
        context.tables.views[attachment] = context.tables.views[attachment]._replace(outdated=True)
    if (offered or lost) and not context.git.wrote(record.path, stat):
        others = [
            ExternalEdit(fold, file.view(view), on_disk) for view in (*offered, *lost.values())
        ]
        if (nearest := min(others, key=lambda each: each.distance)).distance < change.distance:
            return nearest, on_disk
    if change.collides and context.git.has_run_since(record.path, stat):
        return _after_others_pulls(context, file, record, text) or change, text
    return change, text


def is_git_going_back(
    context: MirrorContext, record: DiskState, stat: Stat, text: str, change: ExternalEdit
) -> bool:
    """Whether git made the change, other than by moving on from a commit that had the old text."""
    git, path = context.git, record.path
    if not git.wrote(path, stat):
        # Some commands leave the index alone, and a hook may have changed what git wrote.
        staged = git.staged_text(path, stat)
        if staged is None or (staged != text and not git.has_run_since(path, record.stat)):
            return False
        if distance(staged, text) >= change.distance:
            return False
    return change.old not in git.earlier_texts(path)


def _after_others_pulls(
    context: MirrorContext, file: SharedFile, record: DiskState, text: str
) -> ExternalEdit | None:
    """A pull of several commits, of which the room has the first ones already."""
    for earlier in context.git.earlier_texts(record.path):
        part = ExternalEdit(file.fold, file.view(record.view), earlier)
        if not part.distance:
            break
        if part.is_known:
            return ExternalEdit(file.fold, Lag.having(file.fold, part.apply()), text)
    return None
