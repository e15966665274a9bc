"""Telling what git has done to a file from what a person or another program has.

A file is git's if it has a blob's content, so all but the rare questions are answered from memory.
It blocks, and belongs in a thread.
"""

import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from cf_lsp.document.external_edit import distance
from cf_lsp.document.overlay import plain
from cf_lsp.git import queries
from cf_lsp.git.checkout import Checkout
from cf_lsp.git.queries import is_content_of
from cf_lsp.git.signs import written_ns
from cf_lsp.replica.git_rows import Standing
from cf_lsp.system.disk import FileError

_SLACK_NS = 1_000_000_000
_MOST_STEPS = 50


class FileChange(NamedTuple):
    """One file as it was last agreed with the room, and as it is. None stands for no file."""

    name: str
    old: bytes | None
    new: bytes | None
    old_ns: int
    new_ns: int
    """When it was written, or when it was seen to be gone."""


class Authorship:
    """Answers about the files of one checkout."""

    def __init__(self, now: Checkout, standing: Standing) -> None:
        self._now, self._standing = now, standing
        was_reset = any(m.message.startswith("reset:") and m.old != m.new for m in now.moves)
        rewritten = now.ancestor != standing.commit
        self._went_back = rewritten and (now.ancestor == now.commit or was_reset)

    def is_staged(self, change: FileChange) -> bool:
        return is_content_of(self._now.index.blobs.get(change.name, ""), change.new)

    def is_committed(self, change: FileChange) -> bool:
        return is_content_of(self._now.blob_now(change.name), change.new)

    def has_run(self, change: FileChange) -> bool:
        """Whether git has written its index since the change."""
        return self._now.index_written_ns >= change.new_ns

    def wrote(self, change: FileChange) -> bool:
        """Whether the file is as git checked it out, or git has removed it."""
        now = self._now
        if change.new is None:
            folder = next(e for e in (now.repository / change.name).parents if os.path.lexists(e))
            gone_ns = min(change.new_ns - _SLACK_NS, written_ns(folder))
            ids = queries.blob_ids(change.old or b"", len(now.commit))
            was_added = now.blob_then(change.name) or any(map(now.blob_made_ns, ids))
            return self.is_staged(change) and now.index_written_ns >= gone_ns and bool(was_added)
        return self.has_run(change) and self.is_staged(change) and self._was_stored(change)

    def is_near_staged(self, change: FileChange) -> bool:
        """Some commands leave the index alone, and a hook may have changed what git wrote."""
        if change.new is None or change.old is None or not self._was_stored(change):
            return False
        if self.is_staged(change):
            return True
        if self._now.index_written_ns < change.old_ns:
            return False
        staged = self._read(self._now.index.blobs[change.name])
        new = _text(change.new)
        return distance(_text(staged), new) < distance(_text(change.old), new)

    def had_only_commits(self, change: FileChange) -> bool:
        """Whether the old content is in a commit that the present one has moved on from."""
        now, name = self._now, change.name
        blobs = [now.blob_now(name)]
        blobs += [] if self._went_back else [now.blob_then(name), *now.versions.get(name, ())]
        return any(is_content_of(each, change.old) for each in blobs)

    def starts_from_commit(self, change: FileChange) -> bool:
        return is_content_of(self._now.blob_then(change.name), change.old)

    def was_pulled(self, change: FileChange) -> bool:
        """Whether new commits of the folder's own line of work have changed the file."""
        now = self._now
        own_line = now.ancestor == self._standing.commit or not self._standing.adopted
        return change.name in now.moved and own_line

    def was_edited_after_pull(self, change: FileChange) -> bool:
        """Whether a file that was in step with the old commit now has an edit of the new one's."""
        if change.old is None or change.new is None or b"\0" in change.new:
            return False
        if not (self.was_pulled(change) and self.starts_from_commit(change)):
            return False
        pulled, new = _text(self._read(self._now.blob_now(change.name))), _text(change.new)
        return 0 < distance(pulled, new) < distance(_text(change.old), new)

    def was_made_elsewhere(self, change: FileChange) -> bool:
        """Whether an untracked file was written while HEAD was on another branch."""
        left_ns, now = self._standing.left_ns, self._now
        untracked = change.name not in now.index.blobs
        return untracked and 0 < left_ns < change.new_ns < now.head_written_ns

    def lacks_stashed(self, change: FileChange, blob: str, *, was_held: bool) -> bool:
        """Whether a file still lacks the work that a stash took, which left `blob` in its place."""
        if self.is_committed(change) or is_content_of(blob, change.new):
            return True
        if change.new is None or change.old is None or not blob or b"\0" in change.new:
            return False
        base, old, new = _text(self._read(blob)), _text(change.old), _text(change.new)
        from_base = distance(base, new)
        return from_base <= distance(old, new) or (not was_held and from_base < distance(base, old))

    def versions(self, changes: list[FileChange]) -> dict[str, list[bytes]]:
        """Give the contents that each file had in the commits that led to it, the oldest first."""
        now, blobs = self._now, {}
        for each in changes:
            steps = now.versions.get(each.name, [])
            blobs[each.name] = (steps[:-1] if self.is_staged(each) else steps)[:_MOST_STEPS]
        found = _contents(now.repository, [blob for each in blobs.values() for blob in each])
        return {name: [found[b] for b in each if b in found] for name, each in blobs.items()}

    def _was_stored(self, change: FileChange) -> bool:
        """Whether git had the staged content before the file did. Else the user has added it."""
        blob = self._now.index.blobs.get(change.name)
        return blob is not None and self._now.blob_made_ns(blob) <= change.new_ns

    def _read(self, blob: str) -> bytes:
        return _contents(self._now.repository, [blob]).get(blob, b"")


def _contents(repository: Path, blobs: list[str]) -> dict[str, bytes]:
    with suppress(FileError):
        return queries.contents_of(repository, blobs)
    return {}


def _text(data: bytes) -> str:
    return plain(data.decode(errors="replace"))
