"""Knowing an editor again after its server has died, by its process id in its buffers' keys."""

import secrets

from cf_lsp.replica.replica import Replica

_SEPARATOR = "@"


def new_key(editor: int | None) -> str:
    """Make the key of a buffer in the folder's tables."""
    token = secrets.token_hex(8)
    return token if editor is None else f"{token}{_SEPARATOR}{editor}"


def own_lost_view(replica: Replica, key: str, path: str) -> str | None:
    """The key under which a buffer's editor had the same path open when its server died."""
    editor, tables = key.partition(_SEPARATOR)[2], replica.tables
    own = [
        each
        for each, view in (tables.views.items() if editor else ())
        if view.path == path and each not in tables.buffers
        if each.partition(_SEPARATOR)[2] == editor
        # One that was lost counts as closed once any other editor has opened the same text.
        if not view.closed or view.offered is not None
    ]
    return own[0] if len(own) == 1 else None
