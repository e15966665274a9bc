"""Comparing a file's new text on disk with the views that it may have been made from."""

import asyncio
from collections.abc import Sequence
from typing import NamedTuple

from cf_lsp.chronofold import Splice
from cf_lsp.chronofold.indexed import Span
from cf_lsp.document.diff import cuts_word, diff, diff_of_typing
from cf_lsp.document.external_edit import (
    carried_over,
    keeps_most,
    size_of,
    without_unseen,
)
from cf_lsp.document.lag import Hunk, Lag
from cf_lsp.document.layout import Layout
from cf_lsp.document.same_insertions import same_insertions
from cf_lsp.document.spans import common, without
from cf_lsp.folder.content import holding
from cf_lsp.mirror.context import MirrorContext
from cf_lsp.mirror.observation import Agreed, Base, Comparison, Content
from cf_lsp.mirror.past_texts import version_with
from cf_lsp.replica import drafts, views
from cf_lsp.replica.file import SharedFile


class _View(NamedTuple):
    """A view's characters, and their text."""

    named: str
    text: str


async def compare_change(context: MirrorContext, agreed: Agreed, text: str) -> Comparison:
    """Compare a changed text file with its agreed state, its editors' views and its past."""
    state, file = agreed.state, context.replica.file(agreed.file)
    unheard = _unheard_save(context, file, state.view, text)
    known = [state.view, *_offered(context, agreed.file, state.path), *unheard]
    had, *offered = _views(file, known)
    is_open = bool(context.buffers(state.path))
    base, editors = await asyncio.to_thread(_bases, had, state.stand_in, offered, text, is_open)
    if base is None:
        return Comparison()
    if views.lost(context.replica, state.path) and keeps_most(had.text, base.splices):
        # It may be the save of an editor that will come back with the characters that it kept.
        base = await asyncio.to_thread(_base, had, base.text, related=True)
    claimed = [each.view for each in context.claims(agreed.file, state.path).values()]
    is_saved, earlier = editors is not None and editors.view in claimed + unheard, None
    is_only_saved = editors is not None and is_saved and not editors.splices
    if not is_only_saved and context.versions.has_steps(agreed.file):
        earlier = await _earlier(context, file, had, base.text)
    if editors and not is_saved:
        editors = await _without_later_typing(context.replica.file(agreed.file), had, editors)
    file = context.replica.file(agreed.file)  # it may have been dropped from memory meanwhile
    doomed = await drafts.doomed_by(file, base)
    removes_others = context.replica.others_wrote(file, doomed)
    if editors is None and (undone := _outside_edits_among(context, file, doomed)):
        editors = await _unreported_save(context, file, had, text, undone)
    if editors and earlier and earlier.distance <= editors.distance:
        editors, is_saved = None, False  # a program's old copy may be near to an editor's view too
    await drafts.prepare(context.replica, agreed.file, editors or earlier or base)
    # An empty file has no text by which to know it, so it may have been swapped for any other.
    is_related = bool(had.text) and keeps_most(had.text, base.splices)
    return Comparison(base, editors, earlier, removes_others, None, is_related or is_saved)


async def compare_first(
    context: MirrorContext, path: str, room_file: bytes, content: Content, *, followed: bool
) -> Comparison:
    """Compare a content that has no agreed state with the file that the room has at its path."""
    replica = context.replica
    if replica.tree.binary[room_file]:
        return Comparison(matches=("[]", None) if replica.blob(room_file) == content.data else None)
    if room_file in replica.tree.edited:
        file = replica.file(room_file)
        known = _views(file, [file.named_head(), file.named(file.first_view())])
    else:
        text = replica.first_text(room_file)
        known = [_View(SharedFile.first_named(text), text)]
    matches = None
    for view in known:
        if not matches and (saved := holding(content.data, view.text)) and saved.text == view.text:
            matches = view.named, saved
    if not followed or content.saved is None:
        return Comparison(matches=matches)
    offered = _views(replica.file(room_file), _offered(context, room_file, path))
    bases = await asyncio.to_thread(_all_bases, [*offered, *known], content.saved.text)
    view, nearest = min(zip([*offered, *known], bases, strict=True), key=lambda x: x[1].distance)
    is_related = bool(offered) or (bool(view.text) and keeps_most(view.text, nearest.splices))
    return Comparison(nearest, matches=matches, is_related=is_related or not known[0].text)


async def is_version_of(
    context: MirrorContext, file: bytes, path: str, text: str, *, or_within: bool = False
) -> bool:
    """Whether a text is an edit of what a file has, or of what an editor had of it.

    `or_within`: it is enough that the file has most of the text, however much it has gained since.
    """
    shared = context.replica.file(file)
    known = [shared.named_head(), *_offered(context, file, path)]
    known += await views.recall_buffers(context.replica, file)
    if state := context.records.get(file):
        known.append(state.view)
    had = [each for each in _views(shared, list(dict.fromkeys(known))) if each.text]
    bases = await asyncio.to_thread(_all_bases, had, text)
    return any(
        keeps_most(view.text, base.splices)
        or (or_within and 2 * sum(len(each.text) for each in base.splices) < len(text))
        for view, base in zip(had, bases, strict=True)
    )


def _unheard_save(context: MirrorContext, file: SharedFile, on_disk: str, text: str) -> list[str]:
    """The view that a text is, if an editor here may have saved that. Otherwise nothing."""
    has_editor = any(each.file == file.id for each in context.tables.views.values())
    spans = version_with(file, file.found(on_disk), text) if has_editor else None
    return [file.named(spans)] if spans else []


