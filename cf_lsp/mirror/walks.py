"""Walking the folder, or its new parts, for the changes that the watcher does not name."""

import asyncio
import time
from collections.abc import Iterable

from cf_lsp.folder.rules import WAS_IGNORED, is_temporary
from cf_lsp.folder.survey import Survey, survey
from cf_lsp.folder.watcher import Watcher
from cf_lsp.mirror.context import MirrorContext
from cf_lsp.mirror.observation import ABSENT, AtPath, Observation, Presence
from cf_lsp.replica.disk_rows import Kept
from cf_lsp.replica.timing import TIMING
from cf_lsp.storage.table import paths_under
from cf_lsp.system.privacy import IGNORE_FILES

_IDLE_SHARE = 2000
_UNWATCHED_SHARE = 50
"""The pause after a walk is at least so many times its own length."""
_MOST_FILES_SEARCHED = 5000
"""A larger folder is not walked for each file that goes, and relies on the watcher."""


class Walks:
    """Puts the paths that a walk finds changed on the agenda, and lists those that it skips."""

    def __init__(self, context: MirrorContext, watcher: Watcher) -> None:
        self.next_time = context.now
        """When the whole folder is to be walked."""
        self._context, self._watcher = context, watcher
        self._last_time = context.now - TIMING.soonest_survey
        self._searched_at = float("-inf")
        self._expected, self._unreliable = True, False
        context.folder.on_listing = context.git.watch = watcher.add

    def soon(self) -> None:
        """Have the whole folder walked, since its rules have changed or events were lost."""
        self._expected = True
        self.next_time = min(self.next_time, self._last_time + TIMING.soonest_survey)

    def at_once(self) -> None:
        """Have the whole folder walked before the next round."""
        self._expected, self.next_time = True, self._context.now

    def before_deleting(self) -> None:
        """Have the folder walked if a missing file is about to count as deleted.

        It may have been renamed, and the watcher's word on its new name be late or lost.
        """
        now, sightings = self._context.now, self._context.agenda.sightings.values()
        if any(x.stat is None and self._last_time < x.since and x.ripe <= now for x in sightings):
            self.at_once()

    async def whole(self) -> None:
        context, expected = self._context, self._expected
        self._last_time, self._expected = context.now, False
        self.next_time = context.now + TIMING.survey
        try:
            found, changed, took = await asyncio.to_thread(self._walk_whole)
        except BaseException:
            self.soon()
            raise
        for file, lines in list(context.rules.read.items()) if context.entered else ():
            inside = context.folder.root in file.parents and file.name in IGNORE_FILES
            if lines and not inside:  # no peer has a say in it
                context.learn_rules(file)
        for path in changed:
            missed = path not in context.agenda and path not in context.skipped
            self._unreliable = self._unreliable or (missed and not expected)
            context.look_again(path)
        for path in context.skipped:
            if path in context.tree.paths and path not in found.skipped:
                context.look_again(path)
            elif path not in found.skipped and path not in found.files:
                del context.skipped[path]
        self._list_skipped(found)
        if self._watcher.failed or self._unreliable:
            least = TIMING.unwatched_survey if self._watcher.failed else TIMING.unreliable_survey
            pause = max(least, _UNWATCHED_SHARE * took)
        else:
            pause = max(TIMING.survey, _IDLE_SHARE * took)
        if not self._expected:
            self.next_time = context.now + pause

    async def around(self, heard: list[str]) -> list[str]:
        """Give the changed files in any folders among the paths that the watcher has named."""
        context = self._context
        inside = [path for each in heard for path in context.records.under(each)]
        unknown = [path for path in heard if path not in context.skipped]
        found, changed = await asyncio.to_thread(self._walk_parts, unknown)
        for path in [path for each in heard for path in context.skipped.under(each)]:
            if path not in found.skipped and path not in context.tree.paths:
                del context.skipped[path]
        self._list_skipped(found)
        if self._watcher.failed:
            self.soon()
        return list(
            dict.fromkeys([*(each for each in inside if each not in found.files), *changed])
        )

    async def rest_of_moves(self, seen: Observation) -> list[str]:
        """Give the other changed paths, if a file's text has left its path and not turned up.

        The watcher may name the two ends of a rename, or of a swap, far apart in time.
        """
        context = self._context
        if seen.folder.files > _MOST_FILES_SEARCHED:
            return []
        moved = {at.source.agreed.file for at in seen.paths.values() if at.source}
        staying = [at for at in seen.paths.values() if at.agreed and at.agreed.file not in moved]
        resaved = any(at.source and at.editors.follows for at in seen.paths.values())
        if not (resaved or self._has_gone(staying) or any(map(self._has_other_text, staying))):
            return []
        self._searched_at = context.now
        _, changed, _ = await asyncio.to_thread(self._walk_whole)
        return [path for path in changed if path not in seen.paths and path not in context.skipped]

    def _has_gone(self, paths: list[AtPath]) -> bool:
        """Whether missing files are about to be decided on, and one has not been looked for."""
        sightings = self._context.agenda.sightings
        absent = [at for at in paths if at.disk.presence in ABSENT and at.path in sightings]
        return any(at.disk.presence is not Presence.MISSING for at in absent) and any(
            sightings[at.path].since >= self._searched_at for at in absent
        )

    def _has_other_text(self, at: AtPath) -> bool:
        content, agreed = at.disk.content, at.agreed
        if content and agreed and content.saved is None and content.digest != agreed.state.digest:
            return self._context.tree.binary.get(agreed.file) is False
        return bool(at.source or (at.comparison.agreed and not at.comparison.is_related))

    def _walk_whole(self) -> tuple[Survey, list[str], float]:
        context, began = self._context, time.thread_time()
        found = survey(context.folder, context.rules)
        changed = self._changed(found, {**found.files, **context.records.by_path})
        return found, changed, time.thread_time() - began

    def _walk_parts(self, paths: list[str]) -> tuple[Survey, list[str]]:
        context, folders, skipped = self._context, [], {}
        new = {path: context.folder.is_folder(path) for path in paths}
        new = {
            path: inner
            for path, inner in new.items()
            if inner or path not in context.records.by_path
        }
        if not new:
            return Survey(), []
        context.rules.consult([path for path in new if not new[path]], [*filter(new.get, new)])
        for path, is_folder in new.items():
            if why := context.rules.why(path, folder=is_folder):
                if not is_temporary(path) and context.folder.has(path):
                    skipped[f"{path}/" if is_folder else path] = why
            elif is_folder:
                folders.append(path)
        found = survey(context.folder, context.rules, folders)
        found.skipped |= skipped
        return found, self._changed(found, found.files)

    def _changed(self, found: Survey, paths: Iterable[str]) -> list[str]:
        context, changed = self._context, []
        for path in paths:
            stat, agreed = found.files.get(path), context.records.at(path)
            if agreed is not None:
                same = agreed.state.stat == stat and not agreed.state.intent
                same = same and path not in context.skipped
            else:
                kept = context.tables.kept.get(path)
                same = bool(kept and stat and kept.mark == stat.mark and path in context.skipped)
            if not same:
                changed.append(path)
        return changed

    def _list_skipped(self, found: Survey) -> None:
        context, by_path = self._context, self._context.records.by_path
        for name, why in found.skipped.items():
            path, folder = name.rstrip("/"), name.endswith("/")
            mirrored = path in by_path or (bool(path) and any(paths_under(by_path, path)))
            if mirrored and why == WAS_IGNORED:
                continue
            context.skip(name, why, tell=mirrored)
            if not mirrored and context.rules.is_only_now_ignored(path, folder=folder):
                context.tables.kept[path] = Kept(WAS_IGNORED)
