"""Edits that an editor applies to a text other than the one that they were made for.

Their echo fits no expected text. It is known by what it inserts or where it deletes, and is then
taken back instead of being shared as typing.
"""

from cf_lsp.document.change import Change
from cf_lsp.document.diff import diff
from cf_lsp.document.overlay import Replacement, Text, plain


class MisappliedEdits:
    """Recognises the echoes of edits that an editor applied at stale positions."""

    def __init__(self) -> None:
        self.expected: list[Change] = []
        self._after_typing = False

    def expect(self, edits: list[Change], *, after_typing: bool) -> None:
        """Watch for these edits. `after_typing`: even if the user types before they go in."""
        self.expected, self._after_typing = list(edits), after_typing

    def clear(self) -> None:
        self.expected = []

    def claims(self, change: Change, edit: Replacement, text: Text) -> bool:
        splices = diff(plain(text.read(edit.start, edit.stop)), plain(edit.spelled))
        inserted = "".join([each.text for each in splices])
        for sent in self.expected:
            # Past the end of the text, an editor adds line ends of its own.
            same_text = sent.text.strip() and plain(sent.text).strip() == inserted.strip()
            starts = [each.range and each.range[0] for each in (sent, change)]
            if same_text or (starts[0] == starts[1] and plain(sent.text) == inserted):
                self.expected.remove(sent)
                return True
        if splices and not self._after_typing:
            self.clear()
        return False
