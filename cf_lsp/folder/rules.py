"""Which paths of a shared folder stay out of the room, and why.

Peers can edit the ignore files. So a path must pass them four times: as they were before the
folder was shared, as they were on entering, the lines added here since, and as they are now. A file
that git tracks passes git's ignore files at all those times.

Only `consult` runs git, so it belongs in a thread. All else answers from memory.
"""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from cf_lsp.folder.folder import why_unsafe
from cf_lsp.git.attributes import Conversions
from cf_lsp.replica.tables import Tables
from cf_lsp.replica.tree import Tree, folders_of
from cf_lsp.storage.table import Table
from cf_lsp.system import git
from cf_lsp.system.disk import DRAFT
from cf_lsp.system.ignore_patterns import ignore_lines
from cf_lsp.system.ignores import OWN_FILE, Ignores, folders_above, ignores_in
from cf_lsp.system.machine_files import kind_by_content, kind_by_name
from cf_lsp.system.privacy import IGNORE_FILES
from cf_lsp.system.project_files import is_other_repository

ADD_SHARES_IT = "; `cf-lsp add` shares it"
"""Ends each reason that the user can overrule."""
ONLY_HERE = f"only you have it{ADD_SHARES_IT}"
WAS_IGNORED = f"it was ignored earlier{ADD_SHARES_IT}"
LEFT_TO_GIT = "it is left to git"
"""Starts the reason for a file that git may change or remove with no meaning for the room."""

_TEMPORARY = re.compile(
    rf"(?:^|/)(?:{re.escape(DRAFT)}[^/]*|\.[^/]*\.sw[a-px]|[^/]*~|\.#[^/]*|#[^/]*#|4913|"
    r"[^/]*___jb_(?:tmp|old)___|\.DS_Store|\.nfs[0-9a-f]+)$"
)
_NOT_RELATIVE = re.compile(r"[\0\\\ud800-\udc7f]|(?:^|/)\.{0,2}(?:/|$)")
_OTHER_REPOSITORY = "another repository"


def is_temporary(path: str) -> bool:
    """Whether a path is one that editors and systems leave beside a file."""
    return bool(_TEMPORARY.search(path))


def is_ignore_file(path: str) -> bool:
    return path.rpartition("/")[2] in IGNORE_FILES


class _Exceptions:
    """A table of paths that are let in, with the folders that lead to them."""

    def __init__(self, table: Table[str, bool]) -> None:
        self.table = table
        self._folders = folders_above(table)
        table.watchers.append(lambda path, _: self._folders.update(folders_of(path)))

    def covers(self, path: str, folder: bool) -> bool:
        return path in self.table or (folder and path in self._folders)


class _Inside(NamedTuple):
    """What a folder and those above it mean for the paths in it."""

    has_other_repository: bool
    has_temporary: bool
    machine_part: tuple[str, str] | None
    """The outermost of them that belongs to one machine, and what that is."""


