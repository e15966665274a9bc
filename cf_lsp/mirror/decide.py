"""What to do about an observation. It reads no disk, clock or replica, and changes nothing.

Each function below is a list of rows, of which the first that fits counts. A path's own change is
always dealt with before the room's is written to it, so nothing is written over unread. The table
in tests/mirror/test_decide.py has a case for each row.
"""

from cf_lsp.folder.rules import LEFT_TO_GIT
from cf_lsp.mirror import actions as do
from cf_lsp.mirror.actions import Action
from cf_lsp.mirror.observation import ABSENT, Agreed, AtPath, Content, Observation, Presence, Source
from cf_lsp.mirror.phases import Event, Phase, after, phase_of
from cf_lsp.replica.disk_rows import DiskState, Verb
from cf_lsp.replica.tree import folders_of

BY_GIT = "git would remove text that others wrote"
EMPTIED = "the folder was emptied or replaced"
UNDER_OLD_NAME = "it is a renamed file, saved under its old name"
_REMOVED_COPY = "was a renamed file, saved under its old name, so it is removed"
_READ_ONLY = "is read-only in this room, so it is put back"
_DELETED = "was deleted in the room"
_ROOM_WINS = "now has the room's text"
_UNFINISHED = "git has staged another commit's text. Commit or unstage it, and it is sent"
_MANY_FILES = 10


def decide(seen: Observation) -> list[Action]:
    """Give the actions for all paths, in the order in which to apply them."""
    return _Decision(seen).actions()


