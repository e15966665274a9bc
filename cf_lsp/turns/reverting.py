"""Reverting turns: choosing them, planning, and storing the plan as a new turn."""

import base64
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from sqlite3 import Connection
from typing import Any

from cf_lsp.document.authors import new_author
from cf_lsp.document.digest import digest
from cf_lsp.history import journal
from cf_lsp.storage import revisions, turns
from cf_lsp.storage.contents import Contents
from cf_lsp.storage.database import Database
from cf_lsp.storage.revision_writer import RevisionWriter
from cf_lsp.storage.turns import Phase, Turn
from cf_lsp.system import moments
from cf_lsp.system.moments import now
from cf_lsp.system.privacy import judge_together
from cf_lsp.turns import applying, attribution, editors, files, planning, recording
from cf_lsp.turns.applying import ROOM, Step
from cf_lsp.turns.editors import OpenBuffer
from cf_lsp.turns.errors import TooLargeError, TurnError
from cf_lsp.turns.listing import Listed, Listing
from cf_lsp.turns.patch import line_counts
from cf_lsp.turns.planning import FilePlan, FilePlanner, Target, TextEdit
from cf_lsp.turns.project import Project, root_of
from cf_lsp.turns.recovery import bring_up_to_date


@dataclass(frozen=True)
class Choice:
    """Which changes to revert: one turn's, or an author's since a time, perhaps in one place."""

    turn: str | None = None
    author: str | None = None
    since: int = 0
    path: Path | None = None


@dataclass
class Plan:
    """What a revert would do."""

    project: Project
    turns: list[Listed]
    message: str
    files: list[FilePlan]

    @property
    def changes(self) -> bool:
        return any(file.changes for file in self.files)

    def report(self) -> dict[str, Any]:
        """Give the plan as JSON, with paths relative to the project, and lines from 1."""
        return {
            "message": self.message,
            "folder": str(self.project.root),
            "files": [_report(file) for file in self.files if file.changes],
            "builtOn": [
                {"path": (file.new or file).path, "line": line, "author": author, "text": text}
                for file in self.files
                for line, author, text in file.built_on
            ],
            "kept": [{"path": f.path, "reason": why} for f in self.files for why in f.kept],
        }


class Reverter:
    """Plans and makes reverts for a user who works in some folder."""

    def __init__(
        self, database: Database, here: Path, user: str, warn: Callable[[str], None]
    ) -> None:
        self._database, self._root, self._user, self._warn = database, root_of(here), user, warn

    def plan(self, choice: Choice, chosen: list[Listed] | None = None) -> Plan:
        """Work out a revert. To do so again for the same turns, give them as `chosen`."""
        database, root = self._database, self._root
        if choice.path is not None and not choice.path.is_relative_to(root):
            root = root_of(choice.path if choice.path.is_dir() else choice.path.parent)
        bring_up_to_date(database, root, self._user, self._warn)
        with database.reading() as db:
            chosen = chosen or _chosen(Listing(db, root), choice)
        roots = [each.folder.root for each in chosen]
        project = Project.at(database, Path(os.path.commonpath(roots)), self._user, self._warn)
        inside = choice.path or (root if choice.turn is None else project.root)
        with suppress(TooLargeError):
            recording.catch_up(project)  # which follows the files that were renamed since
        with database.reading() as db:
            targets = planning.targets(db, chosen, inside)
        if choice.path is not None and not targets:
            raise TurnError(f"{_subject(chosen, choice)} did not change {choice.path}")
        targets = [each for each in targets if each.entry.path.is_relative_to(project.root)]
        judge_together(each.entry.path for each in targets)
        shared = _shared_texts(project, targets)
        alone = {each.entry.path for each in targets if each.entry.id not in shared}
        answers = editors.buffers_of(database, alone)
        if answers.silent:
            raise TurnError("an editor that has one of these files open does not answer")
        with database.reading() as db:
            plans = [
                FilePlanner(db, project.root, each).work_out(
                    answers.buffers, shared.get(each.entry.id)
                )
                for each in targets
            ]
        _avoid_taken_paths(project.root, plans)
        where = f" in {os.path.relpath(choice.path, project.root)}" if choice.path else ""
        return Plan(project, chosen, f"Revert {_subject(chosen, choice)}{where}", plans)

    def revert(self, plan: Plan) -> tuple[Turn | None, list[str]]:
        """Carry out a plan that was just made. Give the new turn, and what could not be done."""
        project, changing = plan.project, [each for each in plan.files if each.changes]
        paths = {file.path for each in changing for file in (each.old, each.new) if file}
        user, time = project.user, now()
        turn = Turn(
            recording.new_turn_id(), project.folder.id, user, user, plan.message, time, time
        )
        # With no path at all, it would claim the whole folder.
        turn = turn._replace(phase=Phase.REVERTING, paths=tuple(sorted(paths)) or ("/",))
        with project.locked(), project.room():
            with project.database.writing() as db:
                turns.put(db, turn)
                steps = [_store(db, project, turn, each).json() for each in changing]
                turns.put_plan(db, turn.id, steps)
            problems = applying.apply(project, turn)
        with project.database.reading() as db:
            return turns.get(db, turn.id), problems


