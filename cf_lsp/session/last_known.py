"""What an editor was last known to have of a file, as the base for a text that it opens again."""

from cf_lsp.chronofold.indexed import Span
from cf_lsp.document.diff import diff_of_typing
from cf_lsp.document.external_edit import (
    ExternalEdit,
    carried_over,
    distance,
    without_unseen,
)
from cf_lsp.document.lag import Lag
from cf_lsp.document.spans import without
from cf_lsp.replica import views
from cf_lsp.replica.buffer_rows import EditorView
from cf_lsp.replica.file import SharedFile
from cf_lsp.replica.replica import Replica
from cf_lsp.session.late_saves import undo_unheard_removals

_CLOSED_VIEWS_KEPT = 4
"""Of each file. An editor may open one again, as it does with unsaved changes after a restart."""


def note_adopting(
    replica: Replica, attachment: str, path: str, file: SharedFile, text: str
) -> None:
    """Store a buffer's text, and the file's that its editor is about to be given in its place."""
    offered = None if text == file.fold.text() else file.named_head()
    replica.tables.views[attachment] = EditorView(path, None, text, file.id, offered=offered)


def change_since_last_known(
    replica: Replica,
    file: SharedFile,
    path: str,
    text: str,
    *,
    exactly: bool,
    from_disk: bool,
    on_disk: bool,
    own: str | None,
) -> tuple[int, ExternalEdit] | None:
    """Give the change from the nearest view that an editor had, and its size, and forget that view.

    `exactly`: only a view with this very text counts. The others are as for `opening.take_in`.
    """
    stored = replica.tables.views
    if own is not None:
        stored[own] = stored[own]._replace(closed=False)
    found = _changes(replica, file, path, text, own)
    if own is not None:
        stored[own] = stored[own]._replace(offered=None)
    attachment = min(found, key=lambda each: found[each][0], default="")
    fits = bool(found) and not (exactly and found[attachment][0])
    lost = views.lost(replica, path).keys() & found.keys()
    if lost and not from_disk and not (fits and attachment in lost):
        # Its editor has come back all the same, so that no save is awaited from it any more.
        back = min(sorted(lost), key=lambda each: found[each][0])
        stored.put(back, stored[back]._replace(closed=True) if stored[back].file else None)
    if not fits:
        return None
    row = stored[attachment]
    record = replica.tables.disk.get(file.id)
    is_missing = not on_disk and record is not None and record.path == path
    if row.file and is_missing and not (row.closed or row.outdated):
        # It may have been saved, and the file then moved to where the mirror has yet to find it.
        views.note_closed(replica, attachment, path, file, file.named(found[attachment][1].base))
    elif from_disk and row.file:
        # This may be another editor, and the one that had that view may yet come back.
        stored[attachment] = row._replace(closed=True)
    else:
        del stored[attachment]
    return found[attachment]


def _changes(
    replica: Replica, file: SharedFile, path: str, text: str, own: str | None
) -> dict[str, tuple[int, ExternalEdit]]:
    """The change from each view that a text may have come from, with its size, by attachment."""
    stored, fold = replica.tables.views, file.fold
    found: dict[str, tuple[int, ExternalEdit]] = {}
    left = views.left_behind(replica, file.id)
    for attachment in [each for each in left if stored[each].closed][:-_CLOSED_VIEWS_KEPT]:
        del stored[attachment], left[attachment]
    texts = views.texts_left_behind(replica, path)
    if own in left or own in texts:
        left = {key: view for key, view in left.items() if key == own}
        texts = {key: earlier for key, earlier in texts.items() if key == own}
    for attachment, view in left.items():
        closed = stored[attachment].closed
        if closed or stored[attachment].path == path:
            if not closed and replica.writable:
                undo_unheard_removals(replica, file, file.found(view), text)
            had = _with_delivered(file, file.found(view), stored[attachment].offered, text)
            may_have_saved = attachment == own and stored[attachment].outdated
            change = ExternalEdit(
                fold, Lag.having(fold, had), text, by_editor=True, after_crash=may_have_saved
            )
            if change.is_related or not closed:
                # An open buffer may have got more of the room's text just before its server died.
                size = change.distance if closed else change.distance_from_base
                found[attachment] = size, change
    for attachment, earlier in texts.items():
        found[attachment] = _change_since_opening(file, stored[attachment], earlier, text)
    return found


def _change_since_opening(
    file: SharedFile, view: EditorView, opened: str, text: str
) -> tuple[int, ExternalEdit]:
    """The change of a buffer that did not follow its file yet, but may have got the file's text."""
    fold, size = file.fold, distance(opened, text)
    if view.offered is not None and view.awaits == file.id:
        change = ExternalEdit(fold, file.view(view.offered), text, by_editor=True)
        if change.distance < size:
            return change.distance, change
    merged = carried_over(opened, text, fold.text(), by_editor=True)
    return size, ExternalEdit(fold, Lag(fold, fold.version), merged)


def _with_delivered(
    file: SharedFile, had: list[Span], offered: str | None, text: str
) -> list[Span]:
    """An editor's last known view, with what its text shows that it got as its server died."""
    if offered is None or not (more := without(file.found(offered), had)):
        return had
    both = Lag.having(file.fold, had + more).whole()
    splices = diff_of_typing(file.read(both), text, sure=False, related=True)
    return without_unseen(file.fold, both, had, splices)
