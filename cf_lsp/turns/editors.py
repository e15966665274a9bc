"""Asking the servers of running editors about their buffers, through the store.

A server answers once all that it has is stored, and all that it was given has reached its editor.
`server/turn_requests.py` is the other side.
"""

import time
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from cf_lsp.storage import editor_requests
from cf_lsp.storage.database import Database
from cf_lsp.storage.open_files import OpenFiles

_PATIENCE_SECONDS = 10.0
_PAUSE_SECONDS = 0.005


class OpenBuffer(NamedTuple):
    """A buffer of a running editor, and the stored version that has its text."""

    process: str
    uri: str
    document: int
    version: int


class Answers(NamedTuple):
    """What the editors said."""

    buffers: list[OpenBuffer]
    silent: bool
    """Whether one did not answer in time."""
    refused: list[str]
    """The URIs of the buffers that could not take their edit."""


def buffers_of(database: Database, paths: Collection[Path]) -> Answers:
    """Have every editor that has one of these files open store all that it has."""
    with database.reading() as db:
        processes = OpenFiles(database.folder).processes_with(db, paths)
    return ask(database, {process: [] for process in processes})


def ask(database: Database, edits: Mapping[str, list[Any]]) -> Answers:
    """Give each process its edits, and wait for the answers."""
    buffers: list[OpenBuffer] = []
    refused: list[str] = []
    if not edits:
        return Answers(buffers, False, refused)
    with database.writing(durable=False) as db:
        asked = {editor_requests.put(db, to, {"edits": each}): to for to, each in edits.items()}
    waiting, open_files = dict(asked), OpenFiles(database.folder)
    deadline = time.monotonic() + _PATIENCE_SECONDS
    try:
        while waiting and time.monotonic() < deadline:
            time.sleep(_PAUSE_SECONDS)
            for number, process in list(waiting.items()):
                with database.reading() as db:
                    answer = editor_requests.answer(db, number)
                if answer is not None or not open_files.is_running(process):
                    del waiting[number]
                if answer is not None:
                    buffers += [OpenBuffer(process, *each) for each in answer["buffers"]]
                    refused += answer["refused"]
    finally:
        with database.writing(durable=False) as db:
            for number in asked:
                editor_requests.delete(db, number)
    return Answers(buffers, bool(waiting), refused)
