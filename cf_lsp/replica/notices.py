"""What the user is told of a shared folder, in whichever editor or terminal is running."""

import secrets
from collections.abc import Callable
from typing import Any

from cf_lsp.storage.room_store import Facts

_KEPT = 20


class Notices:
    def __init__(self, facts: Facts, warn: Callable[[str], None]) -> None:
        self.here = warn
        """Tells this process's user alone."""
        self._facts = facts
        self._said: set[str] = set()

    def listen(self) -> None:
        """From now on: what was said before this process began is for `status` to show."""
        self._facts.watchers.append(self._heard)

    def everywhere(self, message: str) -> None:
        self._facts[secrets.token_hex(8)] = message
        for key in list(self._facts)[:-_KEPT]:
            del self._facts[key]

    def once(self, subject: str, message: str) -> None:
        """However much more of the same a peer sends."""
        if subject not in self._said:
            self._said.add(subject)
            self.everywhere(message)

    def _heard(self, _: str, message: Any) -> None:
        if message is not None:
            self.here(message)
