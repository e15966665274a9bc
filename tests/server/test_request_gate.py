"""Requests that meet an edit in flight are answered for the text that the editor had."""

import json

import pytest

from cf_lsp.server.lifecycle import Lifecycle
from tests.lsp_client import until
from tests.model_editor import ModelEditor

TEXT = "one\n# note: new\n  two\nthree\n"


class Scripted(ModelEditor):
    """An editor with a server in this process. It sends each message only when it is told to."""

    def __init__(self, root):
        super().__init__(TEXT)
        self.uri, self.heard, self.asked = (root / "a.txt").as_uri(), [], 0
        self.server = Lifecycle(self)

    def write(self, data):
        self.heard.append(json.loads(data.partition(b"\r\n\r\n")[2] or data))

    def send(self, **message):
        self.server.receive(json.dumps({"jsonrpc": "2.0", **message}).encode())

    def ask(self, method, **params):
        """Sends at once, and gives an awaitable of the result."""
        self.asked += 1
        self.send(id=(number := f"r{self.asked}"), method=method, params=params)

        async def result():
            [answer] = await until(lambda: [m for m in self.heard if m.get("id") == number])
            assert "error" not in answer, answer
            return answer["result"]

        return result()

    def command(self, name, **argument):
        arguments = [{"uri": self.uri, **argument}]
        return self.ask(
            "workspace/executeCommand", command=f"chronofold.{name}", arguments=arguments
        )

    def about(self, method, **params):
        return self.ask(f"textDocument/{method}", textDocument={"uri": self.uri}, **params)

    def at(self, words):
        return self.range(start := self.text.index(words), start + len(words))

    def send_changes(self):
        if event := self.report():
            named = {"uri": self.uri, "version": event[0]}
            params = {"textDocument": named, "contentChanges": event[1]}
            self.send(method="textDocument/didChange", params=params)

    def type(self, text):
        self.splice(0, 0, text)
        self.send_changes()

    async def take_edit(self):
        """Applies the server's edit if it fits, and gives the function that sends the answer."""
        [asked] = await until(
            lambda: [m for m in self.heard if m.get("method") == "workspace/applyEdit"]
        )
        self.heard.remove(asked)
        [change] = asked["params"]["edit"]["documentChanges"]
        applied = self.apply(change["textDocument"]["version"], change["edits"])
        return lambda: self.send(id=asked["id"], result={"applied": applied})


@pytest.fixture
async def scripted(shell):
    """It has a note on `three`, and the server has just offered to remove two lines above that."""
    shell.write("a.txt", TEXT)
    editor = Scripted(shell.folder)
    capabilities = {"workspace": {"workspaceEdit": {"documentChanges": True}}}
    await editor.ask("initialize", capabilities=capabilities, rootUri=shell.folder.as_uri())
    editor.send(method="initialized", params={})
    item = {"uri": editor.uri, "languageId": "plaintext", "version": 1, "text": TEXT}
    editor.send(method="textDocument/didOpen", params={"textDocument": item})
    await editor.command("addNote", range=editor.at("three"), text="old")
    editor.type("undone\nlines\n")
    editor.command("undo").close()
    yield editor
    await editor.server.end()


async def echo_request_answer(editor, request):
    answer = await editor.take_edit()
    editor.send_changes()
    checking = request(editor)
    answer()
    await checking


async def answer_request_echo(editor, request):
    (await editor.take_edit())()
    checking = request(editor)
    editor.send_changes()
    await checking


async def frozen_until_answered(editor, request):
    (await editor.take_edit())()
    await request(editor)
    editor.send_changes()


async def typing_around_the_request(editor, request):
    editor.type("before\n")
    checking = request(editor)
    editor.type("after\nit\n")
    for _ in range(2):  # the second offer is made before the later typing is read
        (await editor.take_edit())()
    await checking


def snapshot(editor):
    return ModelEditor(editor.text)


async def equals(pending, read, expected):
    assert read(await pending) == expected


def list_notes(editor):
    then = snapshot(editor)
    return equals(editor.command("listNotes"), lambda got: then.under(got[0]["range"]), "three")


def hover(editor):
    at = editor.at("three")
    return equals(editor.about("hover", position=at["start"]), lambda got: got and got["range"], at)


def pull(editor):
    at = editor.at("three")
    return equals(editor.about("diagnostic"), lambda got: got["items"][0]["range"], at)


def code_actions(editor):
    pending = editor.about("codeAction", range=editor.at("three"), context={"diagnostics": []})
    return equals(pending, lambda got: got[0]["title"], "Resolve note: old")


async def is_noted(editor, pending):
    await pending
    assert {each["text"]: each["quote"] for each in await editor.command("listNotes")} == {
        "old": "three",
        "new": "two",
    }


def add_note(editor):
    return is_noted(editor, editor.command("addNote", range=editor.at("two"), text="new"))


def note_from_line(editor):
    line = editor.at("# note")["start"]["line"]
    return is_noted(editor, editor.command("noteFromLine", line=line))


@pytest.mark.parametrize(
    "order",
    [echo_request_answer, answer_request_echo, frozen_until_answered, typing_around_the_request],
)
@pytest.mark.parametrize("ask", [list_notes, hover, pull, code_actions, add_note, note_from_line])
async def test_positions_are_for_the_editors_text(scripted, order, ask):
    await order(scripted, ask)
    [document] = scripted.server.sync.workspace.documents
    assert document.buffer.shown() == scripted.text


async def test_blame_has_the_typing_that_was_held(scripted):
    scripted.type("held\n")
    pending = scripted.command("blame")
    (await scripted.take_edit())()
    assert (await pending)[-1]["range"]["end"] == {"line": 5, "character": 0}


async def test_hints_are_for_the_editors_text(scripted, editor):
    await answer_request_echo(scripted, list_notes)
    bob = await editor(name="Bob")
    await bob.command("join", invite=(await scripted.command("share"))["invite"])
    bob.visit("a.txt").type(0, 0, "Bob's\nlines")
    await until(lambda: scripted.server.sync.workspace.sharing.runner.presence.others())

    async def hints():
        whole = scripted.range(0, len(scripted.text))
        while not (found := await scripted.about("inlayHint", range=whole)):
            pass
        assert found[0]["position"] == scripted.at("lines")["end"]

    await frozen_until_answered(scripted, lambda _: hints())


async def test_typing_that_waits_behind_a_request_outlasts_the_server(scripted, shell):
    scripted.type("before\n")
    scripted.command("listNotes").close()
    scripted.type("after\n")
    await scripted.server.end()
    assert shell("show", "a.txt") == "after\nbefore\n" + TEXT
