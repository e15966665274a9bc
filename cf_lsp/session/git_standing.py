"""What each process does when its folder stands aside: its buffers, its user and the others."""

from collections.abc import Callable
from functools import partial

from cf_lsp.history.documents import Editor
from cf_lsp.replica.disk_rows import Verb
from cf_lsp.replica.git_rows import MOVE_ROOM, TAKE_ROOM, Aside, Pushed
from cf_lsp.room.messages import GitState
from cf_lsp.session.room_documents import RoomDocuments
from cf_lsp.session.session import Session

_PIN = b"gitstate"


class GitStanding:
    """Follows what the leader stores of git."""

    def __init__(
        self,
        session: Session,
        name: str,
        documents: RoomDocuments,
        editor: Editor,
        request: Callable[[Verb, str], None],
    ) -> None:
        self._session, self._name, self._documents = session, name, documents
        self._editor, self._request = editor, request
        self._aside: Aside | None = None
        self._pushed: Pushed | None = None

    def follow(self) -> None:
        """Act on any change. Call it in each turn, before anything goes to the editor."""
        tables = self._session.tables
        was, aside, pushed = self._aside, tables.aside.get(), tables.pushed.get()
        if (aside, pushed) != (was, self._pushed):
            self._aside, self._pushed = aside, pushed
            state = GitState(self._name, aside.cause if aside else "", *(pushed or ("", "")))
            self._session.pinned.set(_PIN, state if aside or pushed else None)
        if aside is None:
            self._documents.come_back()
        if aside and aside != was:
            self._documents.stand_aside()
            self._tell(aside)
        elif was and not aside:
            self._editor.warn("This folder is back in step with its room")

    def _tell(self, aside: Aside) -> None:
        message = f"This folder stands aside: {aside}"
        if not aside.can_choose:
            self._editor.warn(message)
            return
        self._editor.ask(
            message,
            {
                TAKE_ROOM: partial(self._answer, Verb.ROOM),
                MOVE_ROOM: partial(self._answer, Verb.MINE),
            },
            "Or `cf-lsp resolve room` gives this branch the room's text, and "
            "`cf-lsp resolve mine` moves the room to this branch",
        )

    def _answer(self, verb: Verb) -> None:
        """The message may still be on the screen long after the folder has come back."""
        if self._aside and self._aside.can_choose:
            self._request(verb, "")
