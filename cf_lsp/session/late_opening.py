"""Taking back what a buffer's opening did to the room, once its editor proves to be further on.

An editor can open a file, type and save before the server has read its `didOpen`. The file then has
the typing, and the text that was opened looks like unsaved work that undoes it. When the buffer
reaches the very text that the file had, neither that text nor the typing so far is news.
"""

from cf_lsp.chronofold.indexed import Span
from cf_lsp.document.buffer import Buffer
from cf_lsp.document.spans import without
from cf_lsp.folder.content import holding
from cf_lsp.replica.file import SharedFile
from cf_lsp.replica.replica import Replica
from cf_lsp.replica.take_back import take_back


class LateOpening:
    """The watch on a buffer that opened with other text than its file, until it is in step."""

    def __init__(
        self, replica: Replica, file: SharedFile, buffer: Buffer, data: bytes, before: list[Span]
    ) -> None:
        """`data` is the file on disk, and `before` the head without the buffer's own text."""
        self._replica, self._file, self._buffer, self._data = replica, file, buffer, data
        head = file.head()
        self._inserted, self._deleted = without(head, before), without(before, head)

    def catch_up(self) -> bool:
        """Take the opening back if the editor has the file's text. True when the watch is over."""
        buffer, file = self._buffer, self._file
        if not buffer.adopting:
            return True
        if not holding(self._data, buffer.shown()):
            return False
        take_back(self._replica, file, inserted=self._inserted, deleted=self._deleted)
        buffer.drop_typing()
        return True
