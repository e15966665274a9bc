"""The second half of observing: adding the room's, the editors' and git's word to the disk's."""

from collections import defaultdict

from cf_lsp.folder.content import text_with_nul
from cf_lsp.folder.rules import ONLY_HERE
from cf_lsp.folder.survey import MOST_BYTES, MOST_FILES, TOO_MUCH
from cf_lsp.mirror.basis import compare_change, compare_first, is_version_of
from cf_lsp.mirror.context import MirrorContext
from cf_lsp.mirror.decide import UNDER_OLD_NAME
from cf_lsp.mirror.git_word import add_gits_word
from cf_lsp.mirror.observation import (
    Agreed,
    AtPath,
    Comparison,
    Content,
    EditorsWord,
    FolderWord,
    InRoom,
    Observation,
    OnDisk,
    Presence,
)
from cf_lsp.mirror.origins import Origins
from cf_lsp.mirror.reading import read_paths
from cf_lsp.replica import views
from cf_lsp.replica.disk_rows import Verb
from cf_lsp.replica.tree import folders_of
from cf_lsp.system.file_stat import Stat
from cf_lsp.system.privacy import why_secret


class Observer:
    """Makes an `Observation` of some paths. It changes neither the disk nor the room."""

    def __init__(self, context: MirrorContext) -> None:
        self.origins = Origins(context)
        self.answers: dict[str, Verb] = {}
        """What the user has said about each path, until that is decided on."""
        self.overtaken: set[str] = set()
        """The paths of which an editor has said something while they were being observed."""
        self._context = context
        self._counted: tuple[int, int] | None = None

    async def observe(
        self, paths: list[str], echoes: set[str], *, more: bool, replaced: bool, hurry: bool
    ) -> Observation:
        """Observe these paths. What it says of the room is true until the caller next awaits."""
        context = self._context
        self.overtaken.clear()
        disks, unread = await read_paths(context, paths, echoes, hurry=hurry)
        found = self._paths(disks, hurry=hurry)
        for path, source in (await self.origins.find(found)).items():
            found[path] = found[path]._replace(source=source)
        for path, at in found.items():
            if at.disk.content and not at.source:
                found[path] = await self._compared(at, at.disk.content)
        await add_gits_word(context, found)
        for path, at in found.items():
            if path in self.overtaken or at.room_file != self._room_file(path):
                found[path] = at._replace(disk=OnDisk(Presence.SETTLING), source=None)
                context.look_again(path)
        membership = context.membership
        folder = FolderWord(
            *(context.replica.writable, context.entered, membership.host, membership.open_only),
            *(*self._count_files(), replaced, unread or more),
        )
        return Observation(found, self._files(found), folder)

    def _count_files(self) -> tuple[int, int]:
        """All files and the hidden ones, without those that came while others were missing."""
        records = self._context.records
        now = len(records.by_path), records.hidden
        counted = min(self._counted or now, now)
        is_missing = any(each.stat is None for each in self._context.agenda.sightings.values())
        self._counted = counted if is_missing else None
        return counted

    def _paths(self, disks: dict[str, OnDisk], *, hurry: bool) -> dict[str, AtPath]:
        context, now, found = self._context, self._context.now, {}
        editors = self._editors_words(disks)
        marks, sightings = None, context.agenda.sightings
        settling = [each.first for each in sightings.values() if each.stat and each.ripe > now]
        first_rival = min(settling, default=None)
        files, size = len(context.records.by_path), context.records.size
        for path, disk in disks.items():
            word = editors.get(path, EditorsWord())
            at = AtPath(
                *(path, disk, context.records.at(path), self._room_file(path), word),
                answer=self.answers.get(path),
                has_rivals=first_rival is not None
                and path in sightings
                and first_rival <= sightings[path].rivals_until,
                paused=not hurry and context.agenda.writable_at(path, now) > now,
            )
            if at.agreed is None and disk.content:
                marks = marks or {None, *(each.mark for each in context.tables.kept.values())}
                private = self._is_private(path, disk.content.stat, marks, at.room_file)
                at = at._replace(private=private, barred=self._why_barred(word))
                if not (at.private or at.barred or at.room_file):
                    files, size = files + 1, size + disk.content.stat.size
                    if files > MOST_FILES or size > MOST_BYTES:
                        at, size = at._replace(barred=TOO_MUCH), size - disk.content.stat.size
            found[path] = at
        return found

    def _editors_words(self, disks: dict[str, OnDisk]) -> dict[str, EditorsWord]:
        context, tables = self._context, self._context.tables
        named = {
            each.path
            for table in (tables.buffers, tables.saves, tables.views)
            for each in table.values()
        }
        claims = defaultdict(list)
        for claim in tables.saves.values():
            claims[claim.path].append(claim)
        words = {}
        for path in named.intersection(disks):
            content, buffers = disks[path].content, context.buffers(path)
            digest = content.digest if content else ""
            lost = views.lost(context.replica, path).values()
            followed = [each.file for group in (buffers, claims[path], lost) for each in group]
            agreed = context.records.at(path)
            saves = [each for each in claims[path] if each.digest == digest]
            words[path] = EditorsWord(
                is_open=bool(buffers),
                undecided=any(each.seen != digest for each in buffers),
                save=next((each for each in saves if not agreed or each.file == agreed.file), None),
                follows=frozenset(filter(None, followed)),
                minds_creation=any(each.minds_creation for each in buffers),
                takes_saves=all(each.takes_saves for each in buffers),
                may_return=not all(each.outdated for each in lost),
            )
        return words

    def _room_file(self, path: str) -> bytes | None:
        """The room's file for a path, unless this disk still has that file elsewhere."""
        file = self._context.tree.paths.get(path)
        state = self._context.records.get(file) if file else None
        return file if state is None or state.path == path else None

    def _is_private(
        self, path: str, stat: Stat, marks: set[tuple[int, ...] | None], room_file: bytes | None
    ) -> bool:
        """Whether it is kept here, perhaps under a new name, or is in a folder of such files."""
        context, kept, folder = self._context, self._context.tables.kept, path.rpartition("/")[0]
        if path in kept or room_file or not kept:
            return path in kept
        if any(each in context.tables.added for each in (path, *folders_of(path))):
            return False
        if stat.mark in marks:
            return True
        shared = context.records.with_inode(stat.inode)
        if shared and shared.stat and shared.stat.mark == stat.mark:
            return False  # it has been moved here
        beside = folder and any(kept[each].why == ONLY_HERE for each in kept.under(folder))
        return bool(beside) and not any(context.tree.under(folder))

    def _why_barred(self, editors: EditorsWord) -> str | None:
        if not self._context.replica.writable:
            return "your invite is read-only"
        if self._context.membership.open_only and not editors.is_open:
            return "the editor named no folder, so only open files are shared"
        return None

    async def _compared(self, at: AtPath, content: Content) -> AtPath:
        context, agreed = self._context, at.agreed
        if agreed is None:
            is_old, compared = await self._is_under_old_name(at, content), Comparison()
            if (file := at.room_file) is not None:
                followed = file in at.editors.follows
                compared = await compare_first(context, at.path, file, content, followed=followed)
            return at._replace(comparison=compared._replace(is_under_old_name=is_old))
        if not self._is_changed(at) or context.tree.binary.get(agreed.file, True):
            return at
        saved = text_with_nul(content.data) if content.saved is None else None
        if saved and await self._is_text_with_nul(agreed, saved.text):
            content = content._replace(saved=saved, secret=why_secret(saved.text))
            at = at._replace(disk=at.disk._replace(content=content))
        if content.saved is None or content.secret:
            return at
        return at._replace(comparison=await compare_change(context, agreed, content.saved.text))

    async def _is_under_old_name(self, at: AtPath, content: Content) -> bool:
        """Whether a new file looks like the save of a buffer whose file has been renamed."""
        context, files = self._context, set(at.editors.follows)
        if at.editors.save or at.path in context.tables.added:
            return False
        if (
            was_skipped := context.skipped.get(at.path) == UNDER_OLD_NAME
        ):  # its buffer may have closed
            files.add(context.tables.former_files.get(at.path, b""))
        for file in files:
            where = context.tree.where.get(file)
            is_renamed = where is not None and (where != at.path or at.room_file is None)
            saved = is_renamed and (content.saved or text_with_nul(content.data))
            if saved and await is_version_of(
                context, file, at.path, saved.text, or_within=was_skipped
            ):
                return True
        return False

    def _is_changed(self, at: AtPath) -> bool:
        """Whether a file has a change that may have to be taken in now."""
        content, state = at.disk.content, at.agreed and at.agreed.state
        if not (content and state) or state.intent or at.editors.save or at.source:
            return False
        if at.answer is not None:
            return content.digest != state.digest
        return content.digest not in (state.digest, state.held) and not at.editors.undecided

    async def _is_text_with_nul(self, agreed: Agreed, text: str) -> bool:
        """Whether a text file's new content is still its text, and no binary file in its place."""
        context, (file, state) = self._context, agreed
        if "\0" in context.replica.file(file).fold.text():
            return True
        return await is_version_of(context, file, state.path, text)

    def _files(self, found: dict[str, AtPath]) -> dict[bytes, InRoom]:
        files: dict[bytes, InRoom] = {}
        for at in found.values():
            if at.editors.save:
                files.setdefault(at.editors.save.file, self._in_room(at.editors.save.file))
            if at.room_file and at.room_file not in files:
                files[at.room_file] = self._in_room(at.room_file, by_others=at.editors.is_open)
            if at.agreed:
                files[at.agreed.file] = self._in_room(at.agreed.file, by_others=at.git.wrote)
        return files

    def _in_room(self, file: bytes, *, by_others: bool = False) -> InRoom:
        """Describe a file. Its chronofold is loaded only if it has ever been edited."""
        replica, tree = self._context.replica, self._context.tree
        state, listing = self._context.records.get(file), tree.listings.get(file)
        path, executable = tree.where.get(file), bool(listing and listing.executable)
        last_path = path or (listing.path if listing else None)
        room = InRoom(path, tree.binary.get(file, True), executable, last_path=last_path)
        if room.binary or file not in tree.edited:
            return room._replace(by_others=not replica.started_here(file))
        shared = replica.file(file)
        ahead = state is not None and shared.named_head() != state.view
        if not ahead:
            self._context.saved_by_peers.discard(file)
        return room._replace(
            ahead=ahead,
            saved_by_peer=file in self._context.saved_by_peers,
            by_others=by_others and replica.others_wrote(shared, shared.head()),
        )
