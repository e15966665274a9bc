"""Renames a folder whose name has changed only in case, on a disk that ignores case.

There `Src` and `src` are one folder, so its files cannot move from one to the other singly.
"""

import asyncio
from collections.abc import Sequence

from cf_lsp.mirror.actions import Move
from cf_lsp.mirror.context import MirrorContext
from cf_lsp.replica.tree import folded, folders_of
from cf_lsp.system.disk import FileError


async def rename_folders(context: MirrorContext, moves: Sequence[Move]) -> list[Move]:
    """Rename such folders, and return the moves of the files that were not in one."""
    if not context.folder.ignores_case:
        return list(moves)
    moved: set[bytes] = set()
    for old, new in dict.fromkeys(filter(None, map(_renamed_folder, moves))):
        # While the room has both spellings, each move fails and is reported.
        if not any(context.tree.under(old)) and await asyncio.to_thread(_rename, context, old, new):
            moved |= _note(context, old, new)
    return [each for each in moves if each.agreed.file not in moved]


def _renamed_folder(move: Move) -> tuple[str, str] | None:
    """Return the outermost folder that a move spells in another case, before and after."""
    before, after = (sorted(folders_of(path), key=len) for path in (move.path, move.to))
    for old, new in zip(before, after, strict=False):
        if old != new:
            return (old, new) if folded(old) == folded(new) else None
    return None


def _rename(context: MirrorContext, old: str, new: str) -> bool:
    folder = context.folder
    try:
        if _would_uncover(context, old, new):
            return False
        source, target = folder.place(old, folder=True), folder.place(new, folder=True)
        if not source.samefile(target):
            return False
        source.rename(target)
    except (FileError, OSError):
        return False
    return True


def _would_uncover(context: MirrorContext, old: str, new: str) -> bool:
    """Say whether a file that is ignored now would be shared under the folder's new name."""
    for path, stat in context.folder.entries(old):
        renamed, is_folder = new + path[len(old) :], stat is None
        if context.rules.why(path, folder=is_folder):
            if not context.rules.why(renamed, folder=is_folder):
                return True
        elif is_folder and _would_uncover(context, path, renamed):
            return True
    return False


def _note(context: MirrorContext, old: str, new: str) -> set[bytes]:
    """Give the files in a renamed folder their new paths, and return them."""
    files = set()
    for path in context.records.under(old):
        if agreed := context.records.at(path):
            renamed = new + path[len(old) :]
            context.moved(agreed.file, path, renamed)
            context.records.put(agreed.file, agreed.state._replace(path=renamed))
            context.look_again(renamed)
            files.add(agreed.file)
    for path in list(context.tables.kept.under(old)):
        context.tables.kept[new + path[len(old) :]] = context.tables.kept[path]
        del context.tables.kept[path]
    return files
