"""Carrying out a revert's stored plan. Every step is safe to repeat, so a crash is finished later.

A step changes a file only if it is still as the plan found it. The contents are in the store, so
all files that go can go first, and make room for those that come.
"""

import os
import stat
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from cf_lsp.document.digest import digest
from cf_lsp.storage import catalog, turns
from cf_lsp.storage.folders import FileState
from cf_lsp.storage.revision_writer import RevisionWriter
from cf_lsp.storage.turns import FileAt, Turn
from cf_lsp.system import disk
from cf_lsp.system.disk import FileError
from cf_lsp.system.moments import now
from cf_lsp.turns import editors, files, recording
from cf_lsp.turns.files import File
from cf_lsp.turns.project import Project, stored_file

ROOM = "room"
"""In the place of a process: the edit is for the room."""


class Step(NamedTuple):
    """What a revert does to one file, as it is stored."""

    document: int
    old: FileAt | None
    new: FileAt | None
    version: int | None
    """The version in the file's history that has the new text."""
    buffers: list[dict[str, Any]]
    """The ops for each open buffer, as its server takes them, with its `process`."""

    def json(self) -> list[Any]:
        sides = [side and [side.path, side.state.pack().hex()] for side in (self.old, self.new)]
        return [self.document, *sides, self.version, self.buffers]

    @classmethod
    def of(cls, row: list[Any]) -> "Step":
        old, new = (s and FileAt(s[0], FileState.unpack(bytes.fromhex(s[1]))) for s in row[1:3])
        return cls(row[0], old, new, row[3], row[4])


def apply(project: Project, turn: Turn) -> list[str]:
    """Carry out a revert and close it. Say what could not be done."""
    with project.database.reading() as db:
        steps = [Step.of(row) for row in turns.plan(db, turn.id) or ()]
    problems = []
    # Buffers first: an editor that reloaded the file meanwhile would get the change twice.
    edits: defaultdict[str, list[Any]] = defaultdict(list)
    for edit in (edit for step in steps for edit in step.buffers):
        edits[edit["process"]].append(edit)
    shared = edits.pop(ROOM, [])
    recording.announce(project)
    answers = editors.ask(project.database, edits)
    problems += [f"the buffer of {uri} was just reloaded: revert again" for uri in answers.refused]
    if answers.silent:
        problems.append("an editor does not answer, so its buffers may not be reverted")
    failed: dict[int, str] = {}
    for action in (_remove, _write):
        for step in steps:
            try:
                if step.old != step.new and step.document not in failed:
                    action(project, step)
            except (FileError, OSError) as error:
                side = step.old or step.new
                cause = getattr(error, "strerror", None) or error
                failed[step.document] = f"{side and side.path} is not reverted: {cause}"
    with project.room() as room:
        if room is not None and room.is_live:
            room.take_in_disk()
        posted = [room is not None and room.post_edit(turn, edit) for edit in shared]
        if not all(posted):
            problems.append("the room did not take all of the edits: revert again")
        if room is not None and room.is_live and shared:
            room.take_in_disk()  # which also writes the room's text to the disk
    with project.database.writing() as db:
        for step in steps:
            if step.document in failed and not step.buffers:
                turns.put_change(db, turn.id, turns.FileChange(step.document, None, None))
        turns.put_plan(db, turn.id, None)
    recording.end(project, turn.id)
    return problems + list(failed.values())


def _remove(project: Project, step: Step) -> None:
    """Delete a file that goes, or that gets another path, and the directories that it empties."""
    old, root = step.old, project.root
    if old is None or (step.new and step.new.path == old.path):
        return
    if (found := files.look(root, old.path)) is not None:
        if found[0] != old.state:
            raise FileError("it has just changed")
        _inside(root, old.path).unlink()
    with suppress(OSError):
        for parent in Path(old.path).parents[:-1]:
            if root / parent == Path.cwd():
                break
            (root / parent).rmdir()


def _write(project: Project, step: Step) -> None:
    root = project.root
    with project.database.reading() as db:
        file = stored_file(db, project.folder, step.new)
    if file is None or step.new is None:
        return
    found = files.look(root, file.path)
    if found is None or found[0] != step.new.state:
        expected = step.old.state if step.old and step.old.path == file.path else None
        # A crash can come between a file's content and its mode.
        known = (step.new.state.digest, expected and expected.digest)
        if (found[0].digest not in known) if found else expected is not None:
            raise FileError("it has just changed")
        _put(_inside(root, file.path), file, found and found[1])
    with project.database.writing(durable=False) as db:
        if step.old and step.old.path != file.path:
            catalog.move(db, root / step.old.path, root / file.path)
        saved = files.decoder(db, step.document)(file)
        if step.version and saved:
            writer = RevisionWriter(root / file.path, step.document, step.version)
            writer.save(db, digest(saved.text), len(saved.text), saved.legacy, saved.form)
            writer.sighted(db, now(), digest(saved.text))


def _put(path: Path, file: File, present: bytes | None) -> None:
    """Replace what is at a path in one move, with the file's own mode from the start."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if file.data == present and not stat.S_ISLNK(file.mode) and not path.is_symlink():
        path.chmod(stat.S_IMODE(file.mode))
        return
    unused = path.with_name(f"{disk.DRAFT}{digest(file.path, 6)}")
    unused.unlink(missing_ok=True)
    if stat.S_ISLNK(file.mode):
        unused.symlink_to(os.fsdecode(file.data))
        unused.replace(path)
        return
    with disk.drafted(unused, file.data, durable=True) as draft:
        draft.chmod(stat.S_IMODE(file.mode))
        draft.replace(path)


def _inside(root: Path, path: str) -> Path:
    """Give a file's full path, unless a link on the way leads elsewhere."""
    parent = (root / path).parent
    if Path(os.path.realpath(parent)) != parent:
        raise FileError("its directory is a link now")
    return root / path
