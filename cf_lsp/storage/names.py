"""What to call the author of an op."""

import functools
from collections.abc import Callable
from sqlite3 import Connection

from cf_lsp.document.authors import Author
from cf_lsp.document.spelling import without_surrogates


def names(db: Connection) -> Callable[[str], str]:
    @functools.cache
    def name_of(author: str) -> str:
        query = "SELECT name FROM authors WHERE id = ?"
        row = db.execute(query, (without_surrogates(author),)).fetchone()
        return str(row[0]) if row else Author.of(author).label or "(unknown)"

    return name_of
