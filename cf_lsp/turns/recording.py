"""Beginning and ending turns, and giving each change on disk to the turn that claims it."""

import secrets
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from sqlite3 import Connection

from cf_lsp.storage import catalog, folders, turns
from cf_lsp.storage.contents import Contents
from cf_lsp.storage.folders import Kept
from cf_lsp.storage.turns import Phase, Turn
from cf_lsp.system.moments import now
from cf_lsp.turns import attribution, editors
from cf_lsp.turns.errors import TooLargeError, TurnError
from cf_lsp.turns.project import Project, check_recordable
from cf_lsp.turns.renames import paired
from cf_lsp.turns.scan import Difference, Scan

MOST_NAME = 200
MOST_MESSAGE = 10_000
WHOLE_FOLDER = "."
"""Among a turn's unrecorded paths: the folder grew past the limits."""
_FILES_TO_A_WRITE = 50


def new_turn_id() -> str:
    return secrets.token_hex(6)


def begin(
    project: Project, author: str, message: str, paths: Sequence[str] = (), process: str = ""
) -> Turn:
    """Open a turn, which ends with `process` if that is given. One of the same name is closed."""
    check_recordable(project.root)
    with project.locked(), project.room() as room:
        catch_up(project, begins=True)
        phase = Phase.OPEN_IN_ROOM if room and room.is_live else Phase.OPEN
        with project.database.reading() as db:
            others = turns.unfinished(db, project.folder)
        began = _next_millisecond()  # later than all that the history has seen so far
        turn = Turn(new_turn_id(), project.folder.id, author, project.user, message, began, began)
        turn = turn._replace(phase=phase, process=process, paths=tuple(paths))
        for other in others:
            if other.author == author:
                close(project, other)
            elif other.paths == turn.paths:
                project.warn(
                    f"{other.author} has a turn open here too, so a change may go to the "
                    "wrong one. With --path, each gets its own files"
                )
        with project.database.writing(durable=False) as db:
            turns.put(db, turn)
        announce(project)
    return turn


def announce(project: Project) -> None:
    """Tell the room's mirror, if there is one, which turns are open."""
    with project.room() as room:
        if room is not None:
            with project.database.reading() as db:
                begun = turns.unfinished(db, project.folder)
            room.announce([turn._replace(time=turn.began) for turn in begun])


def hand_over(project: Project) -> list[Turn]:
    """Record what open turns have done so far, since a room's mirror is about to take them over."""
    with project.locked():
        with suppress(TooLargeError):
            catch_up(project)
        with project.database.writing(durable=False) as db:
            for turn in turns.unfinished(db, project.folder):
                if turn.phase == Phase.OPEN:
                    turns.put(db, turn._replace(phase=Phase.OPEN_IN_ROOM))
            return turns.unfinished(db, project.folder)


def end(
    project: Project, turn_id: str, message: str | None = None, paths: Sequence[str] = ()
) -> Turn | None:
    """Close a turn with what it has done. None if that is nothing."""
    with project.locked(), project.room():
        with project.database.reading() as db:
            turn = turns.get(db, turn_id)
        if turn is None or turn.phase == Phase.CLOSED:
            return turn
        if message is not None or paths:
            with project.database.writing(durable=False) as db:
                message = turn.message if message is None else message
                turns.put(db, turn._replace(message=message, paths=(*turn.paths, *paths)))
        with suppress(TooLargeError):  # the turn says so
            catch_up(project, ending=turn_id)
        return close(project, turn)


def close(project: Project, turn: Turn) -> Turn | None:
    """Close a turn with what has been recorded of it. One with nothing is dropped."""
    with project.room() as room:
        if room is not None:
            room.store_history(room.replica.turns.files_of(turn.id))
        closed = _close(project, turn)
        if room is not None and closed is not None:
            room.post_head(closed)
        announce(project)
    return closed


def _close(project: Project, turn: Turn) -> Turn | None:
    with project.database.writing(durable=False) as db:
        found = turns.get(db, turn.id)
        if found is None or not (found.unrecorded or turns.changes(db, turn.id)):
            turns.delete(db, turn.id)
            return None
        if found.phase != Phase.CLOSED:
            found = found._replace(phase=Phase.CLOSED, time=now(), process="", paths=())
            turns.put(db, found)
        return found