class _Decision:
    """The rows, with what several of them need to know of the whole observation."""

    def __init__(self, seen: Observation) -> None:
        self._paths, self._files, self._folder = seen
        sources = [at.source.agreed for at in seen.paths.values() if at.source]
        self._moved = {each.file for each in sources}
        self._moves_wait = any(
            at.source and at.has_rivals and (at.agreed or at.editors.follows)
            for at in seen.paths.values()
        )
        self._chain_waits = any(
            at.agreed and at.agreed.file in self._moved
            for at in seen.paths.values()
            if at.source and self._may_come_back(at.source)
        )
        self._chain_waits |= any(map(self._may_be_moved_save, seen.paths.values()))
        missing = [
            at.path
            for at in seen.paths.values()
            if at.agreed and at.disk.presence in ABSENT and at.agreed.state.held != ""
            if at.agreed.file not in self._moved and seen.files[at.agreed.file].path == at.path
        ]
        self._missing = set(missing)
        self._missing_wait = any(seen.paths[path].has_rivals for path in missing)
        self._may_be_saves = any(seen.paths[path].editors.undecided for path in missing)
        """An editor may yet say that it saved a missing file, as the text that a new one has."""
        self._missing_folders = {folder for path in missing for folder in folders_of(path)}
        ripe = any(seen.paths[path].disk.presence is Presence.GONE for path in missing)
        self._emptied = ripe and not seen.folder.unread and self._is_emptied(missing)

    def actions(self) -> list[Action]:
        decided = [action for at in self._paths.values() for action in self._path(at)]
        return self._with_possible_moves(decided)

    def _is_emptied(self, missing: list[str]) -> bool:
        """Whether so much has gone at once that it looks like an accident."""
        folder = self._folder
        visible = sum(not path.startswith(".") for path in missing)
        return (
            folder.replaced
            or (len(missing) >= _MANY_FILES and 2 * len(missing) > folder.files)
            or (visible > 1 and 4 * visible > 3 * (folder.files - folder.hidden_files))
        )

    def _path(self, at: AtPath) -> list[Action]:
        presence, content = at.disk.presence, at.disk.content
        if presence in (Presence.IGNORED, Presence.UNUSABLE):
            return self._left_out(at)
        if at.git.is_decisive and presence is not Presence.SETTLING and (rows := self._by_git(at)):
            return rows
        if at.source is not None:
            return self._moved_here(at, at.source)
        if at.agreed and at.agreed.file in self._moved:
            # It may have been written here again before its rename was known.
            again = content if content and content.digest == at.agreed.state.digest else None
            return [do.Remove(at.path, None, again, None) if again else do.Wait(at.path)]
        if presence is Presence.SETTLING:
            return [do.Wait(at.path)]
        if at.agreed is None:
            return self._new(at, content) if content else self._create(at)
        return self._present(at, at.agreed, content) if content else self._absent(at, at.agreed)

    # From the disk to the room.

    def _left_out(self, at: AtPath) -> list[Action]:
        path, agreed, disk = at.path, at.agreed, at.disk
        if disk.why and disk.why.startswith(LEFT_TO_GIT):
            return [do.Skip(path, disk.why if agreed or at.room_file or disk.exists else None)]
        if agreed and disk.presence is Presence.IGNORED:
            if disk.stat != agreed.state.stat:
                return [do.KeepOut(path, agreed)]
            if self._files[agreed.file].path != path:
                return [do.Forget(path, agreed)]
        wanted = bool(agreed or at.room_file)
        return [do.Skip(path, disk.why if wanted or disk.exists else None, tell=wanted)]

    def _by_git(self, at: AtPath) -> list[Action]:
        """Git has made a change that is not for the room. Give nothing if no row fits."""
        path, agreed, content, git = at.path, at.agreed, at.disk.content, at.git
        if git.unfinished:
            return [do.Skip(path, _UNFINISHED, tell=True)]
        if git.withheld and agreed:
            return [do.Hold(path, agreed, content, git.withheld)]
        if git.withheld and at.answer is None:
            return [do.Skip(path, git.withheld)]
        if content is None:
            return [do.Forget(path, agreed)] if agreed else []
        if agreed or (at.room_file and git.outdated and not at.comparison.matches):
            known = agreed or Agreed(at.room_file or b"", DiskState(path))
            return [do.Overrule(path, known, content, None)]
        if at.room_file:
            return []
        return [
            do.KeepPrivate(path, content)
            if git.stays_home
            else do.Remove(path, None, content, None)
        ]

    def _moved_here(self, at: AtPath, source: Source) -> list[Action]:
        """A file has turned up at this path. Its change of content, if any, is the next step."""
        if self._moves_wait:  # all of them, since they may be one swap or chain
            return [do.WaitForRivals(at.path)]
        if self._chain_waits or self._may_come_back(source):
            return [do.Wait(at.path)]
        renamed = do.Rename(at.path, source.agreed)
        if at.agreed is None or at.agreed.file in self._moved:
            return [renamed]
        room = self._files[at.agreed.file]
        overwritten = do.Delete if room.path == at.path and not room.ahead else do.Forget
        return [overwritten(at.path, at.agreed), renamed]

    def _may_come_back(self, source: Source) -> bool:
        """Whether a file's old path may yet get it again, as in a save by way of another name."""
        left = self._paths.get(source.agreed.state.path)
        presence = left.disk.presence if left and left.agreed else None
        return presence is Presence.SETTLING or (
            presence is Presence.MISSING and not source.certain
        )

    def _may_be_moved_save(self, at: AtPath) -> bool:
        """Whether a moved file has a change, which a buffer of its old path may yet claim."""
        state, content = at.source and at.source.agreed.state, at.disk.content
        left = self._paths.get(state.path) if state else None
        is_changed = bool(state and content and content.digest != state.digest)
        return is_changed and left is not None and left.editors.undecided

    def _absent(self, at: AtPath, agreed: Agreed) -> list[Action]:
        path, room, question = at.path, self._files[agreed.file], agreed.state.question
        if agreed.state.intent:
            return [do.Record(path, agreed, after(agreed.state, Event.WRITE_FAILED))]
        if question and at.answer is Verb.ROOM:
            return [do.Forget(path, agreed)]
        if question and at.answer is Verb.MINE:
            return [(do.Delete if room.path == path else do.Forget)(path, agreed)]
        if agreed.state.held == "":
            return [] if room.path == path else [do.Forget(path, agreed)]
        if self._emptied and path in self._missing and self._folder.writable:
            if self._missing_wait:
                return [do.WaitForRivals(path)]
            return [do.Hold(path, agreed, None, EMPTIED)]
        if at.disk.presence is not Presence.GONE or self._folder.unread or at.editors.undecided:
            return [do.Wait(path)]
        if at.has_rivals:
            return [do.WaitForRivals(path)]
        if room.path != path:
            return [do.Forget(path, agreed)]
        if not self._folder.writable:
            return [do.Forget(path, agreed, _READ_ONLY)]
        if question or (at.git.goes_back and room.by_others):
            return [do.Hold(path, agreed, None, question or BY_GIT)]
        if room.ahead and not at.editors.is_open:
            return [do.Forget(path, agreed, "is back, because it has just been edited")]
        return [do.Delete(path, agreed)]

    def _present(self, at: AtPath, agreed: Agreed, content: Content) -> list[Action]:
        path, state, save = at.path, agreed.state, at.editors.save
        if state.intent and state.intent[0] == content.digest:
            written = state._replace(digest=content.digest, view=state.intent[1], stand_in=None)
            return [do.Record(path, agreed, after(written, Event.AGREED))]
        if state.intent:
            return [do.Record(path, agreed, after(state, Event.WRITE_FAILED))]
        if state.stat and state.stat.executable != content.stat.executable:
            return [do.SendMode(path, agreed, content)]
        if save is not None:
            return [do.TakeSave(path, agreed, content, save)]
        if state.question and at.answer is Verb.ROOM:
            return [do.Overrule(path, agreed, content, "has the room's text again")]
        answered = state.question and at.answer is Verb.MINE
        if content.digest not in (state.digest, state.held) or answered:
            return self._changed(at, agreed, content)
        if state.held is not None and content.digest != state.held:
            undone = after(state, Event.OVERRULED if state.stand_in else Event.AGREED)
            return [do.Record(path, agreed, undone._replace(stat=content.stat))]
        if content.stat != state.stat:
            return [do.Record(path, agreed, state._replace(stat=content.stat))]
        outdated = at.editors.follows and not at.editors.undecided
        update = self._update(at, agreed, content)
        return [do.DropClaims(path, agreed), *update] if outdated else update

    def _changed(self, at: AtPath, agreed: Agreed, content: Content) -> list[Action]:
        """Another program has changed a file, or an editor has saved what it has not reported."""
        path, compared, meant = at.path, at.comparison, at.answer is not None
        if at.editors.undecided and not meant:
            return [do.Wait(path)]
        if not self._folder.writable:
            return [do.Overrule(path, agreed, content, _READ_ONLY)]
        if content.secret:
            return [do.Hold(path, agreed, content, content.secret, ask=False)]
        if at.has_rivals and not compared.is_related:  # its old text may be in one of them
            return [do.WaitForRivals(path)]
        if content.saved is None or self._files[agreed.file].binary:
            return self._replaced(at, agreed, content)
        if compared.agreed is None:
            return [do.Overrule(path, agreed, content, "has changed, but is not the room's text")]
        if compared.editors and not at.git.wrote:
            return [do.TakeEdit(path, agreed, content, compared.editors, at.git)]
        if compared.removes_others and not meant and (agreed.state.question or at.git.goes_back):
            return [do.Hold(path, agreed, content, BY_GIT)]
        if compared.earlier and not meant and not at.git.wrote:
            return [do.TakeEdit(path, agreed, content, compared.earlier, at.git, stale=True)]
        return [do.TakeEdit(path, agreed, content, compared.agreed, at.git)]

    def _replaced(self, at: AtPath, agreed: Agreed, content: Content) -> list[Action]:
        """A binary file never changes. It is deleted, and another is added."""
        path, room = at.path, self._files[agreed.file]
        if room.by_others and at.git.goes_back and at.answer is None:
            return [do.Hold(path, agreed, content, BY_GIT)]
        dropped = do.Delete if room.path is not None and not room.ahead else do.Forget
        if at.room_file not in (None, agreed.file):
            return [dropped(path, agreed)]
        return [dropped(path, agreed), do.Add(path, content)]

    def _new(self, at: AtPath, content: Content) -> list[Action]:
        """The disk has a file at a path that has no agreed state."""
        path, editors = at.path, at.editors
        if at.room_file is not None and (met := self._met(at, at.room_file, content)):
            return met
        if at.private:
            return [do.KeepPrivate(path, content)]
        if why := at.barred or content.secret:
            return [do.Skip(path, why)]
        if editors.save is not None and self._is_elsewhere(editors.save.file, at):
            # A buffer whose file was renamed, saved under its old name.
            return [do.Wait(path) if editors.is_open else do.Remove(path, None, content, None)]
        if at.comparison.is_under_old_name and at.answer is None and not at.git.wrote:
            # The same, but the editor's word is late or missing.
            if editors.is_open or editors.may_return:
                return [do.Skip(path, UNDER_OLD_NAME), do.Wait(path)]
            return [do.Remove(path, None, content, _REMOVED_COPY)]
        if (editors.undecided and editors.follows) or self._may_be_saves:
            return [do.Wait(path)]
        if path in self._missing_folders or not self._missing.isdisjoint(folders_of(path)):
            return [do.Wait(path)]
        return [do.Add(path, content, at.git.earlier_texts)]

    def _is_elsewhere(self, file: bytes, at: AtPath) -> bool:
        """Whether a file has another path in the room, or still has one on this disk."""
        room = self._files[file]
        return room.last_path != at.path or (room.path == at.path and at.room_file is None)

    def _met(self, at: AtPath, file: bytes, content: Content) -> list[Action]:
        """The room has a file there too. Give nothing if they are two different files."""
        path, editors, compared, folder = at.path, at.editors, at.comparison, self._folder
        agreed = Agreed(file, DiskState(path))
        if file in editors.follows and folder.entered and not at.private:
            if editors.save is not None:
                return [do.TakeSave(path, agreed, content, editors.save)]
            if editors.undecided:
                return [do.Wait(path)]
            if compared.is_related and (base := compared.editors or compared.agreed):
                return [do.Record(path, agreed, DiskState(path, view=base.view))]
        if compared.matches is not None:
            return [do.Agree(path, agreed, content, *compared.matches)]
        if at.private or not folder.entered or not folder.writable:
            founding = folder.host and not folder.entered
            because = None if founding or editors.is_open else _ROOM_WINS
            return [do.Overrule(path, agreed, content, because, first_view=founding)]
        return []

    # From the room to the disk.

    def _create(self, at: AtPath) -> list[Action]:
        """There is nothing at this path, and there was nothing."""
        if at.room_file is None:
            return [do.Skip(at.path, None)]
        room, editors = self._files[at.room_file], at.editors
        if not room.binary and editors.is_open and (editors.minds_creation or not room.by_others):
            return []
        if not room.binary and self._folder.open_only:
            return []
        return [do.Wait(at.path) if at.paused else do.Write(at.path, at.room_file)]

    def _update(self, at: AtPath, agreed: Agreed, content: Content) -> list[Action]:
        """The disk has nothing that the room lacks, unless that is held."""
        path, room, phase = at.path, self._files[agreed.file], phase_of(agreed.state)
        is_held = phase in (Phase.HELD, Phase.ASKING)
        target = self._paths.get(room.path or "")
        unwritable = target and target.disk.presence is Presence.IGNORED
        if room.path is None and at.room_file is not None:
            return [do.HandOver(path, agreed, content, at.room_file)]
        if room.path is None or unwritable:
            return [do.Wait(path) if at.paused else do.Remove(path, agreed, content, _DELETED)]
        if room.path != path:
            return [do.Wait(path) if at.paused else do.Move(path, agreed, room.path)]
        if is_held:
            return []
        if room.executable != agreed.state.executable:
            return [do.Wait(path) if at.paused else do.SetMode(path, agreed, room.executable)]
        if not (room.ahead or phase is Phase.OVERRULED):
            return [do.Skip(path, None)]
        takes_save = room.saved_by_peer and at.editors.takes_saves
        if at.editors.is_open and not room.binary and not takes_save:
            return []
        return [do.Wait(path) if at.paused else do.Write(path, agreed.file, content)]

    def _with_possible_moves(self, decided: list[Action]) -> list[Action]:
        """Let files move or appear only where all that is in the way leaves in the same step."""
        moves = {each.path: each for each in decided if isinstance(each, do.Move)}
        removed = {each.path for each in decided if isinstance(each, do.Remove)}
        waiting = {each.path for each in decided if isinstance(each, do.Wait)}
        taken = {
            path
            for path, at in self._paths.items()
            if at.agreed or (at.disk.content and path in waiting)
        }
        within: dict[str, list[str]] = {}
        for path in taken if moves or removed or self._missing else ():
            for folder in folders_of(path):
                within.setdefault(folder, []).append(path)

        def obstacles(path: str) -> set[str]:
            return taken.intersection([path, *folders_of(path)]).union(within.get(path, ()))

        def is_free(path: str) -> bool:
            at = self._paths.get(path)
            if at is None or at.source or at.disk.presence is Presence.SETTLING:
                return False
            unread = at.disk.content and not at.agreed
            if unread and self._folder.writable and not at.private:
                return False
            return all(each in moves or each in removed for each in obstacles(path))

        while stuck := [path for path, move in moves.items() if not is_free(move.to)]:
            for path in stuck:
                del moves[path]
        in_the_way = {each for move in moves.values() for each in obstacles(move.to)}
        result: list[Action] = []
        for action in decided:
            if isinstance(action, do.Move) and action.path in moves:
                there = self._paths[action.to]
                if there.disk.content and not there.agreed:
                    result.append(do.Remove(action.to, None, there.disk.content, _ROOM_WINS))
                parked = action.path in in_the_way
                result.append(do.Move(action.path, action.agreed, action.to, parked))
            elif isinstance(action, do.Move) or (
                isinstance(action, do.Write) and not action.over and not is_free(action.path)
            ):
                result.append(do.Wait(action.path))
            else:
                result.append(action)
        return result
