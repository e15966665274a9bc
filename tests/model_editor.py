"""An editor's buffer as a plain string, with the habits that real editors have.

It shares no code with the product, so that it can judge it.
"""

import re
from dataclasses import dataclass

_CODECS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}


@dataclass(frozen=True)
class Habits:
    name: str = "plain"
    encoding: str = "utf-16"
    lies: bool = False
    """Says "applied" of a stale edit that it dropped."""
    debounces: bool = False
    rediffs: bool = False
    """Reports a change as a replacement of the rest of its line."""
    newline: str = "\n"
    whole_lines: bool = False
    plugin: bool = False
    """Speaks the plugins' protocol."""
    merges: bool = False
    """Reports all that has changed since its last report as one change."""
    sends_whole_text: bool = False
    cuts: bool = False
    """Reports a change as the deletion of its lines and then the insertion of the new ones."""
    applies_over_typing: bool = False
    """Its version moves only when it reports, so it takes an edit at positions that are stale."""


VS_CODE = Habits("Visual Studio Code", rediffs=True)
VS_CODE_CRLF = Habits("Visual Studio Code", newline="\r\n")
NEOVIM = Habits("Neovim", "utf-8", lies=True, debounces=True, rediffs=True, whole_lines=True)
VS_CODE_PLUGIN = Habits("Visual Studio Code", newline="\r\n", rediffs=True, plugin=True)
NEOVIM_PLUGIN = Habits("Neovim", "utf-8", rediffs=True, whole_lines=True, plugin=True)
EGLOT = Habits("Eglot", debounces=True)
EMACS_30 = Habits("Eglot", debounces=True, merges=True)
EMACS_30_UNCONFIGURED = Habits("Eglot", debounces=True, merges=True, applies_over_typing=True)
UNKNOWN_MERGER = Habits("other", debounces=True, merges=True, newline="\r\n")
MERGING_LIAR = Habits("other", "utf-8", lies=True, debounces=True, merges=True)
WHOLE_TEXTS = Habits("other", debounces=True, merges=True, sends_whole_text=True)
UNKNOWN_CUTTER = Habits("other", debounces=True, cuts=True)
UNKNOWN_LIAR = Habits("other", "utf-32", lies=True, debounces=True, rediffs=True)


def width(text, encoding):
    codec, size = _CODECS[encoding]
    return len(text.encode(codec, "surrogatepass")) // size


def _common(one, other):
    pairs = enumerate(zip(one, other, strict=False))
    return next((at for at, (a, b) in pairs if a != b), min(len(one), len(other)))


class ModelEditor:
    def __init__(self, text, habits=Habits(), version=1):
        self.text = text.replace("\n", habits.newline)
        self.habits = habits
        self.version = 0 if habits.whole_lines else version
        self.unreported = []
        self.reported = self.text
        self._breaks = re.compile("\n" if habits.name in ("Neovim", "Eglot") else "\r\n|\r|\n")

    def position(self, offset):
        starts = [0, *(found.end() for found in self._breaks.finditer(self.text, 0, offset))]
        column = width(self.text[starts[-1] : offset], self.habits.encoding)
        return {"line": len(starts) - 1, "character": column}

    def range(self, start, stop):
        return {"start": self.position(start), "end": self.position(stop)}

    def offset(self, position):
        """Strict: the server must never name a place that is not in the text."""
        offset = 0
        for _ in range(position["line"]):
            offset = self._breaks.search(self.text, offset).end()
        left = position["character"]
        while left > 0:
            assert not self._breaks.match(self.text, offset), "past the end of a line"
            left -= width(self.text[offset], self.habits.encoding)
            offset += 1
        assert left == 0, "inside a character"
        return offset

    def under(self, range_):
        return self.text[self.offset(range_["start"]) : self.offset(range_["end"])]

    def splice(self, start, stop, text):
        if self.habits.newline != "\n":
            text = re.sub("\r?\n", self.habits.newline, text)
        end = stop
        if self.habits.rediffs and "\n" in text:
            end = re.compile("[^\r\n]*").match(self.text, stop).end()
        if self.habits.cuts:
            first = self.text.rfind("\n", 0, start) + 1
            last = self.text.find("\n", stop) + 1 or len(self.text)
            lines = self.text[first:start] + text + self.text[stop:last]
            self.unreported.append({"range": self.range(first, last), "text": ""})
            self.unreported.append({"range": self.range(first, first), "text": lines})
        else:
            self.unreported.append(
                {"range": self.range(start, end), "text": text + self.text[stop:end]}
            )
        self.text = self.text[:start] + text + self.text[stop:]
        if self.habits.applies_over_typing:
            return
        # Neovim opens at 0, and then gives its change counter, which loading the file has moved.
        self.version = self.version + 1 if self.version else 3

    def report(self):
        """The next didChange's version and changes, if there are any."""
        changes, self.unreported = self.unreported, []
        if changes and self.habits.merges:
            changes = [self._merged()]
            self.version += self.habits.applies_over_typing
        self.reported = self.text
        return (self.version, changes) if changes else None

    def _merged(self):
        if self.habits.sends_whole_text:
            return {"text": self.text}
        old, new = (re.findall("(?s)\r\n|.", text) for text in (self.reported, self.text))
        head = _common(old, new)
        tail = _common(old[head:][::-1], new[head:][::-1])
        before = ModelEditor("", self.habits)
        before.text = self.reported
        ends = (len("".join(old[:count])) for count in (head, len(old) - tail))
        return {"range": before.range(*ends), "text": "".join(new[head : len(new) - tail])}

    def apply(self, version, edits):
        """Take a versioned edit, and give the answer."""
        unchecked = self.habits.whole_lines and version == 0 and not self.habits.plugin
        typed = self.unreported and not self.habits.applies_over_typing
        if not unchecked and (self.version > version or typed):
            return self.habits.lies
        spans = [
            (
                self.offset(each["range"]["start"]),
                self.offset(each["range"]["end"]),
                each["newText"],
            )
            for each in edits
        ]
        before = self.text
        for start, stop, text in reversed(spans):
            if self.habits.whole_lines:
                text = re.sub("\r\n?", "\n", text)
            assert not self.habits.whole_lines or stop < len(self.text), "past the last newline"
            self.splice(start, stop, text)
        assert self.text != before, "an edit that changes nothing"
        return True
