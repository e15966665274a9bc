"""What is said to one run of a wrapped language server, and what its answers are about.

The child gets whole texts, each under a version of its own. What it says of a version is anchored
in that version's text, however many it has been sent since.
"""

import asyncio
import contextlib
import itertools
import os
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cf_lsp.checks import reading
from cf_lsp.checks.child import Child, Declined
from cf_lsp.checks.formats import MISSHAPEN, lsp
from cf_lsp.checks.process import CheckError
from cf_lsp.checks.result import Result
from cf_lsp.checks.runner import Runner
from cf_lsp.config.checkers import Server
from cf_lsp.document.checked_text import CheckedText
from cf_lsp.document.diagnostics import Origin
from cf_lsp.document.spelling import without_surrogates
from cf_lsp.history.documents import Document
from cf_lsp.system.disk import Saved
from cf_lsp.system.uris import real_path

_UNVERSIONED_SECONDS = 5.0
"""How long the next text waits for a server that does not say which one it means."""
_TRY_AGAIN = (-32800, -32801, -32802)
_CAPABILITIES = {
    "general": {"positionEncodings": list(lsp.UNITS)},
    "workspace": {"configuration": True, "diagnostics": {"refreshSupport": True}},
    "textDocument": {
        "synchronization": {"didSave": True},
        "publishDiagnostics": {
            **dict.fromkeys(["versionSupport", "codeDescriptionSupport", "dataSupport"], True),
            "tagSupport": {"valueSet": [1, 2]},
        },
        "diagnostic": {"dynamicRegistration": False},
        "codeAction": {"codeActionLiteralSupport": {"codeActionKind": {"valueSet": ["quickfix"]}}},
    },
}


@dataclass
class _Mirror:
    """The child's copy of one buffer."""

    document: Document
    path: Path
    text: str | None = None
    version: int = 0
    sent: dict[int, tuple[Callable[[], CheckedText], str]] = field(default_factory=dict)
    """For each version that may yet be named, its text and the final newline that was added."""
    sent_at: float = 0.0
    save_due: bool = False
    answered: asyncio.Event = field(default_factory=asyncio.Event)
    taking: asyncio.Lock = field(default_factory=asyncio.Lock)
    found: dict[int, list[Result]] = field(default_factory=dict)
    """The last results, under their version."""


