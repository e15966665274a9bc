"""Whether the mirror may use the folder just now, as far as git goes.

Git changes files first, then its index, and then HEAD. So the mirror asks `look` before a round,
and `is_still` once it has read the files and before each write. It calls `rest` when all is in
step, and what git does is judged against how git stood then.
"""

import asyncio
import math
import sys
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

from cf_lsp.git import queries
from cf_lsp.git.checkout import Checkout, read_checkout
from cf_lsp.git.line_of_work import why_aside
from cf_lsp.git.peers import git_states
from cf_lsp.git.room_branch import (
    BRANCH_ID,
    RoomBranch,
    has_newer_registers,
    post_branch,
    post_commit,
    room_branch,
)
from cf_lsp.git.signs import Signs, read_signs
from cf_lsp.replica.committed import post_committed
from cf_lsp.replica.git_rows import Aside, Standing, Stashed
from cf_lsp.replica.replica import Replica
from cf_lsp.replica.timing import TIMING
from cf_lsp.room.messages import KINDS, GitState
from cf_lsp.system import git
from cf_lsp.system.ignores import ignores_in

_FORMER_KEPT = 20
_NEWER = "A newer cf-lsp has recorded the room's git branch, so it is not read: upgrade cf-lsp"


class Gate:
    """One folder's standing with git. Paths are relative to the folder unless they are names."""

    def __init__(
        self, root: Path, replica: Replica, clock: Callable[[], float], *, host: bool
    ) -> None:
        self.checkout: Checkout | None = None
        """None if the folder is in no repository."""
        self.foreign: set[str] = set()
        """The paths where git has put another commit's files, and has not moved HEAD yet."""
        self.changed: set[str] = set()
        """The paths that git may have changed. The mirror empties this."""
        self.came_back = False
        """Set when any file may have changed while it stood aside. The mirror resets this."""
        self.watch: Callable[[str], None] = lambda _: None
        """Has a folder of git's watched. It is called in a thread."""
        self._root, self._replica, self._tables = root, replica, replica.tables
        self._clock, self._host = clock, host
        self._prefix = ""
        self._was_live = self._unwatched = False
        self._busy_since: float | None = None
        self._not_before = -math.inf
        self._suggested: set[str] = set()

    def listen(self, wake: Callable[[], None]) -> None:
        """Have `wake` called when the room says something for which `look` is due."""

        def pinned(_: str, value: bytes | None) -> None:
            if value and value[0] == KINDS[GitState]:
                wake()

        self._tables.pins.watchers.append(pinned)
        self._replica.on_form.append(lambda file: wake() if file == BRANCH_ID else None)

    def is_gits(self, path: str) -> bool:
        """Whether a path that the watcher has named is in one of git's own folders."""
        return path == ".git" or path.startswith((".git/", "/"))

    def name_of(self, path: str) -> str:
        """Give a path as git names it."""
        return self._prefix + path

    async def look(self) -> float | None:
        """Give None if the mirror may go on, and otherwise the time at which to ask again."""
        tables, old = self._tables, self.checkout
        now = await asyncio.to_thread(self._read, tables.standing.get())
        if isinstance(now, Signs):
            return self._wait_for(now)
        self.checkout = now
        if now is None:
            tables.standing.set(None)
            tables.pushed.set(None)
            self._set_aside(None)
            return None
        if has_newer_registers(self._replica):
            self._replica.notices.once("newer git registers", _NEWER)
        standing, room = self._follow_moves()
        if standing is None and tables.entered.get():
            room = None  # a repository made in a shared folder is of the shared work
        if aside := why_aside(now, standing, room, was_live=self._was_live):
            return self._stand_aside(now, standing, aside)
        self._busy_since, self._was_live = None, True
        if now is not old or standing is None or tables.aside.get():
            try:
                await self._take_part(now, old, standing)
            except BaseException:
                self.checkout = old
                raise
        await self._suggest_pull(now)
        return self._not_before if self._clock() < self._not_before else None

    def is_still(self, *, index_too: bool = True) -> bool:
        """Whether git has stayed as `look` found it. This runs no program."""
        if (now := self.checkout) is None:
            return True
        return read_signs(now.folders) == now.signs and not (index_too and now.is_outdated)

    def rest(self) -> None:
        """Note that all that git has done is dealt with, and tell the room."""
        now, standing = self.checkout, self._tables.standing.get()
        if now is None or standing is None:
            return
        self._forget_stashed()
        commit = now.commit or standing.commit
        new = standing._replace(
            commit=commit, reflog=now.reflog, away=False, left_ns=0, adopted=False
        )
        if new != standing and self.is_still():
            self._tables.standing.set(new)
            self.checkout = replace(now, moves=[], moved={}, versions={}, ancestor=commit)
            if commit != standing.commit:
                self._announce(now, standing)
                self._post_landmarks(now)
        self._tables.pushed.set(now.pushed)

    def choose(self, *, mine_by: str | None) -> None:
        """Take part on the present branch. With a person's name, the room moves to it."""
        now, room = self.checkout, room_branch(self._replica)
        assert now is not None
        moves = room.moves if room else 0
        if mine_by is not None:
            moves += 1
            post_branch(self._replica, RoomBranch(now.branch, now.commit, moves, mine_by))
            post_commit(self._replica, now.commit, alone=True)
        old = self._tables.standing.get()
        former = (*old.former, old.branch) if old else (room.branch,) if room else ()
        self._tables.standing.set(self._first_standing(now)._replace(former=former, moves=moves))
        self._tables.stashed.clear()
        self._set_aside(None)
        self.checkout = None

    def _read(self, standing: Standing | None) -> Checkout | Signs | None:
        """Give how git stands, or only its signs while it is at work."""
        ignores, known = ignores_in(self._root), self.checkout
        if ignores.repository is None:
            return None
        folders = git.folders_of(ignores.repository)
        if known and known.folders == folders and self.is_still():
            return known
        self._watch_folders([folders.own, folders.common])
        if (signs := read_signs(folders)).lock:
            return signs
        now = read_checkout(ignores, signs, standing)
        self._watch_folders([file.parent for file in now.stamps if file.parent.name != "logs"])
        inside = self._root.relative_to(now.repository).as_posix()
        self._prefix = "" if inside == "." else f"{inside}/"
        tracked = ignores.git_works and (inside == "." or inside in now.index.folders)
        if standing is None and not tracked:
            return None
        return now if read_signs(folders) == signs and not now.is_outdated else signs

    def _watch_folders(self, folders: list[Path]) -> None:
        for folder in set(folders):
            inside = self._root in folder.parents
            self.watch(folder.relative_to(self._root).as_posix() if inside else str(folder))
            # Elsewhere than on Linux, only the shared folder itself can be watched.
            self._unwatched = self._unwatched or not (inside or sys.platform == "linux")

    def _wait_for(self, signs: Signs) -> float:
        """Git may hold its lock for as long as an editor is open, or for good after a crash."""
        if self._busy_for() < TIMING.git_lock or signs.lock is None:
            return self._clock() + TIMING.settle
        cause = f"git holds its {signs.lock}"
        way_back = "It goes on when git ends. If no git is running, remove that file"
        if not self._tables.entered.get():
            self._set_aside(Aside(cause, way_back, False))
        else:
            subject = f"lock {self._busy_since}"
            self._replica.notices.once(subject, f"The disk is not in step: {cause}. {way_back}")
        return self._clock() + TIMING.git_unwatched

    def _busy_for(self) -> float:
        if self._busy_since is None:
            self._busy_since = self._clock()
        return self._clock() - self._busy_since

    def _stand_aside(self, now: Checkout, standing: Standing | None, aside: Aside) -> float:
        self._was_live = self._was_live and not aside.can_choose
        self.foreign = set()
        if standing is not None:
            left_ns = standing.left_ns or _left_ns(now, still_away=True)
            self._tables.standing.set(standing._replace(away=True, left_ns=left_ns))
        # A rebase that runs straight through need not take the buffers out of the room.
        passing = now.signs.operation and not now.index.unmerged and self._tables.entered.get()
        if passing and not self._tables.aside.get() and self._busy_for() < TIMING.git_operation:
            return self._clock() + TIMING.settle
        self._busy_since = None
        self._set_aside(aside)
        return self._clock() + (TIMING.git_unwatched if self._unwatched else TIMING.survey)

    def _set_aside(self, aside: Aside | None) -> None:
        self.came_back = self.came_back or (aside is None and bool(self._tables.aside.get()))
        self._tables.aside.set(aside)

    async def _take_part(self, now: Checkout, old: Checkout | None, was: Standing | None) -> None:
        """Take in what git has done since the last look."""
        standing = was or self._first_standing(now)
        stashed = await asyncio.to_thread(self._newly_stashed, now, standing)
        if old and not standing.away and (old.commit, old.branch) == (now.commit, now.branch):
            await self._note_staged(now, old)
        else:
            self.changed, self.foreign = self.changed | self.foreign, set()
        stashes = tuple(each.commit for each in now.stashes)
        for path, row in list(self._tables.stashed.items()):
            if row.stash not in stashes:
                del self._tables.stashed[path]
                self.changed.add(path)
        self._tables.stashed.update(stashed)
        self.changed.update(self._paths(now.moved))
        if left_ns := standing.left_ns or _left_ns(now, still_away=False):
            standing = standing._replace(away=True, left_ns=left_ns)
        self.came_back = self.came_back or standing.away
        room = room_branch(self._replica)
        if now.branch != standing.branch:
            former = (*(each for each in standing.former if each != now.branch), standing.branch)
            if self._host and room and room.branch == standing.branch:
                post_branch(self._replica, room._replace(branch=now.branch, commit=now.commit))
            standing = standing._replace(
                branch=now.branch, former=former[-_FORMER_KEPT:], adopted=True
            )
        if self._host and room is None:
            post_branch(self._replica, RoomBranch(now.branch, now.commit))
            post_commit(self._replica, now.commit)
        self._tables.standing.set(standing._replace(stashes=stashes))
        self._set_aside(None)

    def _first_standing(self, now: Checkout) -> Standing:
        room, stashes = room_branch(self._replica), tuple(each.commit for each in now.stashes)
        moves = room.moves if room else 0
        return Standing(now.branch, now.commit, now.reflog, stashes=stashes, moves=moves)

    def _newly_stashed(self, now: Checkout, standing: Standing) -> dict[str, Stashed]:
        """A stash of another branch, as from a linked work tree, has none of the shared work."""
        found = {}
        for stash in now.stashes:
            ours = stash.branch in (None, "(no branch)", standing.branch, now.branch)
            if ours and stash.commit not in standing.stashes:
                blobs = queries.stashed_paths(now.repository, stash.commit)
                for path in self._paths(blobs):
                    found[path] = Stashed(stash.commit, blobs[self.name_of(path)])
        return found

    def _forget_stashed(self) -> None:
        """A file that was held and is in step again has got its work back."""
        tables, files = self._tables, self._replica.tree.paths
        for path, row in list(tables.stashed.items()):
            state = tables.disk.get(files.get(path, b""))
            if state and state.question:
                tables.stashed[path] = row._replace(was_held=True)
            elif state and row.was_held:
                del tables.stashed[path]

    async def _note_staged(self, now: Checkout, old: Checkout) -> None:
        """Between writing its index and moving HEAD, a checkout holds no lock."""
        if now.staged == old.staged:
            return
        new = {name: each.new for name, each in now.staged.items() if old.staged.get(name) != each}
        foreign = {path for path in self.foreign if self.name_of(path) in now.staged}
        if new:
            self._not_before = self._clock() + TIMING.git_gap
            if await asyncio.to_thread(queries.is_checkout, now.repository, now.commit, new):
                foreign.update(self._paths(new))
        self.changed.update(self.foreign - foreign, self._paths(new))  # one may be newly tracked
        self.foreign = foreign

    def _announce(self, now: Checkout, was: Standing) -> None:
        """Tell the room of a commit, unless its changes were not sent."""
        room = room_branch(self._replica)
        if room and room.branch == now.branch and self._host:
            post_branch(self._replica, room._replace(commit=now.commit))
        if now.ancestor != now.commit and (now.ancestor == was.commit or not was.adopted):
            post_commit(self._replica, now.commit)

    def _post_landmarks(self, now: Checkout) -> None:
        """Name the characters of the edited files that new commits have changed."""
        replica, tree = self._replica, self._replica.tree
        for path in self._paths(now.moved) if replica.writable else ():
            file = tree.paths.get(path, b"")
            state = self._tables.disk.get(file)
            if state and file in tree.edited and tree.binary.get(file) is False:
                shared = replica.file(file)
                post_committed(replica, shared, shared.found(state.view))

    def _follow_moves(self) -> tuple[Standing | None, RoomBranch | None]:
        """Give the standing and the room's branch, and tell the user if the room has moved."""
        standing, room = self._tables.standing.get(), room_branch(self._replica)
        if standing and room and room.moves != standing.moves:
            self._replica.notices.everywhere(
                f"{room.by} has moved the room to the text of the branch {room.branch}"
            )
            standing = standing._replace(moves=room.moves, former=())
            self._tables.standing.set(standing)
        return standing, room

    async def _suggest_pull(self, now: Checkout) -> None:
        for peer in git_states(self._tables.pins) if now.pushed else ():
            assert now.pushed is not None
            same = peer.upstream == now.pushed.upstream
            if not (same and peer.commit) or peer.commit in self._suggested:
                continue
            self._suggested.add(peer.commit)
            find = queries.common_ancestor
            shared = await asyncio.to_thread(find, now.repository, now.commit, peer.commit)
            if shared != peer.commit and self._tables.suggested_at.get() != now.commit:
                self._tables.suggested_at.set(now.commit)
                self._replica.notices.everywhere(
                    f"{peer.name} is at a newer commit of {peer.upstream}. "
                    "`cf-lsp pull` brings your branch along, and keeps the shared text"
                )

    def _paths(self, names: Iterable[str]) -> list[str]:
        return [each[len(self._prefix) :] for each in names if each.startswith(self._prefix)]


def aside_now(root: Path, replica: Replica) -> Aside | None:
    """Say why a folder would stand aside, for one that no process keeps in step. It blocks."""
    ignores, standing = ignores_in(root), replica.tables.standing.get()
    if ignores.repository is None or not (standing or replica.tables.aside.get()):
        return None
    now = read_checkout(ignores, read_signs(git.folders_of(ignores.repository)), standing)
    return why_aside(now, standing, room_branch(replica), was_live=False)


def _left_ns(now: Checkout, *, still_away: bool) -> int:
    """Say when HEAD first went to another commit's branch, or 0. Git's log has whole seconds."""
    away = [each for each in now.moves if each.switch and each.old != each.new]
    if still_away and len(away) == 1:
        return now.head_written_ns
    return away[0].time * 10**9 if away else 0
