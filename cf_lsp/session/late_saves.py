"""Taking back what the mirror took for another program's change, once it proves to be a save.

An editor can write a file long before it reports the changes that it saved. The mirror does not
wait for ever, so those changes may enter the room twice: from the disk, and then from the buffer.
When the buffer reaches the very text that the disk had, the disk's copy is removed. The room is
then as it would be had the buffer's changes come first.
"""

from cf_lsp.chronofold.indexed import Span
from cf_lsp.document.authors import AuthorKind, new_author
from cf_lsp.document.buffer import Buffer
from cf_lsp.document.digest import digest
from cf_lsp.document.external_edit import ExternalEdit, distance
from cf_lsp.document.lag import Hunk, Lag
from cf_lsp.document.layout import Layout
from cf_lsp.document.same_insertions import same_insertions
from cf_lsp.document.spans import alive, common, without
from cf_lsp.mirror.inbound import outside_edit
from cf_lsp.replica.disk_rows import OutsideEdit
from cf_lsp.replica.file import SharedFile
from cf_lsp.replica.replica import Replica
from cf_lsp.replica.take_back import take_back
from cf_lsp.session.recent_views import RecentView, RecentViews


class LateSaves:
    """One buffer's watch on the outside edits of the file that it follows."""

    def __init__(
        self, replica: Replica, file: SharedFile, buffer: Buffer, recent: RecentViews
    ) -> None:
        self._replica, self._file, self._buffer, self._recent = replica, file, buffer, recent
        self._known = self._edits
        self._undelivered: dict[OutsideEdit, tuple[list[Span], int]] = {}
        """For each, what it deleted that the editor never had, and where the user had typed."""
        self._unchecked: list[OutsideEdit] = []
        self._taken_back: list[Span] = []
        self._latest: tuple[OutsideEdit, list[Span]] | None = None
        """The last one, delivered or not, and what it deleted that the editor never had."""

    @property
    def _edits(self) -> tuple[OutsideEdit, ...]:
        return self._replica.tables.outside_edits.get(self._file.id, ())

    @property
    def pending(self) -> bool:
        """Whether the editor lacks an outside edit."""
        return bool(self._undelivered)

    def learn(self) -> bool:
        """Take note of new outside edits, and of those that have been delivered. True for new."""
        edits, lag, file = self._edits, self._buffer.view.lag, self._file
        new = [each for each in edits if each not in self._known] if edits != self._known else []
        self._known = edits
        self._unchecked += new
        for edit in new:
            had = lag.whole() + Lag.at(file.fold, self._recent.oldest.view).whole()
            self._latest = edit, without(file.found(edit.deleted), had)
            self._undelivered[edit] = self._latest[1], self._buffer.typed_at
        if self._undelivered and not new and not lag.hunks():
            self._undelivered.clear()
        return bool(new)

    def undelivered(self, text: str) -> OutsideEdit | None:
        """The outside edit that led to a text, if the editor has not been given it."""
        sized = [each for each in self._undelivered if each.size == len(text)]
        return next((each for each in sized if each.digest == digest(text)), None)

    def has_typed_since(self, edit: OutsideEdit) -> bool:
        typed = self._buffer.delivery.typed
        return bool(typed) or self._undelivered[edit][1] != self._buffer.typed_at

    def undo_unseen_removals(self, text: str) -> None:
        """Bring back what the editor never had, if the last outside edit was its save of a text.

        Its typing may have passed for a reload, or for an echo, so that nothing else is undone.
        """
        latest, self._latest = self._latest, None
        if latest is not None and latest[0].digest == digest(text):
            take_back(self._replica, self._file, deleted=without(latest[1], self._taken_back))

    def separate_from_typing(self, on_disk: list[Span], since: int) -> None:
        """Insert again what the mirror took for a program's text, but was typed after its reload.

        A line that the user repeats at once looks to the mirror like the one that it is to add.
        """
        file, fold = self._file, self._file.fold
        later = common(self._buffer.view.lag.whole(), [(since + 1, fold.version - since)])
        with fold.writing_as(new_author(AuthorKind.DISK)):
            for index, length in alive(fold, common(on_disk, later)):
                fold.insert_after(index + length - 1, fold.read((index, length)))
        self._replica.flush(file)

    def match(self, had: RecentView, *, told: bool = False) -> int | None:
        """Take back the outside edit that led to this view's text, and count the later ones.

        Without the editor's word that it saved this view, only an undelivered one is looked for.
        """
        edits = self._edits
        sized = [
            each
            for each in edits
            if 0 <= each.size - had.size <= 1
            if each in self._undelivered or (told and each is edits[-1])
        ]
        if not sized:
            return None
        spans = Lag.at(self._file.fold, had.view).whole()
        text = self._file.read(spans)
        whole_lines = self._buffer.view.dialect.whole_lines
        digests = {digest(text), digest(f"{text}\n") if whole_lines else ""}
        for edit in sized:
            if edit.digest in digests and self._take_back(edit, spans):
                return len(edits) - 1 - edits.index(edit)
        return None

    def redo(self, had: RecentView, text: str) -> list[Span] | None:
        """Make the last outside edit again from a saved view, if that is where it started.

        A formatter has then rewritten the file before the save was known. Gives the disk's view.
        """
        file, fold, edits = self._file, self._file.fold, self._edits
        if not edits or edits[-1].digest != digest(text):
            return None
        edit, spans = edits[-1], Lag.at(fold, had.view).whole()
        inserted, deleted = file.found(edit.inserted), file.found(edit.deleted)
        if common(inserted, spans) or not (inserted or common(deleted, spans)):
            return None
        if distance(file.read(spans), text) > distance(file.read(file.found(edit.base)), text):
            return None
        self._take_back(edit, spans)
        start, head = fold.lineage.current(spans), file.head()
        view = self._replica.apply(file, ExternalEdit(fold, Lag.having(fold, start), text))
        again = outside_edit(file, text, file.named(start), head, view)
        self._replica.tables.outside_edits[file.id] = (*self._edits, again)
        self.learn()
        return view

    def remove_doubles(self, *, closing: bool = False) -> None:
        """Delete from outside edits what the editor had typed too, once it has reported all that.

        That is for a save that was changed before it was read, so that no view has its text.
        An editor that has taken an edit has reported all that it typed before.
        """
        if not self._unchecked:
            return
        file, has = self._file, self._buffer.view.lag.whole()
        for edit in [each for each in self._unchecked if each in self._edits]:
            inserted = file.found(edit.inserted)
            if closing or not without(alive(file.fold, inserted), has):
                self._unchecked.remove(edit)
                self._remove_doubles(edit, without(has, inserted))
        self._unchecked = [each for each in self._unchecked if each in self._edits]

    def _remove_doubles(self, edit: OutsideEdit, had: list[Span]) -> None:
        file, fold = self._file, self._file.fold
        base, inserted = file.found(edit.base), file.found(edit.inserted)
        if not (inserted and (typed := without(alive(fold, had), base))):
            return
        on_disk, in_editor = (
            Lag.having(fold, each).whole()
            for each in (without(base, file.found(edit.deleted)) + inserted, had)
        )
        old, ours, theirs = map(file.read, (base, on_disk, in_editor))
        same = same_insertions(old, ours, theirs, Layout(in_editor).ranges(typed))
        layout = Layout(on_disk)
        found = [span for each in same for span in layout.spans(each.ours, each.ours + each.size)]
        self._delete(common(found, inserted), had)
        self._replica.flush(file)

    def _delete(self, doubles: list[Span], had: list[Span]) -> None:
        """Delete the dead ones too, or a rewrite that has lost for now could bring them back."""
        fold = self._file.fold
        copies = without(fold.lineage.current(doubles), doubles + had)
        with fold.writing_as(new_author(AuthorKind.DISK)):
            for span in doubles + copies:
                fold.delete(span)

    def _take_back(self, edit: OutsideEdit, had: list[Span]) -> bool:
        """Undo an edit as far as a view of the editor's has its own characters for it."""
        file = self._file
        if common(had, self._taken_back):  # it has the text from the disk, and no copy of its own
            return False
        inserted = file.found(edit.inserted)
        doubles, wanted = without(inserted, had), common(file.found(edit.deleted), had)
        if doubles == without(inserted, []) and edit in self._undelivered:
            # A save removes nothing that its editor has never had.
            wanted += without(self._undelivered[edit][0], self._taken_back)
        if not (wanted or doubles):
            return False
        self._delete(doubles, had)
        take_back(self._replica, file, deleted=wanted)
        if self._buffer.delivery.idle:  # so that what the user does next is done to the copies
            self._use_copies(wanted)
        self._taken_back += doubles
        self._undelivered.pop(edit, None)
        rest = tuple(each for each in self._edits if each != edit)
        self._replica.tables.outside_edits.put(file.id, rest or None)
        return True

    def _use_copies(self, restored: list[Span]) -> None:
        """Count the editor's dead characters as their copies, unless those stand elsewhere."""
        file, lag = self._file, self._buffer.view.lag
        has, current = lag.whole(), file.fold.lineage.current
        ghosts = common(restored, has)
        with_copies = Lag.having(file.fold, without(has, ghosts) + current(ghosts)).whole()
        if file.read(with_copies) == file.read(has):
            for ghost in ghosts:
                lag.accept(Hunk(0, 0, 0, 0, [ghost], current([ghost])))


def undo_unheard_removals(replica: Replica, file: SharedFile, had: list[Span], text: str) -> None:
    """Bring back what a save seemed to remove, when the server died before it heard of the save.

    `had` is the editor's last known view and `text` what it has now. An outside edit that it was
    never given, but that its text has, was its save. That removes nothing that it never had.
    """
    fold, last = file.fold, file.read(had)
    for edit in replica.tables.outside_edits.get(file.id, ()):
        inserted, deleted = file.found(edit.inserted), file.found(edit.deleted)
        undelivered = not common(inserted, had) and (alive(fold, inserted) or common(deleted, had))
        if not (undelivered and (unseen := without(deleted, had))):
            continue
        base = file.found(edit.base)
        saved = file.read(Lag.having(fold, without(base, deleted) + inserted).whole())
        from_editor = distance(last, saved) < distance(file.read(base), saved)
        if from_editor and distance(saved, text) <= distance(last, text):
            take_back(replica, file, deleted=unseen)