def _views(file: SharedFile, named: Sequence[str]) -> list[_View]:
    return [_View(each, file.read(file.found(each))) for each in named]


def _offered(context: MirrorContext, file: bytes, path: str) -> list[str]:
    """The views that editors have saved since the agreed state, or had when their server died."""
    claims = context.claims(file, path).values()
    lost = views.left_behind(context.replica, file, closed=False, outdated=False)
    # Neovim renames a file by closing its buffer and writing that under the new name.
    renamed = [
        each.has
        for each in context.tables.views.values()
        if each.closed and each.file == file and each.path != path and not each.outdated
    ]
    saved = [each.view for each in claims] + [*context.saved_views.get(file, ())]
    sent = [context.tables.views[attachment].offered for attachment in lost]
    return list(dict.fromkeys(filter(None, (*saved, *renamed, *lost.values(), *sent))))


def _base(view: _View, text: str, *, related: bool = False) -> Base:
    splices = diff(view.text, text, related=related)
    return Base(view.named, text, splices, size_of(view.text, splices))


def _all_bases(known: list[_View], text: str) -> list[Base]:
    return [_base(view, text) for view in known]


def _bases(
    had: _View, stand_in: str | None, offered: list[_View], on_disk: str, is_open: bool
) -> tuple[Base | None, Base | None]:
    """The change from the agreed view, and the one from an editor's view if that is smaller."""
    text = on_disk
    if stand_in == had.text + "\n":
        # An editor's own final newline, which it would show twice.
        text = text.removesuffix("\n") if is_open else text
    elif stand_in is not None:
        if not (offered or keeps_most(stand_in, diff(stand_in, had.text))):
            return None, None
        text = carried_over(stand_in, text, had.text)
    base = _base(had, text)
    nearest = min(_all_bases(offered, on_disk), key=lambda each: each.distance, default=base)
    return base, nearest if nearest.distance < base.distance else None


async def _without_later_typing(file: SharedFile, had: _View, base: Base) -> Base:
    """Undo in an editor's last view what it may have typed or got only after it saved.

    That is each difference from the disk's old text that the new one does not have.
    """
    view, on_disk = file.found(base.view), file.found(had.named)
    spans = Lag.having(file.fold, view + without(on_disk, view)).whole()
    splices = await asyncio.to_thread(
        diff_of_typing, file.read(spans), base.text, sure=False, related=True
    )
    if (saved := without_unseen(file.fold, spans, common(on_disk, view), splices)) == view:
        return base
    return await asyncio.to_thread(_base, _View(file.named(saved), file.read(saved)), base.text)


def _outside_edits_among(context: MirrorContext, file: SharedFile, spans: list[Span]) -> list[Span]:
    """Those of the characters that programs have lately written under an open buffer."""
    edits = context.tables.outside_edits.get(file.id, ()) if spans else ()
    return common(spans, [span for each in edits for span in file.found(each.inserted)])


async def _unreported_save(
    context: MirrorContext, file: SharedFile, had: _View, text: str, undone: list[Span]
) -> Base | None:
    """The change without a removal that it seems to make, if it has a buffer's unsaved typing.

    It is then that buffer's save, which removes nothing that its editor has yet to be given.
    """
    on_disk = file.found(had.named)
    for view in _views(file, await views.recall_buffers(context.replica, file.id)):
        spans = file.found(view.named)
        unseen, unsaved = without(undone, spans), Layout(spans).ranges(without(spans, on_disk))
        if not (unseen and unsaved):
            continue
        if await asyncio.to_thread(same_insertions, had.text, text, view.text, unsaved):
            seen = Lag.having(file.fold, without(on_disk, unseen)).whole()
            return await asyncio.to_thread(_base, _View(file.named(seen), file.read(seen)), text)
    return None


async def _earlier(context: MirrorContext, file: SharedFile, had: _View, text: str) -> Base | None:
    """The change from the version that a program read, if that is not the disk's last."""
    if (start := await context.versions.start_of(file, had.named, text)) is None:
        return None
    base = await asyncio.to_thread(_base, _View(file.named(start), file.read(start)), text)
    spans = _with_contested(file, start, file.found(had.named), base.splices)
    if spans == start:
        return base
    view = _View(file.named(spans), file.read(spans))
    return (await asyncio.to_thread(_base, view, text))._replace(contested=True)


def _with_contested(
    file: SharedFile, start: list[Span], last: list[Span], splices: list[Splice]
) -> list[Span]:
    """Bring a version up to date in the words that the program has changed too.

    Nothing can show whether it saw the room's `45` in place of `30` before it wrote `60`. Either
    way its word stands whole, where a merge would give `4560`.
    """
    lag, old = Lag.having(file.fold, start), file.read(start)
    unwritten = without(file.head(), last)
    spans = start
    for hunk in lag.hunks():
        hidden = without(hunk.hidden, unwritten)
        if hidden and _is_contested(old, hunk, file.read(hunk.hidden), splices):
            spans = without(spans, without(hunk.ghosts, last)) + hidden
    return start if spans is start else Lag.having(file.fold, spans).whole()


def _is_contested(old: str, hunk: Hunk, new: str, splices: list[Splice]) -> bool:
    start, stop = hunk.start, hunk.stop
    if start == stop:  # an insertion counts only if it lengthens a word
        joined = old[start - 1 : start] + new + old[stop : stop + 1]
        inner = range(2, len(joined) - 1)
        if not all(cuts_word(joined, at) for at in inner):
            return False
        start, stop = start - cuts_word(joined, 1), stop + cuts_word(joined, len(joined) - 1)
    return start < stop and any(
        delete and offset < stop and start < offset + delete for offset, delete, _ in splices
    )
