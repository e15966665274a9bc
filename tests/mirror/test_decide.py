"""The mirror's rules as a table: what is observed, and what is then done."""

# ruff: noqa: E501 - a row of the table is one line

import pytest

from cf_lsp.folder.rules import LEFT_TO_GIT
from cf_lsp.mirror import actions as do
from cf_lsp.mirror.decide import decide
from cf_lsp.mirror.observation import (
    Agreed,
    AtPath,
    Base,
    Comparison,
    Content,
    EditorsWord,
    FolderWord,
    GitWord,
    InRoom,
    Observation,
    OnDisk,
    Presence,
    Source,
)
from cf_lsp.mirror.phases import TRANSITIONS, Event, Phase, after, phase_of
from cf_lsp.replica.buffer_rows import SaveClaim
from cf_lsp.replica.disk_rows import DiskState, Verb
from cf_lsp.system.disk import Saved
from cf_lsp.system.file_stat import Stat

STAT = Stat(1, 1, 1, 1, False)
MISSING, AWAY, GONE = (OnDisk(each) for each in (Presence.MISSING, Presence.AWAY, Presence.GONE))
SETTLING = OnDisk(Presence.SETTLING)
OPEN = EditorsWord(is_open=True)
UNDECIDED = EditorsWord(is_open=True, undecided=True, follows=frozenset([b"a"]))
SAVED = EditorsWord(True, save=SaveClaim(b"a", "a", "new", view="v"), follows=frozenset([b"a"]))
AGREED, EDITORS, EARLIER = (Base(view, "new", [], 1) for view in ("agreed", "editors", "earlier"))
EDIT = Comparison(AGREED)
HURTS = Comparison(AGREED, removes_others=True)
STALE = Comparison(AGREED, earlier=EARLIER, removes_others=True)
OLD_NAME = Comparison(is_under_old_name=True)
BACK = GitWord(wrote=True, goes_back=True)
STASH, OUTDATED = GitWord(wrote=True, withheld="why"), GitWord(wrote=True, outdated=True)
ASKED = {"held": "new", "question": "why"}
READER = {"writable": False}


def has(digest, *, binary=False, secret=None, stat=None):
    """A disk whose content is known by its digest. What was agreed is "old"."""
    stat = stat or (STAT if digest == "old" else STAT._replace(modified=2))
    saved = None if binary else Saved(digest)
    return OnDisk(Presence.THERE, Content(digest.encode(), stat, digest, saved, secret), stat)


def agreed(path, **state):
    """The file that was last seen at a path, whose id is that path."""
    return Agreed(path.encode(), DiskState(path, "old", STAT)._replace(**state))


def known(path, disk=None, state=None, **facts):
    facts.setdefault("room_file", path.encode())
    return AtPath(path, disk or has("old"), agreed(path, **state or {}), **facts)


def fresh(path, disk=None, **facts):
    return AtPath(path, disk or has("new"), **facts)


def said(action):
    """An action in a few words."""
    match action:
        case do.TakeEdit():
            detail = action.base.view
        case do.Move():
            detail = f"{action.to} parked" if action.park else action.to
        case do.Rename():
            detail = f"from {action.agreed.state.path}"
        case do.Record():
            detail = phase_of(action.state).name
        case do.Hold():
            detail = "asking" if action.ask else ""
        case do.Skip(_, None):
            return ""
        case _:
            detail = ""
    return f"{type(action).__name__} {action.path} {detail}".strip()


def row(name, paths, expected, room=None, **folder):
    """`room` gives the files that the room does not have, unchanged, at their agreed paths."""
    paths = paths if isinstance(paths, list) else [paths]
    files = {at.room_file: InRoom(at.path) for at in paths if at.room_file}
    files |= {at.agreed.file: InRoom(at.path) for at in paths if at.agreed}
    files |= {name.encode(): each for name, each in (room or {}).items()}
    seen = Observation({at.path: at for at in paths}, files, FolderWord(**{"files": 100} | folder))
    return pytest.param(seen, expected, id=name)


