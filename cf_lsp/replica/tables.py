"""The tables that the processes of a shared folder have in common, beside the room's log.

Any code may read any table. Each group has one owner, which writes it; the exceptions are named.
The strings here are the stored kinds and keys, and must not change.
"""

from typing import Any

from cf_lsp.replica.buffer_rows import EDITOR_VIEW, OPEN_BUFFER, SAVE_CLAIM
from cf_lsp.replica.conflict_rows import CONFLICT
from cf_lsp.replica.disk_rows import (
    ARRIVAL,
    DEPARTURE,
    DISK_STATE,
    KEPT,
    NEW_FILE,
    OUTSIDE_EDITS,
    REQUEST,
    SPARED,
)
from cf_lsp.replica.git_rows import ASIDE, PUSHED, STANDING, STASHED
from cf_lsp.replica.relay_rows import CONNECTION_REPORT, OWN_RELAY_REPORT, ROOM_CURSOR
from cf_lsp.replica.turn_rows import OPEN_TURN
from cf_lsp.storage.room_store import RoomStore
from cf_lsp.storage.table import HEX, PLAIN, Cell, Codec, PathTable, Table

_TEXT: Codec[str] = PLAIN
_FLAG: Codec[bool] = PLAIN
_NUMBER: Codec[int] = PLAIN
_LINES: Codec[list[str]] = PLAIN
_RENAME: Codec[tuple[str, str]] = Codec(list, lambda row: (row[0], row[1]))


class Tables:
    """Every table of one store. Make it before the store is first read."""

    def __init__(self, store: RoomStore) -> None:
        add = store.add_table
        state: Table[str, Any] = add(Table("state", _TEXT, PLAIN))

        # Owned by `Session`.
        self.processes = add(Table("process", _TEXT, _NUMBER))
        """The port on which each running process is woken."""
        self.requests = add(Table("request", _TEXT, REQUEST))
        """What any process asks of the mirror, which deletes each when it is done."""

        # Owned by `Attachments`. Each process writes the rows of its own buffers.
        self.buffers = add(Table("buffer", _TEXT, OPEN_BUFFER))
        self.views = add(Table("view", _TEXT, EDITOR_VIEW))
        """They outlive their process, and are written through `replica.views`."""
        self.saves = add(Table("saved", _TEXT, SAVE_CLAIM))
        """The mirror deletes each once it has used it."""
        self.renames = add(Table("renamed", _TEXT, _RENAME))
        """The old and new path of what an editor has renamed. The mirror deletes these too."""

        # Owned by the mirror.
        self.entered = Cell(state, "entered", _FLAG)
        """Whether the folder has been in step with the room once."""
        self.folder_identity = Cell(state, "folder", _NUMBER)
        self.disk = add(Table("record", HEX, DISK_STATE))
        """By file."""
        self.new_files = add(Table("intent", _TEXT, NEW_FILE))
        self.arrivals = add(Table("arrival", _NUMBER, ARRIVAL))
        """By numbers that are used again, since deleted rows stay in the store for a while."""
        self.departed = add(Table("departed", _TEXT, DEPARTURE))
        self.spared = add(Table("spared", HEX, SPARED))
        self.outside_edits = add(Table("outside", HEX, OUTSIDE_EDITS))
        """The last few of each open file. Its buffer removes those that it takes back."""
        self.kept = add(PathTable("kept", KEPT))
        """The paths that stay in this folder. A buffer adds its own before the mirror runs."""
        self.added = add(Table("added", _TEXT, _FLAG))
        """The paths that the user has named to `add`."""
        self.skipped = add(PathTable("skipped", _TEXT))
        """Why each path is not kept in step."""
        self.copies = add(Table("copy", _TEXT, _TEXT))
        """Where the content is that was last taken away from each path."""
        self.former_files = add(Table("moved", _TEXT, HEX))
        """The file that each path had before it was renamed or deleted."""
        self.told = add(Table("told", _TEXT, _FLAG))
        """The clashes and conflicts that the user has been told of."""

        # Owned by `Rules`.
        self.rules_before = add(Table("rules before", _TEXT, _LINES))
        self.rules_on_entering = add(Table("rules on entering", _TEXT, _LINES))
        self.rules_added = add(Table("rules added", _TEXT, _LINES))
        self.allowed = add(Table("allowed", _TEXT, _FLAG))
        """The paths for which earlier rules no longer count."""
        self.admitted = add(Table("admitted", _TEXT, _FLAG))
        """The room's files that are let in, though such files usually belong to one machine."""
        self.tracked_elsewhere = add(Table("tracked elsewhere", _TEXT, _FLAG))
        """The room's files that `.gitignore` matches, in a folder with no repository."""

        # Owned by git's `Gate`.
        self.standing = Cell(state, "git standing", STANDING)
        self.aside = Cell(state, "git aside", ASIDE)
        self.pushed = Cell(state, "git pushed", PUSHED)
        self.suggested_at = Cell(state, "git suggested", _TEXT)
        """The commit at which `pull` was last suggested."""
        self.stashed = add(Table("stashed", _TEXT, STASHED))

        # Owned by `Replica`.
        self.own_authors = add(Table("own", _TEXT, _FLAG))
        """The ids of the authors whose text was written in this folder."""

        # Owned by the commands that begin and end turns.
        self.open_turns = add(Table("open turn", _TEXT, OPEN_TURN))
        self.turn_requests = add(Table("turn request", _TEXT, _FLAG))
        """Whether each wants the disk taken in. The leader deletes it once it has caught up."""

        # Owned by `Conflicts`.
        self.conflicts = add(Table("conflict", _TEXT, CONFLICT))
        self.settled = add(Table("settled", HEX, _LINES))
        """For each file, a digest of each group of rewrites that has been settled."""
        self.settling = add(Table("settling", HEX, _TEXT))
        """The files whose rewrites are being settled in a thread, each with the process."""

        # Owned by `Notices`.
        self.notices = add(Table("notice", _TEXT, _TEXT))

        # Owned by `Pinned`.
        self.pins = add(Table("pin", _TEXT, HEX))

        # Owned by `Uplink` and its `Repair`.
        self.cursor = Cell(state, "cursor", ROOM_CURSOR)
        self.debt = Cell(state, "debt", _NUMBER)
        """What the relay's entries since the last checkpoint cost a newcomer."""
        self.must_reread = Cell(state, "reread", _FLAG)
        """Whether the relay's log has something that this folder lacks or could not read."""
        self.closed_room = Cell(state, "closed", HEX)
        """The room whose invite the host has rotated."""
        self.succeeded = add(Table("succeeded", HEX, _FLAG))
        """The retired files whose text here has been added again as a new file."""

        # Owned by `Leader`.
        self.connection = Cell(state, "line", CONNECTION_REPORT)
        self.own_relay = Cell(state, "own relay", OWN_RELAY_REPORT)
        self.close_notices = add(Table("farewell", HEX, _FLAG))
        """The former rooms that have been told of the new invite."""
