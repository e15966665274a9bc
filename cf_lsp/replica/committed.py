"""Taking back what a pull brought, where the room turns out to have it already as typing.

A folder that commits typed text posts a landmark of it. A folder that has pulled the same text
unaware of that typing then deletes its own copy, wherever both copies are still whole. Nothing here
deletes the typed copy, and what rewrites contest is left to their settlement, so one always stays.
"""

import secrets
from collections.abc import Iterator
from itertools import groupby

from cf_lsp.chronofold.indexed import Span, Stamp
from cf_lsp.document.authors import Author, AuthorKind
from cf_lsp.document.digest import digest
from cf_lsp.document.spans import alive, without
from cf_lsp.replica.file import SharedFile
from cf_lsp.replica.landmarks import MOST_RUNS
from cf_lsp.replica.replica import Replica
from cf_lsp.replica.rewrites.characters import SETTLER, Characters, indices_in, spans_of
from cf_lsp.replica.rewrites.contest import contests_in, edits_of
from cf_lsp.room.messages import Landmark


def post_committed(replica: Replica, file: SharedFile, view: list[Span]) -> None:
    """Say which characters a file had on this disk at a commit, if someone typed any of them."""
    stamps, marks = tuple(file.stamps(view)), replica.landmarks[file.id]
    if len(stamps) > MOST_RUNS or not _has_typing(file, view):
        return
    if all(each.stamps != stamps for each in marks):
        counts = (each.text.partition("/")[0] for each in marks if not each.serial)
        count = max(
            (int(each) for each in counts if each.isdecimal() and len(each) < 10), default=0
        )
        text = f"{count + 1:09}/{secrets.token_hex(4)}/{digest(file.read(view), 8)}"
        # With serial 0 it displaces no landmark of a pull, not even at a released peer.
        replica.post(Landmark(file.id, 0, text, stamps))


def take_back_pulled(replica: Replica, file: bytes) -> None:
    """Delete this folder's pulled copy of each text that a commit's landmark shows as typed."""
    marks = replica.landmarks[file]
    for committed in (each for each in marks if not each.serial):
        prefix = committed.text.rpartition("/")[2] + ":"
        for pulled in (each for each in marks if each.serial and each.text.startswith(prefix)):
            if replica.tree.binary.get(file) is False:
                shared = replica.file(file)
                replica.flush(shared)
                _take_back(replica, shared, committed.stamps, pulled.stamps)
                replica.flush(shared)


def _take_back(
    replica: Replica, file: SharedFile, committed: tuple[Stamp, ...], pulled: tuple[Stamp, ...]
) -> None:
    fold = file.fold
    kept, own = ([at for each in side for at in fold.indices(each)] for side in (committed, pulled))
    brought, removed = _pulled_here(file, without(own, kept))
    if not alive(fold, spans_of(sorted(brought))) or file.read(kept) != file.read(own):
        return
    if any(group.too_large for group in file.rewrites.groups()):
        return
    contested, doomed, missing = _contested(file), list[Span](), list[Span]()
    for typed, copy in _differences(kept, own):
        doubles, living = alive(fold, copy), alive(fold, typed)
        is_whole = set(indices_in(doubles)) == brought.intersection(indices_in(copy))
        if (
            doubles
            and is_whole
            and _has_typing(file, living)
            and removed.issuperset(indices_in(without(typed, living)))
            and contested.isdisjoint(indices_in(typed + copy))
            and not _was_written_on(replica, file, copy, kept + own)
        ):
            doomed += doubles
            missing += without(typed, living)
    # As a settlement's ops, which a later one does not take for a deletion by hand.
    with fold.writing_as(SETTLER + secrets.token_urlsafe(8)):
        for span in doomed:
            fold.delete(span)
        file.restore(without(missing, _deleted_by_typing(file)) if missing else [])


def _pulled_here(file: SharedFile, spans: list[Span]) -> tuple[set[int], set[int]]:
    """Give those of the characters that came from this disk, and what went when they came."""
    brought, removed, wanted = set[int](), set[int](), set(indices_in(spans))
    indices = file.fold.indices
    for rewrite in file.rewrites.from_this_disk() if wanted else ():
        inserted = (at for edit in rewrite.edits for each in edit.inserted for at in indices(each))
        if found := wanted.intersection(indices_in(inserted)):
            brought |= found
            deleted = (each for edit in rewrite.edits for each in edit.deleted)
            removed.update(indices_in(at for each in deleted for at in indices(each)))
    return brought, removed


def _contested(file: SharedFile) -> set[int]:
    """Give the characters that a settlement of rewrites decides on."""
    characters, found = Characters(file.fold), set[int]()
    for group in file.rewrites.groups():
        for contest in contests_in(characters, edits_of(characters, group)):
            found.update(*(each.inserted | each.deleted for each in contest.edits))
    return found


def _differences(one: list[Span], other: list[Span]) -> Iterator[tuple[list[Span], list[Span]]]:
    """Yield the characters that only each has, for every stretch in which equal texts differ."""
    pairs = zip(indices_in(one), indices_in(other), strict=True)
    for differs, stretch in groupby(pairs, lambda pair: pair[0] != pair[1]):
        if differs:
            first, second = map(spans_of, zip(*stretch, strict=True))
            yield without(first, second), without(second, first)


def _was_written_on(
    replica: Replica, file: SharedFile, copy: list[Span], known: list[Span]
) -> bool:
    """Whether later text stands inside a pulled copy, or this folder's stands right beside it."""
    fold = file.fold
    for span in copy:
        if not (places := sorted(at for at in fold.places(span) if at.alive)):
            continue
        start, stop = places[0].offset, places[-1].offset + places[-1].length
        if without(fold.spans(start, stop), known):
            return True
        around = without(fold.spans(max(start - 1, 0), min(stop + 1, fold.contents.size())), known)
        if any(not replica.others_wrote(file, [each]) for each in around):
            return True
    return False


def _deleted_by_typing(file: SharedFile) -> list[Span]:
    fold, version, deleted = file.fold, 0, list[Span]()
    for stamp in fold.stamps((1, fold.version)):
        since, version = version, version + stamp.length
        if Author.of(stamp.author).kind is AuthorKind.PERSON:
            deleted += fold.deletions(since, version)
    return deleted


def _has_typing(file: SharedFile, spans: list[Span]) -> bool:
    return any(Author.of(each.author).kind is AuthorKind.PERSON for each in file.stamps(spans))
