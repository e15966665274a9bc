"""Which of the room's files a buffer is to follow, while files move under its path."""

from cf_lsp.document.traces import has_remains_of
from cf_lsp.replica.replica import Replica
from cf_lsp.session.attachment import Attachment
from cf_lsp.session.editor_identity import own_lost_view
from cf_lsp.session.opening import Opening, can_be_followed, former_files, is_text_of, known_texts


def is_displaced(replica: Replica, attachment: Attachment, followed: bytes) -> bool:
    """Whether another file has a buffer's path, and the mirror has made way for it on this disk.

    Until then, a save of its text would be taken for a change of the file that is still there.
    """
    path, disk = attachment.path, replica.tables.disk
    wanted = replica.tree.paths.get(path)
    if wanted is None or wanted == followed:
        return False
    arriving, leaving = disk.get(wanted), disk.get(followed)
    return not ((arriving and arriving.path != path) or (leaving and leaving.path == path))


def awaits_move(replica: Replica, attachment: Attachment) -> bool:
    """Whether the file that a buffer was read from has left, and the mirror is yet to see that."""
    if attachment.read_from is None or attachment.saves.data is not None:
        return False
    record = replica.tables.disk.get(replica.tree.paths.get(attachment.path, b""))
    return record is not None and record.path == attachment.path and record.stat is not None


def file_for(replica: Replica, attachment: Attachment) -> bytes | None:
    """The file at the path of a buffer that follows none, or the one that its editor read there."""
    wanted = replica.tree.paths.get(attachment.path)
    is_usual = attachment.opening is Opening.USUAL and not attachment.private
    if is_usual and (
        known := _read_file(replica, attachment) or _file_before_crash(replica, attachment)
    ):
        return known
    if wanted is None or _may_be_another(replica, attachment, wanted):
        return _former(replica, attachment) or wanted
    return wanted


def _read_file(replica: Replica, attachment: Attachment) -> bytes | None:
    """The file that a buffer was read from, if that has been moved to another path since."""
    read, now = attachment.read_from, attachment.saves.first_stat
    if read is None or (now is not None and now.inode == read.inode):
        return None
    text = attachment.buffer.text_since(attachment.since)
    for file, state in replica.tables.disk.items():
        if state.stat and state.stat.inode == read.inode and state.path != attachment.path:
            return file if is_text_of(replica, file, attachment.path, text) else None
    return None


def _file_before_crash(replica: Replica, attachment: Attachment) -> bytes | None:
    """The file that this editor had at the path when its last server died.

    Its text may have changed greatly since. But it may also have closed that, and begun another.
    """
    path, tree = attachment.path, replica.tree
    view = replica.tables.views.get(own_lost_view(replica, attachment.key, path) or "")
    file = view and (view.file or view.awaits)
    if not file or attachment.read_as is not None or not can_be_followed(replica, file):
        return None
    text, present = attachment.buffer.text_since(attachment.since), tree.paths.get(path)
    if is_text_of(replica, file, path, text):
        return file
    if present and present != file and is_text_of(replica, present, path, text):
        return None
    had = known_texts(replica, file, path)
    return file if any(has_remains_of(each, text) for each in had) else None


def _may_be_another(replica: Replica, attachment: Attachment, wanted: bytes) -> bool:
    formers = set(former_files(replica, attachment.path)) - attachment.unrelated
    if attachment.opening is not Opening.USUAL or not formers - {wanted}:
        return False
    text = attachment.buffer.text_since(attachment.since)
    if attachment.saves.holding(text):
        return False
    return not is_text_of(replica, wanted, attachment.path, text)


def _former(replica: Replica, attachment: Attachment) -> bytes | None:
    path = attachment.path
    for file in () if attachment.private else former_files(replica, path):
        if file not in attachment.unrelated:
            text = attachment.buffer.text_since(attachment.since)
            if is_text_of(replica, file, path, text):
                return file
            attachment.unrelated.add(file)
    return None
