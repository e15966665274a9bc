"""An editor with one buffer, talking to the whole server within this process."""

import asyncio
import json
import os
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

from cf_lsp.document.buffer import Buffer
from cf_lsp.server.lifecycle import Lifecycle
from cf_lsp.session.reach import Reach


class Editor:
    """An editor with one buffer, which is also the pipe that the server writes to."""

    def __init__(self, folder: Path, text: str) -> None:
        self.text, self._version, self.uri = text, 1, (folder / "a.txt").as_uri()
        self._last = b""
        self.server = Lifecycle(self)
        capabilities = {"general": {"positionEncodings": ["utf-32"]}}
        self.send("initialize", {"rootUri": folder.as_uri(), "capabilities": capabilities}, id=1)
        item = {"uri": self.uri, "languageId": "plaintext", "version": 1, "text": text}
        self.send("textDocument/didOpen", {"textDocument": item})

    @property
    def buffer(self) -> Buffer:
        assert self.server.sync is not None
        return self.server.sync.document(self.uri).buffer

    def position(self, offset: int) -> dict[str, int]:
        line = self.text.count("\n", 0, offset)
        return {"line": line, "character": offset - self.text.rfind("\n", 0, offset) - 1}

    def range(self, start: int, stop: int) -> dict[str, dict[str, int]]:
        return {"start": self.position(start), "end": self.position(stop)}

    def change(self, offset: int, delete: int, text: str) -> bytes:
        """Edit the text, and give the message that reports it."""
        changes = [{"range": self.range(offset, offset + delete), "text": text}]
        self.text = self.text[:offset] + text + self.text[offset + delete :]
        self._version += 1
        document = {"uri": self.uri, "version": self._version}
        return _body(
            "textDocument/didChange", {"textDocument": document, "contentChanges": changes}
        )

    async def diagnostics(self) -> list[dict[str, Any]]:
        self._last = b""
        self.send("textDocument/diagnostic", {"textDocument": {"uri": self.uri}}, id=2)
        while not self._last:
            await asyncio.sleep(0)
        return list(json.loads(self._last.partition(b"\r\n\r\n")[2])["result"]["items"])

    async def share(self, relay: str) -> str:
        assert self.server.sync is not None
        return str(await self.server.sync.workspace.sharing.share(Reach(relay)))

    async def all_sent(self) -> None:
        assert self.server.sync is not None
        while self.server.sync.workspace.sharing.status()["unsent"]:
            await asyncio.sleep(0.001)

    def write(self, data: bytes) -> None:
        if b'"resultId"' in data[:200]:
            self._last = data

    def close(self) -> None:
        pass

    def send(self, method: str, params: object, **rest: int) -> None:
        self.server.receive(_body(method, params, **rest))


def _body(method: str, params: object, **rest: int) -> bytes:
    return json.dumps({"jsonrpc": "2.0", "method": method, "params": params, **rest}).encode()


@asynccontextmanager
async def served(text: str) -> AsyncIterator[Editor]:
    """With the store on, in a folder of its own."""
    with tempfile.TemporaryDirectory() as name, patch.dict(os.environ, CF_LSP_HOME=f"{name}/home"):
        (folder := Path(name).resolve() / "project").mkdir()
        editor = Editor(folder, text)
        try:
            await editor.diagnostics()  # which is answered once the buffer is open
            yield editor
        finally:
            await editor.server.end()
