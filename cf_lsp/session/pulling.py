"""`cf-lsp pull` for a folder that is in a room."""

import asyncio

from cf_lsp.git import queries
from cf_lsp.git.pull import CannotPull, Pull, fast_forward, fetch
from cf_lsp.git.room_branch import room_commits
from cf_lsp.replica.timing import TIMING
from cf_lsp.session.arrival import arrive
from cf_lsp.session.runner import RoomRunner


async def pull(runner: RoomRunner, *, may_prompt: bool) -> Pull:
    """Fetch, and fast-forward under the room's text. `may_prompt`: git may use the terminal."""
    session, root = runner.session, runner.root
    await arrive(runner, lambda *_: None, must_connect=False)
    _check_in_step(runner)
    found = await asyncio.to_thread(fetch, root, may_prompt=may_prompt)
    if not found.commits:
        return found
    repository = found.repository
    changes = await asyncio.to_thread(queries.changes_between, repository, found.old, found.new)
    places = {name: repository / name for name in changes}
    paths = {
        name: at.relative_to(root).as_posix() for name, at in places.items() if root in at.parents
    }
    await asyncio.to_thread(session.rules.consult, list(paths.values()))

    def leader_knows_branch() -> bool:
        standing = session.tables.standing.get()
        return bool(session.tables.aside.get()) or not standing or standing.branch == found.branch

    if not await runner.until(leader_knows_branch, TIMING.answer):
        raise CannotPull(f"the shared work is not on {found.branch}")
    _check_in_step(runner)
    if held := sorted(runner.held_back().keys() & paths.values()):
        raise CannotPull(
            f"{held[0]} is held back, so nothing was changed. "
            "Pop your stash, or run `cf-lsp resolve`, and pull again"
        )
    tree, known = (
        session.replica.tree,
        {each.path for each in session.replica.tree.listings.values()},
    )
    elsewhere = {
        name
        for name, path in paths.items()
        if path in session.tables.skipped
        or (path not in tree.paths and session.rules.why(path))
        or (changes[name].new and path not in known and path not in session.tables.former_files)
    }
    shared = paths.keys() - elsewhere
    commits = room_commits(session.replica)
    await asyncio.to_thread(fast_forward, found, commits, shared.__contains__)
    return found


def _check_in_step(runner: RoomRunner) -> None:
    if aside := runner.session.tables.aside.get():
        raise CannotPull(f"this folder stands aside: {aside}")
