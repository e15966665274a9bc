"""Results that were imported from a report, each on a version of its file."""

import time
from sqlite3 import Connection
from typing import NamedTuple


class Imported(NamedTuple):
    """One tool's findings on one version of a document."""

    document: int
    tool: str
    label: str
    version: int
    findings: str


def put(db: Connection, row: Imported) -> None:
    db.execute(
        "REPLACE INTO imports VALUES (?, ?, ?, ?, ?, ?)", (*row[:2], time.time_ns(), *row[2:])
    )


def drop(db: Connection, document: int, tool: str | None) -> int:
    query = "DELETE FROM imports WHERE document = ? AND tool = coalesce(?, tool)"
    return db.execute(query, (document, tool)).rowcount


def listed(db: Connection) -> set[tuple[int, str, int, bytes]]:
    """List the document, tool, time and path of each import, without reading its findings."""
    query = "SELECT document, tool, time, path FROM imports JOIN documents ON id = document"
    return set(db.execute(query))


def get(db: Connection, document: int, tool: str) -> Imported | None:
    query = "SELECT label, version, findings FROM imports WHERE document = ? AND tool = ?"
    row = db.execute(query, (document, tool)).fetchone()
    return None if row is None else Imported(document, tool, *row)
