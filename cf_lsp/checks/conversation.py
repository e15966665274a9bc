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

from cf_lsp import __version__
from cf_lsp.checks import reading
from cf_lsp.checks.capabilities import OFFERED, Capabilities
from cf_lsp.checks.child import Child, Declined, UnknownMethodError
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
_MOST_VERSIONS = 256
"""How many texts are kept that the child may yet push results for, besides the last saved one."""
_PUSHED = ""
_ACKNOWLEDGED = (
    "window/showMessageRequest",
    "window/workDoneProgress/create",
    *(f"workspace/{each}/refresh" for each in ("codeLens", "inlayHint", "semanticTokens")),
)
"""Requests that need no more than `null`. Some servers send them unasked, and fail on an error."""


@dataclass
class _Copy:
    """The child's copy of one buffer."""

    document: Document
    path: Path
    text: str | None = None
    version: int = 0
    saved_version: int = 0
    sent: dict[int, tuple[Callable[[], CheckedText], str]] = field(default_factory=dict)
    """For each version that may yet be named, its text and the final newline that was added."""
    sent_at: float = 0.0
    save_due: bool = False
    answered: asyncio.Event = field(default_factory=asyncio.Event)
    taking: asyncio.Lock = field(default_factory=asyncio.Lock)
    found: dict[str, tuple[int, list[Result]]] = field(default_factory=dict)
    """The last version and its results, for what is pushed and for each source that is pulled."""


