"""Whether enough of a note's characters are alive for the note to still be about them."""

import re

from cf_lsp.chronofold.indexed import IndexedFold, Span
from cf_lsp.document.mark import Extent

_MEANINGFUL = [re.compile(pattern, re.DOTALL) for pattern in (r"\w", r"\S", r".")]
_SIMILAR = 70


def surviving_extent(fold: IndexedFold, spans: list[Span], quote: str) -> Extent | None:
    """From the first to the last living character, or None if the note is outdated.

    A diff keeps `return` and brackets when one line replaces an unrelated one. So where new text
    has moved in, most of the old must be left, or the result must still read much the same.
    """
    places = [place for span in spans for place in fold.places(span)]
    alive = [place for place in places if place.alive]
    if not alive:
        return None
    start = min(place.offset for place in alive)
    stop = max(place.offset + place.length for place in alive)
    left = "".join([fold.read((place.start, place.length)) for place in alive])
    if len(left) == len(quote):
        return start, stop
    counted = next((each for each in _MEANINGFUL if each.search(quote)), _MEANINGFUL[-1])
    share = len(counted.findall(left)) / max(len(counted.findall(quote)), 1)
    if share > 0.5:
        return start, stop
    now = fold.between(min(start, places[0].offset), max(stop, places[-1].offset))
    if len(counted.findall(now)) == len(counted.findall(left)):
        return (start, stop) if share >= 0.2 else None
    from rapidfuzz.fuzz import ratio  # slow to load, and seldom needed

    return (start, stop) if share and ratio(quote, now, score_cutoff=_SIMILAR) else None
