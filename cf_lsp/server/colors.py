"""Each person's colour. It goes by the name, so all editors agree without being told."""

from cf_lsp.document.digest import digest

_PALETTE = (
    *("#c2410c", "#0f766e", "#7c3aed", "#be185d", "#1d4ed8", "#4d7c0f", "#a16207", "#0e7490"),
    *("#b91c1c", "#a21caf", "#047857", "#4338ca"),
)
"""White text on each has a contrast of at least 4.5."""
_NOBODY = "#6b7280"


def color_of(name: str) -> str:
    if name.startswith("("):  # the disk, or the room
        return _NOBODY
    return _PALETTE[int(digest(name, 4), 16) % len(_PALETTE)]