class Rules:
    """The verdicts on one shared folder's paths, each kept until something changes it."""

    def __init__(self, root: Path, tables: Tables) -> None:
        self._root, self._top = root, root.as_posix().rstrip("/")
        self._tables = tables
        self._frozen = [tables.rules_before, tables.rules_on_entering, tables.rules_added]
        self._allowed = _Exceptions(tables.allowed)
        self._admitted = _Exceptions(tables.admitted)
        self._tracked_elsewhere = _Exceptions(tables.tracked_elsewhere)
        self._offered: set[str] = set()
        """The room's paths, as `admit` last saw them."""
        self._unseen: set[str] | None = None
        """The paths that have come or gone since then. None before the first time."""
        self._changes = 0
        """How often the rules' own tables have changed."""
        self._find_repository()
        for lines in self._frozen:
            lines.watchers.append(self._table_changed)
        for paths in (tables.allowed, tables.admitted, tables.tracked_elsewhere):
            paths.watchers.append(self._table_changed)

    @property
    def read(self) -> dict[Path, list[str]]:
        """The lines of the ignore files that have been read and can apply to this folder."""
        return {
            Path(file): lines
            for file, lines in list(self.ignores.read.items())
            if lines
            and (
                file.startswith(f"{self._top}/")
                or not is_ignore_file(file)
                or file in self.ignores.outer
                or Path(file).parent in self._root.parents
            )
        }

    def consult(self, files: Collection[str] = (), folders: Collection[str] = ()) -> None:
        """Bring the verdicts on these paths up to date. Git runs only for what is new to it."""
        if git.repository_of(self._root) != self.ignores.repository:
            self._find_repository()
        places = [self._place(each) for each in files if _is_relative(each)]
        self.ignores.consult(places, [self._place(each) for each in folders if _is_relative(each)])
        self.conversions.consult(places)
        for folder in folders_above(files).union(folders):
            if folder in self._kinds and self._kinds[folder] != self._look_into(folder):
                self._changes += 1

    def reread(self, path: str) -> None:
        """Take in the ignore files that apply to a path. Git does not run."""
        self.ignores.reread([self._place(path)])

    def refresh(self) -> None:
        """Take in every ignore file that has been looked for. Git does not run."""
        self.ignores.reread()

    def freeze(self, *, entered: bool) -> None:
        """Keep the ignore files that have been read as they are."""
        for path in self._offered if entered else ():
            if self._came_with_the_room(path) and self.ignores.by_git(self._place(path)):
                self._tracked_elsewhere.table[path] = True
        self._frozen[entered].update({str(file): lines for file, lines in self.read.items()})

    def learn(self, file: Path) -> bool:
        """Keep ignoring what an ignore file now ignores. Return True if it has new lines."""
        self.ignores.reread([file.as_posix()])
        known = {line for each in self._frozen for line in each.get(str(file), [])}
        new = [each for each in ignore_lines(file) if each not in known]
        while new and new[0][:1] in "!#":
            del new[0]
        if new:
            # The earlier lines go last, so that no new exception overrules them.
            self._frozen[-1][str(file)] = new + self._frozen[-1].get(str(file), [])
        return bool(new)

    def why(self, path: str, *, folder: bool = False, mirrored: bool = False) -> str | None:
        """Say why a path stays out of the room, if it does.

        `mirrored`: the file is in step already, so only the present ignore files count.
        """
        place, sparse = self._place(path), self.ignores.index.sparse
        if sparse and self.ignores.name_of(place) in sparse and not os.path.lexists(place):
            return f"{LEFT_TO_GIT}, since it is outside the sparse checkout"
        if not mirrored and self._tables.kept and self._is_kept_out(path, folder):
            return WAS_IGNORED
        self._drop_outdated()
        verdicts = self._verdicts[folder, mirrored]
        if path not in verdicts:
            verdicts[path] = self._verdict(path, folder, mirrored)
        return verdicts[path]

    def line_end(self, path: str) -> str | None:
        """Return the line end that git would check a file out with. None if it converts none."""
        return self.conversions.line_end(self._place(path))

    def why_not_added(self, path: str, *, folder: bool) -> str | None:
        """Say why `allow` would not let a path in, and what would."""
        if file := self._ignoring(path, folder):
            by_git = self.ignores.repository and not file.endswith(OWN_FILE)
            other_way = ", or track it with `git add -f`" if by_git else ""
            return f"{file.removeprefix(f'{self._top}/')} ignores it. Change that rule{other_way}"
        why = self._verdict(path, folder, False)
        return None if why is None or why.endswith(ADD_SHARES_IT) else why

    def allow(self, path: str) -> None:
        """Let in a file or folder that the user has named, unless a present rule ignores it."""
        folder = os.path.isdir(self._place(path))  # noqa: PTH112 - never raises
        self._drop_outdated()
        if path and (
            self.was_ignored(path, folder)
            or self._is_kept_out(path, folder)
            or self._machine_part(path, folder)
            or self.conversions.filter_of(self._place(path))
        ):
            self._allowed.table[path] = True

    def admit(self, tree: Tree) -> None:
        """Let in the room's files that a peer tracks or has added, where nothing of ours is.

        A folder with no repository cannot know what git tracks, so it takes the room's word.
        """
        room = tree.paths
        if self._unseen is None:
            self._unseen = set(room)
            tree.on_path.append(self._unseen.add)
        if not self._unseen:
            return
        new = {path for path in self._unseen if path in room} - self._offered
        gone = {path for path in self._unseen if path not in room} & self._offered
        self._offered -= gone
        self._offered |= new
        self._unseen.clear()
        self._drop_outdated()
        for path in gone:
            del self._admitted.table[path], self._tracked_elsewhere.table[path]
        for path in filter(_is_relative, sorted(new)):
            place, mirrored = self._place(path), room[path] in self._tables.disk
            if (found := self._machine_part(path, False)) and (
                mirrored
                or not os.path.lexists(self._place(found[0]))
                or (self._admitted.covers(found[0], True) and not os.path.lexists(place))
            ):
                self._admitted.table[path] = True
            if (
                not mirrored
                and self._may_be_tracked_elsewhere(path)
                and self.ignores.by_git(place)
                and not os.path.lexists(place)
            ):
                self._tracked_elsewhere.table[path] = True

    def is_only_now_ignored(self, path: str, *, folder: bool) -> bool:
        return bool(self._ignoring(path, folder)) and not self.was_ignored(path, folder)

    def was_ignored(self, path: str, folder: bool = False) -> bool:
        """Whether an earlier state of the ignore files keeps a path out."""
        if not any(self._frozen) or self._allowed.covers(path, folder):
            return False
        self._drop_outdated()
        tracked = self._is_tracked(path, folder)
        for outer in folders_of(path) if self._allowed.table else ():
            if outer in self._allowed.table:  # its pattern covers all inside it, so look past that
                path = outer[: outer.rfind("/") + 1] + path[len(outer) + 1 :]
                break
        place = self._place(path)
        return any(
            own.by(place, folder=folder) or (not tracked and of_git.by(place, folder=folder))
            for lines, (of_git, own) in zip(self._frozen, self._earlier, strict=True)
            if lines
        )

    def _verdict(self, path: str, folder: bool, mirrored: bool) -> str | None:
        if why := why_unsafe(path, folder=folder):
            return why
        inside = self._inside(path if folder else path.rpartition("/")[0])
        if inside.has_other_repository:
            return f"{LEFT_TO_GIT}, as a submodule or another repository"
        if mirrored and is_ignore_file(path):
            return None
        if not mirrored and (inside.has_temporary or is_temporary(path)):
            return "files of this name are temporary"
        if file := self._ignoring(path, folder):
            return f"{file.removeprefix(f'{self._top}/')} ignores it"
        if not mirrored and self.was_ignored(path, folder):
            return WAS_IGNORED
        if self._allowed.covers(path, folder):
            return None
        place = self._place(path)
        if self.ignores.is_tracked(place, folder=folder):
            name = self.conversions.filter_of(place)
            return name and f"{LEFT_TO_GIT}, which has the filter {name:.40} for it{ADD_SHARES_IT}"
        if mirrored or self._admitted.covers(path, folder):
            return None
        if (found := self._machine_part(path, folder)) is None:
            return None
        what = f"it is {found[1]}" if found[0] == path else f"it is in {found[1]}"
        return f"{what}, which belongs to one machine{ADD_SHARES_IT}"

    def _ignoring(self, path: str, folder: bool) -> str | None:
        """Name the file that ignores a path now."""
        place = self._place(path)
        if self._is_tracked(path, folder):
            return self.ignores.own_files.by(place, folder=folder)
        return self.ignores.by(place, folder=folder)

    def _is_kept_out(self, path: str, folder: bool) -> bool:
        """Whether it, or a folder above it, was here while a rule ignored it."""
        kept = self._tables.kept
        names = (path,) if self._allowed.covers(path, folder) else (path, *folders_of(path))
        if not any((row := kept.get(each)) and row.why == WAS_IGNORED for each in names):
            return False
        forced = self._is_tracked(path, folder)  # as by `git add -f`
        return not (forced and self.ignores.by_git(self._place(path), folder=folder))

    def _is_tracked(self, path: str, folder: bool) -> bool:
        return (
            self.ignores.is_tracked(self._place(path), folder=folder)
            or self._tracked_elsewhere.covers(path, folder)
            or self._came_with_the_room(path)
        )

    def _came_with_the_room(self, path: str) -> bool:
        entering = path in self._offered and not self._tables.entered.get()
        return entering and self._may_be_tracked_elsewhere(path)

    def _may_be_tracked_elsewhere(self, path: str) -> bool:
        """Whether there is no repository here, and no rule of this user's ignores the path."""
        if self.ignores.repository is not None or path in self._tables.kept:
            return False
        if not (self._tables.rules_before or self._tables.rules_added):
            return True
        before, _, added = self._earlier
        return not any(of_git.by(self._place(path)) for of_git, _ in (before, added))

    def _machine_part(self, path: str, folder: bool) -> tuple[str, str] | None:
        """Return the outermost part of a path that belongs to one machine, and what that is."""
        found = None
        if not folder and (kind := kind_by_name(path.rpartition("/")[2], folder=False)):
            # An exception such as `!expected.log` says that the file is part of the project.
            named = any(of_git.lets_in(self._place(path)) for of_git, _ in self._earlier)
            found = None if named else (path, kind)
        return self._inside(path if folder else path.rpartition("/")[0]).machine_part or found

    def _inside(self, folder: str) -> _Inside:
        """Say what holds for all paths in a folder, which is "" for the root."""
        insides = self._insides
        if folder not in insides:
            along, part = [folder, *folders_of(folder)] if folder else [], None
            for each in takewhile(lambda each: each not in self._allowed.table, along):
                if kind := self._kind_of(each):
                    part = each, kind
            is_other = _OTHER_REPOSITORY in map(self._kind_of, along)
            insides[folder] = _Inside(is_other, any(map(is_temporary, along)), part)
        return insides[folder]

    def _kind_of(self, folder: str) -> str | None:
        kinds = self._kinds
        if folder not in kinds:
            kinds[folder] = self._look_into(folder)
        return kinds[folder]

    def _look_into(self, folder: str) -> str | None:
        place = self._place(folder)
        if is_other_repository(self.ignores, place):
            return _OTHER_REPOSITORY
        if os.path.lexists(f"{place}/.git") and "/worktrees/" in git.read_line(Path(place, ".git")):
            return _OTHER_REPOSITORY
        return kind_by_name(folder.rpartition("/")[2], folder=True) or kind_by_content(place)

    def _find_repository(self) -> None:
        shared = ignores_in(self._root)
        self.ignores = shared if shared.repository else Ignores(None, self._root)
        self.conversions = Conversions(self.ignores)
        self._changes += 1
        self._serials = 0, 0, 0
        self._drop_outdated()

    def _table_changed(self, *_: object) -> None:
        self._changes += 1

    def _drop_outdated(self) -> None:
        serials = self._changes, self.ignores.serial, self.conversions.serial
        if serials != self._serials:
            self._verdicts = defaultdict[tuple[bool, bool], dict[str, str | None]](dict)
            self._kinds: dict[str, str | None] = {}
            self._insides: dict[str, _Inside] = {}
            self._earlier = [self.ignores.matchers(_reader(each)) for each in self._frozen]
            self._serials = serials

    def _place(self, path: str) -> str:
        return f"{self._top}/{path}"


def _is_relative(path: str) -> bool:
    """Whether a path, which may be a peer's, can be named to git as one inside the folder."""
    return not _NOT_RELATIVE.search(path)


def _reader(table: Mapping[str, list[str]]) -> Callable[[str], list[str]]:
    return lambda file: table.get(file.replace("/", os.sep), [])
