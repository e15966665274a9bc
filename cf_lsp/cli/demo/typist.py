"""A small LSP editor with one buffer, and someone at its keyboard."""

import asyncio
import os
from pathlib import Path
from typing import Any

from lsprotocol import types
from pygls.lsp.client import LanguageClient

from cf_lsp import __version__
from cf_lsp.system import programs


class Typist:
    """A scripted LSP client that types into one buffer and keeps the diagnostics it gets."""

    def __init__(self, name: str, path: Path, text: str, cursor: int) -> None:
        self.name = name
        self.text = text
        self.cursor = cursor
        self.mark: tuple[int, int] | None = None
        self.remark = ""
        self.marked: list[str] = []
        """The text under each diagnostic, as it was in the version that the server named."""
        self.problems: list[str] = []
        self._path = path
        self._versions = [text]
        self._client = LanguageClient("cf-lsp demo", __version__)
        self._client.feature(types.WORKSPACE_APPLY_EDIT)(lambda params: self._apply(params))
        self._client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)(lambda p: self._show(p))
        self._client.feature(types.WINDOW_SHOW_MESSAGE)(lambda p: self.problems.append(p.message))

    async def start(self, home: Path, linter: dict[str, Any]) -> None:
        environment = {**os.environ, "CF_LSP_HOME": str(home)}
        await self._client.start_io(*programs.own_command(), env=environment)
        edits = types.WorkspaceEditClientCapabilities(document_changes=True)
        capabilities = types.ClientCapabilities(
            general=types.GeneralClientCapabilities(position_encodings=["utf-32"]),
            workspace=types.WorkspaceClientCapabilities(apply_edit=True, workspace_edit=edits),
        )
        await self._client.initialize_async(
            types.InitializeParams(
                capabilities,
                root_uri=self._path.parent.as_uri(),
                initialization_options={"name": self.name, "linters": [linter]},
            )
        )
        self._client.initialized(types.InitializedParams())
        item = types.TextDocumentItem(self._path.as_uri(), "plaintext", 0, self.text)
        self._client.text_document_did_open(types.DidOpenTextDocumentParams(item))

    async def command(self, name: str, **argument: str) -> Any:
        params = types.ExecuteCommandParams(f"chronofold.{name}", [argument])
        return await self._client.workspace_execute_command_async(params)

    async def type(self, keys: str, pause: float) -> None:
        for key in keys:
            self._splice(self.cursor, self.cursor, key)
            self.cursor += 1
            await asyncio.sleep(pause)

    async def stop(self) -> None:
        if self._client.protocol.writer is not None and not self._client.stopped:
            self._client.exit(None)
        await self._client.stop()  # type: ignore[no-untyped-call]

    def _splice(self, start: int, stop: int, text: str) -> None:
        at = types.Range(_position(self.text, start), _position(self.text, stop))
        self.text = self.text[:start] + text + self.text[stop:]
        self._versions.append(self.text)
        if stop <= self.cursor and start < self.cursor:
            self.cursor += len(text) - (stop - start)
        if self.mark is not None and stop <= self.mark[0]:  # as editors do until the next publish
            shift = len(text) - (stop - start)
            self.mark = self.mark[0] + shift, self.mark[1] + shift
        document = types.VersionedTextDocumentIdentifier(
            len(self._versions) - 1, self._path.as_uri()
        )
        change = types.TextDocumentContentChangePartial(at, text)
        self._client.text_document_did_change(types.DidChangeTextDocumentParams(document, [change]))

    def _apply(self, params: Any) -> types.ApplyWorkspaceEditResult:
        [change] = params.edit.document_changes
        current = change.text_document.version == len(self._versions) - 1
        for edit in reversed(change.edits) if current else ():
            self._splice(*_offsets(self.text, edit.range), edit.new_text)
        return types.ApplyWorkspaceEditResult(current)

    def _show(self, params: types.PublishDiagnosticsParams) -> None:
        for diagnostic in params.diagnostics:
            text = self._versions[params.version or 0]
            start, stop = _offsets(text, diagnostic.range)
            self.marked.append(text[start:stop])
            if text is self.text:
                self.mark, self.remark = (start, stop), str(diagnostic.message)


def _position(text: str, offset: int) -> types.Position:
    return types.Position(text.count("\n", 0, offset), offset - text.rfind("\n", 0, offset) - 1)


def _offsets(text: str, at: types.Range) -> tuple[int, int]:
    start, stop = (
        sum(len(line) + 1 for line in text.split("\n", each.line)[: each.line]) + each.character
        for each in (at.start, at.end)
    )
    return start, stop
