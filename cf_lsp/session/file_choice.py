"""Which of the room's files a buffer is to follow, while files move under its path."""

from cf_lsp.replica.replica import Replica
from cf_lsp.session.attachment import Attachment
from cf_lsp.session.opening import Opening, former_files, is_text_of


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


def file_for(replica: Replica, attachment: Attachment) -> bytes | None:
    """The file at the path of a buffer that follows none, or the one that its editor read there."""
    wanted = replica.tree.paths.get(attachment.path)
    if wanted is None or _may_be_another(replica, attachment, wanted):
        return _former(replica, attachment) or wanted
    return wanted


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
