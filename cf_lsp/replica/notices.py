"""What the user is told of a shared folder, in whichever editor or terminal is running."""

import secrets
from collections.abc import Callable

from cf_lsp.storage.table import Table

_KEPT = 20


class Notices:
    """Messages that go to the user of every process in the folder, and are listed in `status`."""

    def __init__(self, table: Table[str, str]) -> None:
        self._table = table
        self._said: set[str] = set()

    def listen(self, warn: Callable[[str], None]) -> None:
        """Pass on each new message. What was said before is for `status` to show."""
        self._table.watchers.append(lambda _, message: None if message is None else warn(message))

    def everywhere(self, message: str) -> None:
        self._table[secrets.token_hex(8)] = message
        for key in list(self._table)[:-_KEPT]:
            del self._table[key]

    def once(self, subject: str, message: str) -> None:
        """Say one message on a subject, however much more of the same a peer sends."""
        if subject not in self._said:
            self._said.add(subject)
            self.everywhere(message)
