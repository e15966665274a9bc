"""How one editor spells the characters of the shared text.

Shared text ends its lines with LF. An editor may have CRLF for some or all of them, and a stand-in
of the same width for a character that cannot be sent to it.
"""

import re

from cf_lsp.chronofold.indexed import IndexedFold, Span
from cf_lsp.chronofold.rangemap import RangeMap
from cf_lsp.chronofold.units import UTF8, UTF16
from cf_lsp.document.change import SURROGATE_PAIR
from cf_lsp.document.dialect import Dialect
from cf_lsp.document.overlay import characters

_SURROGATE = re.compile("[\ud800-\udfff]")


class Spelling:
    """The shared text as one editor spells it: its usual line end, and the exceptions."""

    def __init__(self, fold: IndexedFold, dialect: Dialect) -> None:
        self._fold, contents = fold, fold.contents
        self._dialect = dialect
        self.newline = "\n"
        self._departures: RangeMap[str] = RangeMap()
        # With `read`, these make it a text over the head, so that a view can be an overlay on it.
        self.size, self.count, self.seek = contents.size, contents.count, contents.seek

    def spell(self, spans: list[Span]) -> str:
        if not self._departures:
            text = self._fold.read_all(spans)
            return text if self.newline == "\n" else text.replace("\n", self.newline)
        parts: list[str] = []
        for index, length in spans:
            stop = index + length
            for start, end, spelled in self._departures.ranges(index, stop):
                parts += self._usual(index, start), spelled * (end - start)
                index = end
            parts.append(self._usual(index, stop))
        return "".join(parts)

    def learn(self, spans: list[Span], spelled: str, *, everything: bool) -> bool:
        """Record how the editor has these characters, and say whether that is news.

        `everything`: they include every newline.
        """
        newline = self.newline
        if everything and "\n" in spelled:
            crlf, lines = (
                (spelled.count("\r\n"), spelled.count("\n")) if "\r" in spelled else (0, 1)
            )
            # An editor of whole lines takes CRLF for the line end only if every line has it.
            usual = crlf == lines if self._dialect.whole_lines else 2 * crlf > lines
            self.newline = "\r\n" if usual else "\n"
        if self.spell(spans) == spelled:
            return newline != self.newline
        actual = iter(characters(spelled))
        for span in spans:
            self._departures.assign(span[0], span[0] + span[1], None)
            for index, character in enumerate(self._fold.read(span), span[0]):
                found = next(actual)
                if found != (self.newline if character == "\n" else character):
                    self._departures.assign(index, index + 1, found)
        return True

    def read(self, start: int, stop: int) -> str:
        return self.spell(self._fold.spans(start, min(stop, self.size())))

    def _usual(self, start: int, stop: int) -> str:
        return self._fold.read((start, stop - start)).replace("\n", self.newline)


def without_surrogates(text: str) -> str:
    """Replace each lone surrogate by one character that UTF-8 can hold."""
    return _SURROGATE.sub("\ufffd", text)


def sendable(text: str, before: str, after: str, newline: str, dialect: Dialect) -> str:
    """Spell shared text so that, between two neighbours, it stays as many characters as it is."""
    if not dialect.holds_cr:
        text = text.replace("\r", "?" if dialect.columns is UTF8 else "\u240d")
    if dialect.columns is not UTF16 or SURROGATE_PAIR.search(before + text + after):
        text = without_surrogates(text)
    if newline == "\r\n":
        return text.replace("\n", newline)
    if before == "\r" and text.startswith("\n") and dialect.holds_cr:
        return "\r" + text.replace("\r\n", "\r\r\n")
    return text.replace("\r\n", "\r\r\n")
