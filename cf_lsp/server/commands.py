"""`workspace/executeCommand`. Each command takes one object."""

import inspect
from collections.abc import Callable, Generator
from typing import Any

from lsprotocol import types
from pygls.exceptions import JsonRpcException, JsonRpcInvalidParams

from cf_lsp.relay.log import CannotServe
from cf_lsp.room.connection import Unreachable
from cf_lsp.room.invite import BadInvite, Invite
from cf_lsp.server.sync import Sync
from cf_lsp.server.wire import BadParams, optional, required
from cf_lsp.workspace.workspace import InARoom


class Commands:
    def __init__(self, sync: Sync, *, versioned_edits: bool) -> None:
        self._sync = sync
        self._workspace = sync.workspace
        self._versioned_edits = versioned_edits
        self.by_name: dict[str, Callable[[object], Any]] = {
            "chronofold.share": self._share,
            "chronofold.join": self._join,
            "chronofold.leave": self._leave,
            "chronofold.status": self._status,
            "chronofold.text": self._text,
        }

    def execute(self, params: types.ExecuteCommandParams) -> Generator[Any, Any, Any]:
        """A command that need not wait runs at once, before the editor's next change is read."""
        try:
            if params.command not in self.by_name:
                raise BadParams("there is no such command")
            argument = next(iter(params.arguments or ()), None)
            # Lua and Lisp cannot tell an empty table from an empty list.
            if argument and not isinstance(argument, dict):
                raise BadParams("the argument must be an object")
            command = self.by_name[params.command]
            if not inspect.iscoroutinefunction(command):
                return command(argument)
            result = yield _outcome, (command, argument), None
            if isinstance(result, Exception):
                raise result
            return result
        except (BadParams, BadInvite) as error:
            raise JsonRpcInvalidParams(f"{params.command:.80}: {error}") from None
        except (Unreachable, CannotServe, InARoom) as error:
            code = types.LSPErrorCodes.RequestFailed.value
            raise JsonRpcException(f"{params.command}: {error}", code) from None

    async def _share(self, argument: object) -> dict[str, str | None]:
        invite = await self._workspace.share(optional(argument, "relay", str))
        self._check_editor()
        return {
            "invite": str(invite) if invite.writable else None,
            "readOnlyInvite": str(invite.read_only()),
        }

    async def _join(self, argument: object) -> None:
        await self._workspace.join(Invite.parse(required(argument, "invite", str)))
        self._check_editor()

    async def _leave(self, _: object) -> None:
        await self._workspace.leave()

    def _status(self, _: object) -> dict[str, Any]:
        return self._workspace.status()

    def _text(self, argument: object) -> dict[str, Any]:
        buffer = self._sync.document(required(argument, "uri", str)).buffer
        version = optional(argument, "version", int)
        try:
            text = buffer.text(version)
        except ValueError as error:
            raise BadParams(str(error)) from None
        return {"text": text, "version": buffer.version if version is None else version}

    def _check_editor(self) -> None:
        if not self._versioned_edits:
            self._sync.warn(
                "This editor does not announce versioned edits (documentChanges). If it lacks "
                "them, typing at the same moment as others may misplace or double their text"
            )


async def _outcome(command: Callable[[object], Any], argument: object) -> Any:
    """pygls does not throw a failure back into the generator that waits for it."""
    try:
        return await command(argument)
    except Exception as error:
        return error
