"""The server against LSP 3.17: later values, cancellation, progress, refusals and its lifetime."""

import asyncio
import contextlib
import json
import subprocess
import sys

import pytest

from cf_lsp.relay import service
from cf_lsp.relay.address import Address
from cf_lsp.replica import membership as memberships
from cf_lsp.room.invite import Invite
from cf_lsp.server import progress
from cf_lsp.server.lifecycle import Lifecycle
from cf_lsp.session import sharing
from tests.lsp_client import until
from tests.terminal import PRESENT, Terminal, tree_of

CANCELLED = -32800
SHOWS_PROGRESS = {"window": {"workDoneProgress": True}}


class Editor:
    """Speaks JSON-RPC to a server in this process."""

    def __init__(self, root):
        self.root, self.heard, self.asked = root, [], 0
        self.server = Lifecycle(self)

    def write(self, data):
        self.heard.append(json.loads(data.partition(b"\r\n\r\n")[2] or data))

    def send(self, **message):
        self.server.receive(json.dumps({"jsonrpc": "2.0", **message}).encode())

    def ask(self, method, **params):
        self.asked += 1
        self.send(id=f"r{self.asked}", method=method, params=params)
        return f"r{self.asked}"

    def command(self, name, **argument):
        command = f"chronofold.{name}"
        return self.ask("workspace/executeCommand", command=command, arguments=[argument])

    def cancel(self, number):
        self.send(method="$/cancelRequest", params={"id": number})

    async def answer(self, number):
        [answer] = await until(lambda: [m for m in self.heard if m.get("id") == number])
        return answer

    async def result(self, number):
        answer = await self.answer(number)
        assert "error" not in answer, answer
        return answer["result"]

    async def state(self):
        return (await self.result(self.command("status")))["state"]

    def got(self, method):
        return [each for each in self.heard if each.get("method") == method]

    def open(self, name="a.txt"):
        uri, text = (self.root / name).as_uri(), (self.root / name).read_text()
        item = {"uri": uri, "version": 1, "languageId": "text", "text": text}
        self.send(method="textDocument/didOpen", params={"textDocument": item})
        return {"uri": uri}


@pytest.fixture
async def start(tmp_path):
    editors = []

    async def one(capabilities=(), **rest):
        root = tmp_path.resolve() / f"folder{len(editors)}"
        root.mkdir()
        (root / ("b.txt" if editors else "a.txt")).write_text("word\n")
        editors.append(editor := Editor(root))
        hello = {"rootUri": root.as_uri(), "capabilities": dict(capabilities), **rest}
        await editor.result(editor.ask("initialize", **hello))
        editor.send(method="initialized", params={})
        return editor

    yield one
    for each in editors:
        await each.server.end()


@pytest.fixture
async def relay():
    async with service.relay(Address(), None) as url:
        yield url


@pytest.fixture
async def silent():
    """The URL of a relay that never answers, and a list of its open connections."""
    connections = []

    async def hold(reader, writer):
        connections.append(writer)
        with contextlib.closing(writer):
            await reader.read()
        connections.remove(writer)

    with contextlib.closing(await asyncio.start_server(hold, "127.0.0.1", 0)) as server:
        yield f"ws://127.0.0.1:{server.sockets[0].getsockname()[1]}", connections


def rooms_in(home):
    return list(home.glob("rooms/*/*"))


async def test_values_and_shapes_from_a_later_protocol(start):
    text_document = {
        "hover": {"contentFormat": ["asciidoc", "plaintext"]},
        "documentSymbol": {"symbolKind": {"valueSet": [1, 99]}},
        "publishDiagnostics": {"tagSupport": True},
        "semanticTokens": {"formats": ["absolute"]},
        "codeAction": {"codeActionLiteralSupport": {"codeActionKind": {"valueSet": ["new"]}}},
    }
    edits = {"documentChanges": True, "resourceOperations": ["copy"], "failureHandling": "later"}
    capabilities = {"textDocument": text_document, "workspace": {"workspaceEdit": edits}}
    editor = await start({**capabilities, "general": {"positionEncodings": ["x"]}}, trace="compact")
    assert editor.heard[0]["result"]["capabilities"]["positionEncoding"] == "utf-16"
    document, at = editor.open(), dict.fromkeys(["start", "end"], {"line": 0, "character": 0})  # noqa: RUF024
    context = {"diagnostics": [{"range": at, "message": "m", "severity": 5, "tags": [3]}]}
    asked = {"textDocument": document, "range": at, "context": {**context, "triggerKind": 3}}
    assert await editor.result(editor.ask("textDocument/codeAction", **asked))
    [opened] = editor.server.sync.workspace.documents
    assert opened.buffer.view.dialect.versioned
    assert await editor.result(editor.ask("shutdown")) is None


@pytest.mark.parametrize("how", ["at once", "request", "button", "shutdown"])
@pytest.mark.parametrize("name", ["share", "join"])
async def test_cancelling_while_connecting_leaves_nothing(
    start, silent, home, monkeypatch, name, how
):
    monkeypatch.setattr(progress, "_LONG_SECONDS", 0)
    (url, connections), editor = silent, await start(SHOWS_PROGRESS)
    number = editor.command(name, relay=url, invite=str(Invite.new(url)))
    if how != "at once":
        await until(lambda: connections and rooms_in(home))
    if how == "button":
        [create] = await until(lambda: editor.got("window/workDoneProgress/create"))
        editor.send(id=create["id"], result=None)
        assert editor.got("$/progress")[0]["params"]["value"]["cancellable"]
        editor.send(method="window/workDoneProgress/cancel", params=create["params"])
    elif how == "shutdown":
        await editor.result(editor.ask("shutdown"))
    else:
        editor.cancel(number)
        editor.cancel(number)
    assert (await editor.answer(number))["error"]["code"] == CANCELLED
    assert not rooms_in(home) and tree_of(editor.root) == {"a.txt": b"word\n"}
    await until(lambda: not connections)
    assert how == "shutdown" or await editor.state() == "alone"


