"""Picking up after a crash, or a power cut, in the middle of changing the disk."""

import asyncio
from contextlib import suppress

from cf_lsp.folder.content import digest_of
from cf_lsp.mirror.context import MirrorContext
from cf_lsp.mirror.outbound import parked_path
from cf_lsp.mirror.phases import Event, Phase, after, phase_of
from cf_lsp.replica.disk_rows import DiskState, NewFile
from cf_lsp.system.disk import FileError


async def recover(context: MirrorContext) -> None:
    """Give the right state to files that were new, parked or torn. `decide` handles the rest."""
    new = {
        path: each
        for path, each in context.tables.new_files.items()
        if not context.records.at(path)
    }
    states, where = dict(context.tables.disk.items()), context.tree.where
    moving = {file for file, state in states.items() if where.get(file) != state.path}
    found = await asyncio.to_thread(_look, context, new, states, moving)
    for file, state in found.items():
        context.records.put(file, state)
        context.look_again(state.path)
    for path in context.tables.new_files:
        del context.tables.new_files[path]


def _look(
    context: MirrorContext,
    new: dict[str, NewFile],
    states: dict[bytes, DiskState],
    moving: set[bytes],
) -> dict[bytes, DiskState]:
    folder, found, empty = context.folder, {}, digest_of(b"")
    for path, (file, digest, view) in new.items():
        with suppress(FileError):
            data, stat = folder.read(path) or (b"", None)
            if stat and digest_of(data) in (digest, empty):
                state = DiskState(path, digest_of(data), stat, view, executable=stat.executable)
                found[file] = state if state.digest == digest else after(state, Event.OVERRULED)
    for file, state in states.items():
        with suppress(FileError):
            if file in moving and folder.stat(parked_path(file)):
                found[file] = state._replace(path=parked_path(file))
            elif phase_of(state) is Phase.IN_STEP and _is_torn(context, state):
                found[file] = after(state._replace(digest=empty), Event.OVERRULED)
    return found


def _is_torn(context: MirrorContext, state: DiskState) -> bool:
    """Whether a file has lost its content though nothing has written to it."""
    then, now = state.stat, context.folder.stat(state.path)
    if then is None or now is None:
        return False
    return now.size == 0 < then.size and (now.inode, now.modified) == (then.inode, then.modified)
