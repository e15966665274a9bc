"""A note as JSON, for the terminal and the editor."""

from typing import Any

from cf_lsp.document.change import Range, range_json
from cf_lsp.document.note import Comment, Note
from cf_lsp.system import moments


def report(note: Note, at: Range, quote: str, *, outdated: bool) -> dict[str, Any]:
    first, *replies = map(_comment, note.shown)
    state = {"outdated": outdated, "resolved": note.resolved}
    quoted = note.marks[0].quote if outdated else quote
    return {**first, "range": range_json(at), "quote": quoted, **state, "replies": replies}


def _comment(comment: Comment) -> dict[str, Any]:
    time = moments.iso(comment.time)
    return {"id": comment.id, "text": comment.text, "author": comment.author, "time": time}
