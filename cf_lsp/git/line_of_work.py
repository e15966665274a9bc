"""Whether a folder is on its room's line of work, or stands aside. It reads and changes nothing."""

import shlex

from cf_lsp.git.checkout import Checkout
from cf_lsp.git.room_branch import RoomBranch
from cf_lsp.git.signs import DETACHED
from cf_lsp.replica.git_rows import Aside, Standing

_NAMED = 3


def why_aside(
    now: Checkout, standing: Standing | None, room: RoomBranch | None, *, was_live: bool
) -> Aside | None:
    """Say why a folder stands aside, if it does.

    `standing` is None until it has first taken part. `was_live`: this process has seen it in step.
    """
    if operation := now.signs.operation:
        end = "`git bisect reset`" if operation == "bisect" else f"`git {operation} --abort`"
        what = "git is applying patches" if operation == "am" else f"a {operation} is under way"
        return Aside(what, f"It catches up when you finish that, or after {end}", False)
    if unmerged := sorted(now.index.unmerged):
        more = f" and {len(unmerged) - _NAMED:,} more" if len(unmerged) > _NAMED else ""
        cause = f"git has left conflicts in {', '.join(unmerged[:_NAMED])}{more}"
        return Aside(cause, "It catches up when you have settled them and run `git add`", False)
    if standing is not None and not _is_on_line(now, standing, room, was_live):
        return _elsewhere(now, standing.branch, standing.commit)
    if standing is None and room is not None and not _may_enter(now, room):
        return _elsewhere(now, room.branch, room.commit)
    return None


def _may_enter(now: Checkout, room: RoomBranch) -> bool:
    if now.branch == DETACHED:
        return room.branch == DETACHED and now.commit == room.commit
    return now.branch == room.branch or now.commit in ("", room.commit)


def _is_on_line(now: Checkout, standing: Standing, room: RoomBranch | None, was_live: bool) -> bool:
    moved_on = bool(now.ancestor) and now.ancestor == standing.commit
    if now.branch == DETACHED:
        # A folder that was shared with no branch goes on from commit to commit.
        return standing.branch == DETACHED and moved_on
    if now.branch == standing.branch or (now.commit and now.commit == standing.commit):
        return True
    if now.branch in standing.former:
        return moved_on  # the work has been merged into it
    if room is not None and now.branch == room.branch:
        return True
    return was_live and now.branch == _branched_off(now, standing.branch)


def _branched_off(now: Checkout, branch: str) -> str:
    """Follow the checkouts that changed a branch's name and no file, as `git switch -c` does."""
    for move in now.moves:
        if move.switch and move.switch[0] == branch and move.old == move.new:
            branch = move.switch[1]
    return branch


def _elsewhere(now: Checkout, branch: str, commit: str) -> Aside:
    here = "HEAD is detached" if now.branch == DETACHED else f"it is on the branch {now.branch}"
    there, back = branch, f"git switch {shlex.quote(branch)}"
    if branch == DETACHED:
        there, back = f"the commit {commit:.10}", f"git switch --detach {commit:.10}"
    return Aside(f"{here}, and the shared work is on {there}", f"`{back}` comes back", True)
