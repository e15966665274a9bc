"""Many diagnostics are listed in steps, while the server goes on with requests and edits."""

import asyncio
import json
import re

import pytest

from bench.editor import served
from cf_lsp.document.anchored import anchor
from cf_lsp.document.diagnostics import Origin
from cf_lsp.document.finding import Finding, Remark, Severity
from tests.lsp_client import until

WORDS = 1500
TEXT = "".join(f"😀 word{n}{' ' * 40}\n" for n in range(WORDS))


class Heard(list):
    """The messages that a server writes."""

    def write(self, data):
        self.append(json.loads(data.partition(b"\r\n\r\n")[2]))

    def answer(self, number):
        return next((each for each in self if each.get("id") == number), None)

    def pushes(self):
        return [each["params"] for each in self if "publishDiagnostics" in each.get("method", "")]


@pytest.fixture
async def editor():
    async with served(TEXT) as editor:
        findings = [
            Finding(*word.span(), Remark(Severity.WARNING, word[0]))
            for word in re.finditer(r"word\d+", TEXT)
        ]
        diagnostics = editor.buffer.diagnostics
        diagnostics.replace(Origin("words"), diagnostics.moment()().address(anchor(TEXT, findings)))
        editor.heard = Heard()
        editor.write = editor.heard.write
        yield editor


def ask(editor, number, method, **params):
    editor.send(
        f"textDocument/{method}", {"textDocument": {"uri": editor.uri}, **params}, id=number
    )


def assert_on_their_words(items, lines_added):
    assert [(each["message"], each["range"]["start"]) for each in items] == [
        (f"word{n}", {"line": n + lines_added, "character": 2}) for n in range(WORDS)
    ]


async def test_a_pull_holds_up_no_request_and_is_for_the_text_that_it_was_asked_of(editor):
    ask(editor, 10, "diagnostic")
    editor.server.receive(editor.change(0, 0, "\n"))
    ask(editor, 11, "diagnostic")
    ask(editor, 12, "hover", position={"line": 0, "character": 0})
    await until(lambda: editor.heard.answer(11))
    assert [each["id"] for each in editor.heard if "result" in each] == [12, 10, 11]
    assert_on_their_words(editor.heard.answer(10)["result"]["items"], 0)
    assert_on_their_words(editor.heard.answer(11)["result"]["items"], 1)


async def test_a_pull_is_answered_when_its_buffer_closes_first(editor):
    ask(editor, 10, "diagnostic")
    editor.send("textDocument/didClose", {"textDocument": {"uri": editor.uri}})
    await until(lambda: editor.heard.answer(10))
    assert editor.heard.answer(10)["result"]["items"] == []


async def test_new_findings_are_pushed_while_typing_never_pauses_and_catch_up_after(editor):
    editor.server.sync.noted(editor.server.sync.document(editor.uri))
    typed = 0
    while not editor.heard.pushes():
        editor.server.receive(editor.change(0, 0, "\n"))
        typed += 1
        await asyncio.sleep(0)
    await until(lambda: editor.heard.pushes()[-1]["version"] == 1 + typed)
    assert len(editor.heard.pushes()) == 2
    for push in editor.heard.pushes():
        assert_on_their_words(push["diagnostics"], push["version"] - 1)
