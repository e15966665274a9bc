"""Gathering what `moves` compares: the files that have left their paths, and the editors' word."""

import asyncio
import posixpath
from collections.abc import Iterable

from cf_lsp.mirror.context import MirrorContext
from cf_lsp.mirror.decide import EMPTIED
from cf_lsp.mirror.moves import MOST_COMPARED, Origin, find_moves
from cf_lsp.mirror.observation import ABSENT, Agreed, AtPath, Content, Presence, Source
from cf_lsp.replica.disk_rows import DiskState
from cf_lsp.replica.tree import RETIRED
from cf_lsp.storage.table import paths_under


class Origins:
    """Finds the files that have moved, among the paths of one observation."""

    def __init__(self, context: MirrorContext) -> None:
        self._context = context
        self._told: dict[str, Agreed] = {}
        """The file that an editor says it has given each path."""
        self._seen: dict[str, tuple[bytes, str]] = {}
        """The file that was last found at each path that waits, and its text there."""
        self._arrived: dict[str, tuple[bytes, int]] = {}
        """The file that was last found to have moved to each path, and its inode there."""

    def renamed(self, old: str, new: str) -> list[str]:
        """Take an editor's word on a file or folder, and give the paths to look at."""
        context, paths = self._context, []
        inside = [*context.records.under(old), *paths_under(context.departed.by_path, old)]
        inside += [path for path in self._told if path.startswith(f"{old}/")]
        for path in {old, *inside}:
            known = context.records.at(path)
            departed = context.departed.by_path.get(path)
            if departed and (known is None or known.file == departed.file):
                known = departed
            if known := self._told.pop(path, known):
                self._told[target := new + path.removeprefix(old)] = known
                paths += [known.state.path, target]
        return paths

    def forget(self, paths: Iterable[str]) -> None:
        """Drop what was said and found of paths that have been decided on."""
        for path in paths:
            self._told.pop(path, None)
            self._seen.pop(path, None)

    async def find(self, found: dict[str, AtPath]) -> dict[str, Source]:
        """Give the file that has turned up at each path that has one."""
        for path in self._told.keys() & found.keys():
            if self._was_found_already(found[path]):
                del self._told[path]
        targets = {path: content for path, at in found.items() if (content := self._target(at))}
        if not targets:
            return {}
        origins: dict[bytes, Origin] = {}
        for at in found.values():
            if at.agreed and _may_have_moved(at.agreed.state):
                content = targets.get(at.path)
                changed = content and content.digest != at.agreed.state.digest
                if changed or at.disk.presence in (*ABSENT, Presence.SETTLING):
                    origins[at.agreed.file] = Origin(at.agreed, successor=content)
        told = self._word(found, targets, origins)
        if not self._context.replica.writable:
            targets = {path: content for path, content in targets.items() if path in told}
        for path, content in targets.items():
            for origin in self._deleted(found[path], content, found):
                origins.setdefault(origin.agreed.file, origin)
                if origin.agreed.file in found[path].editors.follows and found[path].editors.save:
                    told.setdefault(path, origin.agreed.file)
        usable = [each for each in origins.values() if self._is_usable(each.agreed.file)]
        if not usable or (len(targets) == len(usable) == 1 and usable[0].successor and not told):
            return {}
        # What a buffer has saved under a file's old name is that file only if nothing else is.
        resaved = {p for p in targets if not found[p].agreed and found[p].editors.follows} - {*told}
        others = {path: content for path, content in targets.items() if path not in resaved}
        usable, paths = self._with_texts(usable, others), self._context.tree.paths
        by_room = [
            path
            for path, file in told.items()
            if path not in self._told and paths.get(path) == file
        ]
        moves = await asyncio.to_thread(find_moves, usable, others, told, by_room)
        if resaved:
            placed = {each.agreed.file for each in moves.values()}
            left = [each for each in usable if each.agreed.file not in placed]
            rest = {path: content for path, content in targets.items() if path not in moves}
            moves |= await asyncio.to_thread(find_moves, left, rest, {})
        for source in moves.values():
            self._arrived.pop(source.agreed.state.path, None)
        for path, source in moves.items():
            self._arrived[path] = source.agreed.file, targets[path].stat.inode
            if saved := targets[path].saved:
                self._seen[path] = source.agreed.file, saved.text
        return moves

    def _was_found_already(self, at: AtPath) -> bool:
        """Whether the rename to a path was found before the editor's word on it came.

        An editor names paths, and a swap may have put another file at the old one just before.
        """
        agreed, stat = at.agreed, at.disk.stat
        return bool(agreed and stat and self._arrived.get(at.path) == (agreed.file, stat.inode))

    def _target(self, at: AtPath) -> Content | None:
        """A path's content, if that may have come from another path."""
        content, agreed = at.disk.content, at.agreed
        if content is None or content.secret or at.private:
            return None
        if agreed is None:
            context = self._context
            is_rooms = at.room_file and (at.room_file in at.editors.follows or not context.entered)
            return None if is_rooms or (at.barred and context.replica.writable) else content
        if at.path in self._told and self._told[at.path].file != agreed.file:
            return content
        is_own = agreed.state.intent or at.editors.save
        return (
            None
            if is_own or content.digest in (agreed.state.digest, agreed.state.held)
            else content
        )

    def _word(
        self, found: dict[str, AtPath], targets: dict[str, Content], origins: dict[bytes, Origin]
    ) -> dict[str, bytes]:
        """Which file each path has, by the room's or an editor's word. Adds to `origins`."""
        context, told = self._context, {}
        for path, content in targets.items():
            origin = origins.get(context.tree.paths.get(path, b""))
            if origin and origin.agreed.state.path != path:
                is_new = found[path].agreed is None and not found[path].editors.follows
                is_missing = origin.successor is None and is_new
                if is_missing or origin.agreed.state.digest == content.digest:
                    told[path] = origin.agreed.file
            if (agreed := self._told.get(path)) and context.replica.writable:
                if context.departed.by_path.get(agreed.state.path) is agreed:
                    origins[agreed.file] = Origin(agreed, deleted=True)
                told[path] = agreed.file
        return told

    def _deleted(self, at: AtPath, content: Content, seen: dict[str, AtPath]) -> list[Origin]:
        """The files that went a while ago, and that a path's new content may be."""
        context, tree, found = self._context, self._context.tree, []
        same = context.departed.with_digest(content.digest)
        if same and same.file not in tree.where:
            found.append(Origin(same, deleted=True))
        for each in context.departed.latest(context.now):
            if each.file not in tree.where or self._may_leave(each.file, seen):
                found.append(Origin(each, deleted=True))
        if at.agreed is not None:  # not the file that this one has just replaced
            return [each for each in found if each.agreed.state.path != at.path]
        for file in {context.tables.former_files.get(at.path), *at.editors.follows}:
            if file and file not in tree.where and tree.binary.get(file) is False:
                listing, shared = tree.listings[file], context.replica.file(file)
                stat = content.stat._replace(executable=bool(listing.executable))
                view = shared.named_head()
                state = DiskState(at.path, "", stat, view, executable=stat.executable)
                if listing.path == at.path:
                    found.append(Origin(Agreed(file, state), deleted=True))
        return found

    def _may_leave(self, file: bytes, seen: dict[str, AtPath]) -> bool:
        """Whether a file that an edit has brought back is off the disk, or as it was written."""
        if (state := self._context.records.get(file)) is None:
            return True
        content = seen[state.path].disk.content if state.path in seen else None
        return content is not None and content.digest == state.digest

    def _is_usable(self, file: bytes) -> bool:
        listing = self._context.tree.listings.get(file)
        return listing is not None and listing.gone != RETIRED

    def _with_texts(self, origins: list[Origin], targets: dict[str, Content]) -> list[Origin]:
        """Read the old texts of those that equal bytes do not settle, as far as that is cheap."""
        replica = self._context.replica
        digests = {each.digest for each in targets.values()}
        inodes = {each.stat.inode for each in targets.values()}
        old_inodes = {each.agreed.state.stat.inode for each in origins if each.agreed.state.stat}
        names = set(map(posixpath.basename, targets))
        few = len(origins) <= MOST_COMPARED
        seen = {file: (path, text) for path, (file, text) in self._seen.items()}
        result = []
        for origin in origins:
            (file, state), successor = origin.agreed, origin.successor
            if successor is None:
                near = few or origin.deleted or posixpath.basename(state.path) in names
                wanted = near and state.digest not in digests
            else:
                inode = state.stat.inode if state.stat else None
                moved = inode in inodes or successor.stat.inode in old_inodes
                wanted = few or (moved and inode != successor.stat.inode)
            if wanted and replica.tree.binary.get(file) is False:
                shared = replica.file(file)
                had = [state.view, *self._context.saved_views.get(file, ())]
                texts = {shared.fold.text(), *(shared.read(shared.found(each)) for each in had)}
                texts.update(self._context.versions.texts(shared, state.view))
                path, text = seen.get(file, (None, ""))
                origin = origin._replace(texts=tuple(texts | ({text} - {""})), seen_at=path)
            result.append(origin)
        return result


def _may_have_moved(state: DiskState) -> bool:
    """Not one that is being written, or whose removal by git is held back."""
    return not state.intent and (state.held != "" or state.question == EMPTIED)