def _chosen(listing: Listing, choice: Choice) -> list[Listed]:
    if choice.turn is not None:
        return [listing.find(choice.turn)]
    every = listing.by(choice.author or "")
    if chosen := [each for each in every if each.turn.time >= choice.since]:
        return chosen
    raise TurnError(
        f"there is no turn by {choice.author!r:.60} since {moments.brief(choice.since)}: the last "
        f"was at {moments.brief(every[0].turn.time)}"
    )


def _shared_texts(project: Project, targets: list[Target]) -> dict[int, OpenBuffer]:
    """Give the version that has the room's text, for each document that is shared just now."""
    with project.room() as room:
        if room is None or not room.is_live:
            return {}
        if not room.replica.writable:
            raise TurnError("your invite to this folder's room is read-only")
        room.take_in_disk()
        files = {t.entry.id: room.text_file_at(project.relative(t.entry.path)) for t in targets}
        room.store_history(filter(None, files.values()), open_too=True)
    with project.database.reading() as db:
        versions = {each: revisions.room_version(db, each)[0] for each in files if files[each]}
    return {each: OpenBuffer(ROOM, "", each, at) for each, at in versions.items() if at}


def _report(plan: FilePlan) -> dict[str, Any]:
    old, new = plan.shown
    added, removed = line_counts(old, new)
    if old is None or new is None:
        action = "delete" if new is None else "restore"
    else:
        action = "rename" if old.path != new.path else "edit" if old.data != new.data else "chmod"
    to = new.path if new and new.path != plan.path else None
    return {"path": plan.path, "action": action, "to": to, "added": added, "removed": removed}


def _subject(chosen: list[Listed], choice: Choice) -> str:
    turn = chosen[0].turn
    if len(chosen) > 1:
        since = f" since {moments.brief(choice.since)}" if choice.since else ""
        return f"{len(chosen):,} turns by {turn.author}{since}"
    return f"{turn.id} by {turn.author}"


def _avoid_taken_paths(root: Path, plans: list[FilePlan]) -> None:
    """Keep a file from a path that something else has, or that has a file in its way."""
    again = True
    while again:
        again = False
        freed = {p.old.path for p in plans if p.old and (not p.new or p.new.path != p.old.path)}
        wanted: set[str] = set()
        for plan in plans:
            if plan.new is None or (plan.old and plan.old.path == plan.new.path):
                continue
            if plan.new.path in wanted or _is_taken(root, plan.new.path, freed):
                plan.kept.append(f"something else is at {plan.new.path} now")
                plan.new, again = plan.old and plan.new._replace(path=plan.old.path), True
            else:
                wanted.add(plan.new.path)


def _is_taken(root: Path, path: str, freed: set[str]) -> bool:
    steps = [each.as_posix() for each in (Path(path), *Path(path).parents[:-1])]
    if any(each not in freed and files.look(root, each) for each in steps):
        return True
    below = (Path(at, name) for at, _, names in os.walk(root / path) for name in names)
    return any(each.relative_to(root).as_posix() not in freed for each in below)


def _store(db: Connection, project: Project, turn: Turn, plan: FilePlan) -> Step:
    """Store all that one file's step needs, and the change as the turn's."""
    edits = [edit for edit in (plan.edit, *(edit for _, edit in plan.buffers)) if edit]
    turns.credit(db, turn.id, (edit.author for edit in edits))
    for edit in edits:
        RevisionWriter(project.root / plan.path, plan.document).link(db, edit.epoch, edit.links)
    attribution.put_change(db, project.folder, turn.id, plan.document, *plan.shown)
    for file in filter(None, (plan.old, plan.new)):
        Contents(db, project.folder.id).put(file.path, file.data)
    version, saved = None, files.decoder(db, plan.document)(plan.new)
    if plan.history and saved and plan.old != plan.new:
        notebook = plan.history.notebook
        with notebook.fold.writing_as(edits[0].author if plan.edit else _author(db, turn)):
            notebook.fold.rewrite(saved.text)
        notebook.search()
        journal.write(plan.history.revision_writer, db, plan.history.steps())
        version = plan.history.revision_writer.tip
    texts = map(files.decoder(db, plan.document), (plan.old, plan.new))
    on_disk = [digest(each.text) if each else None for each in texts]
    buffers = [
        {"process": at.process, "uri": at.uri, "disk": on_disk, **_json(edit)}
        for at, edit in plan.buffers
    ]
    return Step(plan.document, plan.old and plan.old.at, plan.new and plan.new.at, version, buffers)


def _author(db: Connection, turn: Turn) -> str:
    turns.credit(db, turn.id, [author := new_author()])
    return author


def _json(edit: TextEdit) -> dict[str, Any]:
    update = base64.b64encode(edit.update).decode()
    return {"epoch": edit.epoch.hex(), "update": update, "links": edit.links, "author": edit.author}
