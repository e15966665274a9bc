"""A real server process, driven through pytest-lsp by model editors."""

import asyncio
import json
import sys
import time

import pytest_lsp
from lsprotocol import converters, types

from tests.model_editor import Habits, ModelEditor

_unstructure = converters.get_converter().unstructure


async def until(condition, what="", seconds=30):
    """Wait for something that must happen. The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"never happened: {what() if callable(what) else what}"
        await asyncio.sleep(0.01)
    return result


def linter(script, name="lint", **settings):
    return {"name": name, "command": [sys.executable, "-c", script, "{file}"], **settings}


class Tab(ModelEditor):
    """A buffer that is open in a client."""

    def __init__(self, client, uri, text):
        super().__init__(text, client.habits)
        self.client, self.uri = client, uri
        self.texts = {self.version: self.text}
        self.published = []
        """For each publishDiagnostics: (text under it, diagnostic) for each diagnostic."""

    def type(self, start, stop, text):
        self.splice(start, stop, text)
        self.send()

    def send(self):
        if event := self.report():
            self.change(*event[1], version=event[0])

    def change(self, *changes, version=None):
        self.version = self.version + 1 if version is None else version
        self.texts[self.version] = self.text
        document = {"uri": self.uri, "version": self.version}
        self.client.tell("textDocument/didChange", textDocument=document, contentChanges=changes)

    def close(self):
        self.client.tell("textDocument/didClose", textDocument={"uri": self.uri})

    @property
    def marked(self):
        return [text for text, _ in self.published[-1]] if self.published else None

    async def mirrored(self, **argument):
        return (await self.client.command("text", uri=self.uri, **argument))["text"]


class Client:
    def __init__(self, root, habits=Habits()):  # noqa: B008 - frozen
        self.root, self.habits = root, habits
        self.lsp = pytest_lsp.LanguageClient()
        self.tabs, self.messages, self.faults = {}, [], []
        self.lsp.feature(types.WORKSPACE_APPLY_EDIT)(self._guarded(self._apply))
        self.lsp.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)(self._guarded(self._published))
        self.lsp.feature(types.WINDOW_SHOW_MESSAGE)(lambda p: self.messages.append(p.message))

    async def start(self, options=None, *, versioned=True):
        self.versioned = versioned
        await self.lsp.start_io(sys.executable, "-m", "cf_lsp", "--stdio")
        edits = types.WorkspaceEditClientCapabilities(document_changes=versioned)
        capabilities = types.ClientCapabilities(
            general=types.GeneralClientCapabilities(position_encodings=[self.habits.encoding]),
            workspace=types.WorkspaceClientCapabilities(apply_edit=True, workspace_edit=edits),
        )
        self.initialized = await self.lsp.initialize_session(
            types.InitializeParams(
                capabilities,
                client_info=types.ClientInfo(self.habits.name),
                root_uri=self.root and self.root.as_uri(),
                initialization_options=options,
            )
        )

    async def stop(self):
        process = self.lsp._server
        if process.returncode is None:
            await asyncio.wait_for(self.lsp.shutdown_session(), 20)
            assert await asyncio.wait_for(process.wait(), 20) == 0
        await self.lsp.stop()
        assert not self.faults

    def open(self, text, name="a.txt", uri=None):
        uri = uri or (self.root / name).as_uri()
        tab = self.tabs[uri] = Tab(self, uri, text)
        item = {"uri": uri, "languageId": "plaintext", "version": tab.version, "text": tab.text}
        self.tell("textDocument/didOpen", textDocument=item)
        return tab

    def tell(self, method, **params):
        self.write(json.dumps({"jsonrpc": "2.0", "method": method, "params": params}).encode())

    def write(self, body):
        self.lsp.protocol.writer.write(b"Content-Length: %d\r\n\r\n%b" % (len(body), body))

    async def command(self, name, **argument):
        params = types.ExecuteCommandParams(f"chronofold.{name}", [argument])
        return await self.lsp.workspace_execute_command_async(params)

    async def told(self, words):
        return await until(lambda: [m for m in self.messages if words in m], lambda: self.messages)

    def _guarded(self, handler):
        """pygls would swallow an assertion."""

        def guarded(params):
            try:
                return handler(params)
            except Exception as error:
                self.faults.append(error)
                raise

        return guarded

    def _apply(self, params):
        [change] = _unstructure(params.edit)["documentChanges"]
        tab = self.tabs[change["textDocument"]["uri"]]
        if self.versioned:
            applied = tab.apply(change["textDocument"]["version"], change["edits"])
        else:
            plain = _unstructure(params.edit).get("changes")
            applied = bool(plain) and tab.apply(tab.version, plain[tab.uri])
        asyncio.get_running_loop().call_later(0.02 * self.habits.debounces, tab.send)
        return types.ApplyWorkspaceEditResult(applied)

    def _published(self, params):
        tab = self.tabs[params.uri]
        then = ModelEditor("", self.habits)
        then.text = tab.texts[params.version] if params.diagnostics else ""
        found = [_unstructure(each) for each in params.diagnostics]
        tab.published.append([(then.under(each["range"]), each) for each in found])
