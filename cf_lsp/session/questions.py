"""Asking the user about the changes that the mirror holds back."""

from collections.abc import Callable
from functools import partial

from cf_lsp.history.documents import Editor
from cf_lsp.replica.disk_rows import DiskState, Verb
from cf_lsp.replica.git_rows import IN_A_STASH
from cf_lsp.replica.tables import Tables
from cf_lsp.session import status

_NAMED = 3


class Questions:
    """Asks once for each batch of newly held changes, and passes the answer to the mirror."""

    def __init__(
        self, tables: Tables, editor: Editor, request: Callable[[Verb, str], None]
    ) -> None:
        self.held: set[str] = set()
        """The paths that have been asked about, and are still held."""
        self._tables, self._editor, self._request = tables, editor, request
        self._due = True
        tables.disk.watchers.append(self._disk_state_changed)
        tables.skipped.watchers.append(self._skipped_changed)

    def ask_new(self) -> None:
        if not self._due:
            return
        self._due, held = False, status.held(self._tables)
        new, self.held = sorted(held.keys() - self.held), set(held)
        if not new:
            return
        more = f" and {len(new) - _NAMED:,} more" if len(new) > _NAMED else ""
        self._editor.ask(
            f"Held back {', '.join(new[:_NAMED])}{more}: {held[new[0]]}",
            {
                "Get the room's version back": partial(self._answer, Verb.ROOM, new),
                "Send my change": partial(self._answer, Verb.MINE, new),
            },
            "Run `cf-lsp resolve room` to get the room's version back, or "
            "`cf-lsp resolve mine` to send your change",
        )

    def _answer(self, verb: Verb, paths: list[str]) -> None:
        for path in paths:
            self._request(verb, path)

    def _skipped_changed(self, path: str, why: str | None) -> None:
        self._due = self._due or why == IN_A_STASH or path in self.held

    def _disk_state_changed(self, _: bytes, state: DiskState | None) -> None:
        self._due = self._due or bool(self.held or (state and state.question))
