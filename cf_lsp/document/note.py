"""A note: a thread of comments, and the marks of where it has been.

Any two copies of a note merge to the same result, in any order and any number of times. So the
store, a room and an exported file all just pass whole notes around.
"""

import secrets
from dataclasses import dataclass, replace
from typing import NamedTuple

from cf_lsp.document.mark import Mark

MAX_TEXT = 100_000
"""The most characters in a comment, and in the text that a note is on."""
_MARKS_KEPT = 8
_DELETED = 1 << 40
"""The revision of a deleted reply."""


class BadNote(ValueError):  # noqa: N818 - reads as the thing it reports, like InvalidOp
    """A note that cannot be read, made or kept. The message says why."""


class Comment(NamedTuple):
    """One comment of a note. Of two copies, the greater tuple wins: the later revision."""

    id: str
    revision: int
    text: str
    author: str
    time: int
    """Milliseconds since 1970."""


@dataclass(frozen=True)
class Note:
    """A thread of comments on a stretch of text."""

    id: str
    comments: tuple[Comment, ...] = ()
    """The note's own text first, and then the replies. None are left once it is deleted."""
    marks: tuple[Mark, ...] = ()
    """The newest first."""
    toggles: int = 0
    """How often it was resolved or reopened."""
    floor: int = 0
    """Marks with a lower serial are forgotten for good."""

    @property
    def deleted(self) -> bool:
        return not self.comments

    @property
    def shown(self) -> list[Comment]:
        """The comments, less the replies that were deleted."""
        return [each for each in self.comments if each.text]

    @property
    def resolved(self) -> bool:
        return self.toggles % 2 == 1

    @property
    def next_serial(self) -> int:
        return max(self.floor, self.marks[0].serial + 1 if self.marks else 0)

    def merged(self, other: "Note") -> "Note":
        if self.deleted or other.deleted:
            return Note(self.id)
        latest = {each.id: each for each in sorted(self.comments + other.comments)}
        comments = sorted(latest.values(), key=lambda c: (c.id != self.id, c.time, c.id))
        floor = max(self.floor, other.floor)
        marks = sorted({m for m in self.marks + other.marks if m.serial >= floor}, reverse=True)
        toggles = max(self.toggles, other.toggles)
        return Note(self.id, tuple(comments), tuple(marks[:_MARKS_KEPT]), toggles, floor)

    def marked(self, mark: Mark) -> "Note":
        return self.merged(replace(self, marks=(mark,)))

    def replied(self, text: str, author: str, time: int) -> "Note":
        # After all that it answers, whatever the clocks say.
        comment = _comment(text, author, max(time, self.comments[-1].time + 1))
        return replace(self, comments=(*self.comments, comment))

    def edited(self, comment_id: str, text: str) -> "Note":
        [old] = [each for each in self.comments if each.id == comment_id]
        new = old._replace(revision=old.revision + 1, text=_checked(text))
        return self.merged(replace(self, comments=(new,)))

    def without(self, comment_id: str) -> "Note":
        """Delete the note, or one reply. No concurrent edit brings either back."""
        if comment_id == self.id:
            return Note(self.id)
        [old] = [each for each in self.comments if each.id == comment_id]
        return self.merged(replace(self, comments=(old._replace(revision=_DELETED, text=""),)))

    def settled(self, *, resolved: bool) -> "Note":
        return replace(self, toggles=self.toggles + (resolved != self.resolved))


def new_note(text: str, author: str, time: int, mark: Mark) -> Note:
    if not 0 < len(mark.quote) <= MAX_TEXT:
        raise BadNote(f"a note is on 1 to {MAX_TEXT:,} characters, not {len(mark.quote):,}")
    comment = _comment(text, author, time)
    return Note(comment.id, (comment,), (mark,))


def _comment(text: str, author: str, time: int) -> Comment:
    return Comment(secrets.token_hex(6), 0, _checked(text), author, time)


def _checked(text: str) -> str:
    if not text.strip() or len(text) > MAX_TEXT:
        raise BadNote(f"a note's text is 1 to {MAX_TEXT:,} characters, and not all white space")
    return text
