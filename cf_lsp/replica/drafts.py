"""Doing long work on a file in advance, on a fork of it in a thread.

A draft decides nothing. The replica is still changed in one go on the loop, and takes a fork's ops
over only if the file is as it was forked. Otherwise the same work is done again on the spot.
"""

import asyncio
from collections.abc import Callable
from typing import Protocol, TypeVar

from cf_lsp.chronofold import Splice
from cf_lsp.chronofold.indexed import LARGE_TEXT, Span
from cf_lsp.document.dialect import Dialect
from cf_lsp.document.external_edit import ExternalEdit
from cf_lsp.replica import views
from cf_lsp.replica.file import Draft, SharedFile
from cf_lsp.replica.replica import Replica, Said

T = TypeVar("T")

_MOST_SPLICES_AT_ONCE = 200
"""A change with more takes over about 20 ms, so a thread makes it."""


class Change(Protocol):
    """A text, the named view that it was made from, and the difference between the two."""

    @property
    def view(self) -> str: ...

    @property
    def text(self) -> str: ...

    @property
    def splices(self) -> list[Splice]: ...


async def worked_out(file: SharedFile, work: Callable[[SharedFile], T]) -> T:
    """Do work that only reads a file: at once, or if that is heavy, on a fork in a thread."""
    return await asyncio.to_thread(work, file.fork()) if file.is_heavy else work(file)


async def doomed_by(file: SharedFile, change: Change) -> list[Span]:
    """Give the living characters that a change deletes. Others may delete some meanwhile."""
    if _is_large(file, change):
        return (await asyncio.to_thread(_planned, file.fork(), change, False)).doomed
    return _planned(file, change, False).doomed


async def prepare(replica: Replica, file: bytes, change: Change) -> None:
    """Make a draft of a change, if that is large, for `edit_for` to find."""
    shared = replica.file(file)
    if _is_large(shared, change):
        replica.flush(shared)
        by_editor = views.is_followed(replica, file) or bool(views.awaited(replica, file))
        shared.draft = await asyncio.to_thread(_drafted, shared.fork(), change, by_editor)


def edit_for(file: SharedFile, change: Change, *, by_editor: bool) -> ExternalEdit:
    """Plan a change, or give the plan of its draft. Either is for `Replica.apply`."""
    draft = file.draft
    fits = draft and draft.splices is change.splices and draft.by_editor in (None, by_editor)
    if draft and fits and file.is_as_forked(draft.fork):
        return draft.edit
    return _planned(file, change, by_editor)


async def look_up(file: SharedFile, view: str) -> None:
    """Have a thread compare a view of a fragmented file with its head, before that is needed."""
    if not file.has_at_hand(view):
        fork = file.fork()
        await asyncio.to_thread(fork.look_up, view)
        file.learn_from(fork)


async def prepare_to_follow(file: SharedFile, dialect: Dialect) -> None:
    """Have a thread read a large file and count its lines, before a buffer follows it."""
    fork = file.fork()
    await asyncio.to_thread(fork.fold.text)
    await asyncio.to_thread(dialect.count_lines, fork.fold.contents)
    file.learn_from(fork)


def replay_ahead(fork: SharedFile, said: list[Said]) -> SharedFile:
    """Merge a peer's messages into a fork, for `Replica.receive_all`. For a thread."""
    fork.replay(message for message, _ in said)
    fork.named_head()
    fork.fold.contents.catch_up()
    return fork


def _is_large(file: SharedFile, change: Change) -> bool:
    many = len(change.splices) > _MOST_SPLICES_AT_ONCE
    return many or len(change.text) >= LARGE_TEXT or file.is_heavy


def _planned(file: SharedFile, change: Change, by_editor: bool) -> ExternalEdit:
    view = file.view(change.view)
    return ExternalEdit(file.fold, view, change.text, change.splices, by_editor=by_editor)


def _drafted(fork: SharedFile, change: Change, by_editor: bool) -> Draft:
    """Apply a change to a fork, and work out the views that the mirror will ask for next."""
    is_head = not fork.view(change.view).hunks()  # then it does not matter who wrote the text
    edit, old_head = _planned(fork, change, by_editor), fork.head()
    view, authors = fork.apply(edit)
    fork.look_up(fork.named(view))
    fork.fold.contents.catch_up()
    if by_editor:
        fork.effect(old_head, view)
    return Draft(
        fork, change.splices, None if is_head else by_editor, edit, view, authors, fork.news()
    )
