"""Holds the editor's messages about a document while that document is being loaded.

Loading reads the history and may ask git, so it runs in a thread. Messages about other documents
pass meanwhile. One that may change any of them, such as `share` or a rename, waits for all, and
everything after it waits too. One that only reports on all of them waits alone.
"""

import asyncio
from collections.abc import Callable
from typing import Any

from lsprotocol import types

from cf_lsp.server.request_gate import Message, command_in, uri_in
from cf_lsp.system.uris import real_path

_MAY_CHANGE_ANY = (
    types.WORKSPACE_EXECUTE_COMMAND,
    types.WORKSPACE_DID_RENAME_FILES,
    types.SHUTDOWN,
    types.EXIT,
)
_REPORTS = ("chronofold.status", "chronofold.turns")
_CANCELS = (types.CANCEL_REQUEST, types.WINDOW_WORK_DONE_PROGRESS_CANCEL)
"""They must not overtake the request that they are for."""


class OpeningQueue:
    """Passes messages on in an order in which each document sees its own as they were sent."""

    def __init__(self, pass_on: Callable[[Message], None]) -> None:
        self._pass_on = pass_on
        self.loading: dict[object, asyncio.Task[Any]] = {}
        """The task of each document that is being loaded."""
        self._held: list[Message] = []
        self._holds_all = False

    def hold(self, uri: str, loading: asyncio.Task[Any]) -> None:
        """Hold the messages about a document until this task is done."""
        self.loading[key := _key(uri)] = loading
        loading.add_done_callback(lambda _: self._release(key))

    def receive(self, message: Message) -> None:
        if self.loading and self._must_wait(message):
            self._held.append(message)
        else:
            self._pass_on(message)

    def hold_if_loading(self, message: Message) -> bool:
        """Take back a message that has passed, if its document has since begun to load."""
        uri = uri_in(message) if self.loading else None
        if loading := uri is not None and _key(uri) in self.loading:
            self._held.append(message)
        return loading

    async def drain(self) -> None:
        """Wait until nothing is held, because the server is ending and some of it is typing."""
        while self.loading:
            await asyncio.wait(list(self.loading.values()))

    def _must_wait(self, message: Message) -> bool:
        if self._holds_all or "method" not in message:
            return self._holds_all
        if (uri := uri_in(message)) is not None:
            return _key(uri) in self.loading
        if message["method"] in _CANCELS or command_in(message) in _REPORTS:
            return True
        self._holds_all = message["method"] in _MAY_CHANGE_ANY
        return self._holds_all

    def _release(self, key: object) -> None:
        del self.loading[key]
        held, self._held, self._holds_all = self._held, [], False
        for message in held:
            self.receive(message)


def _key(uri: str) -> object:
    """The same for every spelling of one file's URI."""
    return real_path(uri) or uri
