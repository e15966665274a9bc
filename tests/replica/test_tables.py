"""Every kind of stored fact keeps its form. A new table needs a row in the fixture."""

import json
import sqlite3
from contextlib import closing

import pytest

from cf_lsp.replica.replica import Replica
from cf_lsp.storage.errors import StoreError
from cf_lsp.storage.room_store import RoomStore
from cf_lsp.storage.table import Cell
from tests.conftest import FIXTURES

FACTS = json.loads((FIXTURES / "formats" / "room-facts-1.json").read_text())


def store_with(file, facts):
    RoomStore(file, create=True).close()
    with closing(sqlite3.connect(file)) as db, db:
        rows = [(kind, json.dumps(key), json.dumps(value)) for kind, key, value in facts]
        db.executemany("INSERT INTO facts VALUES (NULL, ?, ?, ?)", rows)
    return closing(RoomStore(file))


def test_each_table_reads_its_stored_row_and_would_write_the_same(tmp_path):
    written = []
    with store_with(tmp_path / "room.sqlite", FACTS) as store:
        for name, each in vars(Replica(store, "", writable=False).tables).items():
            if isinstance(each, Cell):
                assert each.get() is not None, name
                written.append(["state", each._key, each._codec.dump(each.get())])
            else:
                [(key, value)] = each.items()
                written.append([each.kind, each.key_codec.dump(key), each.value_codec.dump(value)])
    assert sorted(map(json.dumps, written)) == sorted(map(json.dumps, FACTS))


def test_a_kind_from_a_later_release_is_passed_over(tmp_path):
    with store_with(tmp_path / "room.sqlite", [["later", "x", {}], ["told", "a", True]]) as store:
        assert dict(Replica(store, "", writable=False).tables.told) == {"a": True}


def test_a_damaged_row_is_named(tmp_path):
    with (
        store_with(tmp_path / "room.sqlite", [["record", "not hex", []]]) as store,
        pytest.raises(StoreError, match="a fact of kind record is damaged"),
    ):
        Replica(store, "", writable=False)
