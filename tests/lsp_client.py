"""A real server process, driven through pytest-lsp by model editors."""

import asyncio
import json
import sys
import time
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import pytest_lsp
from lsprotocol import converters, types

from tests.model_editor import Habits, ModelEditor
from tests.terminal import PRESENT

_converter = converters.get_converter()
_structure, _unstructure = _converter.structure, _converter.unstructure


async def until(condition, what="", seconds=30):
    """Wait for something that must happen. The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"never happened: {what() if callable(what) else what}"
        await asyncio.sleep(0.01)
    return result


async def soon(ask, expected, seconds=30):
    """Wait until a question to a server has this answer."""
    deadline = time.monotonic() + seconds
    while (answer := await ask()) != expected and time.monotonic() < deadline:
        await asyncio.sleep(0.02)
    assert answer == expected, answer


def _plain(value):
    """pygls gives the parameters of a method that it does not know as named tuples."""
    if hasattr(value, "_asdict"):
        return {key: _plain(each) for key, each in value._asdict().items()}
    return list(map(_plain, value)) if isinstance(value, list) else value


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

    def replace(self, old, new):
        start = self.text.index(old)
        self.type(start, start + len(old), new)

    def save(self, encoding="utf-8"):
        Path(url2pathname(urlparse(self.uri).path)).write_bytes(self.text.encode(encoding))
        self.client.tell("textDocument/didSave", textDocument={"uri": self.uri})

    async def command(self, name, **argument):
        return await self.client.command(name, uri=self.uri, **argument)

    async def note(self, quote, text):
        start = self.text.index(quote)
        at = self.range(start, start + len(quote))
        return (await self.command("addNote", range=at, text=text))["id"]

    async def notes(self):
        """For each note's text, the editor's text under it, or None if it is outdated."""
        version = None
        while version != self.version:  # the positions are for the text that it had when it asked
            version = self.version
            listed = await self.command("listNotes")
        return {n["text"]: None if n["outdated"] else self.under(n["range"]) for n in listed}

    @property
    def marked(self):
        return [text for text, _ in self.published[-1]] if self.published else None

    @property
    def found(self):
        """For each code, or each message if there is none, the text under it."""
        last = self.published[-1] if self.published else []
        return {each.get("code", each["message"]): text for text, each in last}

    async def shows(self, expected, among=False):
        def has():
            return self.found.items() >= expected.items() if among else self.found == expected

        await until(
            lambda: self.published and has(), lambda: (self.found, self.client.messages), 90
        )

    async def ask(self, method, **params):
        params = {"textDocument": {"uri": self.uri}, **params}
        kind = types.METHOD_TO_TYPES[method][2]
        sent = self.client.lsp.protocol.send_request_async(method, _structure(params, kind))
        return _unstructure(await sent)

    async def fixes(self):
        whole, context = self.range(0, len(self.text)), {"diagnostics": [], "only": ["quickfix"]}
        actions = await self.ask("textDocument/codeAction", range=whole, context=context)
        return {each["title"]: each for each in actions}

    async def fix(self, words):
        await self.choose(next(v for title, v in (await self.fixes()).items() if words in title))

    async def choose(self, action):
        if "edit" in action:
            [change] = action["edit"]["documentChanges"]
            assert change["textDocument"]["version"] == self.version
            self.apply(self.version, change["edits"])
            self.send()
        else:
            await self.client.command("fix", **action["arguments"][0])

    async def mirrored(self, **argument):
        return (await self.command("text", **argument))["text"]


class Client:
    def __init__(self, root, habits=Habits()):  # noqa: B008 - frozen
        self.root, self.habits = root, habits
        self.lsp = pytest_lsp.LanguageClient()
        self.tabs, self.messages, self.faults = {}, [], []
        self.lsp.feature(types.WORKSPACE_APPLY_EDIT)(self._guarded(self._apply))
        self.lsp.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)(self._guarded(self._published))
        self.closed, self.progress, self.refreshes = {}, [], []
        """`closed` has the last diagnostics for each file that is not open."""
        self.lsp.feature(types.WINDOW_WORK_DONE_PROGRESS_CREATE)(lambda _: None)
        self.lsp.feature(types.PROGRESS)(lambda p: self.progress.append((p.token, p.value)))
        self.lsp.feature(types.WORKSPACE_DIAGNOSTIC_REFRESH)(lambda p: self.refreshes.append(p))
        self.lsp.feature(types.WINDOW_SHOW_MESSAGE)(lambda p: self.messages.append(p.message))
        self.heard = {}
        """The parameters of each of the plugins' notifications, and of requests for new hints."""
        for method in ("status", "people", "notes"):
            self._listen(f"chronofold/{method}")
        self._listen(types.WORKSPACE_INLAY_HINT_REFRESH)
        self.lsp.feature("chronofold/applyEdit")(self._guarded(self._apply_marked))
        self.answer = None
        """The title of the button that the user presses."""
        self.lsp.feature(types.WINDOW_SHOW_MESSAGE_REQUEST)(self._guarded(self._asked))

    async def start(self, options=None, *, versioned=True, pulls=False, program=PRESENT):
        self.versioned = versioned
        await self.lsp.start_io(*program, "--stdio")
        edits = types.WorkspaceEditClientCapabilities(document_changes=versioned)
        capabilities = types.ClientCapabilities(
            general=types.GeneralClientCapabilities(position_encodings=[self.habits.encoding]),
            workspace=types.WorkspaceClientCapabilities(
                apply_edit=True,
                inlay_hint=types.InlayHintWorkspaceClientCapabilities(refresh_support=True),
                workspace_edit=edits,
                diagnostics=types.DiagnosticWorkspaceClientCapabilities(refresh_support=pulls),
            ),
            window=types.WindowClientCapabilities(
                True, types.ShowMessageRequestClientCapabilities()
            ),
        )
        capabilities.experimental = {"chronofold": {"version": 1}} if self.habits.plugin else None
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

    def visit(self, name, encoding="utf-8"):
        """Open a file with the text that the disk has."""
        return self.open((self.root / name).read_bytes().decode(encoding), name)

    def in_closed(self, name):
        """The text on disk under each diagnostic of a file that is not open."""
        path = self.root / name
        disk = ModelEditor(path.read_bytes().decode(), self.habits)
        return [disk.under(each["range"]) for each in self.closed.get(path.as_uri(), ())]

    async def kill(self):
        self.lsp._server.kill()
        await self.lsp._server.wait()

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

    def last(self, name):
        return self.heard[f"chronofold/{name}"][-1:] and self.heard[f"chronofold/{name}"][-1]

    def _listen(self, method):
        heard = self.heard[method] = []
        self.lsp.feature(method)(lambda params: heard.append(_plain(params)))

    def _apply_marked(self, params):
        tab = self.tabs[params.uri]
        if not tab.apply(params.version, _plain(params.edits)):
            return {"applied": False}
        tab.send()
        return {"applied": True, "version": tab.version}

    def _asked(self, params):
        self.messages.append(params.message)
        return next((each for each in params.actions if each.title == self.answer), None)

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
        if params.version is None:
            self.closed[params.uri] = [_unstructure(each) for each in params.diagnostics]
            return
        tab = self.tabs[params.uri]
        then = ModelEditor("", self.habits)
        then.text = tab.texts[params.version] if params.diagnostics else ""
        found = [_unstructure(each) for each in params.diagnostics]
        tab.published.append([(then.under(each["range"]), each) for each in found])
