"""How much of the code a keystroke passes through, from `didChange` to the sealed frame."""

import asyncio
import sys
from pathlib import Path

import cf_lsp
from cf_lsp.room.channel import Channel
from tests.server.test_request_gate import TEXT, Scripted

MOST_FILES = 55
"""Before raising this, see whether the new work can be done once a burst, or on an event."""
SOURCE = Path(cf_lsp.__file__).parent


async def files_on_the_way(editor, version):
    """Type a key, and give the files of which a function runs until it has been made a frame."""
    files, framed = set(), asyncio.Event()

    def note(frame, event, result):
        if event == "call":
            files.add(frame.f_code.co_filename)
        elif event == "return" and frame.f_code is Channel.outgoing.__code__ and result:
            sys.setprofile(None)
            framed.set()

    place = {"line": 0, "character": version}
    params = {
        "textDocument": {"uri": editor.uri, "version": version},
        "contentChanges": [{"range": {"start": place, "end": place}, "text": "x"}],
    }
    sys.setprofile(note)
    try:
        editor.send(method="textDocument/didChange", params=params)
        await asyncio.wait_for(framed.wait(), 30)
    finally:
        sys.setprofile(None)
    paths = map(Path, files)
    return {each.relative_to(SOURCE).as_posix() for each in paths if SOURCE in each.parents}


async def test_a_keystroke_in_a_room_passes_through_few_files(shell, relay):
    editor = Scripted(shell.folder)
    (shell.folder / "a.txt").write_bytes(TEXT.encode())
    await editor.ask("initialize", capabilities={}, rootUri=shell.folder.as_uri())
    item = {"uri": editor.uri, "languageId": "plaintext", "version": 1, "text": TEXT}
    editor.send(method="textDocument/didOpen", params={"textDocument": item})
    await editor.command("share", relay=relay.url)
    ways = []
    for version in range(2, 22):
        await asyncio.sleep(0.07)
        ways.append(await files_on_the_way(editor, version))
    await editor.server.end()
    way = set.intersection(*ways)  # without what a timer happened to do in between
    assert {"document/delivery.py", "storage/room_store.py", "room/envelope.py"} <= way
    assert len(way) <= MOST_FILES, sorted(way)
