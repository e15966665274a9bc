"""What cf-lsp offers a wrapped language server, and what that server asks for in return."""

import re
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from cf_lsp.checks.formats import lsp

Json = dict[str, Any]

OFFERED = {
    "general": {"positionEncodings": list(lsp.UNITS)},
    "workspace": {
        "configuration": True,
        "workspaceFolders": True,
        "diagnostics": {"refreshSupport": True},
    },
    "textDocument": {
        "synchronization": {"didSave": True},
        "publishDiagnostics": {
            **dict.fromkeys(["versionSupport", "codeDescriptionSupport", "dataSupport"], True),
            "tagSupport": {"valueSet": [1, 2]},
        },
        "diagnostic": {"dynamicRegistration": True},
        "codeAction": {
            "codeActionLiteralSupport": {"codeActionKind": {"valueSet": ["quickfix"]}},
            "isPreferredSupport": True,
        },
    },
}
_MOST_REGISTRATIONS = 1000


class Capabilities:
    """The methods that a server wants, from `initialize` and from later registrations."""

    def __init__(self) -> None:
        self.encoding = "utf-16"
        self._registered: dict[tuple[str, str | None], Json] = {}
        """The options, by method and by the id of the registration."""

    def declare(self, declared: Json) -> None:
        """Take the capabilities in the answer to `initialize`."""
        self.encoding = str(declared.get("positionEncoding") or self.encoding)
        sync = declared.get("textDocumentSync")
        for method, options in {
            "diagnostic": declared.get("diagnosticProvider"),
            "codeAction": declared.get("codeActionProvider"),
            # A bare number says nothing about saves, and editors then send them.
            "didSave": sync.get("save") if isinstance(sync, dict) else True,
        }.items():
            if isinstance(options, dict):
                self._registered[f"textDocument/{method}", options.get("id")] = options
            elif options:
                self._registered[f"textDocument/{method}", None] = {}

    def register(self, params: Json) -> None:
        """Take a `client/registerCapability`."""
        for each in params["registrations"]:
            if len(self._registered) < _MOST_REGISTRATIONS:
                options = dict(each.get("registerOptions") or {})
                self._registered[str(each["method"]), str(each["id"])] = options

    def unregister(self, params: Json) -> None:
        """Take a `client/unregisterCapability`, whose key LSP 3 misspells."""
        for each in params.get("unregisterations") or params.get("unregistrations") or ():
            self._registered.pop((str(each["method"]), str(each["id"])), None)

    def of(self, method: str, path: Path, language: str) -> list[Json]:
        """List the options of each registration of a `textDocument` method that covers a file."""
        return [
            options
            for (name, _), options in self._registered.items()
            if name == f"textDocument/{method}"
            and _selects(options.get("documentSelector"), path, language)
        ]


def _selects(selector: object, path: Path, language: str) -> bool:
    """Whether a document selector covers a file. With none, all files are covered."""
    if not isinstance(selector, list):
        return True
    filters = (each if isinstance(each, dict) else {"language": each} for each in selector)
    return any(
        "notebook" not in each
        and each.get("scheme") in (None, "file", "*")
        and (not language or each.get("language") in (None, language, "*"))
        and _fits(each.get("pattern"), path.as_posix())
        for each in filters
    )


def _fits(pattern: object, path: str) -> bool:
    """Whether a glob may mean a path. It errs towards yes, as `files` has chosen already."""
    if not isinstance(pattern, str):
        return True
    choice = re.search(r"\{([^{}]*)}", pattern)
    if choice is None:
        return fnmatchcase(path, "*" + pattern.replace("**/", "*"))
    before, after = pattern[: choice.start()], re.sub(r"\{.*}", "*", pattern[choice.end() :])
    before = before.replace("{", "")
    return any(_fits(before + each + after.replace("}", ""), path) for each in choice[1].split(","))
