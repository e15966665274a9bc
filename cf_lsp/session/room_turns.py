"""The leader's part in turns: it answers commands, and has the room's edits put in the history."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

from cf_lsp.mirror.context import History
from cf_lsp.mirror.mirror import Mirror
from cf_lsp.replica import views
from cf_lsp.replica.buffer_rows import OpenBuffer
from cf_lsp.replica.timing import TIMING
from cf_lsp.session.session import Session
from cf_lsp.storage import folders, turns
from cf_lsp.storage.database import Database
from cf_lsp.storage.errors import StoreError
from cf_lsp.storage.turns import Phase, Turn
from cf_lsp.system import home
from cf_lsp.turns.errors import TurnError

_FILES_AT_ONCE = 50


class RoomTurns:
    """A task that sleeps until a command asks, or a file that no editor here has open changes."""

    def __init__(
        self,
        session: Session,
        mirror: Mirror,
        history: History,
        commit: Callable[[], Awaitable[None]],
    ) -> None:
        self._session, self._mirror, self._history, self._commit = session, mirror, history, commit
        self._loop = asyncio.get_running_loop()
        self._woken = asyncio.Event()
        self._due: set[bytes] = set()
        self._stored: dict[bytes, int] = {}
        """For each file, the position in the folder's log up to which the history has it."""
        self._next_time = 0.0
        replica = session.replica
        replica.on_edit.append(self._edited)
        replica.tables.buffers.watchers.append(self._buffer_changed)
        replica.turns.on_change.append(self._credited)
        replica.tables.turn_requests.watchers.append(lambda *_: self._woken.set())

    async def run(self) -> None:
        """Work until cancelled."""
        requests = self._session.tables.turn_requests
        async with self._mirror.working:
            begun = await asyncio.to_thread(_take_over, self._session.membership.root)
        if begun:
            await self._mirror.flush_finished_work()  # which is recorded already
            self._session.tables.open_turns.update({turn.id: turn for turn in begun})
        while True:
            self._woken.clear()
            asked = dict(requests.items())
            if any(asked.values()):
                await self._mirror.flush_finished_work()
            for key in asked:
                del requests[key]
            if self._due and self._loop.time() >= self._next_time:
                await self._commit()
                self._store_history()
            try:
                async with asyncio.timeout_at(self._next_time if self._due else None):
                    await self._woken.wait()
            except TimeoutError:
                continue

    def _edited(self, file: bytes) -> None:
        replica = self._session.replica
        if file in replica.tree.edited and not views.is_followed(replica, file):
            self._make_due(file)

    def _buffer_changed(self, _: str, buffer: OpenBuffer | None) -> None:
        if buffer is not None and buffer.file is not None:
            self._stored.pop(buffer.file, None)  # its editor records it meanwhile

    def _credited(self, file: bytes) -> None:
        self._stored.pop(file, None)
        self._make_due(file)

    def _make_due(self, file: bytes) -> None:
        if not self._due:
            self._next_time = self._loop.time() + TIMING.history
            self._woken.set()
        self._due.add(file)

    def _store_history(self) -> None:
        from cf_lsp.turns import room_history  # slow to load

        replica, root = self._session.replica, self._session.membership.root
        files = [self._due.pop() for _ in range(min(len(self._due), _FILES_AT_ONCE))]
        news = room_history.gather(replica, files, self._stored)
        self._stored.update((each.file, each.position) for each in news if not each.is_open)
        self._next_time = self._loop.time() + TIMING.gather

        def write(database: Database) -> None:
            again = room_history.store(database, root, news, replica.names)
            for each in news:
                if each.file in again and not each.is_whole and not self._loop.is_closed():
                    self._loop.call_soon_threadsafe(partial(self._credited, each.file))

        self._history.write(write, [root / each.path for each in news])


def _take_over(root: Path) -> list[Turn]:
    """Record the turns that began while the folder was not being shared, and list the open ones."""
    with suppress(StoreError, TurnError), closing(Database(home.data_folder())) as database:
        with database.reading() as db:
            found = [each for each in folders.around(db, root) if each.root == root]
            phases = [turn.phase for folder in found for turn in turns.unfinished(db, folder)]
        if Phase.OPEN in phases:
            from cf_lsp.turns import project, recording  # slow to load

            return recording.hand_over(project.Project(database, found[0], "", lambda _: None))
    return []
