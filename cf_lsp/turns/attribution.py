"""Recording one file's change on disk as a turn's, less what an editor's save explains.

An editor's save puts its text into the file's history. So the turn's ops are the difference from
the last text that the history saw on disk, and its change is what undoing those ops takes away.
"""

from sqlite3 import Connection

from cf_lsp.document.authors import new_author
from cf_lsp.document.digest import digest
from cf_lsp.history import journal
from cf_lsp.history.resume import Claim, resume, resume_in_turn
from cf_lsp.storage import catalog, revisions, turns
from cf_lsp.storage.contents import Contents
from cf_lsp.storage.folders import Folder
from cf_lsp.storage.turns import FileChange, Turn
from cf_lsp.system import disk
from cf_lsp.system.disk import FileError, Saved
from cf_lsp.turns import epochs, files
from cf_lsp.turns.files import File
from cf_lsp.turns.patch import line_counts
from cf_lsp.turns.project import stored_file
from cf_lsp.turns.renames import Pair
from cf_lsp.turns.undoing import EVERY_OP


def record(db: Connection, folder: Folder, turn: Turn, pair: Pair, scanned_at: int) -> None:
    """Add a change to a turn, and to the file's history. Doing it again changes nothing."""
    old, new = (stored_file(db, folder, side) for side in pair)
    last = new or old
    assert last is not None
    path = folder.root / last.path
    if old and old.path != last.path:
        catalog.move(db, folder.root / old.path, path)
    document = catalog.ensure(db, path)
    decode = files.decoder(db, document)
    seen_at, seen_digest = revisions.sighting(db, document)
    before, after = decode(old), decode(new)
    is_text = (old is None or before is not None) and (new is None or after is not None)
    seen = is_text and seen_at >= turn.began
    # An editor may have saved this very text, or a later one.
    known = seen and after and (seen_at > scanned_at or seen_digest == digest(after.text))
    if is_text and after and not known and (seen or before is None or before != after):
        claim = Claim(turn.id, turn.began, before.text if before else None)
        entry = catalog.by_id(db, document)
        resumed = resume_in_turn(db, path, entry, after.text, new_author(), {}, claim)
        resumed.journal.saved(after.text, after, scanned_at)
        journal.write(resumed.revision_writer, db, resumed.steps())
    if before and new is None and not seen:
        entry = catalog.by_id(db, document)
        assert entry is not None
        resumed = resume(db, entry, before.text, new_author(), {})
        resumed.journal.saved(before.text, before, turn.began - 1)
        journal.write(resumed.revision_writer, db, resumed.steps())
    if earlier := turns.change(db, turn.id, document):
        old = stored_file(db, folder, earlier.old)
    if seen and (form := after or before):
        old = _without_turn(db, turn, document, old or last, form, created=old is None)
    put_change(db, folder, turn.id, document, old, new)


def put_change(
    db: Connection, folder: Folder, turn: str, document: int, old: File | None, new: File | None
) -> None:
    """Store a turn's change to one file, with the contents on both sides."""
    contents, like = Contents(db, folder.id), None
    for file in filter(None, (new, old)):
        like = contents.put(file.path, file.data, like)
    change = FileChange(document, old and old.at, new and new.at, *line_counts(old, new))
    turns.put_change(db, turn, change)


def encoded(form: Saved, text: str) -> bytes:
    """Give a text's bytes in a file's form, or in UTF-8 if its encoding cannot hold them."""
    saved = form.like(text)
    try:
        return disk.encode(saved, "")
    except FileError:
        return saved.spelled.encode("utf-8", "replace")


def _without_turn(
    db: Connection, turn: Turn, document: int, old: File, form: Saved, *, created: bool
) -> File | None:
    """Give the file as it would be without the turn, but with what others have saved."""
    entry = catalog.by_id(db, document)
    if entry is None or not entry.saved:
        return None if created else old
    fold, _ = revisions.replay(db, document, entry.saved, new_author())
    ending = "\n" if revisions.sighting(db, document)[1] == digest(fold.text() + "\n") else ""
    selection = dict.fromkeys(turns.authors_of(db, turn.id), EVERY_OP)
    epochs.undo(db, document, entry.saved, fold, selection, new_author())
    text, first = fold.text() + ending, old.saved(entry.encoding)
    if created and not text:
        return None
    if not created and first is not None and first.text == text:
        return old
    return old._replace(data=encoded(form if created or first is None else first, text))
