"""The server from `initialize` to `exit`."""

import asyncio
import contextlib
import logging
import signal
import sys
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from lsprotocol import types
from pygls.lsp.server import LanguageServer

from cf_lsp import __version__
from cf_lsp.config.settings import load_config
from cf_lsp.server import editors, parent_process, stdio
from cf_lsp.server.actions import Actions
from cf_lsp.server.commands import Commands
from cf_lsp.server.fixes import Fixes
from cf_lsp.server.history import History
from cf_lsp.server.notes import Notes
from cf_lsp.server.protocol import Protocol
from cf_lsp.server.rooms import Rooms
from cf_lsp.server.sync import Sync
from cf_lsp.server.trusting import trust_command
from cf_lsp.server.turns import Turns
from cf_lsp.system import home

if TYPE_CHECKING:
    from pygls.io_ import Writer

_LAST_REQUESTS_SECONDS = 1.0
"""Editors kill a server that takes two seconds to shut down."""

_SWITCH_SECONDS = 0.001
"""While a thread computes, the loop waits this long after each system call. The default is 5 ms."""


def serve() -> int:
    """Speak LSP over standard input and output, and give the exit status."""
    logging.basicConfig(format="cf-lsp: %(levelname)s: %(message)s")
    # pygls logs a traceback for every error that it has already sent to the editor.
    logging.getLogger("pygls").setLevel(logging.CRITICAL)
    sys.setswitchinterval(_SWITCH_SECONDS)
    return asyncio.run(Lifecycle(stdio.Output()).run())


class Lifecycle:
    """Sets the server up on `initialize`, and ends it with its editor."""

    def __init__(self, output: "Writer") -> None:
        server = LanguageServer("cf-lsp", __version__, protocol_cls=Protocol)
        assert isinstance(server.protocol, Protocol)
        self._protocol = server.protocol
        self.receive = self._protocol.receive
        self.sync: Sync | None = None
        self._shut_down = False
        self._ended = self._protocol.ended
        self._ending: asyncio.Task[None] | None = None
        self._on_editors_end: Callable[[], None] | None = None
        self._protocol.set_writer(output)
        self._protocol.direct[types.EXIT] = lambda _: self._ended.set()
        self._protocol.serve(types.INITIALIZE, self._initialize)
        self._protocol.serve(types.SHUTDOWN, self._shutdown)

    async def run(self) -> int:
        """Serve until `exit`, a signal or the editor's end, and return the exit status."""
        loop = asyncio.get_running_loop()
        with contextlib.suppress(NotImplementedError):  # Windows
            for name in ("SIGTERM", "SIGINT", "SIGHUP"):
                loop.add_signal_handler(getattr(signal, name), self._ended.set)

        deliver = stdio.Inbox(self.receive).put
        self._on_editors_end = partial(deliver, None)
        stdio.read_in_background(deliver)
        await self._ended.wait()
        await self.end()
        return 0 if self._shut_down else 1

    def _initialize(self, params: types.InitializeParams) -> dict[str, Any]:
        profile = editors.profile_for(params)
        settings, _ = load_config(home.config_file(), profile.options)
        sync = self.sync = Sync(self._protocol, profile, settings)
        rooms = Rooms(sync, versioned_edits=profile.dialect.versioned)
        notes, fixes = Notes(sync), Fixes(sync, profile)
        actions = Actions(sync, notes)
        turns = Turns(sync, profile)
        commands = Commands(
            {"chronofold.trust": partial(trust_command, profile.root, sync.checks)}
            | (rooms.commands | notes.commands | fixes.commands | History(sync).commands)
            | (actions.commands | turns.commands),
            self._protocol,
        )
        self._protocol.may_cancel = sync.workspace.sharing.may_cancel
        if params.process_id is not None and self._on_editors_end is not None:
            parent_process.watch(params.process_id, self._on_editors_end)
        self._protocol.serve(types.TEXT_DOCUMENT_HOVER, notes.hover)
        self._protocol.answering[types.TEXT_DOCUMENT_DIAGNOSTIC] = sync.pull
        offering = [fixes.code_actions]
        offering += (
            []
            if profile.is_plugin
            else [notes.code_actions, turns.code_actions, actions.code_actions]
        )
        self._protocol.serve(
            types.TEXT_DOCUMENT_CODE_ACTION,
            lambda asked: [action for each in offering for action in each(asked)],
        )
        self._protocol.serve(types.TEXT_DOCUMENT_INLAY_HINT, sync.people.hints)
        self._protocol.direct[types.INITIALIZED] = lambda _: sync.begin()
        if profile.plugin_version > editors.PLUGIN_VERSION:
            sync.warn("The editor's plugin is newer than this server: upgrade cf-lsp")
        self._protocol.serve(types.WORKSPACE_EXECUTE_COMMAND, commands.execute)
        self._protocol.phase = "running"
        return {
            "capabilities": _capabilities(params, profile, list(commands.by_name)),
            "serverInfo": {"name": "cf-lsp", "version": __version__},
        }

    async def _shutdown(self, _: Any) -> None:
        self._shut_down = True
        self._protocol.phase = "shut down"
        await self.end()

    async def end(self) -> None:
        """Save everything and stop. It happens once, however many ask."""
        if self.sync is not None:
            await self.sync.opening.drain()
            self.sync.gate.flush()
            await self.sync.opening.drain()
            self._protocol.direct = {types.EXIT: self._protocol.direct[types.EXIT]}
            self._ending = self._ending or asyncio.create_task(self._end(self.sync))
            await self._ending

    async def _end(self, sync: Sync) -> None:
        await self._protocol.finish_requests(_LAST_REQUESTS_SECONDS)
        await sync.end()


def _capabilities(
    params: types.InitializeParams, profile: editors.Profile, commands: list[str]
) -> dict[str, Any]:
    """As JSON, since pygls would generate code for each LSP type, to use it once."""
    every_file = {"pattern": {"glob": "**"}, "scheme": "file"}
    found: dict[str, Any] = {
        "positionEncoding": editors.encoding_for(params),
        "textDocumentSync": {
            "openClose": True,
            "change": types.TextDocumentSyncKind.Incremental.value,
            "save": {"includeText": True},
        },
        "hoverProvider": True,
        "codeActionProvider": True,
        "executeCommandProvider": {"commands": commands},
        "workspace": {"fileOperations": {"didRename": {"filters": [every_file]}}},
        "experimental": {"chronofold": {"version": editors.PLUGIN_VERSION}},
    }
    if not profile.is_plugin:
        found["inlayHintProvider"] = True
    if profile.offered_pull:
        found["diagnosticProvider"] = {
            "interFileDependencies": False,
            "workspaceDiagnostics": False,
        }
    return found
