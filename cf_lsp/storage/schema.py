"""The store's tables. docs/formats.md explains them."""

from sqlite3 import Connection

VERSION = 2
APPLICATION_ID = int.from_bytes(b"cfHS")

_TABLES_OF_1 = {
    "documents": """(
        id INTEGER PRIMARY KEY, path BLOB NOT NULL UNIQUE, saved INTEGER,
        size INTEGER NOT NULL DEFAULT 0, encoding TEXT, note_changes INTEGER NOT NULL DEFAULT 0,
        form TEXT
    )""",
    "revisions": """(
        document INTEGER NOT NULL, first INTEGER NOT NULL, last INTEGER NOT NULL, parent INTEGER,
        kind INTEGER NOT NULL, time INTEGER NOT NULL, length INTEGER NOT NULL,
        detail BLOB NOT NULL, data BLOB NOT NULL, PRIMARY KEY (document, first)
    )""",
    "saved_texts": """(
        document INTEGER NOT NULL, digest TEXT NOT NULL, version INTEGER NOT NULL,
        PRIMARY KEY (document, digest)
    ) WITHOUT ROWID""",
    "checkpoints": """(
        document INTEGER PRIMARY KEY, version INTEGER NOT NULL, epoch BLOB NOT NULL,
        data BLOB NOT NULL
    )""",
    "notes": """(
        document INTEGER NOT NULL, id TEXT NOT NULL, body TEXT NOT NULL, PRIMARY KEY (document, id)
    )""",
    "imports": """(
        document INTEGER NOT NULL, tool TEXT NOT NULL, time INTEGER NOT NULL, label TEXT NOT NULL,
        version INTEGER NOT NULL, findings TEXT NOT NULL, PRIMARY KEY (document, tool)
    )""",
    "authors": "(id TEXT PRIMARY KEY, name TEXT NOT NULL) WITHOUT ROWID",
    "presence": """(
        process TEXT NOT NULL, path BLOB NOT NULL, room INTEGER NOT NULL,
        PRIMARY KEY (process, path, room)
    ) WITHOUT ROWID""",
}

_TABLES_OF_2 = {
    "folders": "(id INTEGER PRIMARY KEY, path BLOB NOT NULL UNIQUE, rules BLOB, stamp BLOB)",
    "directories": """(
        folder INTEGER NOT NULL, path BLOB NOT NULL, stamp INTEGER NOT NULL, names BLOB NOT NULL,
        stamps BLOB NOT NULL, states BLOB NOT NULL, others BLOB NOT NULL, PRIMARY KEY (folder, path)
    )""",
    "contents": """(
        folder INTEGER NOT NULL, path BLOB NOT NULL, digest BLOB NOT NULL, base BLOB,
        depth INTEGER NOT NULL, data BLOB NOT NULL, PRIMARY KEY (folder, path, digest)
    )""",
    "turns": """(
        id TEXT PRIMARY KEY, folder INTEGER NOT NULL, author TEXT NOT NULL, person TEXT NOT NULL,
        message TEXT NOT NULL, began INTEGER NOT NULL, time INTEGER NOT NULL,
        phase INTEGER NOT NULL, process TEXT NOT NULL, paths TEXT NOT NULL, unrecorded TEXT NOT NULL
    )""",
    "turn_files": """(
        turn TEXT NOT NULL, document INTEGER NOT NULL, old_path BLOB, old_state BLOB,
        new_path BLOB, new_state BLOB, added INTEGER NOT NULL, removed INTEGER NOT NULL,
        PRIMARY KEY (turn, document)
    ) WITHOUT ROWID""",
    "turn_authors": """(
        author TEXT NOT NULL, turn TEXT NOT NULL, PRIMARY KEY (author, turn)
    ) WITHOUT ROWID""",
    "revert_plans": "(turn TEXT PRIMARY KEY, steps TEXT NOT NULL)",
    "sightings": "(document INTEGER PRIMARY KEY, time INTEGER NOT NULL, digest TEXT NOT NULL)",
    "copies": """(
        document INTEGER NOT NULL, epoch BLOB NOT NULL, link TEXT NOT NULL,
        UNIQUE (document, epoch, link)
    )""",
    "room_versions": "(document INTEGER PRIMARY KEY, version INTEGER NOT NULL, mark TEXT NOT NULL)",
    "editor_requests": """(
        id INTEGER PRIMARY KEY AUTOINCREMENT, process TEXT NOT NULL, request TEXT NOT NULL,
        answer TEXT
    )""",
}

_STEPS = (
    (_TABLES_OF_1, ["children ON revisions (document, parent)"]),
    (
        _TABLES_OF_2,
        [
            "open_turns ON turns (folder) WHERE phase",
            "turns_of_document ON turn_files (document)",
            "authors_of_turn ON turn_authors (turn)",
        ],
    ),
)
"""The tables and indexes that each version adds."""

HISTORY_TABLES = (
    *("revisions", "saved_texts", "checkpoints", "imports"),
    *("sightings", "copies", "room_versions"),
)


def upgrade(db: Connection, version: int) -> None:
    """Bring a store from a version, or from 0 if it is empty, to the present one."""
    with db:
        db.execute("BEGIN IMMEDIATE")
        for tables, indexes in _STEPS[version:]:
            for name, columns in tables.items():
                db.execute(f"CREATE TABLE {name} {columns}")
            for index in indexes:
                db.execute(f"CREATE INDEX {index}")
        db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        db.execute(f"PRAGMA user_version = {VERSION}")