def ignored(stat=STAT):
    return OnDisk(Presence.IGNORED, stat=stat, why="a rule ignores it", exists=True)


NEW = has("new")
AHEAD = {"a": InRoom("a", ahead=True)}
PEER_SAVED = {"a": InRoom("a", ahead=True, saved_by_peer=True)}
PLUGIN = OPEN._replace(takes_saves=True)
OTHERS = {"a": InRoom("a", by_others=True)}
BINARY = {"a": InRoom("a", binary=True, by_others=True)}
FROM_A = Source(agreed("a"))

# fmt: off
EDITS = [
    row("nothing has changed", known("a"), ""),
    row("a file is being written", known("a", SETTLING), "Wait a", AHEAD),
    row("a program has changed it", known("a", NEW, comparison=EDIT), "TakeEdit a agreed"),
    row("both have changed it", known("a", NEW, comparison=EDIT), "TakeEdit a agreed", AHEAD),
    row("it was only touched", known("a", has("old", stat=STAT._replace(changed=5))), "Record a IN_STEP"),
    row("its mode has changed", known("a", has("old", stat=STAT._replace(executable=True))), "SendMode a"),
    row("an editor has saved it", known("a", NEW, editors=SAVED), "TakeSave a"),
    row("an editor has not said yet", known("a", NEW, editors=UNDECIDED), "Wait a"),
    row("a claim is outdated", known("a", editors=UNDECIDED._replace(undecided=False)), "DropClaims a"),
    row("a formatter ran after a save", known("a", NEW, comparison=Comparison(AGREED, EDITORS)), "TakeEdit a editors"),
    row("git wrote it after a save", known("a", NEW, comparison=Comparison(AGREED, EDITORS), git=GitWord(True)), "TakeEdit a agreed"),
    row("an old copy is written back", known("a", NEW, comparison=STALE), "TakeEdit a earlier"),
    row("a kept copy is brought back", known("a", NEW, comparison=STALE, answer=Verb.COPY), "TakeEdit a agreed"),
    row("a commit removes recent text", known("a", NEW, comparison=STALE, git=GitWord(True)), "TakeEdit a agreed"),
    row("another text was changed", known("a", NEW, {"stale": True}), "Overrule a"),
    row("a reader has changed it", known("a", NEW, comparison=EDIT), "Overrule a", **READER),
    row("it has become a secret", known("a", has("new", secret="a key")), "Hold a"),
    row("a binary file has changed", known("a", has("new", binary=True)), "Delete a, Add a", BINARY),
    row("text that is ahead turns binary", known("a", has("new", binary=True)), "Forget a, Add a", AHEAD),
    row("the room has replaced it too", known("a", NEW, room_file=b"b"), "Forget a", {"a": InRoom(None, True)}),
    row("a write was finished", known("a", NEW, {"intent": ("new", "v")}), "Record a IN_STEP"),
    row("a write never began", known("a", None, {"intent": ("new", "v"), "stale": True}), "Record a OVERRULED"),
]
GIT = [
    row("git removes others' text", known("a", NEW, comparison=HURTS, git=BACK), "Hold a asking"),
    row("git removes one's own text", known("a", NEW, comparison=EDIT, git=BACK), "TakeEdit a agreed"),
    row("git replaces others' picture", known("a", has("new", binary=True), git=BACK), "Hold a asking", BINARY),
    row("git removes others' file", known("a", GONE, git=BACK), "Hold a asking", OTHERS),
    row("git removes one's own file", known("a", GONE, git=BACK), "Delete a"),
    row("a stash takes one's own text", known("a", NEW, comparison=EDIT, git=STASH), "Hold a asking"),
    row("a stash takes one's own file", known("a", MISSING, git=STASH), "Hold a asking"),
    row("a stash brings a file back", fresh("a", git=STASH), "Skip a"),
    row("resolve room for such a file", fresh("a", git=STASH, answer=Verb.ROOM), "Remove a"),
    row("half of a switch", known("a", NEW, comparison=EDIT, git=GitWord(unfinished=True)), "Skip a"),
    row("git lost text on another branch", known("a", NEW, comparison=EDIT, git=OUTDATED), "Overrule a"),
    row("git lost a file on another branch", known("a", MISSING, git=OUTDATED), "Forget a"),
    row("git undid a deletion on the way back", fresh("a", git=OUTDATED), "Remove a"),
    row("a sparse checkout gets a file", fresh("a", room_file=b"a", git=OUTDATED), "Overrule a"),
    row("a sparse checkout drops a file", known("a", OnDisk(Presence.IGNORED, why=LEFT_TO_GIT)), "Skip a"),
    row("a file of another branch", fresh("a", git=GitWord(stays_home=True)), "KeepPrivate a"),
    row("a held file is not written", known("a", has("new", stat=STAT), ASKED), "", AHEAD),
    row("a held file changes again", known("a", has("newer"), ASKED, comparison=HURTS), "Hold a asking"),
    row("the held text comes back", known("a", None, ASKED), "Record a IN_STEP"),
    row("resolve room", known("a", NEW, ASKED, answer=Verb.ROOM), "Overrule a"),
    row("resolve mine", known("a", NEW, ASKED, comparison=HURTS, answer=Verb.MINE), "TakeEdit a agreed"),
    row("a held deletion waits", known("a", GONE, ASKED | {"held": ""}), ""),
    row("resolve room for a deletion", known("a", MISSING, ASKED | {"held": ""}, answer=Verb.ROOM), "Forget a"),
    row("resolve mine for a deletion", known("a", MISSING, ASKED | {"held": ""}, answer=Verb.MINE), "Delete a"),
]
NEW_FILES = [
    row("a new file", fresh("a"), "Add a"),
    row("a new secret", fresh("a", has("new", secret="a key")), "Skip a"),
    row("a private file", fresh("a", private=True), "KeepPrivate a"),
    row("a file beyond the limits", fresh("a", barred="too much"), "Skip a"),
    row("an ignored file", fresh("a", ignored()), "Skip a"),
    row("a shared file is ignored now", known("a", ignored()), "Skip a"),
    row("it has changed since", known("a", ignored(STAT._replace(size=9))), "KeepOut a"),
    row("both have the same file", fresh("a", room_file=b"a", comparison=Comparison(matches=("v", None))), "Agree a"),
    row("both have made a file", fresh("a", room_file=b"a"), "Add a"),
    row("a clone differs on joining", fresh("a", room_file=b"a"), "Overrule a", entered=False),
    row("a private file is in the way", fresh("a", room_file=b"a", private=True), "Overrule a"),
    row("a buffer is first saved", fresh("a", room_file=b"a", editors=SAVED), "TakeSave a"),
    row("it has not said so yet", fresh("a", room_file=b"a", editors=UNDECIDED), "Wait a"),
    row("it was saved with no server", fresh("a", room_file=b"a", editors=EditorsWord(follows={b"a"}), comparison=EDIT._replace(is_related=True)), "Record a IN_STEP"),
    row("a program writes beside it", fresh("a", room_file=b"a", editors=EditorsWord(True, follows={b"a"}), comparison=EDIT), "Add a"),
    row("a save under an old name", fresh("a", editors=SAVED), "Wait a", {"a": InRoom("b")}),
    row("the room has given the file that name again", fresh("a", editors=SAVED), "Wait a", {"a": InRoom("a", last_path="a")}),
    row("it keeps a folder from being made", [fresh("a", editors=SAVED), fresh("a/x", MISSING, room_file=b"x")], "Wait a, Wait a/x", {"a": InRoom("b")}),
    row("an editor may have saved it under a missing name", [known("a", AWAY, editors=UNDECIDED), fresh("b")], "Wait a, Wait b"),
    row("its word is late", fresh("a", editors=OPEN, comparison=OLD_NAME), "Skip a, Wait a"),
    row("its server has died", fresh("a", editors=EditorsWord(may_return=True), comparison=OLD_NAME), "Skip a, Wait a"),
    row("its word never came", fresh("a", comparison=OLD_NAME), "Remove a"),
    row("the user brings it back", fresh("a", comparison=OLD_NAME, answer=Verb.COPY), "Add a"),
    row("git brings it back", fresh("a", comparison=OLD_NAME, git=GitWord(wrote=True)), "Add a"),
    row("its buffer has closed", fresh("a", editors=SAVED._replace(is_open=False)), "Remove a", {"a": InRoom("b")}),
]
DELETIONS = [
    row("a file has only just gone", known("a", AWAY), "Wait a"),
    row("it stays gone", known("a", GONE), "Delete a"),
    row("its editor has not been heard", known("a", GONE, editors=UNDECIDED), "Wait a"),
    row("it may be among unread paths", known("a", GONE), "Wait a", unread=True),
    row("it has been edited meanwhile", known("a", GONE), "Forget a", AHEAD),
    row("its own editor is ahead", known("a", GONE, editors=OPEN), "Delete a", AHEAD),
    row("the room has renamed it", known("a", GONE), "Forget a", {"a": InRoom("b")}),
    row("a reader has deleted it", known("a", GONE), "Forget a", **READER),
    row("the only file is deleted", known("a", GONE), "Delete a", files=1),
    row("half of a small project", [known("a", GONE), known("b", GONE)], "Delete a, Delete b", files=4),
    row("all of a small project", [known("a", GONE), known("b", AWAY)], "Hold a asking, Hold b asking", files=2),
    row("all but its hidden files", [known("a", GONE), known("b", GONE)], "Hold a asking, Hold b asking", files=9, hidden_files=7),
    row("the folder is another one", known("a", GONE), "Hold a asking", replaced=True),
]
RENAMES = [
    row("its editor may have saved it first", [known("a", AWAY, editors=UNDECIDED), fresh("b", source=FROM_A)], "Wait a, Wait b"),
    row("a rename", [known("a", AWAY), fresh("b", source=FROM_A)], "Wait a, Rename b from a"),
    row("it may be a backup", [known("a", MISSING), fresh("b", source=FROM_A)], "Wait a, Wait b"),
    row("the editor's word", [known("a", MISSING), fresh("b", source=FROM_A._replace(certain=True))], "Wait a, Rename b from a"),
    row("its old path is being written", [known("a", SETTLING), fresh("b", source=FROM_A)], "Wait a, Wait b"),
    row("another text, beside unread files", known("a", NEW, comparison=EDIT, has_rivals=True), "WaitForRivals a"),
    row("gone, beside unread files", known("a", GONE, has_rivals=True), "WaitForRivals a"),
    row("half a swap, beside unread files", [known("a", AWAY), known("b", NEW, source=FROM_A, has_rivals=True)], "Wait a, WaitForRivals b"),
    row("a chain whose start may come back", [known("a", MISSING), known("b", NEW, source=FROM_A), fresh("c", source=Source(agreed("b")))], "Wait a, Wait b, Wait c"),
    row("a swap", [known("a", NEW, source=Source(agreed("b"))), known("b", NEW, source=FROM_A)], "Rename a from b, Rename b from a"),
    row("over another file", [known("a", AWAY), known("b", NEW, source=FROM_A)], "Wait a, Delete b, Rename b from a"),
    row("word comes after it is back", [known("a"), known("b", source=FROM_A)], "Remove a, Delete b, Rename b from a"),
    row("into its own folder", [known("a", AWAY), fresh("a/b", source=FROM_A)], "Wait a, Rename a/b from a"),
    row("a folder in a file's place", [known("a", AWAY), fresh("a/b")], "Wait a, Wait a/b"),
    row("a file in a folder's place", [known("a/b", AWAY), fresh("a")], "Wait a/b, Wait a"),
    row("a whole project is moved", [known("a", GONE), known("b", GONE), fresh("x/a", source=FROM_A)], "Wait a, Delete b, Rename x/a from a", files=2),
]
WRITES = [
    row("the room has changed it", known("a"), "Write a", AHEAD),
    row("it has just been written", known("a", paused=True), "Wait a", AHEAD),
    row("it is open", known("a", editors=OPEN), "", AHEAD),
    row("it is open with a plugin", known("a", editors=PLUGIN), "", AHEAD),
    row("a peer has saved it, with no plugin here", known("a", editors=OPEN), "", PEER_SAVED),
    row("a peer has saved it, with a plugin here", known("a", editors=PLUGIN), "Write a", PEER_SAVED),
    row("it was overruled", known("a", None, {"stale": True}), "Write a"),
    row("the room has a new file", fresh("a", MISSING, room_file=b"a"), "Write a"),
    row("only its editor has typed it", fresh("a", MISSING, room_file=b"a", editors=OPEN), ""),
    row("others have too", fresh("a", MISSING, room_file=b"a", editors=OPEN), "Write a", OTHERS),
    row("its editor would mind", fresh("a", MISSING, room_file=b"a", editors=OPEN._replace(minds_creation=True)), "", OTHERS),
    row("only open files are shared", fresh("a", MISSING, room_file=b"a"), "", open_only=True),
    row("the room has changed its mode", known("a"), "SetMode a", {"a": InRoom("a", executable=True)}),
    row("the room has deleted it", known("a", room_file=None), "Remove a", {"a": InRoom(None)}),
    row("the room has replaced it", known("a", room_file=b"b"), "HandOver a", {"a": InRoom(None)}),
    row("a move", [known("a", room_file=None), fresh("b", MISSING)], "Move a b", {"a": InRoom("b")}),
    row("a move to an ignored path", [known("a", room_file=None), fresh("b", ignored())], "Remove a, Skip b", {"a": InRoom("b")}),
    row("a move onto an unread file", [known("a", room_file=None), fresh("b")], "Wait a, Add b", {"a": InRoom("b")}),
    row("a move onto a private file", [known("a", room_file=None), fresh("b", private=True)], "Remove b, Move a b, KeepPrivate b", {"a": InRoom("b")}),
    row("the room's swap", [known("a", room_file=None), known("b", room_file=None)], "Move a b parked, Move b a parked", {"a": InRoom("b"), "b": InRoom("a")}),
    row("the room's chain", [known("a", room_file=None), known("b", room_file=None), fresh("c", MISSING)], "Move a b, Move b c parked", {"a": InRoom("b"), "b": InRoom("c")}),
    row("a chain with an unread edit", [known("a", room_file=None), known("b", NEW, room_file=None, comparison=EDIT), fresh("c", MISSING)], "Wait a, TakeEdit b agreed", {"a": InRoom("b"), "b": InRoom("c")}),
    row("a file into its own folder", [known("a", room_file=None), fresh("a/b", MISSING)], "Move a a/b parked", {"a": InRoom("a/b")}),
    row("and back", [known("a/b", room_file=None), fresh("a", MISSING)], "Move a/b a parked", {"a/b": InRoom("a")}),
    row("a new folder for a deleted file", [known("a", room_file=None), fresh("a/b", MISSING, room_file=b"b")], "Remove a, Write a/b", {"a": InRoom(None)}),
    row("that file is being written", [known("a", SETTLING), fresh("a/b", MISSING, room_file=b"b")], "Wait a, Wait a/b", {"a": InRoom(None)}),
]
# fmt: on


@pytest.mark.parametrize(
    ("seen", "expected"), [*EDITS, *GIT, *NEW_FILES, *DELETIONS, *RENAMES, *WRITES]
)
def test_the_table(seen, expected):
    assert ", ".join(filter(None, map(said, decide(seen)))) == expected


def test_every_transition_leads_to_a_state_that_reads_as_its_phase():
    reached, pending = {}, [DiskState("a")]
    while pending:
        state = pending.pop()
        if reached.setdefault(phase_of(state), state) is state:
            for event, phase in TRANSITIONS[phase_of(state)].items():
                pending.append(after(state, event, "digest", "detail"))
                assert phase_of(pending[-1]) is phase
    assert reached.keys() == set(Phase)
    with pytest.raises(KeyError):
        after(reached[Phase.ASKING], Event.WRITE_BEGAN)