class Conversation:
    def __init__(self, server: Server, folder: Path, runner: Runner) -> None:
        self._server = server
        self._folder = folder
        self._runner = runner
        self._child: Child | None = None
        self._can: dict[str, Any] = {}
        self._mirrors: dict[Path, _Mirror] = {}
        self._versions = itertools.count(1)
        self._names_versions = False
        self._on_disk = Origin(server.name, "on disk")

    async def begin(self, child: Child) -> None:
        self._child, uri = child, self._folder.as_uri()
        hello = {"processId": os.getpid(), "rootUri": uri, "capabilities": _CAPABILITIES}
        hello |= {
            "workspaceFolders": self._folders(),
            "initializationOptions": self._server.options,
        }
        try:
            self._can = dict((await child.ask("initialize", hello))["capabilities"])
        except (Declined, *MISSHAPEN) as error:
            raise CheckError("start", "did not initialize", str(error)) from None
        child.tell("initialized", {})
        child.tell("workspace/didChangeConfiguration", {"settings": self._server.settings or {}})

    async def check(self, document: Document, path: Path) -> None:
        """Bring the child up to date, and wait for its answer where that is needed."""
        mirror = self._mirrors.setdefault(path, _Mirror(document, path))
        if mirror.document is not document:
            return
        sent = self._send(mirror)
        if self._can.get("diagnosticProvider"):
            await self._pull(mirror)
        elif sent and not self._names_versions:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(mirror.answered.wait(), _UNVERSIONED_SECONDS)

    def saved(self, document: Document) -> None:
        if document.path in self._mirrors:
            self._mirrors[document.path].save_due = True

    def close(self, document: Document) -> None:
        mirror = self._mirrors.get(document.path or Path())
        if mirror is not None and mirror.document is document:
            del self._mirrors[mirror.path]
            self._tell("didClose", mirror, {})

    def handle(self, method: str, params: Any) -> Any:
        try:
            if method == "textDocument/publishDiagnostics":
                self._pushed(params)
            elif method == "workspace/diagnostic/refresh":
                self._runner.wake_all()
            elif method == "workspace/configuration":
                return [self._setting(item.get("section")) for item in params["items"]]
        except MISSHAPEN:
            self._runner.fail(CheckError("shape", f"sent a {method} that is not as LSP says"))
        answers = {"workspace/workspaceFolders": self._folders()}
        return {**answers, "workspace/applyEdit": {"applied": False}}.get(method)

    def _send(self, mirror: _Mirror) -> bool:
        buffer = mirror.document.buffer
        text = without_surrogates(buffer.fold.text())
        ending = "\n" * bool(text and buffer.view.phantom)
        old, mirror.text = mirror.text, text + ending
        if old != mirror.text:
            mirror.version, mirror.sent_at = next(self._versions), time.monotonic()
            mirror.answered.clear()
            if old is None:
                about = {"languageId": mirror.document.language, "text": mirror.text}
                self._tell("didOpen", mirror, {"version": mirror.version, **about})
                self._runner.around.board.post(mirror.path, self._on_disk, None)
            else:
                changes = [{"text": mirror.text}]
                self._tell("didChange", mirror, {"version": mirror.version}, contentChanges=changes)
        # Also for the same text, which may be made of other characters by now.
        mirror.sent[mirror.version] = buffer.diagnostics.moment(), ending
        if mirror.save_due:
            mirror.save_due = False
            self._tell("didSave", mirror, {}, text=mirror.text)
        if old == mirror.text and mirror.found:
            self._runner.spawn(self._take(mirror, mirror.version, None))
        return old != mirror.text

    async def _pull(self, mirror: _Mirror) -> None:
        version = mirror.version
        try:
            with self._runner.around.editor.progress(self._server.name, mirror.path.name):
                report = await self._ask("diagnostic", mirror)
            await self._take(mirror, version, list(report["items"]))
        except Declined as error:
            if error.code not in _TRY_AGAIN:
                raise CheckError("declined", "gave no diagnostics", str(error)) from None
            self._runner.wake(mirror.document)
        except MISSHAPEN:
            raise CheckError("shape", "sent diagnostics that are not as LSP says") from None

    def _pushed(self, params: dict[str, Any]) -> None:
        path, version = real_path(params["uri"]), params.get("version")
        diagnostics = list(params["diagnostics"])
        if path in self._mirrors:
            mirror = self._mirrors[path]
            self._names_versions = self._names_versions or version is not None
            if not self._can.get("diagnosticProvider"):
                version = mirror.version if version is None else int(version)
                self._runner.spawn(self._take(mirror, version, diagnostics))
        elif path is not None and self._folder in path.parents:
            # With a version, it is about a buffer that has been closed since.
            self._take_for_disk(path, diagnostics if version is None else [])

    async def _take(self, mirror: _Mirror, version: int, diagnostics: list[Any] | None) -> None:
        """With no diagnostics: anchor the last ones again, if they were for this version."""
        async with mirror.taking:
            if version not in mirror.sent:
                return
            if diagnostics is not None:
                actions = await self._actions(mirror, version, diagnostics)
                mirror.found = {version: self._results(mirror.path, diagnostics, actions)}
            mirror.sent = {key: each for key, each in mirror.sent.items() if key >= version}
            if version == mirror.version:
                mirror.answered.set()
            if version in mirror.found:
                await self._show(mirror, version, mirror.found[version])

    async def _show(self, mirror: _Mirror, version: int, results: list[Result]) -> None:
        (moment, ending), around = mirror.sent[version], self._runner.around
        checked_text, name = moment(), self._server.name
        saved = Saved(without_surrogates(checked_text.text) + ending)
        report = await asyncio.to_thread(reading.report_on, saved, results, checked_text.text)
        around.board.show(mirror.document, Origin(name), checked_text, report.anchored)
        around.ledger.ran(name, mirror.path, time.monotonic() - mirror.sent_at, len(results))

    def _take_for_disk(self, path: Path, diagnostics: list[Any]) -> None:
        around = self._runner.around
        seen = reading.read(path, around.documents) if diagnostics else None
        report = seen and reading.report_on(seen.saved, self._results(path, diagnostics, []))
        around.board.post(path, self._on_disk, report)

    async def _actions(self, mirror: _Mirror, version: int, diagnostics: list[Any]) -> list[Any]:
        """A server can only be asked about the last text that it was sent."""
        if not diagnostics or version != mirror.version or not self._can.get("codeActionProvider"):
            return []
        end = {"line": (mirror.text or "").count("\n") + 1, "character": 0}
        whole = {"start": {"line": 0, "character": 0}, "end": end}
        context = {"diagnostics": diagnostics, "only": ["quickfix"]}
        with contextlib.suppress(Declined, CheckError, *MISSHAPEN):
            actions = list(await self._ask("codeAction", mirror, range=whole, context=context))
            return actions if version == mirror.version else []
        return []

    def _results(self, path: Path, diagnostics: list[Any], actions: list[Any]) -> list[Result]:
        try:
            return lsp.results(diagnostics, actions, path, str(self._can.get("positionEncoding")))
        except MISSHAPEN:
            self._runner.fail(CheckError("shape", "sent diagnostics that are not as LSP says"))
            return []

    def _setting(self, section: str | None) -> Any:
        value: Any = self._server.settings or {}
        for key in section.split(".") if section else ():
            value = value.get(key) if isinstance(value, dict) else None
        return value

    def _folders(self) -> list[dict[str, str]]:
        return [{"uri": self._folder.as_uri(), "name": self._folder.name}]

    def _tell(self, event: str, mirror: _Mirror, about: dict[str, Any], **rest: object) -> None:
        assert self._child is not None
        document = {"uri": mirror.path.as_uri(), **about}
        self._child.tell(f"textDocument/{event}", {"textDocument": document, **rest})

    async def _ask(self, what: str, mirror: _Mirror, **rest: object) -> Any:
        assert self._child is not None
        params = {"textDocument": {"uri": mirror.path.as_uri()}, **rest}
        return await self._child.ask(f"textDocument/{what}", params)