@pytest.fixture
def at_the_last_moment(monkeypatch):
    """Has a function called when a folder has entered its room, just before the answer."""

    def call(function):
        async def arrive(*arguments, **options):
            monkeypatch.setattr(sharing, "arrive", real)
            await real(*arguments, **options)
            function()
            for _ in range(3):
                await asyncio.sleep(0)

        monkeypatch.setattr(sharing, "arrive", arrive)

    real = sharing.arrive
    return call


async def test_a_late_cancel_undoes_a_share_and_no_other_command(
    start, relay, home, at_the_last_moment
):
    ann, bo = await start(), await start()
    ann.open()
    at_the_last_moment(lambda: ann.cancel(number))
    number = ann.command("share", relay=relay)
    assert (await ann.answer(number))["error"]["code"] == CANCELLED
    assert memberships.place_around(ann.root) is None and not rooms_in(home)
    assert await ann.state() == "alone"

    invite = (await ann.result(ann.command("share", relay=relay)))["invite"]
    (bo.root / "b.txt").unlink()
    at_the_last_moment(lambda: bo.cancel(number))
    number = bo.command("join", invite=invite)
    await bo.result(number)
    assert await bo.state() == "connected" and tree_of(bo.root) == {"a.txt": b"word\n"}

    for name, state in (("rotate", "connected"), ("leave", "alone")):
        ann.cancel(number := ann.command(name))
        await ann.result(number)
        assert await ann.state() == state


@pytest.mark.parametrize("agrees", [True, False])
async def test_progress_needs_the_editors_consent_and_never_falls(start, monkeypatch, agrees):
    monkeypatch.setattr(progress, "_LONG_SECONDS", 0)
    editor = await start(SHOWS_PROGRESS)
    with editor.server.sync.progress.during("Work", "Starting") as report:
        [create] = await until(lambda: editor.got("window/workDoneProgress/create"))
        refusal = {"error": {"code": -32603, "message": "no"}}
        editor.send(id=create["id"], **({"result": None} if agrees else refusal))
        for step in [("Reading", 5, 10), ("Reading", 6, 100), ("Sending", 0, 5), ("Sending", 5, 5)]:
            report(*step)
    values = [each["params"]["value"] for each in editor.got("$/progress")]
    shown = [each.get("percentage", each["kind"]) for each in values]
    assert shown == (["begin", 35, 35, 80, "end"] if agrees else [])


async def test_an_editor_that_refuses_to_refresh_gets_its_diagnostics_pushed(start):
    editor = await start({"workspace": {"diagnostics": {"refreshSupport": True}}})
    document = editor.open()
    await editor.result(editor.ask("textDocument/diagnostic", textDocument=document))
    at = {"start": {"line": 0, "character": 0}, "end": {"line": 0, "character": 4}}
    await editor.result(editor.command("addNote", **document, range=at, text="look"))
    [refresh, *_] = await until(lambda: editor.got("workspace/diagnostic/refresh"))
    editor.send(id=refresh["id"], error={"code": -32601, "message": "no"})
    await until(lambda: "look" in str(editor.got("textDocument/publishDiagnostics")))


async def test_a_refused_question_comes_as_a_message_and_changes_nothing(start):
    editor = await start({"window": {"showMessage": {}}})
    writing = [sys.executable, "-c", "open('new.txt', 'w').write('new')"]
    await asyncio.to_thread(Terminal(editor.root), "run", "--as", "tool", "--", *writing)
    await editor.result(editor.command("revert", by="tool", ask=True))
    [question] = await until(lambda: editor.got("window/showMessageRequest"))
    editor.send(id=question["id"], error={"code": -32601, "message": "no"})
    await until(lambda: "`cf-lsp revert`" in str(editor.got("window/showMessage")))
    assert (editor.root / "new.txt").exists()


async def test_a_newer_plugin_is_told_to_upgrade_and_gets_plain_lsp(start):
    editor = await start({"experimental": {"chronofold": {"version": 2}}})
    await until(lambda: "upgrade cf-lsp" in str(editor.got("window/showMessage")))
    assert await editor.state() == "alone" and not editor.got("chronofold/status")


@pytest.mark.parametrize("there", [True, False], ids=["ends", "in another container"])
def test_the_server_ends_with_the_process_that_initialize_names(there):
    def ask(method, **params):
        body = json.dumps({"jsonrpc": "2.0", "id": method, "method": method, "params": params})
        server.stdin.write(b"Content-Length: %d\r\n\r\n%b" % (len(body), body.encode()))
        server.stdin.flush()
        length = int(server.stdout.readline().split(b":")[1])
        while server.stdout.readline().strip():
            pass
        return json.loads(server.stdout.read(length))

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with (
        subprocess.Popen([sys.executable, "-c", "import sys; sys.stdin.read()"], **pipes) as parent,
        subprocess.Popen(PRESENT, **pipes) as server,
    ):
        assert "result" in ask(
            "initialize", processId=parent.pid if there else 2**30, capabilities={}
        )
        parent.stdin.close()
        if there:
            assert server.wait(60) == 1
        else:
            assert ask("shutdown")["result"] is None