class Conversation:
    """Keeps one child's copies of the buffers up to date, and takes its diagnostics.

    What it pushes and what is pulled from it are separate sets, and neither replaces the other.
    """

    def __init__(self, server: Server, folder: Path, runner: Runner) -> None:
        self._server = server
        self._folder = folder
        self._runner = runner
        self._child: Child | None = None
        self._wants = Capabilities()
        self._copies: dict[Path, _Copy] = {}
        self._versions = itertools.count(1)
        self._names_versions = False
        self._on_disk = Origin(server.name, "on disk")

    async def begin(self, child: Child) -> None:
        """Initialize the child, and give it its settings."""
        self._child = child
        hello = {
            "processId": os.getpid(),
            "clientInfo": {"name": "cf-lsp", "version": __version__},
            "rootUri": self._folder.as_uri(),
            "workspaceFolders": self._folders(),
            "capabilities": OFFERED,
            "initializationOptions": self._server.options,
        }
        try:
            self._wants.declare((await child.ask("initialize", hello))["capabilities"])
        except (Declined, *MISSHAPEN) as error:
            raise CheckError("start", "did not initialize", str(error)) from None
        child.tell("initialized", {})
        child.tell("workspace/didChangeConfiguration", {"settings": self._server.settings or {}})

    async def check(self, document: Document, path: Path) -> None:
        """Bring the child up to date, and wait for its answer where that is needed."""
        copy = self._copies.setdefault(path, _Copy(document, path))
        if copy.document is not document:
            return
        sent, providers = self._send(copy), self._options("diagnostic", copy)
        if sent and any(each.get("interFileDependencies") for each in providers):
            for other in self._copies.values():
                if other is not copy:
                    self._runner.wake(other.document)
        for identifier in dict.fromkeys(str(each.get("identifier") or "") for each in providers):
            await self._pull(copy, identifier)
        if sent and not providers and not self._names_versions:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(copy.answered.wait(), _UNVERSIONED_SECONDS)

    def saved(self, document: Document) -> None:
        if document.path in self._copies:
            self._copies[document.path].save_due = True

    def close(self, document: Document) -> None:
        copy = self._copies.get(document.path or Path())
        if copy is not None and copy.document is document:
            del self._copies[copy.path]
            self._tell("didClose", copy, {})

    def handle(self, method: str, params: Any) -> Any:
        """Act on a notification or request of the child, and return the result for a request."""
        try:
            return self._handle(method, params)
        except MISSHAPEN:
            error = CheckError("shape", f"sent a {method:.80} that is not as LSP says")
            self._runner.fail(error)
            raise error from None

    def _handle(self, method: str, params: Any) -> Any:
        match method:
            case "textDocument/publishDiagnostics":
                self._pushed(params)
            case "workspace/diagnostic/refresh":
                self._runner.wake_all()
            case "client/registerCapability":
                self._wants.register(params)
                self._registrations_changed()
            case "client/unregisterCapability":
                self._wants.unregister(params)
                self._registrations_changed()
            case "workspace/configuration":
                settings = self._server.settings or {}
                return [_section(settings, item.get("section")) for item in params["items"]]
            case "workspace/workspaceFolders":
                return self._folders()
            case "workspace/applyEdit":
                return {"applied": False, "failureReason": "cf-lsp only takes diagnostics"}
            case "window/showDocument":
                return {"success": False}
            case "window/showMessage" if params["type"] == 1:
                self._runner.fail(CheckError("message", "has an error", str(params["message"])))
            case _ if method not in _ACKNOWLEDGED:
                raise UnknownMethodError
        return None

    def _registrations_changed(self) -> None:
        """Pull from the sources that are new, and hide what came from those that are gone."""
        for copy in self._copies.values():
            providers = self._options("diagnostic", copy)
            kept = {_PUSHED, *(_pulled(str(each.get("identifier") or "")) for each in providers)}
            for scope in copy.found.keys() - kept:
                del copy.found[scope]
                self._runner.around.board.hide(copy.document, Origin(self._server.name, scope))
            if providers:
                copy.answered.set()
                self._runner.wake(copy.document)

    def _send(self, copy: _Copy) -> bool:
        """Send the buffer's text and any save. Return whether the text is new."""
        buffer = copy.document.buffer
        text = without_surrogates(buffer.fold.text())
        ending = "\n" if text and buffer.view.phantom else ""
        old, copy.text = copy.text, text + ending
        if old != copy.text:
            copy.version, copy.sent_at = next(self._versions), time.monotonic()
            copy.answered.clear()
            if old is None:
                about = {"languageId": copy.document.language, "text": copy.text}
                self._tell("didOpen", copy, {"version": copy.version, **about})
                self._runner.around.board.post(copy.path, self._on_disk, None)
            else:
                changes = [{"text": copy.text}]
                self._tell("didChange", copy, {"version": copy.version}, contentChanges=changes)
        # Also for the same text, which may be made of other characters by now.
        copy.sent[copy.version] = buffer.diagnostics.moment(), ending
        if copy.save_due or old is None:
            copy.saved_version = copy.version
        for version in list(copy.sent)[:-_MOST_VERSIONS]:
            if version != copy.saved_version:
                del copy.sent[version]
        if copy.save_due and (wanted := self._options("didSave", copy)):
            whole = {"text": copy.text} if any(each.get("includeText") for each in wanted) else {}
            self._tell("didSave", copy, {}, **whole)
        copy.save_due = False
        if old == copy.text and _PUSHED in copy.found:
            self._runner.spawn(self._take(copy, _PUSHED, copy.version, None))
        return old != copy.text

    async def _pull(self, copy: _Copy, identifier: str) -> None:
        version, named = copy.version, {"identifier": identifier} if identifier else {}
        try:
            with self._runner.around.editor.progress(self._server.name, copy.path.name):
                report = await self._ask("diagnostic", copy, **named)
            if report.get("kind") != "unchanged":
                await self._take(copy, _pulled(identifier), version, list(report["items"]))
        except Declined as error:
            if error.code not in _TRY_AGAIN:
                raise CheckError("declined", "gave no diagnostics", str(error)) from None
            if error.retrigger:
                self._runner.wake(copy.document)
        except MISSHAPEN:
            raise CheckError("shape", "sent diagnostics that are not as LSP says") from None

    def _pushed(self, params: dict[str, Any]) -> None:
        path, version = real_path(params["uri"]), params.get("version")
        diagnostics = list(params["diagnostics"] or ())  # Go writes an empty list as null
        if path in self._copies:
            copy = self._copies[path]
            self._names_versions = self._names_versions or version is not None
            version = copy.version if version is None else int(version)
            self._runner.spawn(self._take(copy, _PUSHED, version, diagnostics))
        elif path is not None and self._folder in path.parents:
            # With a version, it is about a buffer that has been closed since.
            self._take_for_disk(path, diagnostics if version is None else [])

    async def _take(
        self, copy: _Copy, scope: str, version: int, diagnostics: list[Any] | None
    ) -> None:
        """Show a set of diagnostics. With None, anchor the last again if it is of this version."""
        async with copy.taking:
            sent, (last, results) = copy.sent.get(version), copy.found.get(scope, (0, []))
            if sent is None or version < last or (diagnostics is None and version != last):
                return
            if diagnostics is not None:
                actions = await self._actions(copy, version, diagnostics)
                if (read := self._results(copy.path, diagnostics, actions)) is None:
                    return
                copy.found[scope] = version, (results := read)
            if version == copy.version:
                copy.answered.set()
            await self._show(copy, Origin(self._server.name, scope), *sent, results)

    async def _show(
        self,
        copy: _Copy,
        origin: Origin,
        moment: Callable[[], CheckedText],
        ending: str,
        results: list[Result],
    ) -> None:
        around, checked_text = self._runner.around, moment()
        saved = Saved(without_surrogates(checked_text.text) + ending)
        located = await asyncio.to_thread(reading.located_in, checked_text, saved, results)
        if origin.scope in copy.found:
            around.board.show(copy.document, origin, checked_text, located)
        count = sum(len(each) for _, each in copy.found.values())
        around.ledger.ran(origin.source, copy.path, time.monotonic() - copy.sent_at, count)

    def _take_for_disk(self, path: Path, diagnostics: list[Any]) -> None:
        around = self._runner.around
        if (results := self._results(path, diagnostics, [])) is not None:
            seen = reading.read(path, around.documents) if results else None
            around.board.post(path, self._on_disk, seen and reading.report_on(seen.saved, results))

    async def _actions(self, copy: _Copy, version: int, diagnostics: list[Any]) -> list[Any]:
        """Ask for the quick fixes, which is possible only for the last text that was sent."""
        if not diagnostics or version != copy.version or not self._options("codeAction", copy):
            return []
        end = {"line": (copy.text or "").count("\n") + 1, "character": 0}
        whole = {"start": {"line": 0, "character": 0}, "end": end}
        context = {"diagnostics": diagnostics, "only": ["quickfix"]}
        with contextlib.suppress(Declined, CheckError, *MISSHAPEN):
            actions = list(await self._ask("codeAction", copy, range=whole, context=context))
            return actions if version == copy.version else []
        return []

    def _results(
        self, path: Path, diagnostics: list[Any], actions: list[Any]
    ) -> list[Result] | None:
        """Read diagnostics. None if they are misshapen, and the earlier ones are to stay."""
        try:
            return lsp.results(diagnostics, actions, path, self._wants.encoding)
        except MISSHAPEN:
            self._runner.fail(CheckError("shape", "sent diagnostics that are not as LSP says"))
            return None

    def _options(self, method: str, copy: _Copy) -> list[dict[str, Any]]:
        return self._wants.of(method, copy.path, copy.document.language)

    def _folders(self) -> list[dict[str, str]]:
        return [{"uri": self._folder.as_uri(), "name": self._folder.name}]

    def _tell(self, event: str, copy: _Copy, about: dict[str, Any], **rest: object) -> None:
        assert self._child is not None
        document = {"uri": copy.path.as_uri(), **about}
        self._child.tell(f"textDocument/{event}", {"textDocument": document, **rest})

    async def _ask(self, what: str, copy: _Copy, **rest: object) -> Any:
        assert self._child is not None
        params = {"textDocument": {"uri": copy.path.as_uri()}, **rest}
        return await self._child.ask(f"textDocument/{what}", params)


def _pulled(identifier: str) -> str:
    return f"pulled {identifier}"


def _section(settings: Any, section: str | None) -> Any:
    """Return the settings under a dotted name, be they nested tables or keys with dots."""
    if not section:
        return settings
    found: Any = None
    for key, value in settings.items() if isinstance(settings, dict) else ():
        if key == section or section.startswith(f"{key}."):
            part = _section(value, section[len(key) + 1 :])
        elif key.startswith(f"{section}."):
            part = value
            for name in reversed(key[len(section) + 1 :].split(".")):
                part = {name: part}
        else:
            continue
        found = _merged(found, part)
    return found


def _merged(old: Any, new: Any) -> Any:
    if isinstance(old, dict) and isinstance(new, dict):
        return old | {key: _merged(old.get(key), each) for key, each in new.items()}
    return old if new is None else new
