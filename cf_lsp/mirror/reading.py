"""The first half of observing: the status and content of changed paths, read in a thread."""

import asyncio
from collections.abc import Iterable

from cf_lsp.folder.content import digest_of, text_in, text_with_nul
from cf_lsp.folder.folder import Overtaken
from cf_lsp.folder.rules import is_temporary
from cf_lsp.mirror.context import MirrorContext
from cf_lsp.mirror.moves import MOST_COMPARED
from cf_lsp.mirror.observation import Content, OnDisk, Presence
from cf_lsp.replica.tree import folders_of
from cf_lsp.system.disk import FileError
from cf_lsp.system.file_stat import Stat
from cf_lsp.system.privacy import why_secret

_MOST_BYTES = 32 << 20
"""Of content in one round. The paths beyond that are read in the next."""
_FEW_FILES = 20


async def read_paths(
    context: MirrorContext, paths: Iterable[str], echoes: set[str], *, hurry: bool
) -> tuple[dict[str, OnDisk], bool]:
    """Look at paths, and at all that bear on them. Also say whether some had to be left unread.

    `echoes` are paths that only the watcher has named. They are dropped if they are as agreed,
    as after the mirror's own writes. With `hurry`, files are read before they have settled.
    """
    found = await asyncio.to_thread(_look, context, list(paths))
    for path in echoes.intersection(found):
        agreed, disk = context.records.at(path), found[path]
        same = agreed and disk.presence is Presence.THERE and disk.stat == agreed.state.stat
        if same and path not in context.skipped and path not in context.agenda.sightings:
            del found[path]
    if _has_unheard_file(context, found):
        missing = await asyncio.to_thread(_missing, context, list(context.records.by_path))
        found = missing | found
    new = found
    while (
        more := {each for item in new.items() for each in _related(context, *item)} - found.keys()
    ):
        new = await asyncio.to_thread(_look, context, sorted(more))
        found = found | new
    ready, room, unread = {}, _MOST_BYTES, False
    for path, disk in found.items():
        found[path] = disk = disk._replace(presence=_presence(context, path, disk, hurry=hurry))
        if disk.stat and disk.presence is Presence.THERE and room > 0:
            ready[path], room = _encoding(context, path), room - disk.stat.size
        elif disk.presence is Presence.THERE:
            found[path], unread = OnDisk(Presence.SETTLING), True
            context.look_again(path)
    if ready:
        found |= await asyncio.to_thread(_read, context, ready, found)
    return found, unread


def _has_unheard_file(context: MirrorContext, found: dict[str, OnDisk]) -> bool:
    """Whether there is a new file that may have come before the watcher's word on missing ones.

    That is one that an editor has led to, or any in a small folder, whose emptying it hides.
    """
    opened = {each.path for each in context.tables.buffers.values() if each.file is None}
    is_small = context.entered and len(context.records.by_path) <= _FEW_FILES
    return any(
        found[path].presence is Presence.THERE
        for path in (found if is_small else opened.intersection(found))
        if path not in context.records.by_path and path not in context.skipped
    )


def _missing(context: MirrorContext, paths: list[str]) -> dict[str, OnDisk]:
    return _look(context, [path for path in paths if not context.folder.has(path)])


def _look(context: MirrorContext, paths: list[str]) -> dict[str, OnDisk]:
    context.rules.consult(paths)
    return {path: _status(context, path) for path in paths}


def _status(context: MirrorContext, path: str) -> OnDisk:
    mirrored = path in context.records.by_path
    why = context.rules.why(path, mirrored=mirrored)
    try:
        stat = context.folder.stat(path)
    except FileError as error:
        exists = context.folder.has(path) and not is_temporary(path)
        presence = Presence.IGNORED if why and not mirrored else Presence.UNUSABLE
        return OnDisk(presence, why=why or str(error), exists=exists)
    if why:
        return OnDisk(Presence.IGNORED, stat=stat, why=why, exists=stat is not None)
    return OnDisk(Presence.THERE if stat else Presence.MISSING, stat=stat)


def _related(context: MirrorContext, path: str, disk: OnDisk) -> list[str]:
    """The paths that a path's file came from or goes to, and those that are in its way."""
    records, tree = context.records, context.tree
    file, room_file = records.by_path.get(path), tree.paths.get(path)
    states = [
        room_file and records.get(room_file),
        disk.stat and records.with_inode(disk.stat.inode),
    ]
    if disk.stat and file is None:
        states += [records.get(each.file) for each in context.departed.latest(context.now)]
        # A missing file that was saved again may have moved on before that was seen.
        saved = (records.get(each.file) for each in context.tables.saves.values())
        states += [each for each in saved if each and each.held == ""]
    related = [each.path for each in states if each]
    if disk.stat and file is None and len(context.agenda.sightings) <= MOST_COMPARED:
        related += [each for each in context.agenda.sightings if each in records.by_path]
    if file in tree.where:
        related.append(tree.where[file])
    if file is None and (room_file or disk.stat):
        related += [each for each in folders_of(path) if each in records.by_path]
        related += records.under(path)
    return related


def _presence(context: MirrorContext, path: str, disk: OnDisk, *, hurry: bool) -> Presence:
    agreed = context.records.at(path)
    had = agreed.state.stat if agreed else None
    if disk.presence not in (Presence.THERE, Presence.MISSING):
        return disk.presence
    if (disk.stat == had and (had or not agreed)) or (hurry and disk.stat):
        context.agenda.finish([path])
        return disk.presence
    return context.agenda.sight(path, disk.stat, had, context.now)


def _encoding(context: MirrorContext, path: str) -> str | None:
    agreed = context.records.at(path)
    return agreed.state.encoding if agreed else None


def _read(
    context: MirrorContext, encodings: dict[str, str | None], looks: dict[str, OnDisk]
) -> dict[str, OnDisk]:
    found = {}
    for path, encoding in encodings.items():
        try:
            data, stat = context.folder.read(path) or (b"", None)
        except Overtaken:
            stat = None
        except FileError as error:
            found[path] = OnDisk(Presence.UNUSABLE, why=str(error), exists=True)
            continue
        if stat is None or (stat != looks[path].stat and not _is_restless(context, path, stat)):
            found[path] = OnDisk(Presence.SETTLING)
        else:
            agreed = context.records.at(path)
            was_text = agreed and agreed.state.digest == digest_of(data) if b"\0" in data else False
            saved = text_in(data, encoding) or (text_with_nul(data) if was_text else None)
            secret = why_secret(saved.text) if saved else None
            content = Content(data, stat, digest_of(data), saved, secret)
            found[path] = OnDisk(Presence.THERE, content, stat)
    return found


def _is_restless(context: MirrorContext, path: str, stat: Stat) -> bool:
    """Whether a file is being read although it has never settled."""
    sighting = context.agenda.sightings.get(path)
    return bool(sighting and stat.size and sighting.ripe <= sighting.since)
