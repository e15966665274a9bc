"""The folder whose turns a command works on, and the store that has them."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from sqlite3 import Connection
from typing import TYPE_CHECKING

from cf_lsp.replica import membership
from cf_lsp.storage import folders
from cf_lsp.storage.contents import Contents
from cf_lsp.storage.database import Database
from cf_lsp.storage.folders import Folder
from cf_lsp.storage.liveness import Liveness
from cf_lsp.storage.locks import file_lock
from cf_lsp.storage.turns import FileAt
from cf_lsp.system import git
from cf_lsp.system.privacy import why_private_name
from cf_lsp.turns.errors import TurnError
from cf_lsp.turns.files import File

if TYPE_CHECKING:
    from cf_lsp.turns.room import Room

_LOCK_SECONDS = 120.0


class Project:
    """One folder in which turns are recorded, for one user."""

    def __init__(
        self, database: Database, folder: Folder, user: str, warn: Callable[[str], None]
    ) -> None:
        self.database = database
        self.folder = folder
        self.root = folder.root
        self.user = user
        self.warn = warn
        self.liveness = Liveness(database.folder / "running")
        self._room: Room | None = None
        self._lock = file_lock(database.folder / f"turns-{folder.id}.lock", _LOCK_SECONDS)

    @classmethod
    def at(
        cls, database: Database, root: Path, user: str, warn: Callable[[str], None]
    ) -> "Project":
        with database.reading() as db:
            folder = next((each for each in folders.around(db, root) if each.root == root), None)
        if folder is None:
            with database.writing(durable=False) as db:
                folder = folders.ensure(db, root)
        return cls(database, folder, user, warn)

    @contextmanager
    def room(self) -> Iterator["Room | None"]:
        """Open the folder's room, if it is shared. It may be nested."""
        if self._room is not None or not membership.place_around(self.root):
            yield self._room
            return
        from cf_lsp.turns.room import room_around  # slow to load

        with room_around(self.root, self.database) as room:
            self._room = room if room and room.root == self.root else None
            try:
                yield self._room
            finally:
                self._room = None

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other processes from recording or reverting in this folder. It may be nested."""
        with ExitStack() as stack:
            try:
                stack.enter_context(self._lock)
            except TimeoutError:
                raise TurnError(f"another cf-lsp is still recording {self.root}") from None
            yield

    def relative(self, path: Path) -> str:
        """Spell a path as turns do. The folder itself is empty."""
        if not path.is_relative_to(self.root):
            raise TurnError(f"{path} is outside {self.root}")
        return "/".join(path.relative_to(self.root).parts)


def root_of(path: Path) -> Path:
    """Find the folder that a turn begun here covers: the shared one, the repository, or this."""
    if shared := membership.around(path):
        found: Path | None = shared.root
    else:
        found = git.repository_of(path)
    return path if found is None or _holds_home(found) else found


def check_recordable(root: Path) -> None:
    if _holds_home(root):
        raise TurnError(f"{root} holds all of your files: go to a project's folder")
    if why := why_private_name([*root.parts, ""]):
        raise TurnError(f"{root} is never recorded: {why}")


def stored_file(db: Connection, folder: Folder, side: FileAt | None) -> File | None:
    """Read one side of a change from the store."""
    if side is None:
        return None
    data = Contents(db, folder.id).get(side.path, side.state.digest)
    if data is None:
        raise TurnError(f"the store no longer has that content of {side.path}")
    return File(side.path, side.state.mode, data)


def _holds_home(path: Path) -> bool:
    return Path.home().resolve().is_relative_to(path)
