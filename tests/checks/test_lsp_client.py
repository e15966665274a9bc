"""cf-lsp as the client of a wrapped language server, against LSP 3.17. The test is that server."""

import asyncio
import json
import sys
from pathlib import Path

import pytest

from tests.lsp_client import until

PULL = "textDocument/diagnostic"
PROVIDER = {"interFileDependencies": False, "workspaceDiagnostics": False}


def at(line, message, **rest):
    ends = {"start": {"line": line, "character": 0}, "end": {"line": line, "character": 3}}
    return {"range": ends, "message": message, **rest}


class Wrapped:
    def __init__(self):
        self.capabilities, self.heard = {}, []
        self.pulled = lambda params: {"result": {"kind": "full", "items": []}}

    async def serve(self, reader, writer):
        self._writer = writer
        while header := await reader.readline():
            await reader.readline()
            message = json.loads(await reader.readexactly(int(header.split(b":")[1])))
            self.heard.append(message)
            if message.get("method") == "initialize":
                self.send(id=message["id"], result={"capabilities": self.capabilities})
            elif message.get("method") == "shutdown":
                self.send(id=message["id"], error={"code": -32603, "message": "no"})
            elif message.get("method") == PULL and (answer := self.pulled(message["params"])):
                self.send(id=message["id"], **answer)
        writer.close()

    def send(self, **message):
        body = json.dumps({"jsonrpc": "2.0", **message}).encode()
        self._writer.write(b"Content-Length: %d\r\n\r\n%b" % (len(body), body))

    def push(self, document, *diagnostics):
        params = {"uri": document["uri"], "version": document["version"]}
        params["diagnostics"] = list(diagnostics)
        self.send(method="textDocument/publishDiagnostics", params=params)

    async def ask(self, method, params=None):
        number = f"ask {len(self.heard)}"
        self.send(id=number, method=method, params=params)
        return await until(lambda: next((m for m in self.heard if m.get("id") == number), None))

    def got(self, method):
        return [each.get("params") for each in self.heard if each.get("method") == method]

    async def opened(self):
        return (await until(lambda: self.got("textDocument/didOpen")))[0]["textDocument"]


@pytest.fixture
async def wrapped():
    server = Wrapped()
    listening = await asyncio.start_server(server.serve, "127.0.0.1", 0)
    script, port = Path(__file__).with_name("scripted_server.py"), listening.sockets[0]
    command = [sys.executable, str(script), str(port.getsockname()[1])]
    server.settings = {"name": "child", "command": command}
    yield server
    listening.close()


def full(*items):
    return {"result": {"kind": "full", "items": list(items)}}


async def test_what_is_pushed_and_what_is_pulled_stand_side_by_side(editor, wrapped):
    wrapped.capabilities = {"diagnosticProvider": PROVIDER, "textDocumentSync": {"save": {}}}
    wrapped.pulled = lambda _: full(at(0, "pulled"), at(0, "both"))
    client = await editor(servers=[wrapped.settings])
    tab = client.open("one\ntwo\n")
    first = await wrapped.opened()
    await tab.shows({"pulled": "one", "both": "one"})
    tab.save()
    [save] = await until(lambda: wrapped.got("textDocument/didSave"))
    assert "text" not in save

    # The push is about a version from before the last pull.
    wrapped.pulled = lambda _: full(at(0, "again"), at(1, "both"))
    tab.type(0, 0, "new\n")
    await until(lambda: tab.found == {"again": "new", "both": "one"})
    wrapped.push(first, at(1, "pushed", severity=9), at(0, "both"))
    await tab.shows({"again": "new", "both": "one", "pushed": "two"})
    assert len(tab.marked) == 3

    wrapped.push(first, {"range": 1})
    await client.told("not as LSP says")
    wrapped.pulled = lambda _: full()
    assert (await wrapped.ask("workspace/diagnostic/refresh"))["result"] is None
    await tab.shows({"both": "one", "pushed": "two"})


async def test_registrations_come_and_go(editor, wrapped):
    wrapped.capabilities = {"textDocumentSync": {"openClose": True, "change": 2}}
    wrapped.pulled = lambda params: full(at(0, params["identifier"]))
    tab = (await editor(servers=[wrapped.settings])).open("one\n")
    await wrapped.opened()
    tab.save()
    selectors = {
        "syntax": None,
        "types": [{"scheme": "file", "pattern": "**/*.{md,txt}"}],
        "other": [{"pattern": "**/*.py"}, {"scheme": "untitled"}],
    }
    registrations = [
        {"id": name, "method": PULL, "registerOptions": {"identifier": name, "documentSelector": s}}
        for name, s in selectors.items()
    ]
    await wrapped.ask("client/registerCapability", {"registrations": registrations})
    await tab.shows({"syntax": "one", "types": "one"})
    await wrapped.ask("client/unregisterCapability", {"unregisterations": registrations[:1]})
    await tab.shows({"types": "one"})
    assert not wrapped.got("textDocument/didSave")


async def test_a_change_is_pulled_in_other_files_that_may_depend_on_it(editor, wrapped):
    wrapped.capabilities = {"diagnosticProvider": {**PROVIDER, "interFileDependencies": True}}
    wrapped.pulled = lambda _: full(at(0, f"{len(wrapped.got('textDocument/didChange'))} changes"))
    client = await editor(servers=[wrapped.settings])
    one, other = client.open("one\n", "a.txt"), client.open("two\n", "b.txt")
    await other.shows({"0 changes": "two"})
    one.type(4, 4, "more")
    await other.shows({"1 changes": "two"})


async def test_requests_of_the_server_and_its_end(editor, wrapped):
    wrapped.capabilities = {"diagnosticProvider": PROVIDER}
    wrapped.pulled = lambda _: None
    settings = {"a": {"b": {"c": 1}}, "a.b.d": 2, "x.y": {"z": 3}}
    client = await editor(servers=[{**wrapped.settings, "settings": settings}])
    tab = client.open("one\n")
    await until(lambda: wrapped.got(PULL))
    items = [{"section": each} for each in ("a.b", "x", "x.y.z", "a.b.c.none")] + [{}]
    answer = await wrapped.ask("workspace/configuration", {"items": items})
    assert answer["result"] == [{"c": 1, "d": 2}, {"y": {"z": 3}}, 3, None, settings]
    assert (await wrapped.ask("$/later"))["error"]["code"] == -32601
    assert (await wrapped.ask("window/showDocument", {}))["result"] == {"success": False}
    assert (await wrapped.ask("workspace/applyEdit", {}))["result"]["applied"] is False
    assert (await wrapped.ask("workspace/configuration", {}))["error"]["code"] == -32602
    wrapped.send(method="window/showMessage", params={"type": 1, "message": "no toolchain"})
    await client.told("no toolchain")

    tab.close()
    [pull] = (each["id"] for each in wrapped.heard if each.get("method") == PULL)
    await until(lambda: wrapped.got("$/cancelRequest") == [{"id": pull}])
    await client.stop()
    await until(lambda: [each.get("method") for each in wrapped.heard[-2:]] == ["shutdown", "exit"])
