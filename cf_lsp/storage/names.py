"""What to call the author of an op."""

import functools
from collections.abc import Callable
from sqlite3 import Connection

from cf_lsp.document.authors import Author
from cf_lsp.document.spelling import without_surrogates

_NAME = """
    SELECT turns.author FROM turn_authors JOIN turns ON id = turn WHERE turn_authors.author = :id
    UNION ALL SELECT name FROM authors WHERE id = :id
"""


def names(db: Connection) -> Callable[[str], str]:
    """Make a function that gives the name of an author's turn, or else of its person."""

    @functools.cache
    def name_of(author: str) -> str:
        row = db.execute(_NAME, {"id": without_surrogates(author)}).fetchone()
        return str(row[0]) if row else Author.of(author).label or "(unknown)"

    return name_of