def catch_up(project: Project, ending: str = "", *, begins: bool = False) -> None:
    """Record what has changed on disk, and close the turns whose process has died.

    A change that several turns claim alike goes to the one that is `ending`, or else the newest.
    A folder's first state is stored only when a named turn `begins`.
    """
    with project.locked(), project.room():
        with project.database.reading() as db:
            unfinished = turns.unfinished(db, project.folder)
            first = begins or any(turn.phase != Phase.REVERTING for turn in unfinished)
            if not first and folders.rules(db, project.folder) is None:
                return
        unfinished.sort(key=lambda turn: (turn.phase == Phase.REVERTING, turn.id == ending))
        # Before the scan, so that it finds all that they did.
        dead = [t for t in unfinished if t.process and not project.liveness.is_running(t.process)]
        try:
            _record(project, unfinished, settles=begins or bool(ending or dead))
        except TooLargeError:
            with project.database.writing(durable=False) as db:
                for turn in (each for each in unfinished if each.phase != Phase.REVERTING):
                    turns.put(db, turn._replace(unrecorded=(WHOLE_FOLDER,)))
            raise
        finally:
            for turn in dead:
                close(project, turn)


def _record(project: Project, unfinished: list[Turn], *, settles: bool) -> None:
    """Record the disk's changes. In a room, only when a turn begins or ends and so `settles`."""
    if not project.root.is_dir():
        raise TurnError(f"{project.root} is gone")
    with project.room() as room:
        live = room is not None and room.is_live
        if live and not settles and all(turn.phase != Phase.OPEN for turn in unfinished):
            return
        scanned_at, scan = now(), Scan(project.database, project.folder)
        if room and live and settles and scan.has_news and not room.take_in_disk():
            project.warn("the process that shares this folder does not answer")
        # What the mirror has taken in reaches the history by way of the room.
        others = {each.path for each in scan.differences if room and room.has_dealt_with(each.path)}
    claimed: defaultdict[Turn | None, list[Difference]] = defaultdict(list)
    for difference in scan.differences:
        if difference.path not in others:
            claimed[turns.claimant(unfinished, difference.path)].append(difference)
    for turn, differences in claimed.items():
        # A revert has stored its changes beforehand.
        if turn is not None and turn.phase != Phase.REVERTING:
            _give(project, turn, differences, scanned_at)
    if scan.has_news:
        with project.database.writing(durable=False) as db:
            _follow_renames(db, project, claimed[None])
            scan.commit(db)
            _drop_unused(
                db, project, [each.path for each in claimed[None]] + [*scan.left_out, *others]
            )


def _give(project: Project, turn: Turn, differences: list[Difference], scanned_at: int) -> None:
    database = project.database
    large = [each.path for each in differences if Kept.TOO_LARGE in _kept(each)]
    differences = [each for each in differences if _kept(each) == {Kept.STORED}]
    if editors.buffers_of(database, {project.root / each.path for each in differences}).silent:
        project.warn("an editor does not answer, so what it has just saved may count as the turn's")
    with database.reading() as db:
        pairs = paired(db, project.folder, differences)
    for start in range(0, max(len(pairs), 1), _FILES_TO_A_WRITE):
        with database.writing(durable=False) as db:
            for pair in pairs[start : start + _FILES_TO_A_WRITE]:
                attribution.record(db, project.folder, turn, pair, scanned_at)
            unrecorded = tuple(sorted({*turn.unrecorded, *large}))
            turns.put(db, turn._replace(time=now(), unrecorded=unrecorded))


def _follow_renames(db: Connection, project: Project, differences: list[Difference]) -> None:
    """Move the history of a file that was renamed between turns, so that reverts find it."""
    root = project.root
    stored = [each for each in differences if _kept(each) == {Kept.STORED}]
    gone = [each for each in stored if not each.new and catalog.find(db, root / each.path)]
    new = [each for each in stored if not each.old] if gone else []
    for before, after in paired(db, project.folder, gone + new):
        if before and after and not catalog.find(db, root / after.path):
            catalog.move(db, root / before.path, root / after.path)


def _drop_unused(db: Connection, project: Project, paths: list[str]) -> None:
    """Delete these files' contents, but for the present ones and those of turns."""
    used = turns.digests_in_use(db, project.folder) if paths else {}
    contents, states = Contents(db, project.folder.id), folders.States(db, project.folder)
    for path in paths:
        present = {state.digest} if (state := states.of(path)) else set()
        contents.keep_only(path, used.get(path, set()) | present)


def _kept(difference: Difference) -> set[int]:
    return {state.kept for state in (difference.old, difference.new) if state}


def _next_millisecond() -> int:
    start = now()
    while (time := now()) == start:
        pass
    return time
