"""Following each character: what someone wrote and nobody deleted must stand exactly once.

Each character is written only once, so counting finds any that is lost or doubled. One that is not
in the folder must be in a conflict that is listed, or in a copy that a message has named.
"""

import re
from collections import Counter
from pathlib import Path

_COPY = re.compile(r"kept in (/.*?)(?:\. To use |$)")


def marked(text):
    """The characters that the oracle follows. White space and NULs are only filling."""
    return {each for each in text if not each.isascii()}


class Oracle:
    def __init__(self):
        self.written, self.deleted = set(), set()
        self._alphabet = map(chr, range(0x4E00, 0xA000))

    def fresh(self, count):
        text = "".join(next(self._alphabet) for _ in range(count))
        self.written.update(text)
        return text

    def check(self, peers):
        trees = [{p: d.decode().replace("\r\n", "\n") for p, d in x.files().items()} for x in peers]
        assert all(tree == trees[0] for tree in trees), trees
        counts = Counter(each for each in "".join(trees[0].values()) if not each.isascii())
        told = [each for peer in peers for each in peer.warnings]
        copies = [Path(found[1]).read_text() for each in told if (found := _COPY.search(each))]
        copies += [text for peer in peers for text in peer.rescued + peer.conflicts()]
        reported = marked("".join(copies))
        lost = sorted(self.written - self.deleted - reported - set(counts))
        doubled = sorted(each for each, count in counts.items() if count > 1)
        assert not (lost or doubled), f"lost {''.join(lost)!r}, doubled {''.join(doubled)!r}"
        assert not [each for each in told if "invalid" in each or "collaborator's" in each], told
