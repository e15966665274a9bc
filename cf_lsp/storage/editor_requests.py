"""What a command asks of the servers of running editors, and their answers. Both are JSON."""

import json
from sqlite3 import Connection
from typing import Any


def put(db: Connection, process: str, request: object) -> int:
    row = process, json.dumps(request)
    return db.execute("INSERT INTO editor_requests VALUES (NULL, ?, ?, NULL)", row).lastrowid or 0


def waiting(db: Connection, process: str, after: int) -> list[tuple[int, Any]]:
    """List a process's requests with a number above `after`, in order."""
    query = "SELECT id, request FROM editor_requests WHERE process = ? AND id > ? ORDER BY id"
    return [(number, json.loads(body)) for number, body in db.execute(query, (process, after))]


def put_answer(db: Connection, number: int, answer: object) -> None:
    db.execute("UPDATE editor_requests SET answer = ? WHERE id = ?", (json.dumps(answer), number))


def answer(db: Connection, number: int) -> Any:
    """Give the answer to a request. None if there is none yet."""
    row = db.execute("SELECT answer FROM editor_requests WHERE id = ?", (number,)).fetchone()
    return None if row is None or row[0] is None else json.loads(row[0])


def delete(db: Connection, number: int | None = None) -> None:
    """Delete one request, or all."""
    db.execute("DELETE FROM editor_requests WHERE id = coalesce(?, id)", (number,))
