"""The handler of `workspace/executeCommand`. Each command takes one object."""

import asyncio
import inspect
from collections.abc import Callable, Generator, Mapping
from typing import Any

from lsprotocol import types
from pygls.exceptions import JsonRpcException, JsonRpcInvalidParams, JsonRpcRequestCancelled

from cf_lsp.document.note import BadNote
from cf_lsp.history.queries import NoSuchVersion
from cf_lsp.relay.log import CannotServe
from cf_lsp.replica.membership import CannotShare
from cf_lsp.room.invite import BadInvite
from cf_lsp.server.protocol import Protocol
from cf_lsp.server.wire import BadParams
from cf_lsp.storage.errors import StoreError
from cf_lsp.system.disk import FileError
from cf_lsp.turns.errors import TurnError


class Commands:
    """Runs commands by name, and turns their failures into LSP errors."""

    def __init__(self, by_name: Mapping[str, Callable[[object], Any]], protocol: Protocol) -> None:
        self._protocol = protocol
        self.by_name = by_name

    def execute(self, params: types.ExecuteCommandParams) -> Generator[Any, Any, Any]:
        """Start a command before the editor's next change is read. It may give an awaitable."""
        try:
            if params.command not in self.by_name:
                raise BadParams("there is no such command")
            argument = next(iter(params.arguments or ()), None)
            # Lua and Lisp cannot tell an empty table from an empty list.
            if argument and not isinstance(argument, dict):
                raise BadParams("the argument must be an object")
            result = self.by_name[params.command](argument)
            if inspect.isawaitable(result):
                result = yield _outcome, (self._protocol.start(result),), None
            if isinstance(result, Exception):
                raise result
            return result
        except (BadParams, BadInvite, BadNote, NoSuchVersion, TurnError) as error:
            raise JsonRpcInvalidParams(f"{params.command:.80}: {error}") from None
        except (CannotShare, CannotServe, StoreError, FileError, OSError) as error:
            code = types.LSPErrorCodes.RequestFailed.value
            raise JsonRpcException(f"{params.command}: {error}", code) from None


async def _outcome(command: asyncio.Task[Any]) -> Any:
    """Return a command's result or its failure, which pygls would not throw into a generator.

    A cancelled command is answered only now, when it has undone what it had begun.
    """
    await asyncio.wait([command])
    if command.cancelled():
        return JsonRpcRequestCancelled("cancelled, and nothing was changed")
    return command.exception() or command.result()
