"""A text that was changed outside any editor, as ops against the view that it was changed from.

Two people who pull the same commit must get its text once. So an insertion's timestamps are made
from its text and its two neighbours: whoever makes it, it is the same ops. And what the head
already has in that place, in whatever way it got there, is not inserted again.
"""

import base64
import hashlib
import itertools
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

from cf_lsp.chronofold import Splice
from cf_lsp.chronofold.indexed import IndexedFold, Span, Stamp
from cf_lsp.chronofold.op import ROOT
from cf_lsp.document.authors import Author, AuthorKind, new_author
from cf_lsp.document.diff import diff, diff_of_typing
from cf_lsp.document.epoch import start_epoch
from cf_lsp.document.lag import Hunk, Lag
from cf_lsp.document.layout import Layout
from cf_lsp.document.same_insertions import Same, same_insertions
from cf_lsp.document.spans import common, without

_MOST_CELLS = 1_000_000
_TELLING = 8
"""Lines with fewer characters than this, such as a lone brace, are equal by chance."""
_Find = Callable[[str, str, str, list[tuple[int, int]]], list[Same]]
"""`same_insertions`, as strict as the text's writer calls for."""


class _Region(NamedTuple):
    """Whole lines of the view, with the changes that the text and the head make to them."""

    start: int
    stop: int
    splices: list[Splice]
    hunks: list[Hunk]


