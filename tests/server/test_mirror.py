"""The server follows an editor, whatever the editor says."""

import json
import subprocess
import sys

import pytest
from pygls.exceptions import JsonRpcException

from tests.model_editor import Habits


def at(line, column, end_line, end_column):
    return {
        "start": {"line": line, "character": column},
        "end": {"line": end_line, "character": end_column},
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-32"])
async def test_awkward_text_in_each_encoding(editor, encoding):
    client = await editor(Habits(encoding=encoding))
    assert client.initialized.capabilities.position_encoding == encoding
    tab = client.open("a😀é\r\nb\fc\u2028d\re\ud800f\nlast")
    for mark in "tfedcbé😀":
        offset = tab.text.index(mark) + 1
        tab.splice(offset, offset, "!")
    tab.send()
    assert await tab.mirrored() == tab.text == "a😀!é!\r\nb!\fc!\u2028d!\re!\ud800f!\nlast!"


async def test_whole_changes_ranges_past_the_end_and_old_versions(editor):
    client = await editor()
    tab = client.open("")
    tab.change({"text": "one\ntwo"})
    before = (await client.command("text", uri=tab.uri))["version"]
    tab.change({"range": at(0, 50, 0, 60), "text": "!"}, {"range": at(9, 0, 9, 9), "text": "?"})
    assert await tab.mirrored() == "one!\ntwo?"
    assert await tab.mirrored(version=before) == "one\ntwo"
    with pytest.raises(JsonRpcException, match="no version 999"):
        await tab.mirrored(version=999)


async def test_one_file_under_many_spellings(editor, tmp_path):
    client = await editor()
    (tmp_path / "link").symlink_to(client.root)
    client.open("plain", "é b+.txt")
    client.open("drive", uri="file:///c%3A/dir/x.txt")
    client.open("scratch", uri="untitled:Untitled-1")
    for uri, text in {
        f"file://{client.root}/é b+.txt": "plain",
        f"file://localhost{client.root}/%c3%a9%20b%2B.txt": "plain",
        (tmp_path / "link" / "é b+.txt").as_uri(): "plain",
        "file:///C:/dir/x.txt": "drive",
        "untitled:Untitled-1": "scratch",
    }.items():
        assert (await client.command("text", uri=uri))["text"] == text


async def test_a_bad_message_is_named_and_changes_nothing(editor):
    client = await editor()
    tab = client.open("text")
    good = {"range": at(0, 0, 0, 0), "text": "x"}
    for send, cause in [
        (lambda: client.write(b"{not json"), "not JSON"),
        (lambda: client.write(b"[" * 100_000), "recursion"),
        (lambda: client.write(b"[1]"), "not JSON-RPC"),
        (
            lambda: client.lsp.protocol.writer.write(b"Content-Length: x\r\n\r\n{}"),
            "Content-Length",
        ),
        (lambda: client.tell("textDocument/didOpen"), "`textDocument` must be an object"),
        (lambda: tab.change(good, {"range": at(0, 0, 0, 0)}), "`text` must be a string"),
        (lambda: tab.change(good, {"range": at(0, -1, 0, 0), "text": ""}), "negative"),
        (lambda: client.tell("textDocument/didSave", textDocument={"uri": "x:y"}), "not open"),
    ]:
        send()
        assert await tab.mirrored() == "text"
        assert cause in client.messages.pop()
    assert not client.messages


@pytest.mark.parametrize(
    ("name", "argument", "cause"),
    [
        ("nothing", {}, "no such command"),
        ("text", {}, "`uri` must be a string"),
        ("text", {"uri": "file:///closed"}, "is not open"),
        ("join", {"invite": "hello"}, "not a whole invite"),
        ("join", {"invite": "cf9w:x"}, "newer cf-lsp"),
        ("share", {"relay": "http://127.0.0.1"}, "looks like ws://"),
    ],
)
async def test_a_bad_command_names_its_cause(editor, name, argument, cause):
    client = await editor()
    with pytest.raises(JsonRpcException, match=cause):
        await client.command(name, **argument)
    assert await client.command("status") == {"state": "alone"}


@pytest.mark.parametrize(
    ("opened", "pasted"), [(32_000_001, 0), (4, 32_000_001), (32_000_000, 1)], ids=str
)
async def test_a_buffer_over_the_limit_is_declined_once_until_it_is_reopened(
    editor, opened, pasted
):
    client = await editor()
    small, tab = client.open("small", "small.txt"), client.open("x" * opened, "big é.txt")
    for text in ("y" * pasted, "more", "typing"):
        tab.change({"range": at(0, 0, 0, 0), "text": text})
    client.tell("textDocument/didSave", textDocument={"uri": tab.uri})
    with pytest.raises(JsonRpcException, match="more than 32,000,000 characters"):
        await tab.mirrored()
    assert client.messages == [
        "cf-lsp: big é.txt gets no history, notes, checks or sharing: "
        "it has more than 32,000,000 characters"
    ]
    assert await small.mirrored() == "small"
    tab.close()
    assert await client.open("shorter", "big é.txt").mirrored() == "shorter"


async def test_a_message_never_has_a_link(editor):
    client = await editor()
    client.tell("textDocument/didSave", textDocument={"uri": "[Click](command:x)"})
    await client.told("[Click] (command:x) is not open")


async def test_a_mistake_in_the_configuration_names_its_file_and_key(editor, home):
    (home / "config.toml").write_text('nmae = "Ann"\n')
    client = await editor(linters=[{"name": "x"}])
    await client.told("config.toml: nmae: unknown key; try name")
    await client.told("initializationOptions: linters[0]: command: missing")


def test_stdout_carries_only_lsp_and_the_end_of_input_ends_the_server():
    requests = [
        {"id": 1, "method": "shutdown"},
        {"id": 2, "method": "initialize", "params": {"capabilities": 7}},
        {"id": 3, "method": "initialize", "params": {"capabilities": {}}},
        {"id": 4, "method": "textDocument/rename", "params": {}},
        {"id": 99, "result": None},
    ]
    bodies = [json.dumps({"jsonrpc": "2.0", **each}).encode() for each in requests]
    stdin = b"".join(b"Content-Length: %d\r\n\r\n%b" % (len(body), body) for body in bodies)
    done = subprocess.run([sys.executable, "-m", "cf_lsp"], input=stdin, capture_output=True)
    rest, codes = done.stdout, {}
    while rest:
        header, rest = rest.split(b"\r\n\r\n", 1)
        length = int(header.split(b"\r\n")[0].removeprefix(b"Content-Length: "))
        reply, rest = json.loads(rest[:length]), rest[length:]
        codes[reply["id"]] = reply.get("error", {}).get("code")
    assert codes == {1: -32002, 2: -32602, 3: None, 4: -32601}
    assert done.returncode == 1
