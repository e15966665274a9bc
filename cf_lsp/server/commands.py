"""`workspace/executeCommand`. Each command takes one object."""

import inspect
from collections.abc import Awaitable, Callable, Generator, Mapping
from typing import Any

from lsprotocol import types
from pygls.exceptions import JsonRpcException, JsonRpcInvalidParams

from cf_lsp.document.note import BadNote
from cf_lsp.history.queries import NoSuchVersion
from cf_lsp.relay.log import CannotServe
from cf_lsp.replica.membership import CannotShare
from cf_lsp.room.invite import BadInvite
from cf_lsp.server.wire import BadParams
from cf_lsp.storage.errors import StoreError
from cf_lsp.system.disk import FileError


class Commands:
    def __init__(self, by_name: Mapping[str, Callable[[object], Any]]) -> None:
        self.by_name = by_name

    def execute(self, params: types.ExecuteCommandParams) -> Generator[Any, Any, Any]:
        """A command starts before the editor's next change is read, and may give an awaitable."""
        try:
            if params.command not in self.by_name:
                raise BadParams("there is no such command")
            argument = next(iter(params.arguments or ()), None)
            # Lua and Lisp cannot tell an empty table from an empty list.
            if argument and not isinstance(argument, dict):
                raise BadParams("the argument must be an object")
            result = self.by_name[params.command](argument)
            if inspect.isawaitable(result):
                result = yield _outcome, (result,), None
            if isinstance(result, Exception):
                raise result
            return result
        except (BadParams, BadInvite, BadNote, NoSuchVersion) as error:
            raise JsonRpcInvalidParams(f"{params.command:.80}: {error}") from None
        except (CannotShare, CannotServe, StoreError, FileError, OSError) as error:
            code = types.LSPErrorCodes.RequestFailed.value
            raise JsonRpcException(f"{params.command}: {error}", code) from None


async def _outcome(pending: Awaitable[Any]) -> Any:
    """pygls does not throw a failure back into the generator that waits for it."""
    try:
        return await pending
    except Exception as error:
        return error