class ExternalEdit:
    """Nothing changes until `apply`."""

    def __init__(
        self,
        fold: IndexedFold,
        view: Lag,
        text: str,
        splices: list[Splice] | None = None,
        *,
        by_editor: bool = False,
        after_crash: bool = False,
    ) -> None:
        """`splices` are the difference from the view to the text, if the caller has it.

        `by_editor`: the text may come from an editor that had more of the head than the view has.
        `after_crash`: that editor has gone on with no server, perhaps from a save in the head.
        """
        self.doomed: list[Span] = []
        """The living characters that the change deletes."""
        self.authors: set[str] = set()
        """Of what the change brings, once it is applied."""
        self.collides = False
        """Whether it changes lines that the head has changed otherwise."""
        self._fold = fold
        old = "".join(map(fold.read, spans := view.whole()))
        compare = partial(diff_of_typing, sure=False, related=True) if by_editor else diff
        splices = compare(old, text) if splices is None else splices
        self._change = old, splices
        find = partial(same_insertions, least_lines=1 if by_editor else 2, goes_on=after_crash)
        if both := _inserted_by_both(fold, view, old, splices, text, find):
            replaced = _replaced_by(both, view, old, splices)
            view = Lag.having(fold, (without(spans, replaced) if replaced else spans) + both)
            old = "".join(map(fold.read, spans := view.whole()))
            splices = compare(old, text)
        self.has_heads_text = bool(both)
        """Whether it shows that its writer had more of the head than the view has."""
        self.base = spans
        """The characters that the text was made from."""
        self.old, self._splices, self._layout = old, splices, Layout(spans)
        self._parts: list[Span | str] = []
        self.is_related = keeps_most(old, splices)
        if splices and text == fold.text():
            self._parts += fold.spans(0, len(text))
            return
        self._done = 0
        for region in _regions(old, splices, view.hunks()):
            if not self._adopt_lines(region):
                self.collides |= bool(region.hunks and region.splices)
                for splice in region.splices:
                    self._plan(splice, region.hunks)
        self._keep(len(old))

    @cached_property
    def distance(self) -> int:
        """How many characters the text differs from the view by."""
        return size_of(*self._change)

    @property
    def distance_from_base(self) -> int:
        """The same from `base`, so without the characters that the head has gained too."""
        return size_of(self.old, self._splices)

    @property
    def is_known(self) -> bool:
        """Whether the head has all of the change already."""
        return not self.doomed and not any(isinstance(part, str) for part in self._parts)

    def apply(self) -> list[Span]:
        """Make the ops, and give the view that the text is."""
        fold, view = self._fold, list[Span]()
        with fold.writing_as(new_author(AuthorKind.DISK)):
            for span in self.doomed:
                fold.delete(span)
        for part, following in itertools.pairwise([*self._parts, ""]):
            if isinstance(part, str):
                before = sum(view[-1]) - 1 if view else ROOT
                after = ROOT if isinstance(following, str) else following[0]
                view += self._insert(part, before, after)
            else:
                view.append(part)
        return view

    def _keep(self, stop: int) -> None:
        self._parts += self._layout.spans(self._done, stop)
        self._done = stop

    def _add(self, text: str) -> None:
        if self._parts and isinstance(self._parts[-1], str):
            self._parts[-1] += text
        elif text:
            self._parts.append(text)

    def _adopt_lines(self, region: _Region) -> bool:
        start, stop, splices, hunks = region
        if not hunks or not splices:
            return False
        text = self.old[start:stop]
        for offset, delete, new in reversed(splices):
            text = text[: offset - start] + new + text[offset - start + delete :]
        first = start + hunks[0].head_start - hunks[0].start
        last = stop + hunks[-1].head_stop - hunks[-1].stop
        if last - first != len(text) or self._fold.between(first, last) != text:
            return False
        self._keep(start)
        self._parts += self._fold.spans(first, last)
        self._done = stop
        return True

    def _plan(self, splice: Splice, hunks: list[Hunk]) -> None:
        start, delete, text = splice
        self._keep(start)
        self._done = start + delete
        for span in self._layout.spans(start, start + delete):
            self.doomed += [(at.start, at.length) for at in self._fold.places(span) if at.alive]
        for hunk in hunks if text else ():
            if not (hunk.hidden and hunk.start <= start + delete and start <= hunk.stop):
                continue
            theirs, layout = "".join(map(self._fold.read, hunk.hidden)), Layout(hunk.hidden)
            ours_at, theirs_at, size = _overlap(text, theirs)
            if size:
                hunks.remove(hunk)
                self._add(text[:ours_at])
                self._parts += layout.spans(theirs_at, theirs_at + size)
                text = text[ours_at + size :]
                break
        self._add(text)

    def _insert(self, text: str, before: int, after: int) -> list[Span]:
        fold = self._fold
        neighbours = [next(fold.stamps((index, 1))) for index in (before, after)]
        # Above both, so that it comes before whichever child of the one leads to the other.
        andx = max(each.andx for each in neighbours) + 1
        named = hashlib.blake2b(ascii([each[:2] for each in neighbours]).encode(), digest_size=9)
        named.update(text.encode("utf-8", "surrogatepass"))
        while True:
            author = Author(AuthorKind.DISK, base64.urlsafe_b64encode(named.digest()).decode())
            stamp = Stamp(author.id, andx, len(text))
            spans = fold.indices(stamp) or [fold.insert_stamped(stamp, before, text)]
            alive = any(place.alive for span in spans for place in fold.places(span))
            if alive and not any(any(self._layout.offsets(span)) for span in spans):
                self.authors.add(stamp.author)
                return spans
            named.update(b"again")  # it was there and was taken out, as by switching branches


def distance(old: str, new: str) -> int:
    """How many characters must be deleted and inserted."""
    return size_of(old, diff(old, new))


def size_of(old: str, splices: list[Splice]) -> int:
    """How many characters these splices of a text must delete and insert."""
    return sum(_least_edits(old[at : at + gone], new) for at, gone, new in splices)


def _least_edits(old: str, new: str) -> int:
    """A splice replaces whole words and blocks, which would make a near text seem far."""
    if not 0 < len(old) * len(new) <= _MOST_CELLS:
        return len(old) + len(new)
    from rapidfuzz.distance import Indel  # slow to load

    return Indel.distance(old, new)


def keeps_most(old: str, splices: list[Splice]) -> bool:
    """Whether they are an edit of a text, and not another text in its place."""
    return 2 * sum(delete for _, delete, _ in splices) <= len(old)


def without_unseen(
    fold: IndexedFold, view: list[Span], certain: list[Span], splices: list[Splice]
) -> list[Span]:
    """A view without what splices of it delete, unless their writer is `certain` to have had it."""
    layout = Layout(view)
    lacking = [span for at, gone, _ in splices for span in layout.spans(at, at + gone)]
    unseen = without(lacking, certain)
    return Lag.having(fold, without(view, unseen)).whole() if unseen else view


