"""The store's tables. docs/formats.md explains them."""

VERSION = 1
APPLICATION_ID = int.from_bytes(b"cfHS")

TABLES = {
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

HISTORY_TABLES = ("revisions", "saved_texts", "checkpoints", "imports")