def carried_over(old: str, new: str, other: str, *, by_editor: bool = False) -> str:
    """The other text, with the change from `old` to `new` made to it too."""
    fold = start_epoch(old, new_author(AuthorKind.BASE))
    view = Lag(fold, fold.version)
    fold.rewrite(other)
    ExternalEdit(fold, view, new, by_editor=by_editor).apply()
    return fold.text()


def _inserted_by_both(
    fold: IndexedFold, view: Lag, old: str, splices: list[Splice], text: str, find: _Find
) -> list[Span]:
    """The characters that the head has gained since the view, and that the text has too.

    Two programs may each add a line that is part of the other's, so theirs must share several.
    """
    hunks = [hunk for hunk in view.hunks() if hunk.hidden]
    if not any(
        region.hunks and any(each.text for each in region.splices)
        for region in (_regions(old, splices, hunks) if hunks else ())
    ):
        return []
    inserted = [each for hunk in hunks for each in _by_author(fold, hunk)]
    head = fold.text()
    found = [(each.theirs, each.theirs + each.size) for each in find(old, text, head, inserted)]
    # A writer who had the words on both sides had the spaces between them, and has changed those.
    gaps = [(one[1], other[0]) for one, other in itertools.pairwise(found) if one[1] < other[0]]
    spaces = [span for a, b in gaps if not head[a:b].strip(" \t") for span in fold.spans(a, b)]
    hidden = [span for hunk in hunks for span in hunk.hidden] if spaces else []
    return [span for each in found for span in fold.spans(*each)] + common(spaces, hidden)


def _replaced_by(both: list[Span], view: Lag, old: str, splices: list[Splice]) -> list[Span]:
    """The lines that the head has deleted for these insertions, and the splices mostly delete too.

    The text's writer never had the rest of them either, so it keeps that only by chance.
    """
    layout, adopted, replaced = Layout(view.whole()), Layout(both), list[Span]()
    deleted = Layout([span for at, gone, _ in splices for span in layout.spans(at, at + gone)])
    for hunk in view.hunks():
        start = hunk.start
        is_adopted = any(any(adopted.offsets(span)) for span in hunk.hidden)
        while is_adopted and start < hunk.stop:
            stop = old.find("\n", start, hunk.stop) + 1 or hunk.stop
            line = layout.spans(start, stop)
            gone = sum(last - first for span in line for first, last in deleted.offsets(span))
            replaced += line if 2 * gone > stop - start else []
            start = stop
    return replaced


def _by_author(fold: IndexedFold, hunk: Hunk) -> Iterator[tuple[int, int]]:
    """The ranges of the head that a hunk brings, cut where their author changes."""
    start, stamps = hunk.head_start, (each for span in hunk.hidden for each in fold.stamps(span))
    for _, run in itertools.groupby(stamps, lambda each: each.author):
        stop = start + sum(each.length for each in run)
        yield start, stop
        start = stop


def _overlap(ours: str, theirs: str) -> tuple[int, int, int]:
    """Where in each the shorter insertion is, and its size, if it is clearly the same text."""
    if ours == theirs:
        return 0, 0, len(ours)
    short = min(ours, theirs, key=len)
    if "\n" in (short[0], short[-1]) and len(short.strip()) >= _TELLING:
        places = ours.find(short), theirs.find(short)
        if min(places) >= 0:
            return *places, len(short)
    return 0, 0, 0


def _regions(old: str, splices: list[Splice], hunks: list[Hunk]) -> Iterator[_Region]:
    changes: list[tuple[int, int, Splice | Hunk]] = [(h.start, h.stop, h) for h in hunks]
    changes += [(each.offset, each.offset + each.delete, each) for each in splices]
    region = None
    for start, stop, change in sorted(changes, key=lambda each: each[:2]):
        floor = region.stop if region else 0
        start = max(old.rfind("\n", floor, start) + 1, floor)
        if stop >= floor:
            stop = old.find("\n", stop) + 1 or len(old)
        if region is None or start > floor:
            if region is not None:
                yield region
            region = _Region(start, stop, [], [])
        region = region._replace(stop=max(stop, floor))
        if isinstance(change, Hunk):
            region.hunks.append(change)
        else:
            region.splices.append(change)
    if region is not None:
        yield region
